"""The engine that has an SVD. A is factored once, for any number of columns of B."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import linalg

from krylovreg.automatic import beliefs, plan
from krylovreg.automatic.engines.base import Fit
from krylovreg.automatic.engines.spectrum import Filter, SpectralFit, Spectrum
from krylovreg.automatic.evidence import Counts, Data, Grid, Terms
from krylovreg.automatic.noise import outliers
from krylovreg.automatic.noise.base import Noise
from krylovreg.automatic.priors.base import Prior, normal
from krylovreg.automatic.problem import Problem
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array


@dataclass
class Factorization:
    """The dense matrix `A`, or `left @ A` with orthonormal columns, and its factors so far.

    The latter only approximates the operator that `forward` applies.
    """

    problem: Problem
    A: Array
    products: int  # that it took
    left: Array | None = None
    forward: Callable[[Array], Array] | None = None
    cache: dict[Any, Any] = field(default_factory=dict)  # what does not depend on b


class Rows:
    """N⁻¹A = Q_F T + QG, where Q_F spans the image of the free directions F, and G has full rank.

    The rank is judged with columns of equal length, so that none is lost for being in small units.
    """

    def __init__(self, of: Factorization, noise: Noise, F: Array) -> None:
        self.of, outer = of, None
        if of.left is None:
            H, m = noise.whiten(of.A), len(of.A)
        else:
            outer, R = np.linalg.qr(noise.whiten(of.left))
            H, m = R @ of.A, len(of.left)
        lengths = np.linalg.norm(H, axis=0)
        self.lengths, lengths = lengths, np.where(lengths > 0, lengths, 1)
        self.QF, R = np.linalg.qr(H @ F)
        self.XF = F @ np.linalg.inv(R)  # the x whose images are the columns of Q_F
        self.T = self.QF.conj().T @ H
        Q, G, order = linalg.qr((H - self.QF @ self.T) / lengths, mode="economic", pivoting=True)
        self.m = m - len(noise.outliers) - F.shape[1]
        rounding = 2 * of.problem.A.eps * np.sqrt(m + len(F))
        rank = min(int((abs(G.diagonal()) > rounding).sum()), len(H) - F.shape[1])
        self.Q, self.G = Q[:, :rank], G[:rank, np.argsort(order)] * lengths
        if outer is not None:
            self.Q, self.QF = outer @ self.Q, outer @ self.QF
        self.volume = noise.volume(m) + 2 * np.log(abs(R.diagonal())).sum()


class Factors:
    """GW = U diag(σ) Vᴴ, and the grid that goes with it."""

    def __init__(self, rows: Rows, prior: Prior) -> None:
        self.rows, self.prior, (self._apply, adjoint) = rows, prior, prior.products()
        G = rows.G[:, rows.of.problem.penalized]
        product = adjoint(G.conj().T) if len(G) else np.zeros((prior.size, 0))
        V, sigma, Uh = np.linalg.svd(product, full_matrices=False)
        rank = np.count_nonzero(sigma > 1e-15 * sigma.max(initial=0))
        self.U, self.sigma, self.V = Uh[:rank].conj().T, sigma[:rank], V[:, :rank]
        self.counts = Counts(self.sigma, np.ones(rank))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.sigma, self.counts, self.prior.powers, len(self.sigma) == self.rows.m)

    @cached_property
    def left(self) -> Array:
        """The left singular vectors, after the basis Q_F."""
        return np.hstack([self.rows.QF, self.rows.Q @ self.U])

    @cached_property
    def top(self) -> Array:
        """N⁻¹A in the basis of Q_F and Q."""
        return np.vstack([self.rows.T, self.rows.G])

    @cached_property
    def penalty(self) -> Array:
        """W⁺, with zeros for the free unknowns."""
        return self.rows.of.problem.embed(self.prior.penalty.T).T

    @cached_property
    def split(self) -> tuple[Array, Array]:
        """WV, and a root of the rest of WWᴴ, which A does not see."""
        seen = self.lift(self.V)
        unseen = self.lift(np.eye(self.prior.size)) - seen @ self.V.conj().T
        if unseen.shape[1] > 1.1 * len(unseen):
            unseen = np.asarray(np.linalg.qr(unseen.conj().T, "r")).conj().T
        return seen, unseen

    def lift(self, Z: Array) -> Array:
        """Return Wz, with the free unknowns set to cancel its image along their own."""
        X = self.rows.of.problem.embed(self._apply(Z))
        return X - self.rows.XF @ (self.rows.T @ X) if len(self.rows.T) else X


class Factored:
    """The `Engine` for a `Factorization`."""

    factored = True

    def __init__(self, factorization: Factorization, data: Data, products: int) -> None:
        self.factorization, self.data = factorization, data
        self.products = products + factorization.products
        self._cache: dict[Any, Any] = {}

    def _once(self, shared: bool, key: Any, make: Callable[[], Any]) -> Any:
        cache = self.factorization.cache if shared else self._cache
        if key not in cache:
            cache[key] = make()
        return cache[key]

    def least_squares(self, prior: Prior, noise: Noise) -> "Singular":
        of, problem = self.factorization, self.factorization.problem
        key, centred = (
            (noise, prior.null_space is None),
            bool(prior.level and self.data.level.any()),
        )
        rows = self._once(noise.is_common, key, lambda: Rows(of, noise, problem.free_in(prior)))
        shared = noise.is_common and not prior.hindsight and prior.centre is None
        factors = self._once(shared, (prior, noise), lambda: Factors(rows, prior))
        level = self.data.level * centred

        def project() -> tuple[Array, Array, Array]:
            E = noise.whiten(problem.less_level(self.data.B, level))
            free = rows.QF.conj().T @ E
            E = E - rows.QF @ free
            D = rows.Q.conj().T @ E
            return (
                free,
                D,
                np.linalg.norm(0 * E if len(D) == rows.m else E - rows.Q @ D, axis=0) ** 2,
            )

        return Singular(factors, noise, level, *self._once(False, (*key, centred), project))

    def weigh(
        self, priors: Sequence[Prior], noise: Noise, columns: Array, variance: Array | None
    ) -> list[Fit]:
        spectra = [self.least_squares(prior, noise) for prior in priors]
        return [
            SingularFit(spectrum, Terms(spectrum.prior, noise, self.data, columns, variance))
            for spectrum in spectra
            if spectrum.rank
        ]

    def image(self, X: Array) -> Array:
        if (forward := self.factorization.forward) is None:
            return self.factorization.A @ X
        self.products += X.shape[1]
        return forward(X)


class Singular(Spectrum):
    """A spectrum from an SVD. The data are those of x less its level and the prior's centre."""

    def __init__(
        self, factors: Factors, noise: Noise, level: Array, free: Array, D: Array, rest: Array
    ) -> None:
        rows, problem = factors.rows, factors.rows.of.problem
        self.factors, self.prior, self.noise, self.level = factors, factors.prior, noise, level
        if (centre := self.prior.centre) is not None:
            image = factors.top @ problem.embed(centre[:, None])
            free, D = free - image[: len(free)], D - image[len(free) :]
        self.sigma, self.eps, self.free, self.D = factors.sigma, problem.A.eps, free, D
        self.m, self.n, self.volume = rows.m, len(rows.XF) - len(rows.T), rows.volume
        self.C, self.rest, self.outside = factors.U.conj().T @ D, rest, rest
        if len(self.C) < len(D):
            self.rest = rest + np.linalg.norm(D - factors.U @ self.C, axis=0) ** 2

    @property
    def counts(self) -> Counts:
        return self.factors.counts

    @property
    def grid(self) -> Grid:
        return self.factors.grid

    @property
    def rank(self) -> int:
        return len(self.sigma)

    @property
    def determined(self) -> bool:
        return self.rank >= self.n

    @property
    def well_conditioned(self) -> bool:
        sigma = self.sigma
        whole = len(sigma) == len(self.factors.U)
        return whole and (not len(sigma) or sigma[0] <= beliefs.WELL_CONDITIONED * sigma[-1])

    def growth(self, x: Array) -> float:
        return float(np.linalg.norm(self.factors.rows.lengths * x))

    def path(self, j: int) -> Array:
        squares, path = abs(self.C[:, j]) ** 2, np.zeros((len(self.sigma), 2))
        path[:-1, 0] = np.cumsum(squares[:0:-1])[::-1]
        path[:, 0] += self.rest[j]
        path[:, 1] = np.cumsum(squares / self.sigma**2)
        return np.sqrt(path)

    def solutions(self, kept: Array, columns: Array) -> Array:
        factors = self.factors
        X = factors.lift(factors.V @ (kept * self.C[:, columns] / self.sigma[:, None]))
        X = X + factors.rows.XF @ self.free[:, columns]
        X[factors.rows.of.problem.penalized] += self._mean(columns)
        return X

    def _mean(self, columns: Array) -> Array:
        """Return the prior's mean of the penalized unknowns, in columns or to be broadcast."""
        return self.level[columns] if self.prior.centre is None else self.prior.centre[:, None]

    def unfiltered(self, columns: Array) -> Array:
        # The last coefficients may be nothing but rounding errors, which 1/σ would blow up.
        tails = np.cumsum(abs(self.C[::-1, columns]) ** 2, axis=0)[::-1]
        return self.solutions(tails > (0 if self.well_conditioned else 30 * self.eps) ** 2, columns)

    def simulate(
        self, kept: Filter, s: float, unseen: float, count: int, rng: Generator, bar: Progress
    ) -> Array:
        factors, sigma, dtype = self.factors, self.sigma[:, None], self.C.dtype
        X = factors.rows.XF @ (s * normal(rng, (len(self.free), count), dtype))
        E, Z = s * normal(rng, (len(sigma), count), dtype), np.zeros(1)
        if unseen:
            Z = unseen * normal(rng, (self.prior.size, count), dtype)
            E = E - sigma * (factors.V.conj().T @ Z)
        return X + factors.lift(Z + factors.V @ (kept(self.sigma)[:, None] * E / sigma))

    def root(self, lam: float = 0.0) -> Array:
        """Return a root of the posterior covariance for s = 1, or of that of least squares."""
        factors = self.factors
        if not lam:
            return np.hstack([factors.rows.XF, factors.lift(factors.V / self.sigma)])
        seen, unseen = factors.split
        return np.hstack([factors.rows.XF, seen / np.hypot(self.sigma, lam), unseen / lam])

    def tikhonov(self, j: int, lam: float) -> tuple[Array, float]:
        """Return the x that minimizes the sum in `stacked`, and that minimum."""
        snr = (self.sigma / lam) ** 2
        x = self.solutions((snr / (1 + snr))[:, None], np.array([j]))[:, 0]
        return x, float(abs(self.C[:, j]) ** 2 @ (1 / (1 + snr)) + self.rest[j])

    def stacked(self, j: int, lam: float) -> tuple[Array, Array]:
        """Return M and c, so that ‖Mx − c‖² + outside = ‖N⁻¹(Ax − b)‖² + λ²‖W⁺(x − mean)‖²."""
        M, c = self.factors.top, np.concatenate([self.free[:, j], self.D[:, j]])
        if lam or not len(c):
            R = self.factors.penalty
            M, c = np.concatenate([M, lam * R]), np.concatenate([c, np.zeros(len(R))])
        if (mean := self._mean(np.array([j])).ravel()).any():
            c = c + (M[:, self.factors.rows.of.problem.penalized] * mean).sum(axis=1)
        return M, c


class SingularFit(SpectralFit):
    """With the singular vectors at hand, the leverage of each row is exact."""

    spectrum: Singular

    def _mean(self, kept: Array, j: int) -> Array:
        return self.spectrum.solutions(kept, np.array([j]))

    def _shares(self, columns: Array) -> Array:
        return np.vstack([np.ones((len(self.spectrum.free), len(columns))), self.kept[:, columns]])

    def surprises(self, residuals: Array, columns: Array) -> tuple[Array, Array]:
        noise, precisions = self.noise, self.noise.precisions(len(residuals))[:, None]
        leverages = abs(noise.adjoint(self.spectrum.factors.left)) ** 2 @ self._shares(columns)
        # A row that the others say nothing about, to rounding, cannot be surprising.
        diagonal = np.where(leverages < (1 - 1e-12) * precisions, precisions - leverages, np.inf)
        return noise.adjoint(noise.whiten(residuals)), diagonal

    def suspects(self, residual: Array) -> outliers.Suspects:
        noise, factors, only = self.noise, self.spectrum.factors, np.zeros(1, int)
        of, rows = factors.rows.of, len(residual)
        if not plan.searches_outliers_singly(rows, of.A.shape[1]):
            return super().suspects(residual)
        left, shares = noise.adjoint(factors.left), self._shares(only)[:, 0]
        features = of.A if of.left is None else of.left @ of.A
        if of.problem.is_ordered:
            features = np.hstack([features, features.cumsum(axis=1)])
        whitened = noise.whiten(features)
        totals = (abs(whitened) ** 2).sum(axis=0)
        unfitted = totals - shares @ abs(factors.left.conj().T @ whitened) ** 2
        unfitted = np.where(unfitted > 1e-12 * totals, unfitted, np.inf)

        def column_of(i: int) -> Array:
            precision = noise.adjoint(noise.whiten(np.eye(rows, 1, -i)))[:, 0]
            return precision - left @ (shares * left[i].conj())

        def best_feature(g: Array) -> float:
            return float((abs(g.conj() @ features) ** 2 / unfitted).max())

        g, diagonal = (v[:, 0] for v in self.surprises(residual[:, None], only))
        return outliers.one_by_one(
            g, diagonal, column_of, best_feature, noise, self.m, self.variance[0]
        )
