"""The model of `solve` within bounds.

The first term of the evidence is the minimum of ‖N⁻¹(Ax − b)‖² + λ²‖W⁺x‖², at p = 2. Here that
minimum is taken within the bounds, and the minimizers are averaged by the weights that follow.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.bounded_large import within_large
from krylovreg.automatic.box import Box, Stack
from krylovreg.automatic.comparison import Engine
from krylovreg.automatic.evidence import Fit, weigh
from krylovreg.automatic.factored import Singular
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm

LARGEST = 600  # the most unknowns for which minimizers come from an active-set method
_STRIDE = 3  # of the grid's points in λ, one in so many is tried


def is_small(problem: Problem, engine: Engine) -> bool:
    return engine.factored and problem.A.shape[1] <= LARGEST


def within(
    problem: Problem, engine: Engine, free: Answer, j: int, size: float, noise: float | None
) -> Answer:
    """Return the answer for column j within the bounds, given the one without."""
    box = problem.box(size)
    if box.holds(free.x):
        return free
    if not is_small(problem, engine):
        answer = within_large(problem, engine, free, j, box)
    elif free.lam is None and (
        not free.fits or free.spectrum.dimension >= free.spectrum.prior.size
    ):
        assert isinstance(free.spectrum, Singular)
        x = box.minimize(*Stack(free.spectrum, j).at(least_lambda(free.spectrum)))[0]
        answer = replace(free, x=x, mixture=[], doubts=free.doubts & {Doubt.DROWNED})
    else:
        answer = _average(free, j, box)

    b = engine.B[:, j]
    before, after = (norm(b - engine.image(a.x[:, None])[:, 0]) for a in (free, answer))
    expected = max(before, noise or math.sqrt(len(b) * (free.variance or 0)))
    if noise is None and free.variance is None and free.spectrum.m <= free.spectrum.dimension:
        expected = beliefs.UNSEEN_NOISE
    if after > beliefs.CONTRADICTION * max(expected, free.spectrum.eps**0.5):
        answer.doubts.add(Doubt.CONTRADICTED)
    return answer


def least_lambda(spectrum: Singular) -> float:
    """Return a λ that changes no fit, and only picks the least x where the data leave a choice."""
    if spectrum.dimension >= spectrum.prior.size:
        return 0.0
    sigma = spectrum.sigma if len(spectrum.sigma) else np.ones(1)
    return float(max(1e-6 * sigma[-1], 1e-12 * sigma[0]))


class _Path:
    """One hypothesis along λ. Until a point is solved, its cost is a lower bound.

    The minimum within the bounds is at least that without. As a least of functions that are linear
    in λ², it is also rising and concave in λ², so it lies above the chords between solved points.
    """

    def __init__(self, fit: Fit, j: int) -> None:
        spectrum = fit.spectrum
        assert isinstance(spectrum, Singular)
        self.fit, self._column, self._spectrum = fit, np.array([j]), spectrum
        self._points = np.flatnonzero(spectrum.grid.p == 2)[::-_STRIDE]
        self.lam = spectrum.grid.lam[self._points]  # rising
        self.misfit = fit.misfits(self._column, self._points)[0]
        self.solved: dict[int, Array] = {}
        self._stack: Stack | None = None
        self.raise_to(0.0)

    def raise_to(self, floor: Array | float) -> None:
        self.misfit = np.maximum(self.misfit, floor)
        self.cost = self.fit.costs_of(self.misfit[None], self._column, self._points)[0][0]
        self.open = self.cost.copy()
        self.open[list(self.solved)] = np.inf

    def least_misfit(self, box: Box) -> float:
        """Return the misfit of the best x within the bounds, which no penalty can undercut."""
        self._stack = self._stack or Stack(self._spectrum, int(self._column[0]))
        return box.minimize(*self._stack.at(0.0))[1] + self._stack.rest

    def solve(self, i: int, box: Box, floor: float) -> None:
        self._stack = self._stack or Stack(self._spectrum, int(self._column[0]))
        self.solved[i], minimum = box.minimize(*self._stack.at(self.lam[i]))
        self.misfit[i] = max(self.misfit[i], minimum + self._stack.rest)
        known = sorted(self.solved)
        squares = self.lam**2
        self.raise_to(np.interp(squares, [0, *squares[known]], [floor, *self.misfit[known]]))


def _average(free: Answer, j: int, box: Box) -> Answer:
    paths = [_Path(fit, j) for fit in free.fits if np.isfinite(fit.cost[j])]
    found = list(_search(paths, box))
    weights = weigh(np.array([path.cost[i] for path, i in found]))[1]
    x = weights @ np.array([path.solved[i] for path, i in found])
    path, i = found[int(weights.argmax())]
    fit = path.fit
    return Answer(
        box.clip(x),
        fit.spectrum,
        fit.noise,
        lam=float(path.lam[i]),
        variance=fit.given(j) or float(path.misfit[i]) / fit.spectrum.m,
        fits=free.fits,
        mixture=[(w, p.fit.spectrum, p.lam[i]) for w, (p, i) in zip(weights, found, strict=True)],
        doubts=free.doubts & {Doubt.DROWNED, Doubt.OVERRULED, Doubt.NO_SIGNAL, Doubt.IDLE_GUESS},
    )


def _search(paths: list[_Path], box: Box) -> Iterator[tuple[_Path, int]]:
    """Solve the most hopeful point, until none is left that could come near the best."""
    best, floors = math.inf, {}
    hopes = [path.open.min() for path in paths]
    while hopes[k := int(np.argmin(hopes))] < best + beliefs.HOPELESS / 2:
        path = paths[k]
        if (noise := path.fit.noise) not in floors:
            floors[noise] = path.least_misfit(box)
            for other in paths:
                if other.fit.noise == noise:
                    other.raise_to(floors[noise])
            hopes = [path.open.min() for path in paths]
            continue
        i = int(path.open.argmin())
        path.solve(i, box, floors[noise])
        best, hopes[k] = min(best, path.cost[i]), path.open.min()
        yield path, i
