"""The prior of a signal with tones, such as tides, seasons or a vibration.

Every other smooth prior makes long waves the strongest. It then bridges a gap in a tone by one long
swing, which is worse than filling it with the mean.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.smooth import Smooth
from krylovreg.automatic.priors.waves import Waves
from krylovreg.core.vectors import Array


class Tones(Smooth):
    """The waves have the given `power`. It was read off a first answer, at this `cost`."""

    short_range, hindsight = True, True

    def __init__(self, basis: Waves, power: Array, cost: float) -> None:
        super().__init__(basis, 2)
        self.words, self.powers, self.screens = "x holds tones", {2: cost}, False
        self._power = np.maximum(power / power.max(), 1e-16)

    def _spectrum(self) -> Array:
        return self._power

    def sparse_precision(self) -> Any:
        return None


def tones(basis: Waves, x: Array) -> Tones | None:
    """Return the prior, if the spectrum of x has lines that stand out on both sides."""
    if basis.size < 4 * (band := beliefs.BAND):
        return None
    power = ndimage.gaussian_filter1d(abs(basis.analyse(x - x.mean())) ** 2, 1.5)
    medians = np.median(power[: basis.size // band * band].reshape(-1, band), axis=1)
    k, centres = np.arange(basis.size), band * (np.arange(len(medians)) + 0.5)
    around = np.interp(k, centres, ndimage.maximum_filter(medians, footprint=[1, 0, 0, 0, 1]))
    lines = (power > beliefs.LINE * around) & (power > beliefs.FAINT * power.max()) & (k >= band)
    if not lines.any():
        return None
    # A tone between two frequencies of the basis leaks into all others.
    leaks = ndimage.convolve1d(power * lines, 0.1 / (1 + np.arange(-2 * band, 2 * band + 1) ** 2))
    own = lines | (k < band)
    # Well beyond the last line, what the first answer holds is more likely noise.
    floor = np.interp(k, centres, medians) / (1 + (0.5 * k / k[lines][-1]) ** 4)
    power = np.maximum(own * power, floor) + leaks
    return Tones(basis, power, beliefs.SMOOTH + 2 * beliefs.HINDSIGHT[1] * own.sum())
