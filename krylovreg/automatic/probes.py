"""What A makes of a few simple x: a constant, a zigzag, a long wave, a ramp and random signs.

That says what kind of problem it is, before any b is seen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import signs
from krylovreg.core.vectors import Array, norm


class Probes(NamedTuple):
    """What the images of those x show."""

    constant: Array  # the image of a constant x
    damps: bool = False  # whether A damps a zigzag, beside that constant
    averages: bool = False  # whether it loses a zigzag but not random signs, as a local mean does
    is_blind: bool = False  # whether it hardly sees long waves, as a derivative or a wavelet
    pins_one_end: bool = False  # whether it then sees the value of x at one end only

    @classmethod
    def of(cls, image: Callable[[Array], Array], n: int, ordered: bool) -> "Probes":
        """Probe the product with n unknowns. Waves say nothing of a few, or of unordered ones."""
        constant = image(np.ones(n))
        if n < 5 or not ordered:
            return cls(constant)
        shapes = np.resize([1, -1], n), np.hanning(n), signs(np.random.default_rng([9, 1965]), n)
        zigzag, wave, typical = (norm(image(x)) for x in shapes)
        is_blind = wave < beliefs.BLIND * typical
        ramp = image(np.linspace(0, 1, n)) if is_blind else constant / 2
        less, more = sorted((norm(ramp), norm(constant - ramp)))
        return cls(
            constant,
            damps=beliefs.DAMPING * zigzag < norm(constant),
            averages=zigzag < beliefs.AVERAGING * typical,
            is_blind=is_blind,
            pins_one_end=less < beliefs.ONE_END * more,
        )

    @property
    def is_band_pass(self) -> bool:
        """Whether A loses both the longest waves and the shortest, as a seismic wavelet does."""
        return self.is_blind and self.averages
