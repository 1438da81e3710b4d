"""Total variation and ℓ1 penalties, with a weight that the data choose.

The weight falls by halves, and each minimizer starts the next. The one that is expected to predict
new data best is kept: by generalized cross-validation, or by Mallows' C_p if the noise is known.
Both need the degrees of freedom, the trace of ∂(Ax)/∂b. Spikes and plateaus can be counted. For
other penalties, runs on perturbed data give a Monte Carlo estimate (Ramani, Blu and Unser, 2008).
"""

import math
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from krylovreg.core.adapter import Operator, probe
from krylovreg.core.picture import Shape
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, axpy, dot, norm
from krylovreg.solvers.convex.admm import Problem, Run, State

_MAX_ITER, _MOST_ON_TRIAL = 20_000, 150  # steps in all, and at one weight of the search
# x has settled when it moves by this share of the way from one weight's x to the next's.
_ROUGH, _FINE = 0.25, 0.15
_DELTA = 0.3  # the perturbation δ of b, over the residual
_PATIENCE = 3  # weights in a row that gain nothing
_DECISIVE = 10  # a lead in prediction, in units of one datum's variance
_OVERRULED = 1.5  # the noise that the data show, over the one that was given


class Fit(NamedTuple):
    """x minimizes ½‖Ax − b‖² + weight·R(x). The norms have an entry a step, and end with x's."""

    x: Array
    weight: float
    noise_norm: float
    steps: int
    converged: bool
    residual_norm: Array
    solution_norm: Array
    doubt: str | None
    standardized: bool = False  # R weighs each |x_j| by its column's norm over the largest


class _Trial(NamedTuple):
    """A weight, ‖b − Ax‖, the degrees of freedom of the fit and the residual, and z's move."""

    weight: float
    misfit: float
    dof: float
    spare: float
    reach: float


def fit_edges(
    A: Operator,
    b: Array,
    *,
    kind: str,
    shape: Shape | None = None,
    L: Operator | None = None,
    bounds: tuple[Any, Any] | None = None,
    noise_norm: float | None = None,
    rows: int | None = None,
    max_iter: int | None = None,
    progress: bool | None = None,
    column_norms: Array | None = None,
    only_weight: bool = False,
) -> Fit:
    """Minimize ½‖Ax − b‖² + w·R(x) within the bounds, and choose w. The noise must be white.

    R is isotropic total variation on `shape` for the kind "edges", ‖x‖₁ for "sparse", and ‖Lx‖₁
    if L is given. `rows` counts the independent data, and `max_iter` all steps together. As ‖x‖₁
    favours long columns, uneven `column_norms` let the standardized lasso compete with it.
    With `only_weight`, x stays as rough as the search left it.
    """
    rows, warning = max(len(b) if rows is None else rows, 1), None
    limit = _MAX_ITER if max_iter is None else max_iter
    history: list[tuple[float, float]] = []
    with Progress(kind, progress) as bar:
        walk = partial(_Search, rows=rows, noise=noise_norm, limit=limit, bar=bar, history=history)
        search = plain = walk(Problem(A, b, kind, shape, L, bounds))
        if kind == "sparse" and L is None and column_norms is not None and column_norms.any():
            norms = np.where(column_norms > 0, column_norms / column_norms.max(), 1.0)
            if norms.min() < 1 / 3:
                rival = walk(Problem(A, b, kind, shape, L, bounds, norms))
                search, warning = _compare(plain, rival, norms)
        problem = search.problem
        x = problem.answer(search.state) if only_weight else search.finish()
    best = search.best._replace(misfit=norm(b - A.matvec(x)) / problem.b_unit)
    history[-1:] = [(best.misfit * problem.b_unit, norm(x))] if history else []
    shown = search.estimate(best) * problem.b_unit
    if noise_norm is None:
        noise_norm = shown
        if best.dof > 0.9 * rows and search.best.misfit > search.exact:
            warning = (
                f"x fits nearly all of b, so the noise cannot be told from the signal: x may not "
                f'suit prior="{kind}", or the data are too few. Pass noise_norm if you know it.'
            )
    elif noise_norm and search.overrules(best) and not search.cut_short:
        warning = (
            f"noise_norm is {noise_norm:.3g}, but the data show a noise of norm {shown:.3g}, "
            "which was used instead. Check it and any bounds, or leave it out."
        )
        noise_norm = shown
    misfits, sizes = np.reshape(history, (-1, 2)).T
    weight, done = best.weight * problem.weight_unit, not search.cut_short
    warning, standardized = warning if done else None, search is not plain
    return Fit(x, weight, noise_norm, len(sizes), done, misfits, sizes, warning, standardized)


def _compare(plain: "_Search", rival: "_Search", norms: Array) -> tuple["_Search", str | None]:
    """Choose by generalized cross-validation, and warn of a tie between very different x."""
    old, new = (s.best.misfit * s.problem.b_unit / s.best.spare for s in (plain, rival))
    lead = 2 * plain.rows * math.log(old / new)
    x, y = (norms * s.problem.answer(s.state) for s in (plain, rival))
    if abs(lead) > _DECISIVE or norm(x - y) <= 0.2 * max(norm(x), norm(y)):
        return rival if lead > _DECISIVE else plain, None
    return plain, (
        f"The columns of A differ in length by a factor of {1 / norms.min():.2g}, and ‖x‖₁ favours "
        "the long ones: with equal lengths, a very different x fits as well. If that comes from "
        "their units, pass A / c with c = np.linalg.norm(A, axis=0), and divide x by c."
    )


class _Search:
    """The walk along the weights, in the problem's units. It ends with `best` and its `state`."""

    def __init__(
        self, problem: Problem, rows: int, noise: Any, limit: int, bar: Progress, history: list[Any]
    ) -> None:
        self.problem, self.rows, self._noise = problem, rows, noise and noise / problem.b_unit
        self._limit, self._bar, self._history, self.cut_short = limit, bar, history, False
        self.exact = problem.A.eps**0.7  # a misfit below this is only rounding
        m, dtype = len(problem.b), problem.A.dtype
        # One probe's estimate is off by about √(2·dof), which matters if there are few data.
        count = 0 if problem.R.countable else min(math.ceil(2000 / m), 4)
        self._signs = [e / abs(e) for e in (probe(m, dtype, 10 + i) for i in range(count))]
        self._perturbed: list[State] = []
        self._delta = self._dof = 0.0
        self.best, self.state = self._choose()

    def _choose(self) -> tuple[_Trial, State]:
        """Return the best weight's trial and state. Larger weights are tried if the first wins."""
        # Spikes and plateaus are found soonest one by one, from a large weight down.
        problem = self.problem
        run = Run.start(problem) if problem.R.countable else Run.from_quadratic(problem, self.rows)
        first = best = self._try(run, run.state.weight)
        kept = deepcopy(run.state)
        for ratio in (0.5, 2.0):
            last, stride, idle = first, ratio, 0
            while idle < _PATIENCE and not self.cut_short and last.misfit > self.exact:
                trial = self._try(run, last.weight * stride)
                lead = self._lead(trial, best)
                idle = 0 if lead > 1 else idle + 1
                if not idle:
                    best, kept = trial, deepcopy(run.state)
                if lead < -max(_DECISIVE, math.sqrt(abs(trial.dof - best.dof))):
                    break
                # While the misfit falls with the weight, the noise is still far below.
                far = trial.misfit < last.misfit * stride**0.4 and trial.dof < self.rows / 4
                last, stride = trial, ratio**2 if far and ratio < 1 else ratio
            self._perturbed = []
            if best is not first:
                break
            run = Run(problem, problem.b, deepcopy(kept))
        return best, kept

    def finish(self) -> Array:
        """Return the minimizer at the best weight."""
        run, counted = Run(self.problem, self.problem.b, self.state), self.problem.R.countable
        run.scale_rho(1 / 3 if self.problem.R.plain else 1)  # a large ρ parts spikes too slowly
        least = max(len(self._history) // (3 if counted else 6), 5)
        self._follow(run, run.settle(_FINE, lambda: self.best.reach, least))
        return self.problem.answer(self.state)

    def _follow(self, run: Run, steps: Iterator[None]) -> None:
        """Record the run's steps, as far as `max_iter` allows."""
        for _ in islice(steps, self._limit - len(self._history)):
            size = norm(run.state.x / run.problem.norms) * run.problem.x_unit
            self._history.append((norm(run.r) * run.problem.b_unit, size))
            self._bar.advance()
        self.cut_short = len(self._history) >= self._limit

    def estimate(self, trial: _Trial) -> float:
        """Return the norm of the noise, if that is all that this fit leaves."""
        return (trial.misfit > self.exact) * trial.misfit * math.sqrt(self.rows / trial.spare)

    def overrules(self, trial: _Trial) -> bool:
        """Say whether this fit leaves clearly more noise than was given."""
        margin = _OVERRULED + 2 / math.sqrt(trial.spare)
        return self._noise is None or self.estimate(trial) > margin * self._noise

    def _lead(self, trial: _Trial, rival: _Trial) -> float:
        """Return by how much a trial predicts better, in units of one datum's variance."""
        if self._noise == 0:
            return 100 * math.log(rival.misfit / trial.misfit)
        if self._noise is None or self.overrules(trial):
            return 2 * self.rows * math.log(rival.misfit / trial.misfit * trial.spare / rival.spare)
        gain = self.rows * (rival.misfit**2 - trial.misfit**2) / max(self._noise, self.exact) ** 2
        return gain + 2 * (rival.dof - trial.dof)

    def _try(self, run: Run, weight: float) -> _Trial:
        problem, m, before = self.problem, len(run.r), run.state.z.copy()
        delta = _DELTA * max(norm(run.r), self.exact) / math.sqrt(m)
        for state in self._perturbed:  # their distance from the run is proportional to δ
            for own, goal in (state.x, run.state.x), (state.z, run.state.z), (state.u, run.state.u):
                axpy(1 - delta / self._delta, goal - own, own)
        states = self._perturbed or [deepcopy(run.state) for _ in self._signs]
        self._perturbed, self._delta = states, delta
        others = [Run(problem, problem.b + delta * self._signs[i], s) for i, s in enumerate(states)]
        for each in (run, *others):
            each.reweigh(weight)
        least = norm(run.r) * math.sqrt(max(self._dof, 1) / self.rows)

        def noise_floor() -> float:
            """The noise alone moves z by this much or more, so no finer z is of use."""
            return max([least, *(norm(o.state.z - run.state.z) / _DELTA for o in others[:1])])

        # A count is right only when the small entries have died out, which takes longer.
        steps = run.settle(_ROUGH, noise_floor, 5 if others else 20, others)
        self._follow(run, islice(steps, _MOST_ON_TRIAL))
        if others:
            unfitted = (dot(e, o.r - run.r).real for e, o in zip(self._signs, others, strict=True))
            self._dof = m - sum(unfitted) / (delta * len(others))
        else:
            self._dof = problem.R.count(run.state.z)
        reach = max(noise_floor(), norm(run.state.z - before))
        misfit = max(norm(run.r), self.exact)
        return _Trial(weight, misfit, self._dof, max(self.rows - self._dof, 0.5), reach)
