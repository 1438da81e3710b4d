"""The sums of the evidence from an SVD. A is factored once, for any number of columns of B."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import linalg

from krylovreg.automatic import beliefs
from krylovreg.automatic.evidence import Counts, Filter, Grid, Spectrum, normal
from krylovreg.automatic.noise import Noise, outlier_cost
from krylovreg.automatic.priors import Map, Prior
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array


class Rows:
    """N⁻¹A = Q_F T + QG, where Q_F spans the image of the free directions F, and G has full rank.

    The rank is judged with columns of equal length, so that none is lost for being in small units.
    """

    def __init__(self, of: "Factorization", noise: Noise) -> None:
        self.of, F, outer = of, of.F, None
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
        rounding = 2 * of.eps * np.sqrt(m + len(F))
        rank = min(int((abs(G.diagonal()) > rounding).sum()), len(H) - F.shape[1])
        self.Q, self.G = Q[:, :rank], G[:rank, np.argsort(order)] * lengths
        if outer is not None:
            self.Q, self.QF = outer @ self.Q, outer @ self.QF
        self.volume = noise.volume(m) + 2 * np.log(abs(R.diagonal())).sum()


class Factors:
    """GW = U diag(σ) Vᴴ, and the grid that goes with it."""

    def __init__(self, rows: Rows, prior: Prior) -> None:
        self.rows, self.prior = rows, prior
        product = prior.adjoint(rows.G.conj().T) if len(rows.G) else np.zeros((prior.size, 0))
        V, sigma, Uh = np.linalg.svd(product, full_matrices=False)
        rank = np.count_nonzero(sigma > 1e-15 * sigma.max(initial=0))
        self.U, self.sigma, self.V = Uh[:rank].conj().T, sigma[:rank], V[:, :rank]
        self.counts = Counts(self.sigma, np.ones(rank))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.sigma, self.counts, self.prior.powers, len(self.sigma) == self.rows.m)

    @cached_property
    def X(self) -> Array:
        """The x whose images are the columns of QU diag(σ)."""
        return self.lift(self.V)

    @cached_property
    def left(self) -> Array:
        """The left singular vectors, after the basis Q_F."""
        return np.hstack([self.rows.QF, self.rows.Q @ self.U])

    def lift(self, Z: Array) -> Array:
        """Return Wz, with the free unknowns set to cancel its image along their own."""
        X = self.prior.apply(Z) if Z.shape[1] else np.zeros((len(self.rows.XF), 0))
        return X - self.rows.XF @ (self.rows.T @ X)


@dataclass
class Factorization:
    """The dense matrix `A`, or `left @ A` with orthonormal columns, and its factors so far.

    The latter only approximates the operator that `forward` applies.
    """

    A: Array
    F: Array
    eps: float
    products: int  # that it took
    ordered: bool  # whether the order of the unknowns means anything
    left: Array | None = None
    forward: Map | None = None

    def __post_init__(self) -> None:
        self._rows: dict[float, Rows] = {}
        self._factors: dict[tuple[Prior, float], Factors] = {}

    def rows(self, noise: Noise) -> Rows:
        if not noise.is_common:
            return Rows(self, noise)
        if noise.correlation not in self._rows:
            self._rows[noise.correlation] = Rows(self, noise)
        return self._rows[noise.correlation]

    def factors(self, rows: Rows, prior: Prior, noise: Noise) -> Factors:
        if not noise.is_common or prior.kind == "local":
            return Factors(rows, prior)
        if (key := (prior, noise.correlation)) not in self._factors:
            self._factors[key] = Factors(rows, prior)
        return self._factors[key]


class Factored:
    """The spectra of some columns B, each of norm 1."""

    factored = True

    def __init__(self, factorization: Factorization, B: Array, products: int) -> None:
        self._factorization, self.B = factorization, B
        self.products = products + factorization.products
        self._data: dict[Noise, tuple[Rows, Array, Array, Array]] = {}
        self._spectra: dict[tuple[Prior, Noise], Singular] = {}

    def spectrum(self, prior: Prior, noise: Noise, variance: Array | None = None) -> "Singular":
        if noise not in self._data:
            rows, E = self._factorization.rows(noise), noise.whiten(self.B)
            free = rows.QF.conj().T @ E
            E = E - rows.QF @ free
            D = rows.Q.conj().T @ E
            spanning = len(D) == rows.m
            rest = np.linalg.norm(0 * E if spanning else E - rows.Q @ D, axis=0) ** 2
            self._data[noise] = rows, free, D, rest
        if (prior, noise) not in self._spectra:
            rows, *data = self._data[noise]
            factors = self._factorization.factors(rows, prior, noise)
            spectrum = Singular(factors, noise, len(self.B), self._factorization.eps, *data)
            self._spectra[prior, noise] = spectrum
        return self._spectra[prior, noise]

    start = spectrum

    def image(self, X: Array) -> Array:
        """Return AX."""
        if (forward := self._factorization.forward) is None:
            return self._factorization.A @ X
        self.products += X.shape[1]
        return forward(X)


class Singular(Spectrum):
    """A spectrum from an SVD."""

    settled, converged, cut_short = True, True, False

    def __init__(
        self,
        factors: Factors,
        noise: Noise,
        rows: int,
        eps: float,
        free: Array,
        D: Array,
        rest: Array,
    ) -> None:
        self.factors, self.prior, self.noise, self.free = factors, factors.prior, noise, free
        self.sigma, self.rows, self.eps, self.D = factors.sigma, rows, eps, D
        self.m, self.volume = factors.rows.m, factors.rows.volume
        self.parts = 1 + np.iscomplexobj(D)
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
    def dimension(self) -> int:
        return len(self.sigma)

    def growth(self, x: Array) -> float:
        return float(np.linalg.norm(self.factors.rows.lengths * x))

    def errors(
        self, kept: Filter, s: float, unseen: float, count: int, rng: Generator, bar: Progress
    ) -> Array:
        factors, sigma, dtype = self.factors, self.sigma[:, None], self.C.dtype
        X = factors.rows.XF @ (s * normal(rng, (len(self.free), count), dtype))
        E = s * normal(rng, (len(sigma), count), dtype)
        if unseen:
            W = unseen * normal(rng, (self.prior.size, count), dtype)
            X, E = X + factors.lift(W), E - sigma * (factors.V.conj().T @ W)
        return X + factors.X @ (kept(self.sigma)[:, None] * E / sigma)

    def path(self, column: int) -> Array:
        squares, path = abs(self.C[:, column]) ** 2, np.zeros((len(self.sigma), 2))
        path[:-1, 0] = np.cumsum(squares[:0:-1])[::-1]
        path[:, 0] += self.rest[column]
        path[:, 1] = np.cumsum(squares / self.sigma**2)
        return np.sqrt(path)

    @property
    def well_conditioned(self) -> bool:
        sigma = self.sigma
        whole = len(sigma) == len(self.factors.U)
        return whole and (not len(sigma) or sigma[0] <= beliefs.WELL_CONDITIONED * sigma[-1])

    def solutions(self, kept: Array, columns: Array) -> Array:
        Y = kept * self.C[:, columns] / self.sigma[:, None]
        return self.factors.rows.XF @ self.free[:, columns] + self.factors.X @ Y

    def unfiltered(self, columns: Array) -> Array:
        # The last coefficients may be nothing but rounding errors, which 1/σ would blow up.
        tails = np.cumsum(abs(self.C[::-1, columns]) ** 2, axis=0)[::-1]
        return self.solutions(tails > (0 if self.well_conditioned else 30 * self.eps) ** 2, columns)

    def surprises(self, kept: Array, residuals: Array) -> tuple[Array, Array]:
        noise = self.noise
        shares = np.vstack([np.ones((len(self.free), kept.shape[1])), kept])
        precisions = noise.precisions(self.rows)[:, None]
        diagonal = precisions - abs(noise.adjoint(self.factors.left)) ** 2 @ shares
        # A row that the others say nothing about, to rounding, cannot be surprising.
        diagonal = np.where(diagonal > 1e-12 * precisions, diagonal, np.inf)
        return noise.adjoint(noise.whiten(residuals)), diagonal

    def suspects(self, kept: Array, residual: Array, variance: float) -> tuple[list[int], Array]:
        """Take the worst row out, again and again. One outlier can hide another, so look ahead."""
        noise, m = self.noise, self.m
        left = noise.adjoint(self.factors.left)
        shares = np.append(np.ones(len(self.free)), kept)
        g, diagonal = (v[:, 0] for v in self.surprises(kept[:, None], residual[:, None]))

        # A star or an edge in x makes a bump in b too, and the priors expect neither.
        A = self.factors.rows.of
        features = A.A if A.left is None else A.left @ A.A
        features = np.hstack([features, features.cumsum(axis=1)]) if A.ordered else features
        whitened = noise.whiten(features)
        totals = (abs(whitened) ** 2).sum(axis=0)
        unfitted = totals - shares @ abs(self.factors.left.conj().T @ whitened) ** 2
        unfitted = np.where(unfitted > 1e-12 * totals, unfitted, np.inf)

        rows: list[int] = []
        taken: list[Array] = []
        misfit, misses, gains = m * variance, [], [0.0]
        for _ in range(int(beliefs.FEW * m) - len(noise.outliers)):
            scores = abs(g) ** 2 / diagonal
            i = int(scores.argmax())
            rest = max(misfit - scores[i], 1e-3 * misfit)
            t2 = scores[i] * (m - len(rows)) / rest
            if t2 < 6 or (abs(g.conj() @ features) ** 2 / unfitted).max() > 1.05 * scores[i]:
                break
            gain = self.parts * (m * np.log(misfit / rest) - np.log(t2) - 1)
            gains.append(gains[-1] + gain - outlier_cost(self.rows) / 2)
            rows.append(i)
            misses.append(abs(g[i]) / diagonal[i])
            column = noise.adjoint(noise.whiten(np.eye(self.rows, 1, -i)))[:, 0]
            column = column - left @ (shares * left[i].conj())
            column = column - sum(c * c[i].conj() for c in taken)
            taken.append(column / np.sqrt(diagonal[i]))
            g, misfit = g - column * (g[i] / diagonal[i]), rest
            remaining = diagonal - abs(taken[-1]) ** 2
            diagonal = np.where(remaining > 1e-9 * diagonal, remaining, np.inf)
        count = int(np.argmax(gains))
        return rows[:count], np.array(misses[:count])
