"""The search for the likeliest hypotheses and λ within constraints, with few minimizations."""

import math

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.constraints.box import Box
from krylovreg.automatic.engines.base import Fit
from krylovreg.automatic.engines.svd import Singular, SingularFit
from krylovreg.automatic.evidence import weigh
from krylovreg.automatic.noise.base import Noise
from krylovreg.core.vectors import Array

_STRIDE = 4  # of the grid's points in λ, one in so many is tried


def minimizer(spectrum: Singular, j: int, lam: float, box: Box) -> tuple[Array, float]:
    """Return the x in the box with the least misfit plus penalty, and that minimum."""
    if lam:
        x, minimum = spectrum.tikhonov(j, lam)
        if found := box.nearest(x, spectrum.root(lam)):
            return found[0], minimum + found[1]
    x, minimum = box.minimize(*spectrum.stacked(j, lam))
    return x, minimum + spectrum.outside[j]


class Path:
    """One hypothesis along λ. Until a point is solved, its cost is a lower bound.

    The minimum within the bounds is at least that without. As a least of functions that are linear
    in λ², it is also rising and concave in λ², so it lies above the chords between solved points.
    """

    def __init__(self, fit: Fit, j: int) -> None:
        assert isinstance(fit, SingularFit)
        self.fit, self._j, self._column, self._spectrum = fit, j, np.array([j]), fit.spectrum
        self._points = np.flatnonzero(fit.grid.p == 2)[::-_STRIDE]
        self.lam = fit.grid.lam[self._points]  # rising
        self.misfit = fit.misfits(self._column, self._points)[0]
        self.solved: dict[int, Array] = {}
        self._added = beliefs.ROUGH * max(2 - fit.prior.order, 0)
        if fit.prior.hindsight:
            self._added = beliefs.HINDSIGHT[fit.prior.order > 0] * fit.freedom[j]

    def raise_to(self, floor: Array | float) -> None:
        self.misfit = np.maximum(self.misfit, floor)
        self.cost = self.fit.costs(self.misfit[None], self._column, self._points)[0][0]
        self.cost += self._added
        self.open = self.cost.copy()
        self.open[list(self.solved)] = np.inf

    def minimize(self, lam: float, box: Box) -> tuple[Array, float]:
        x, minimum = minimizer(self._spectrum, self._j, lam, box)
        return x, max(minimum, self.fit.terms.least_misfit(self.fit.m))

    def solve(self, i: int, box: Box, floor: float) -> None:
        self.solved[i], minimum = self.minimize(self.lam[i], box)
        self.misfit[i] = max(self.misfit[i], minimum)
        known = sorted(self.solved)
        squares = self.lam**2
        self.raise_to(np.interp(squares, [0, *squares[known]], [floor, *self.misfit[known]]))


Point = tuple[Path, int]


def mean(found: list[Point]) -> tuple[Array, Array]:
    """Return the probabilities of these points, and the mean of their minimizers."""
    weights = weigh(np.array([path.cost[i] for path, i in found]))[1]
    return weights, weights @ np.array([path.solved[i] for path, i in found])


def search(
    fits: list[Fit],
    j: int,
    box: Box,
    floors: dict[Noise, float],
    found: list[Point],
    enough: int,
    reach: float = beliefs.REACH[0],
) -> list[Point]:
    """Solve the most hopeful point, until none is left that could come near the best.

    After `enough` points, only those are solved that could be far better.
    """
    best = min((path.cost[i] for path, i in found), default=math.inf)
    hopes, paths, found = [fit.cost[j] for fit in fits], {}, list(found)
    enough += len(found)
    while fits:
        k = int(np.argmin(hopes))
        if hopes[k] >= best + (reach if len(found) < enough else -beliefs.REACH[0]):
            break
        if k not in paths:
            paths[k] = Path(fits[k], j)
            if (noise := fits[k].noise) not in floors:
                floors[noise] = paths[k].minimize(0.0, box)[1]  # no penalty can undercut it
            paths[k].raise_to(floors[noise])
        else:
            i = int(paths[k].open.argmin())
            paths[k].solve(i, box, floors[fits[k].noise])
            best = min(best, paths[k].cost[i])
            found.append((paths[k], i))
        hopes[k] = paths[k].open.min()
    return found
