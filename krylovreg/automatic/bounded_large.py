"""Bounds on a problem that is too large for an active-set method: one penalty, and one λ."""

from dataclasses import replace

import numpy as np

from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.box import Box
from krylovreg.automatic.comparison import Engine
from krylovreg.automatic.evidence import Fit
from krylovreg.automatic.noise import Noise
from krylovreg.automatic.priors import Prior
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.proximal import Minimum, bounded_tikhonov
from krylovreg.automatic.whitened import Whitened
from krylovreg.core.adapter import Operator
from krylovreg.core.vectors import Array


class Damped:
    """‖N⁻¹(Ax − b)‖² + λ²‖Lx‖² within the bounds, for the unknowns that are not free."""

    def __init__(self, problem: Problem, b: Array, prior: Prior, noise: Noise, box: Box) -> None:
        self._problem, self._prior, self.A = problem, prior, replace(problem.A, products=0)
        self.form = Whitened.of_penalized(problem, self.A, noise)
        self._whitened = self.form.whiten(b.astype(self.A.dtype))
        self.b, n = self.form.deflate(self._whitened), len(problem.penalized)
        self.lower, self.upper = (side[problem.penalized] for side in (box.lower, box.upper))
        self.L = problem.penalty.L if problem.penalty else None
        if root := prior.root:

            def product(v: Array) -> Array:
                return root(v[:, None]).ravel()

            self.L = Operator((n, n), self.A.dtype, product, product)

    def minimize(
        self, lam: float, start: Array, b: Array | None = None, shift: Array | float = 0.0
    ) -> Minimum:
        """Return the minimizer, for other data and with the penalty on x − shift if given."""
        problem, M = self._problem, self.form.M
        data = self.b if b is None else b
        x, steps, converged = bounded_tikhonov(
            M,
            data - M.matvec(shift) if isinstance(shift, np.ndarray) else data,
            lam,
            self.L,
            self.lower - shift,
            self.upper - shift,
            start[problem.penalized] - shift,
            max_iter=problem.max_iter,
            progress=False,
        )
        whitened = self._whitened if b is None else self._whitened + (b - self.b)
        return Minimum(self.form.lift(x + shift, whitened), steps, converged)

    def draw(self, answer: Answer, s: float, rng: np.random.Generator) -> Array:
        """Solve for data with new noise, and a penalty around a draw from the prior."""
        dtype, prior = self.A.dtype, self._prior
        b = self.b + self.form.deflate(s * rng.standard_normal(len(self.b)).astype(dtype))
        if not answer.lam:
            return self.minimize(0.0, answer.x, b).x
        w = (s / answer.lam * rng.standard_normal((prior.size, 1))).astype(dtype)
        return self.minimize(answer.lam, answer.x, b, prior.apply(w)[self._problem.penalized, 0]).x


def within_large(problem: Problem, engine: Engine, free: Answer, j: int, box: Box) -> Answer:
    """Take the penalty and λ that are likeliest without the bounds."""
    usable = [
        f for f in free.fits if f.prior.kind in ("plain", "smooth", "L") and not f.prior.guided
    ]
    usable = [fit for fit in usable if np.isfinite(fit.cost[j])]
    answer = replace(free, mixture=[], doubts=free.doubts - {Doubt.GROWTH, Doubt.RIVAL})
    if free.lam is not None and usable:
        _, answer.lam, fit = min((_at_power_two(fit, j) for fit in usable), key=lambda c: c[0])
        answer.spectrum, answer.noise = fit.spectrum, fit.noise
    noise = answer.spectrum.noise
    damped = Damped(problem, engine.B[:, j], answer.spectrum.prior, noise, box)
    answer.x, _, converged = damped.minimize(answer.lam or 0.0, free.x)
    answer.doubts |= set() if converged else {Doubt.CUT_SHORT}
    answer.products = damped.A.products
    return answer


def _at_power_two(fit: Fit, j: int) -> tuple[float, float, Fit]:
    """Return the least cost among the points with p = 2, and its λ."""
    grid, column = fit.spectrum.grid, np.array([j])
    points = np.flatnonzero(grid.p == 2)
    costs = fit.costs_of(fit.misfits(column, points), column, points)[0][0]
    return float(costs.min()), float(grid.lam[points[costs.argmin()]]), fit
