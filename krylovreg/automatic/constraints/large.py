"""Constraints on a problem that is too large for an active-set method.

Without them, the posterior is a Gaussian around the answer x̄. The likeliest x that meets them
is x̄ + δ, where δ minimizes ‖Mδ‖² + λ²‖W⁺δ‖². So all that shaped x̄ is kept: the average over
the hypotheses, a guess, a level.

For a diagonal W that is ridge regression within bounds. For any other, Douglas–Rachford splitting
takes turns between that and the prior, which is diagonal in its own basis.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from krylovreg.automatic import beliefs, plan
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.constraints.box import Box
from krylovreg.automatic.engines.base import Engine
from krylovreg.automatic.engines.svd import Factored
from krylovreg.automatic.engines.tikhonov import Diagonal, Factorized, Point, Tikhonov
from krylovreg.automatic.engines.whitened import Whitened
from krylovreg.automatic.noise.base import Noise
from krylovreg.automatic.priors.base import Basis, by_columns
from krylovreg.automatic.priors.modulated import peaks
from krylovreg.automatic.problem import Problem
from krylovreg.core.adapter import Operator, adapt, identity, stack
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm
from krylovreg.rules import Acceptable
from krylovreg.solvers import lsqr
from krylovreg.solvers.convex.dual_newton import bounded_ridge
from krylovreg.solvers.convex.projected_cg import bounded_tikhonov

_MOST_TURNS, _STEPS_IN_TURN = 300, 15


class Projector:
    """Move an x into a box, as little as the posterior of one hypothesis allows."""

    def __init__(
        self, problem: Problem, engine: Engine, answer: Answer, j: int, box: Box | None
    ) -> None:
        self._problem, self._prior, self._box = problem, answer.prior, box
        self.lam, self.converged, self.turns = answer.lam or 0.0, True, _MOST_TURNS
        self.last_steps: int | None = None  # None runs the last turn to its end
        self._softened = 1.0
        self._A, noise, own = replace(problem.A, products=0), answer.source.noise, problem.penalized
        self._form = Whitened(problem, self._A, noise, problem.free_in(None), problem.wide)
        self._M, self._G = self._form.M, self._compressed(engine, noise)
        self._b = self._form.deflate(self._form.whiten(engine.data.B[:, j]))
        wide = np.full(problem.A.shape[1], np.inf)
        self._lower, self._upper = (
            (box.lower if box else -wide)[own],
            (box.upper if box else wide)[own],
        )
        self.target = np.zeros(self._M.shape[0] if self._G is None else len(self._G), problem.wide)
        self._s, self._rho, self._alpha = math.sqrt(answer.variance or 0), 0.0, np.zeros(0)
        if self.lam and self._prior.preconditioned:
            self._rho = self._crossover(answer.fit.freedom[j] if answer.fit else 1)

    def _compressed(self, engine: Engine, noise: Noise) -> Array | None:
        """Return a matrix of few rows that stands for M, if A has been factored."""
        if not isinstance(engine, Factored):
            return None
        rows = engine.least_squares(self._problem.plain, noise).factors.rows
        self._Q = rows.Q
        return rows.G[:, self._problem.penalized]

    def _crossover(self, freedom: float) -> float:
        """Return the curvature at which the data and the prior are equally strong."""
        precisions = np.sort(1 / self._prior.variances())
        return self.lam**2 * float(precisions[min(int(freedom), len(precisions) - 1)])

    def soften(self, factor: float, centre: Array) -> None:
        """Multiply λ by this factor. The data then pull harder than they did at the centre."""
        r, self._softened = self.residual(centre), factor * self._softened
        self.target = (1 - self._softened**2) * (r if self._G is None else self._Q.conj().T @ r)
        self.lam, self._rho, self._s = factor * self.lam, factor**2 * self._rho, factor * self._s

    def residual(self, x: Array) -> Array:
        return self._b - self._M.matvec(x[self._problem.penalized])

    def project(self, centre: Array, mu: float = 0.0, start: Array | None = None) -> Array:
        """Return the nearest x within the box, with a further penalty μ²‖x‖²."""
        problem, own = self._problem, self._problem.penalized
        base, self._mu = centre[own].astype(problem.wide), mu
        delta = 0 * base if start is None else start[own] - base
        if self._prior.level and problem.beside_baseline < beliefs.BASELINE:
            # A baseline lets x rise almost for free, which the turns would be slow to find out.
            gaps = np.quantile(self._lower - (base + delta).real, 0.7, method="lower")
            delta += max(gaps, 0)
        C, d = self._box.equalities() if self._box else (np.zeros((0, len(centre))), np.zeros(0))
        # Equalities are heavy rows of M, and the method of multipliers moves their targets.
        heavy, goal = 3 * problem.A.spectral, d - C @ centre
        self._rows = heavy * (C[:, own] + self._through_free(C))
        for _ in range(3 if len(C) else 1):
            if len(C) and self._prior.order:
                delta = delta + self._tilt(delta, heavy * goal)
            delta = self._minimize(base, np.append(self.target, heavy * goal), delta)
            x = centre + self._form.lift(delta, 0.0)
            goal = goal + d - C @ x
        return self._box.clip(x) if self._box else x

    @cached_property
    def _planes(self) -> tuple[Array, Array]:
        """A constant and a ramp along each axis, and their images."""
        shape = self._problem.shape
        ramps = [t.ravel() / side - 0.5 for t, side in zip(np.indices(shape), shape, strict=True)]
        X = np.column_stack([np.ones(self._problem.n), *ramps])
        return X, by_columns(self._M.matvec)(X)

    def _tilt(self, delta: Array, goal: Array) -> Array:
        """Return the plane that best moves δ to the equalities, and changes the fit least.

        A smooth prior leaves planes nearly free. If A hardly sees them either, as when it measures
        slopes, the turns would bend x at the few points that are fixed, and not move the rest.
        """
        X, images = self._planes
        wanted = np.append(np.zeros(len(images)), goal - self._rows @ delta)
        return X @ np.linalg.lstsq(np.vstack([images, self._rows @ X]), wanted, rcond=1e-10)[0]

    def draw(self, centre: Array, start: Array) -> Array:
        """Project a draw from the posterior. A few turns are enough to show the spread."""
        self.turns, self.last_steps = 4, 2 * _STEPS_IN_TURN
        return self.project(centre, start=start)

    def _through_free(self, C: Array) -> Array | float:
        """Return what C sees of δ through the free unknowns, which follow it."""
        if not C[:, self._problem.free].any():
            return 0.0
        return np.array([self._form.lift_adjoint(row) for row in C])

    def _minimize(self, base: Array, target: Array, delta: Array) -> Array:
        prior, rho = self._prior, self._rho
        if not rho:
            scale = np.sqrt(prior.variances()) if type(prior.basis) is Basis and self.lam else 1.0
            return self._ridge(base, target, self.lam**2, 0 * base, delta, None, scale)
        smooth, t = self._smoother(), delta.copy()
        first = None
        with Progress("constraints", False) as bar:
            for _ in bar.range(self.turns):
                delta = self._ridge(base, target, rho, t, delta, _STEPS_IN_TURN, 1.0)
                move = smooth(2 * delta - t) - delta
                t += move
                first = first or norm(move)
                if norm(move) <= max(0.02 * first, 0.1 * self._s / math.sqrt(rho)):
                    break
        return self._ridge(base, target, rho, t, delta, self.last_steps, 1.0)

    def _smoother(self) -> Callable[[Array], Array]:
        """Return the map from v to the minimizer of ρ‖x − v‖² + λ²‖W⁺x‖²."""
        prior, problem, lam = self._prior, self._problem, self.lam / math.sqrt(self._rho)
        one = identity(problem.n, problem.wide)
        share = problem.n / prior.basis.size
        inner: Diagonal | Factorized = Diagonal(np.full(prior.basis.size, share), prior, lam)
        if (
            not prior.diagonal
            and problem.plan.factors
            and (P := prior.sparse_precision()) is not None
        ):
            inner = Factorized(sparse.identity(problem.n), P, prior, lam, problem.wide)
        tikhonov, zero = Tikhonov(one, prior, lam, inner), np.zeros(problem.n, problem.wide)
        return lambda v: tikhonov.solve(v, Point(zero, v, v, 0), 0, lambda f: 1e-5 * f, 100).x

    def _ridge(
        self,
        base: Array,
        target: Array,
        rho: float,
        v: Array,
        start: Array,
        steps: int | None,
        scale: Array | float,
    ) -> Array:
        """Minimize ‖Mδ − target‖² + ρ‖(δ − v)/scale‖² + μ²‖base + δ‖² within the bounds."""
        if self._mu:
            total = rho / scale**2 + self._mu**2
            v, rho, scale = (rho / scale**2 * v - self._mu**2 * base) / total, 1.0, total**-0.5
        lower, upper = ((side - base.real) / scale for side in (self._lower, self._upper))
        if self._G is not None and len(self._G) <= plan.SVD and (rho or len(self._G) < len(base)):
            G = np.vstack([self._G, self._rows]) * scale
            rho = max(rho, 1e-14 * np.linalg.norm(G) ** 2)
            if len(self._alpha) != len(G):
                self._alpha = np.zeros(len(G), G.dtype)
            return scale * bounded_ridge(G, target, rho, v / scale, lower, upper, self._alpha)
        M = self._M if self._G is None else adapt(self._G, base.dtype)
        M = stack(M, adapt(self._rows, M.dtype), 1.0) if len(self._rows) else M
        K = M
        if np.ndim(scale) or scale != 1:
            K = Operator(
                M.shape, M.dtype, lambda z: M.matvec(scale * z), lambda u: scale * M.rmatvec(u)
            )
        K.eps = self._A.eps
        data, limit = target - M.matvec(v) if v.any() else target, self._problem.plan.steps
        if self._box is None:
            stop, z = () if steps else Acceptable(), (start - v) / scale
            z = lsqr(K, data, damp=math.sqrt(rho), x0=z, stop=stop, max_iter=steps or limit).x
            return v + scale * z
        lower, upper = lower - v / scale, upper - v / scale
        z, _, converged = bounded_tikhonov(
            K,
            data,
            math.sqrt(rho),
            None,
            lower,
            upper,
            (start - v) / scale,
            max_iter=steps or limit,
            progress=False,
        )
        self.converged = converged or bool(steps)
        return v + scale * z

    def finish(self, answer: Answer) -> Answer:
        answer.products = self._A.products
        answer.doubts |= set() if self.converged else {Doubt.CUT_SHORT}
        return answer


def within_large(problem: Problem, engine: Engine, free: Answer, j: int, box: Box) -> Answer:
    """Project the answer, and lower λ for the unknowns that the bounds hold.

    At the evidence's maximum, λ²‖x‖² is s² times the number of coefficients that the data decide.
    An unknown on a bound cannot fit noise, so those are at most the unknowns that no bound holds.
    The bounds can also show that what seemed to be noise is signal, which lowers s.
    """
    answer = replace(free, mixture=[], doubts=free.doubts - {Doubt.GROWTH, Doubt.RIVAL})
    answer = answer.with_prior(j)
    projector, centre, fit = Projector(problem, engine, answer, j, box), answer.x, answer.fit
    x = projector.project(centre)
    if answer.lam and answer.variance and fit:
        decided, size = fit.freedom[j], norm(centre)
        for turn in range(8):
            loose = min(np.count_nonzero((box.lower < x) & (x < box.upper)), decided)
            shown = norm(projector.residual(x)) ** 2 / max(fit.m - loose, 1) / answer.variance
            if loose >= 0.9 * fit.m:  # x fits nearly all of b, so less penalty is worth one try
                shown = 0.01 * (not turn)
            quieter = fit.terms.variance is None and 0 < shown < 0.5
            if not loose or not (quieter or (loose < decided and not turn)):
                break
            shown = max(shown, 1e-3) if quieter else 1
            projector.soften(math.sqrt(loose / decided * shown) * min(size / norm(x), 1), centre)
            decided, size, answer.variance = loose, norm(x), answer.variance * shown
            x, answer.lam = projector.project(centre, start=x), projector.lam
        if loose < 0.9 * fit.m and fit.terms.variance is None:
            # What the bounds keep x from fitting counts as noise too.
            answer.variance = max(
                answer.variance, norm(projector.residual(x)) ** 2 / (fit.m - loose)
            )
    answer.x, answer.projection = x, (projector, centre)
    return projector.finish(answer)


def sharpened(problem: Problem, engine: Engine, free: Answer, j: int, box: Box) -> Answer:
    """Project the answer. If that has narrow peaks, weigh the priors that follow them too."""
    answer = within_large(problem, engine, free, j, box)
    if not (free.lam and free.fit) or problem.kind != "auto" or problem.penalty:
        return answer
    least = free.fit.cost[j]
    for _ in range(2):  # a sharper answer shows the peaks better
        priors = peaks(problem.cosines, (answer.x - box.lower)[problem.penalized])
        fits = engine.weigh(priors, free.noise, np.array([j]), free.fit.terms.variance)
        costs = {f: f.cost[j] + beliefs.HINDSIGHT[1] * f.freedom[j] for f in fits if f.converged}
        if min(costs.values(), default=math.inf) >= least:
            return answer
        # The next prior will have seen the data twice, so it must gain clearly.
        least = costs[fit := min(costs, key=costs.__getitem__)] - beliefs.HOPELESS
        own = replace(free.filtered(fit, j), fit=fit, fits=[*free.fits, fit], table=None)
        products, answer = answer.products, within_large(problem, engine, own, j, box)
        answer.products += products
    return answer
