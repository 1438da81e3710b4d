"""What A makes of a few simple x: a constant, a zigzag, a long wave and random signs.

That says what kind of problem it is, before any b is seen. Each probe costs a product with A, so it
is made once, and only if it is asked for.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import signs
from krylovreg.core.vectors import Array, norm


class Probes:
    """`image` multiplies A by a vector of the n unknowns that are not free.

    The probes that wave say nothing unless those are `ordered`, and at least five.
    """

    def __init__(self, image: Callable[[Array], Array], n: int, ordered: bool) -> None:
        self._image, self._n, self._waves = image, n, ordered and n >= 5

    @cached_property
    def constant(self) -> Array:
        """The image of a constant x."""
        return self._image(np.ones(self._n))

    @cached_property
    def _zigzag(self) -> float:
        return norm(self._image(np.resize([1.0, -1.0], self._n)))

    @cached_property
    def _typical(self) -> float:
        return norm(self._image(signs(np.random.default_rng([9, 1965]), self._n))) or 1.0

    @property
    def damps(self) -> bool:
        """Whether A damps a rough x, beside a constant."""
        return self._waves and beliefs.DAMPING * self._zigzag < norm(self.constant)

    @property
    def averages(self) -> bool:
        """Whether A averages over neighbours, so that it loses a zigzag but not random signs."""
        return self._waves and self._zigzag < beliefs.AVERAGING * self._typical

    @cached_property
    def is_blind(self) -> bool:
        """Whether A hardly sees long waves, as with a seismic wavelet or a derivative."""
        wave = np.hanning(self._n)
        return self._waves and norm(self._image(wave)) < beliefs.BLIND * self._typical

    @property
    def is_band_pass(self) -> bool:
        """Whether it loses the shortest waves too, as that wavelet does."""
        return self.is_blind and self.averages
