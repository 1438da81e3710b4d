"""The model of `solve` within bounds.

The first term of the evidence is the minimum of ‖N⁻¹(Ax − b)‖² + λ²‖W⁺x‖², at p = 2. Here that
minimum is taken within the bounds, and the minimizers are averaged by the weights that follow.
"""

import math
from dataclasses import replace

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.bounded_large import within_large
from krylovreg.automatic.box import Box, Stack
from krylovreg.automatic.evidence import Engine, Fit, Spectrum, weigh
from krylovreg.automatic.factored import Singular
from krylovreg.automatic.noise import WHITE, Noise
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm

LARGEST = 600  # the most unknowns for which minimizers come from an active-set method
_STRIDE = 4  # of the grid's points in λ, one in so many is tried


def is_small(problem: Problem, engine: Engine) -> bool:
    return engine.factored and problem.A.shape[1] <= LARGEST


def within(
    problem: Problem, engine: Engine, free: Answer, j: int, size: float, noise: float | None
) -> Answer:
    """Return the answer for column j within the bounds, given the one without."""
    box = problem.box(size)
    if box.holds(free.x) and not (
        is_small(problem, engine) and _hides_peaks(problem, free, j, box)
    ):
        return free
    if not is_small(problem, engine):
        answer = within_large(problem, engine, free, j, box)
    else:
        answer = free if free.lam is not None else _least_squares(free, j, box)
        # Data that seemed exact are not, if no x within the bounds fits them.
        if free.lam is not None or (free.exact and free.fits and _misses(engine, answer, j)):
            answer = _average(problem, engine, answer, j, box)

    b = engine.B[:, j]
    before, after = (norm(b - engine.image(a.x[:, None])[:, 0]) for a in (free, answer))
    expected = max(before, noise or math.sqrt(len(b) * (free.variance or 0)))
    if noise is None and free.variance is None and free.spectrum.m <= free.spectrum.dimension:
        expected = beliefs.UNSEEN_NOISE
    if after > beliefs.CONTRADICTION * max(expected, free.spectrum.eps**0.5):
        answer.doubts.add(Doubt.CONTRADICTED)
    return answer


def _resolves(problem: Problem, plain: Spectrum) -> bool:
    """Say whether A shows each unknown, so that sharp peaks need no penalty beside the bounds."""
    sigma = plain.sigma
    return len(sigma) >= len(problem.penalized) and sigma[0] < beliefs.RESOLVING * sigma[-1]


def _hides_peaks(problem: Problem, free: Answer, j: int, box: Box) -> bool:
    """Say whether x may keep the bounds only because it was smoothed."""
    if free.lam is None or not _resolves(problem, plain := free.fits[0].spectrum):
        return False
    return not box.holds(plain.unfiltered(np.array([j]))[:, 0])


def _misses(engine: Engine, answer: Answer, j: int) -> bool:
    return norm(engine.B[:, j] - engine.image(answer.x[:, None])[:, 0]) > answer.spectrum.eps**0.5


def _least_squares(free: Answer, j: int, box: Box) -> Answer:
    x = box.minimize(*Stack(free.spectrum, j).at(least_lambda(free.spectrum)))[0]
    return replace(free, x=x, mixture=[], doubts=free.doubts & {Doubt.DROWNED})


def least_lambda(spectrum: Spectrum) -> float:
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
        self._added = beliefs.ROUGH * max(2 - fit.prior.order, 0)
        if fit.prior.kind == "local":
            self._added = beliefs.HINDSIGHT * fit.kept[:, j].sum()

    def raise_to(self, floor: Array | float) -> None:
        self.misfit = np.maximum(self.misfit, floor)
        self.cost = self.fit.costs_of(self.misfit[None], self._column, self._points)[0][0]
        self.cost += self._added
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


_Point = tuple[_Path, int]


def _average(problem: Problem, engine: Engine, free: Answer, j: int, box: Box) -> Answer:
    floors: dict[Noise, float] = {}
    correlated = free.noise.correlation > beliefs.MILD_CORRELATION
    fits = [fit for fit in free.fits if correlated or not fit.noise.correlation]
    fits = [f for f in fits if np.isfinite(f.cost[j]) and (f.noise.is_white or not free.exact)]
    noise = min(fits, key=lambda fit: fit.cost[j]).noise
    fits += [fits[0].like(engine.start(prior, noise), j) for prior in problem.peaked_priors]
    even = _search(fits, j, box, floors, [], 6)
    weights, x = _mean(even)

    def local(first: Array, order: int, noise: Noise) -> list[_Point]:
        """Add the points of the prior that follows a first answer."""
        priors = problem.local_priors(first, order, box)
        own = [fits[0].like(engine.start(prior, noise), j) for prior in priors]
        return _search(own, j, box, floors, even, 2)

    found, plain = even, fits[0].spectrum
    if _resolves(problem, plain):
        found = local(box.minimize(*Stack(plain, j).at(0.0))[0], 0, WHITE)
    shares = _mean(found)[0]
    if shares[len(even) :].sum() < 0.5:
        if box.holds(free.x) and not free.bounded:
            return free
        # Either kind of smooth x fits, and only hindsight prefers one. So the first keeps half.
        found = local(x, beliefs.LOCAL_ORDER, even[int(weights.argmax())][0].fit.noise)
        shares = (_mean(found)[0] + np.pad(weights, (0, len(found) - len(even)))) / 2
    weights, x = shares, shares @ np.array([path.solved[i] for path, i in found])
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
        doubts=free.doubts
        & {Doubt.DROWNED, Doubt.OVERRULED, Doubt.NO_SIGNAL, Doubt.UNEXPLAINED, Doubt.IDLE_GUESS},
    )


def _mean(found: list[_Point]) -> tuple[Array, Array]:
    weights = weigh(np.array([path.cost[i] for path, i in found]))[1]
    return weights, weights @ np.array([path.solved[i] for path, i in found])


def _search(
    fits: list[Fit], j: int, box: Box, floors: dict[Noise, float], found: list[_Point], enough: int
) -> list[_Point]:
    """Solve the most hopeful point, until none is left that could come near the best.

    After `enough` points, only those are solved that could be far better.
    """
    best = min((path.cost[i] for path, i in found), default=math.inf)
    hopes, paths, found = [fit.cost[j] for fit in fits], {}, list(found)
    enough += len(found)
    while fits:
        k = int(np.argmin(hopes))
        if hopes[k] >= best + beliefs.HOPELESS * (0.4 if len(found) < enough else -0.4):
            break
        if k not in paths:
            paths[k] = _Path(fits[k], j)
            if (noise := fits[k].noise) not in floors:
                floors[noise] = paths[k].least_misfit(box)
            paths[k].raise_to(floors[noise])
        else:
            i = int(paths[k].open.argmin())
            paths[k].solve(i, box, floors[fits[k].noise])
            best = min(best, paths[k].cost[i])
            found.append((paths[k], i))
        hopes[k] = paths[k].open.min()
    return found
