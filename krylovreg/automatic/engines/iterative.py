"""The engine that only multiplies by A, and keeps a few dozen vectors.

Golub–Kahan needs about a step for each coefficient that x keeps, unless singular values cluster.
That suits the priors whose W is near the identity. Smooth priors go to preconditioned conjugate
gradients, which need few steps however many coefficients x keeps.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from krylovreg.automatic.engines.base import Fit, LeastSquares
from krylovreg.automatic.engines.golub_kahan import Run
from krylovreg.automatic.engines.preconditioned import Search, SearchedFit
from krylovreg.automatic.engines.whitened import Whitened
from krylovreg.automatic.evidence import Data, Terms
from krylovreg.automatic.noise.base import WHITE, Noise
from krylovreg.automatic.priors.base import Basis, Prior
from krylovreg.automatic.problem import Problem
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array


class Iterative:
    """The `Engine` for one column."""

    factored = False

    def __init__(self, problem: Problem, data: Data, products: int, bar: Progress) -> None:
        # Each column has its own A, which counts its products and learns ‖A‖ as it goes.
        self.A, self._problem = replace(problem.A, products=products), problem
        self.data, self._plan, self._bar = data, problem.plan, bar
        self._forms: dict[tuple[Noise, bool], Whitened] = {}
        self._runs: dict[tuple[Prior, Noise], Run] = {}
        self._searches: dict[Noise, Search] = {}
        self._searched: dict[Prior, SearchedFit] = {}
        self._best: dict[bool, float] = {}  # the least cost so far, with s² given and without
        self._shift = 0.0
        self._start: SearchedFit | complex = data.level[0]  # where a search starts

    @property
    def products(self) -> int:
        return self.A.products

    def image(self, X: Array) -> Array:
        return self.A.matvec(X[:, 0].astype(self.A.dtype, copy=False))[:, None]

    def release(self) -> None:
        """Let go of all vectors that no answer refers to."""
        for cache in (self._forms, self._runs, self._searches, self._searched):
            cache.clear()

    def form(self, noise: Noise, prior: Prior | None = None) -> Whitened:
        """Return the whitened A, without the null space of a prior if one is given."""
        problem = self._problem
        if (key := (noise, prior is None or prior.null_space is None)) not in self._forms:
            self._forms[key] = Whitened(
                problem, self.A, noise, problem.free_in(prior), problem.wide
            )
        return self._forms[key]

    def _probe(self, size: int) -> Array:
        return self._problem.white_signs(np.random.default_rng([0, 1965]), size)

    def _run(self, prior: Prior, noise: Noise) -> Run:
        if (prior, noise) not in self._runs:
            level, b = self.data.level[0] * bool(prior.level), self.data.B[:, 0]
            form = self.form(noise, prior)
            self._runs[prior, noise] = Run(
                form, prior, b, level, self._probe, self._plan, self._bar
            )
        return self._runs[prior, noise]

    def _by_quadrature(self, terms: Terms, to_beat: float, limit: int) -> Fit | None:
        # The cost can stall and fall again. Under another noise, the prior has shown for how long.
        earlier = self._runs.get((terms.prior, WHITE))
        least = earlier.steps if earlier and terms.noise.outliers else 0
        return self._run(terms.prior, terms.noise).weigh(terms, to_beat, least, limit)

    def weigh(
        self, priors: Sequence[Prior], noise: Noise, columns: Array, variance: Array | None
    ) -> list[Fit]:
        hypotheses = [Terms(prior, noise, self.data, columns, variance) for prior in priors]
        fits: list[Fit] = []

        def add(fit: Fit | None) -> None:
            if fit:
                fits.append(fit)
                self._best[variance is None] = min(best(), fit.cost[0], fit.exact_cost[0])

        def best() -> float:
            return self._best.get(variance is None, math.inf)

        # The caller's L allows any power p, so Golub–Kahan goes first, until it has been too slow.
        searched, bound = [terms for terms in hypotheses if terms.prior.preconditioned], None
        if searched and searched[0].prior.quadrature and not self._searches:
            for terms in searched:
                fit = self._by_quadrature(terms, best(), self._plan.trial_steps)
                if fit and not fit.converged and fit.cost[0] - fit.slack < best():
                    bound = fit.cost[0] if self._best else None
                    break
                add(fit)
            else:
                return fits
        if searched:
            if noise not in self._searches:
                b, start = self.data.B[:, 0], self._start
                self._searches[noise] = Search(self.form(noise), b, start, self._plan, self._bar)
            for found in self._searches[noise].weigh(searched, best() - self._shift):
                if bound is not None:  # these costs lack log det LᴴL, and those so far have it
                    self._shift, bound = bound - found.cost[0], None
                found.cost += self._shift
                found.exact_cost += self._shift
                self._start = found if found.least < best() else self._start
                self._searched[found.prior] = found
                add(found)
        for terms in hypotheses:
            if not terms.prior.preconditioned:
                add(run := self._by_quadrature(terms, best(), self._plan.run_steps))
                if not run and not (terms.prior.is_identity and noise.is_white):
                    del self._runs[terms.prior, noise]
        return fits

    def least_squares(self, prior: Prior, noise: Noise) -> LeastSquares:
        if prior not in self._searched:
            return self._run(prior, noise)
        fit, plain, form = self._searched[prior], self._problem.plain, self.form(noise)
        fit.solutions(np.zeros(1, int))
        # For an A that smooths, a preconditioner would blow up the rounding errors.
        smoothing = self._run(plain, WHITE).smoothing
        metric = plain if smoothing else _Equalizing(prior.basis, form.gain(prior.basis))
        b, plan = self.data.B[:, 0], self._plan
        limit = _Limit(form, metric, b, fit.point.x, self._probe, plan, self._bar)
        limit.fit, limit.plain_smooths = fit, smoothing
        return limit


class _Equalizing(Prior):
    """The W that makes AW about equally strong on every wave. It serves as a preconditioner."""

    def __init__(self, basis: Basis, gain: Array) -> None:
        super().__init__("", basis, {})
        self._gain = gain

    def variances(self) -> Array:
        return 1 / np.maximum(self._gain / self._gain.max(), 1e-12)


class _Limit(Run):
    """Least squares under a searched prior: its x, plus the least change that fits the rest."""

    fit: SearchedFit
    plain_smooths: bool

    @property
    def smoothing(self) -> bool:
        return self.plain_smooths  # its own singular values are those of a preconditioned A

    @property
    def filling(self) -> Prior:
        return self.fit.prior

    def errors(self, j: int, s: float, count: int, rng: Generator, bar: Progress) -> Array:
        return self.fit.errors(count, rng, bar)

    def path(self, j: int) -> Array:
        return np.vstack([self.fit.path(j), super().path(j)])
