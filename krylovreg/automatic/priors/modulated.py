"""The priors under which x varies most where a first answer, or the caller's guess, is large."""

import math
from collections.abc import Callable

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Basis, Prior
from krylovreg.automatic.priors.smooth import Ripples, Smooth
from krylovreg.automatic.priors.waves import Waves
from krylovreg.core.picture import Shape
from krylovreg.core.vectors import Array


class Modulated(Prior):
    """W is that of the prior `even` with its rows times `heights`, and then a `constant` column.

    `variances` leaves the correlations out, which is near enough for a projection onto the bounds.
    """

    informative, diagonal = True, False

    def __init__(self, even: Prior, heights: Array, constant: float, hindsight: bool) -> None:
        super().__init__(
            "x varies most where it is large", Basis(len(heights)), {2: beliefs.SMOOTH}
        )
        self._even, self._constant = even, constant
        self.order, self.hindsight = even.order, hindsight
        self._heights = heights[:, None] / math.sqrt(np.mean(heights**2))

    @property
    def size(self) -> int:
        return self._even.size + 1

    def variances(self) -> Array:
        return self._heights[:, 0] ** 2

    def products(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        (apply, adjoint), d, constant = self._even.products(), self._heights, self._constant
        return (
            lambda Z: d * apply(Z[:-1]) + constant * Z[-1],
            lambda X: np.vstack([adjoint(d * X), constant * X.sum(axis=0)]),
        )


def local(basis: Waves, shape: Shape, height: Array, order: int, hindsight: bool = True) -> Prior:
    """Return the prior of a smooth x that varies in proportion to a height over its baseline."""
    from scipy.ndimage import gaussian_filter

    widths = np.minimum(np.divide(shape, 50), 1 + order / 3)
    height = gaussian_filter(height.reshape(shape), widths).ravel()
    height = np.maximum(height - np.quantile(height, 0.2), 0)
    even = Smooth(basis, order, 2 * order) if order else _white(len(height))
    return Modulated(even, height / (height.max() or 1) + beliefs.LOCAL_FLOOR, 0.5, hindsight)


def proportional(basis: Waves, height: Array, words: str, hindsight: bool) -> Prior:
    """Return the prior that x is this height times a smooth factor."""
    prior = Modulated(Smooth(basis, 2), height, 0.0, hindsight)
    prior.words = f"{words}, times a smooth factor"
    return prior


def peaks(basis: Waves, height: Array, resolved: bool = False) -> list[Prior]:
    """Return the priors of narrow peaks on a low floor, if a first answer has such peaks.

    If A has `resolved` single points, the peaks need no help from the smoother of these priors.
    """
    if not np.inf > height.max() > beliefs.PEAKED * height.mean():
        return []
    periods = beliefs.PEAK_PERIODS[resolved:]
    evens = [Ripples(basis, 2 * max(basis.shape) / period) for period in periods]
    heights, level = _over_floor(height.reshape(basis.shape))
    heights += heights.mean()
    constant = level / math.sqrt(np.mean(heights**2))
    return [Modulated(even, heights, constant, True) for even in (*evens, _white(len(height)))]


def _over_floor(height: Array) -> tuple[Array, float]:
    """Return the heights over a level, and that level. Noise would confirm itself as peaks."""
    from scipy.ndimage import median_filter

    floor = median_filter(height, round(beliefs.FLOOR_POINTS ** (1 / height.ndim)))
    apart, level = abs(height - floor), float(np.quantile(floor, beliefs.FLOOR_SHARE))
    height = np.where(apart > beliefs.SCATTER * np.median(apart), height, floor)
    return np.maximum(height - level, 0).ravel(), level


def _white(n: int) -> Prior:
    return Prior("", Basis(n), {})
