"""The sums of the evidence from Golub–Kahan, for an A that is too large to factor.

The run from b is a quadrature rule for Σ f(σ_i)|c_i|², and a run from a vector of ±1 is one for
Σ f(σ_i). That is Golub and Meurant's idea. The bases are kept only if the problem is small.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from krylovreg.automatic import beliefs
from krylovreg.automatic.evidence import Counts, Filter, Fit, Grid, Spectrum, normal
from krylovreg.automatic.noise import Noise
from krylovreg.automatic.priors import Prior
from krylovreg.automatic.whitened import Whitened
from krylovreg.core.adapter import Operator
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm
from krylovreg.krylov.projection import Projection
from krylovreg.rules import MinimumProduct, Stop, StoppingRule, Trace
from krylovreg.rules.rule import default_tolerance
from krylovreg.solvers import lsqr

# These limit the work and the memory. They say nothing about x.
_STORED_SIZE = 10_000  # the largest m + n for which the bases are kept
_SETTLED = 3e-3  # the change of x, over 30% more steps, at which a run may end
_PATIENCE, _MOST_STEPS, _MOST_LSQR_STEPS = 300, 1000, 20_000
_ONLY = np.zeros(1, int)  # the one column


class TooSlow(Exception):
    """The run has taken so many steps that an SVD is cheaper."""


def is_stored(A: Operator) -> bool:
    """Say whether the problem is small enough to keep, and reorthogonalize, its bases."""
    return sum(A.shape) <= _STORED_SIZE


class Quadrature:
    """The spectra of one b of norm 1.

    The first hypothesis runs until it settles. Its rivals get twice as many steps, and drop
    out if they need more.
    """

    factored = False

    def __init__(
        self,
        A: Operator,
        F: Array,
        B: Array,
        max_iter: int | None,
        impatient: bool,
        progress: Progress,
    ) -> None:
        self.A, self.F, self.B = A, F, B.astype(A.dtype, copy=False)
        self.limit = _MOST_LSQR_STEPS if max_iter is None else max_iter
        self.progress, self._impatient = progress, impatient
        self._runs: dict[tuple[Prior, Noise], Run] = {}

    @property
    def products(self) -> int:
        return self.A.products

    def start(self, prior: Prior, noise: Noise) -> "Run":
        """Return the run as far as it has come."""
        if (prior, noise) not in self._runs:
            self._runs[prior, noise] = Run(self, prior, noise)
        return self._runs[prior, noise]

    def spectrum(self, prior: Prior, noise: Noise, variance: Array | None = None) -> "Run | None":
        first = next(iter(self._runs.values()), None) or self.start(prior, noise)
        # Another prior needs about a step for each coefficient that x keeps.
        if prior.kind != first.prior.kind and not (
            first.settled and first.resolved <= _PATIENCE and first.smoothing
        ):
            return None
        if noise.deviations is not None and first.steps >= _PATIENCE:
            return None  # so rough an x leaks into the residual, most where it is large
        run = self.start(prior, noise)
        steps = _MOST_STEPS if run is first else max(2 * first.steps, 60)
        if run is first and self._impatient:
            steps = min(self.A.shape) // 4
        run.settle(variance, min(steps, _MOST_STEPS, self.limit))
        run.cut_short = not run.settled and run.steps == self.limit
        if run is first and self._impatient and not run.settled:
            raise TooSlow
        return run if run.settled or run is first else None

    def image(self, X: Array) -> Array:
        """Return AX."""
        return self.A.matvec(X[:, 0].astype(self.A.dtype))[:, None]


class Run(Spectrum):
    """A spectrum of Ritz values, which grows on request."""

    def __init__(self, engine: Quadrature, prior: Prior, noise: Noise) -> None:
        A, self._engine, self.prior, self.noise = engine.A, engine, prior, noise
        self.form = form = Whitened(A, engine.F, prior, noise)
        self.rows, self.m = A.shape[0], form.M.shape[0] - engine.F.shape[1]
        self.volume, self.eps, self.parts = form.volume, A.eps, 1 + (A.dtype.kind == "c")
        self._stored, self._whitened = is_stored(A), form.whiten(engine.B[:, 0])
        b = form.deflate(self._whitened)
        if norm(b) <= 8 * A.eps * norm(self._whitened):
            b = 0 * b
        self._space = Projection(form.M, b, self._stored, self._stored)
        self._probe: Projection | None = None
        self._grid: Grid | None = None
        self._path: list[tuple[float, float]] = []
        self._y, self._settled_for = np.zeros(0), set[float | None]()
        self.complete = self.settled = self._space.exhausted
        self.sigma, self.C, self.rest = np.zeros(0), np.zeros((0, 1)), np.array([norm(b) ** 2])
        self.cut_short, self.converged = False, True
        self.resolved = 0.0  # how many coefficients x keeps

    @property
    def steps(self) -> int:
        return self._space.k

    @property
    def well_conditioned(self) -> bool:
        sigma = self.sigma
        return self.complete and (
            not len(sigma) or sigma[0] <= beliefs.WELL_CONDITIONED * sigma[-1]
        )

    def settle(self, variance: Array | None, limit: int) -> None:
        """Grow by 30% at a time until x stops changing, or up to a limit."""
        key = None if variance is None else float(variance[0])
        if self.complete or key in self._settled_for:
            self.settled = True
            return
        self.settled, self._y = False, np.zeros(0)
        if self.steps:
            self._has_settled(variance)
        while self.steps < limit and not self.settled:
            self._grow(min(max(math.ceil(1.3 * self.steps), 6), limit))
            promising = self.sigma[0] <= beliefs.WELL_CONDITIONED * self.sigma[-1]
            self.settled = self.complete or (not promising and self._has_settled(variance))
        if self.settled:
            self._settled_for.add(key)

    def _grow(self, steps: int) -> None:
        space = self._space
        while space.k < steps and not self.complete:
            space.grow()
            self._engine.progress.advance()
            small = space.small()
            self._path.append(small.norms(0.0))
            self.complete = space.has_converged(small.solve(0.0), 0.0)
        self._P, sigma, self._Qt = small.svd
        self.sigma, self._grid = np.maximum(sigma, 1e-30 * sigma[0]), None
        self.C, self.rest = (
            small.b_norm * self._P[0, :-1, None],
            (small.b_norm * self._P[0, -1:]) ** 2,
        )

    def _has_settled(self, variance: Array | None) -> bool:
        fit = Fit(self, _ONLY, variance, np.array([self._space.betas[0] ** 2]))
        old, self._y = self._y, self._small_solution(fit.kept)
        change = norm(self._y - np.pad(old, (0, self.steps - len(old))))
        self.resolved = self.counts.weight @ (1 / (1 + (fit.lam[0] / self.counts.sigma) ** 2))
        # In a large problem x can settle long before the Ritz values reach the floor.
        floor = fit.kept[-1, 0] < 0.2 or (not self._stored and self.steps >= 100)
        # A well-posed problem soon converges, and only then can its data prove to be exact.
        return (
            change < _SETTLED * norm(self._y)
            and floor
            and (self.smoothing or self.steps >= _PATIENCE)
        )

    @property
    def counts(self) -> Counts:
        self._weigh()
        return self._counts

    @property
    def grid(self) -> Grid:
        return self._weigh()

    def _weigh(self) -> Grid:
        """Take the probe as far as the run, and make the grid."""
        if self._grid is not None:
            return self._grid
        M, space = self.form.M, self._space
        if self._probe is None:
            signs = 1 - 2 * np.random.default_rng([0, 1965]).integers(
                2, size=M.shape[0], dtype="i1"
            )
            z = self.form.deflate(signs.astype(M.dtype))
            self._probe = Projection(M, z, self._stored, store=False)
        probe = self._probe
        while probe.k < space.k and not probe.exhausted:
            probe.grow()
        sigma, c = probe.small().spectrum if probe.k else (self.sigma[:1], np.array([0.0, 1]))
        weight, unseen = self.m * c[:-1] ** 2, self.m * c[-1] ** 2
        if space.U is not None:
            # A converged Ritz vector u is one singular vector. The probe counted it |uᴴz|² times.
            along = space.U.coefficients(probe.b) * (math.sqrt(self.m) / (probe.betas[0] or 1))
            converged = abs(self._P[-1, :-1]) < 0.01
            missed = (1 - abs(along @ self._P[: len(along), :-1]) ** 2)[converged]
            sigma, weight = np.append(self.sigma[converged], sigma), np.append(missed, weight)
            unseen -= missed.sum()
        spanning = self.complete and bool(self.rest[0] < (1e-3 * self.C[-1, 0]) ** 2)
        if spanning and self.m <= M.shape[1]:
            # b has no part left over. So the probe's is an error of its count, and no sign of
            # singular values that are zero and free of noise.
            weight[-1] += unseen
            self.rest = np.zeros(1)
        self._counts = Counts(np.maximum(sigma, 1e-30 * self.sigma[0]), weight)
        self._grid = Grid(
            self.sigma, self._counts, self.prior.powers, not self.rest[0], self.complete
        )
        return self._grid

    @property
    def dimension(self) -> int:
        return min(self.m, self.prior.size)

    def _small_solution(self, kept: Array) -> Array:
        return self._Qt.T @ (kept * self.C / self.sigma[:, None])[:, 0] if self.steps else self._y

    def solutions(self, kept: Array, columns: Array) -> Array:
        z = self._space.lift(self._small_solution(kept))
        return self.form.lift(z, self._whitened)[:, None]

    def unfiltered(self, columns: Array) -> Array:
        space = self._space
        if self.complete:
            z = space.lift(space.small().solve(0.0) if self.steps else self._y)
            return self.form.lift(z, self._whitened)[:, None]
        M = self.form.M
        rules = [_Solved(30 * M.eps if self._stored else default_tolerance(M.eps))]
        # A floor may yet turn up below the reach of the search.
        wary = [MinimumProduct(0)] if self.steps and self.smoothing else []
        result = lsqr(
            M,
            space.b,
            stop=[*rules, *wary],
            max_iter=self._engine.limit,
            reorthogonalize=self._stored,
        )
        self._path = list(
            zip(result.history.residual_norm, result.history.solution_norm, strict=True)
        )
        self.converged, self.cut_short = result.converged, False  # lsqr has given its own warning
        return self.form.lift(result.x, self._whitened)[:, None]

    def growth(self, x: Array) -> float:
        return self._engine.A.spectral * norm(x)

    def errors(
        self, kept: Filter, s: float, unseen: float, count: int, rng: Generator, bar: Progress
    ) -> Array:
        form, dtype, columns = self.form, self.form.M.dtype, []
        steps = max(math.ceil(1.3 * self.steps), 30)
        for _ in bar.range(count):
            e, w = (
                s * normal(rng, form.M.shape[0], dtype),
                unseen * normal(rng, self.prior.size, dtype),
            )
            space = Projection(
                form.M, form.deflate(e) - form.M.matvec(w), self._stored, self._stored
            )
            while space.k < min(steps, _MOST_STEPS) and not space.exhausted:
                space.grow()
            if space.k:
                P, sigma, Qt = space.small().svd
                sigma = np.maximum(sigma, 1e-30 * sigma[0])
                w += space.lift(Qt.T @ (kept(sigma) * space.betas[0] * P[0, :-1] / sigma))
            columns.append(form.lift(w, e))
        return np.column_stack(columns)

    def path(self, column: int) -> Array:
        return np.reshape(self._path, (-1, 2))

    def surprises(self, kept: Array, residuals: Array) -> tuple[Array, Array]:
        # Each row is taken to have the mean leverage.
        noise, share = self.noise, np.interp(self.counts.sigma, self.sigma[::-1], kept[::-1, 0])
        left = max(1 - self.counts.weight @ share / self.m, 1 / self.m)
        diagonal = left * noise.precisions(self.rows)[:, None]
        return noise.adjoint(noise.whiten(residuals)), np.where(diagonal > 0, diagonal, np.inf)

    def suspects(self, kept: Array, residual: Array, variance: float) -> tuple[list[int], Array]:
        """Take the worst rows, but not the neighbours into which the fit has smeared them."""
        g, diagonal = (v[:, 0] for v in self.surprises(kept[:, None], residual[:, None]))
        scores = self.parts * abs(g) ** 2 / diagonal / variance
        (rows,) = np.nonzero(scores > max(scores.max() / 4, beliefs.FLAGRANT**2))
        if len(rows) + len(self.noise.outliers) > beliefs.FEW * self.m:
            rows = rows[:0]
        return rows.tolist(), abs(g[rows]) / diagonal[rows]


@dataclass(frozen=True)
class _Solved(StoppingRule):
    tolerance: float

    def __call__(self, trace: Trace) -> Stop | None:
        solved = trace.exhausted or trace.residual_norm[-1] <= self.tolerance * trace.b_norm
        return Stop(trace.k) if solved else None

    def doubt(self, growth: float, b_norm: float, eps: float) -> None:
        """Leave it to `solve`, which knows more."""
