"""The marginal likelihood of one hypothesis, for every λ and p.

Let x = Wz and the noise be s·Ne. The coefficient c_i of N⁻¹b on the i-th left singular vector of
N⁻¹AW has variance s²(1 + ρ_i): noise, and a signal that is ρ_i = (σ_i/λ)ᵖ times as strong. So

    −2 log-likelihood = Σ |c_i|²/(s²(1 + ρ_i)) + Σ log(1 + ρ_i) + m log s² + 2 log det N,

and the mean of x keeps the share ρ_i/(1 + ρ_i) of each coefficient. This is Wahba's generalized
maximum likelihood. Both sums come from a `Spectrum`, whether an SVD or a quadrature made it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from krylovreg.automatic import beliefs
from krylovreg.automatic.noise import Noise
from krylovreg.automatic.priors import Prior
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array

Filter = Callable[[Array], Array]  # from singular values to the shares that are kept
_DECADES = 16  # from the largest singular value down to rounding errors


class Counts(NamedTuple):
    """How many singular values each node stands for. Zero or unresolved ones are left out."""

    sigma: Array
    weight: Array


class Grid:
    """The points (λ, p), evenly spaced in log λ, with all that does not depend on b.

    If the data can be fitted exactly, the points far below the least σ all say that they are
    exact. They reach down to noise at the level of rounding, which gives that claim its weight.
    Until a quadrature has the `whole` spectrum, it can say nothing that far down.
    """

    def __init__(
        self,
        sigma: Array,
        counts: Counts,
        powers: Mapping[float, float],
        spanning: bool,
        whole: bool = True,
    ) -> None:
        depth = math.log10(sigma[0] / sigma[-1])
        # The likelihood sharpens with the number of singular values.
        density = 10 if counts.weight.sum() < 1000 else 20
        ends = {p: min(_DECADES, max(2 * _DECADES / p if whole else 0, depth + 1)) for p in powers}
        ranges = {p: np.arange(-0.5, end, 1 / density) for p, end in ends.items()}
        self.p = np.concatenate([np.full(len(r), p) for p, r in ranges.items()])
        self.cost = np.concatenate([np.full(len(r), float(powers[p])) for p, r in ranges.items()])
        self.cost += 2 * math.log(density / 10)
        self._top, self._logs = sigma[0], math.log(10) * np.concatenate(list(ranges.values()))
        self.lam = sigma[0] * np.exp(-self._logs)
        self.volume = np.log1p(self.snr(counts.sigma)) @ counts.weight
        self.kept = self.snr(sigma)
        self.exact = spanning & (self.kept[:, -1] > 100)
        self.lost = 1 / (1 + self.kept)
        self.kept *= self.lost

    def snr(self, sigma: Array, points: Array | slice = slice(None)) -> Array:
        """Return ρ, with a row for each point."""
        logs = np.log(np.maximum(sigma / self._top, 1e-100)) + self._logs[points, None]
        return np.exp(np.maximum(self.p[points, None] * logs, -300))


class Spectrum(ABC):
    """N⁻¹AW and the columns of N⁻¹B, once the free directions are projected out of both.

    Attributes
    ----------
    sigma : (r,) array
        The singular values, or Ritz values, falling.
    C, rest : (r, k) and (k,) arrays
        The coefficients of each column, and the squared norm of what is left of it.
    rows, m : int
        The number of values in b, and that number less the outliers and the free directions.
    volume : float
        What the noise and the free directions add to −2 log-likelihood.
    """

    prior: Prior
    noise: Noise
    sigma: Array
    C: Array
    rest: Array
    rows: int
    m: int
    volume: float
    eps: float
    parts: int  # of each value of b: 2 if it is complex
    settled: bool  # whether more steps would change nothing
    converged: bool  # whether `unfiltered` reached its end
    cut_short: bool  # whether max_iter kept it from that

    @property
    @abstractmethod
    def counts(self) -> Counts:
        """The rule for sums over the singular values alone."""

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """The points at which the hypothesis is weighed."""

    @property
    @abstractmethod
    def well_conditioned(self) -> bool:
        """Whether all that A can see, it sees about equally well."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The rank of N⁻¹AW, or a bound on it."""

    @property
    def smoothing(self) -> bool:
        """Whether most singular values are small, as those of an ill-posed problem are.

        A matrix of positive entries has one that stands out, so the second is the yardstick.
        """
        (sigma, weight), second = self.counts, self.sigma[:2][-1]
        size = min(self.m, self.prior.size)
        return any(
            weight[sigma > second / factor].sum() < share * size
            for share, factor in beliefs.SMOOTHING
        )

    @abstractmethod
    def growth(self, x: Array) -> float:
        """Return about ‖A‖‖x‖, in units of the unknowns that flatter neither."""

    @abstractmethod
    def errors(
        self, kept: Filter, s: float, unseen: float, count: int, rng: Generator, bar: Progress
    ) -> Array:
        """Return the errors that this filter makes on simulated data, in columns.

        The noise has the deviation s, and z is white with the deviation `unseen`.
        """

    @abstractmethod
    def path(self, column: int) -> Array:
        """Return the norms of the residual and of z, in a row for each step, without a filter."""

    @abstractmethod
    def solutions(self, kept: Array, columns: Array) -> Array:
        """Return x for these columns, given the share that is kept of each coefficient."""

    @abstractmethod
    def unfiltered(self, columns: Array) -> Array:
        """Return the least-squares solutions with the least ‖z‖."""

    @abstractmethod
    def surprises(self, kept: Array, residuals: Array) -> tuple[Array, Array]:
        """Return K⁻¹b and the diagonal of K⁻¹, where s²K is the covariance of b.

        Their quotient is by how much the other values of b miss each one.
        """

    @abstractmethod
    def suspects(self, kept: Array, residual: Array, variance: float) -> tuple[list[int], Array]:
        """Return the rows of one column that may be outliers, and by how much each is off."""


class Engine(Protocol):
    """A source of spectra for the columns of B: `Factored` or `Quadrature`."""

    B: Array
    factored: bool

    @property
    def products(self) -> int:
        """How many products with A and Aᴴ were made."""

    def spectrum(self, prior: Prior, noise: Noise, variance: Array | None) -> Spectrum | None:
        """Return a spectrum that is accurate at this s², or None if that takes too long."""

    def start(self, prior: Prior, noise: Noise) -> Spectrum:
        """Return a spectrum that is good for `unfiltered` alone."""

    def image(self, X: Array) -> Array:
        """Return AX."""


class Fit:
    """One hypothesis, weighed for some columns of B. For the others its costs are infinite.

    `variance` is s² for each column, or None if it is to be estimated. `scale` is the squared norm
    against which the noise is large or small.

    Attributes
    ----------
    cost, exact_cost : (k,) arrays
        −2 log of the probability, summed over the points with noise and over the exact ones.
    kept : (r, k) array
        The mean share that is kept of each coefficient, if there is noise.
    variance, lam : (k,) arrays
        The means of s², and of λ on a logarithmic scale, if there is noise.
    """

    def __init__(
        self, spectrum: Spectrum, columns: Array, variance: Array | None, scale: Array
    ) -> None:
        self.spectrum, self.prior, self.noise = spectrum, spectrum.prior, spectrum.noise
        self._given, self._scale = variance, scale
        self._latest = b"", np.zeros(0)
        (r, k), grid = spectrum.C.shape, spectrum.grid
        self.cost, self.exact_cost = np.full((2, k), np.inf)
        self.variance, self.lam, self.kept = np.zeros(k), np.zeros(k), np.zeros((r, k))

        spare = len(self.prior.powers) > 1 and spectrum.counts.weight.sum() > beliefs.SPARE
        costs, variances = self.costs_of(self.misfits(columns), columns)
        if variance is None and (exact := grid.exact).any():
            if self.noise == self.noise.only_outliers():  # exact data have no kind of noise
                self.exact_cost[columns] = weigh(costs[:, exact])[0]
            costs[:, exact] = np.inf
        self.cost[columns], weights = weigh(costs)
        for i, j in enumerate(columns if spare else ()):
            if found := self._refit(j, weights[i]):
                weights[i], variances[i] = found
        self._weights, self._variances = weights, variances
        self.kept[:, columns] = (weights @ grid.kept).T
        self.variance[columns] = np.einsum("ij,ij->i", weights, variances)
        self.lam[columns] = grid.lam[0] * np.exp(weights @ np.log(grid.lam / grid.lam[0]))

    def _refit(self, column: int, weights: Array) -> tuple[Array, Array] | None:
        """Weigh the points by the coefficients near the floor, if there are enough of those."""
        spectrum, grid, (nodes, count) = self.spectrum, self.spectrum.grid, self.spectrum.counts
        best = np.array([weights.argmax()])
        of_data, of_nodes = (grid.snr(sigma, best)[0] for sigma in (spectrum.sigma, nodes))
        if count[(of_nodes > 1) & (of_nodes < beliefs.STRONG)].sum() <= beliefs.SPARE:
            return None
        of_data, of_nodes = (np.hypot(1, snr / beliefs.STRONG) ** -2 for snr in (of_data, of_nodes))
        squares, rest = self._squares
        misfit = grid.lost @ (of_data * squares[:, column]) + rest[column]
        m = spectrum.m - count @ (1 - of_nodes)
        variance = np.full_like(misfit, self.given(column)) if self.given(column) else misfit / m
        costs = (
            misfit / variance
            + m * np.log(variance)
            + np.log1p(grid.snr(nodes)) @ (count * of_nodes)
        )
        return weigh(spectrum.parts * costs + grid.cost)[1], variance

    def points(self, column: int) -> tuple[Array, Array]:
        """Return the probability and s² of each point, if there is noise."""
        i = np.searchsorted(np.flatnonzero(np.isfinite(self.cost)), column)
        return self._weights[i], self._variances[i]

    @cached_property
    def _squares(self) -> tuple[Array, Array]:
        # No coefficient is known better than to rounding.
        spectrum = self.spectrum
        rounding = spectrum.eps**2 / spectrum.m
        unseen = max(spectrum.m - spectrum.counts.weight.sum(), 0)
        return abs(spectrum.C) ** 2 + rounding, spectrum.rest + unseen * rounding

    def like(self, spectrum: Spectrum, column: int) -> "Fit":
        """Weigh another hypothesis for one column, on the same terms."""
        return Fit(spectrum, np.array([column]), self._given, self._scale)

    def given(self, column: int) -> float | None:
        """Return s² if the caller has given it."""
        return None if self._given is None else float(self._given[column])

    def misfits(self, columns: Array, points: Array | slice = slice(None)) -> Array:
        """Return Σ |c_i|²/(1 + ρ_i), with a row for each column of B, and in it each point."""
        squares, rest = self._squares
        return squares[:, columns].T @ self.spectrum.grid.lost[points].T + rest[columns, None]

    def costs_of(
        self, misfit: Array, columns: Array, points: Array | slice = slice(None)
    ) -> tuple[Array, Array]:
        """Return the costs and the s² that go with these misfits."""
        spectrum, grid, m = self.spectrum, self.spectrum.grid, self.spectrum.m
        fixed = spectrum.parts * (grid.volume[points] + spectrum.volume) + grid.cost[points]
        fixed += self.noise.cost(spectrum.rows)
        if self.noise.outliers and spectrum.dimension >= m:
            # Where x must follow most single values, an edge in it looks like an outlier.
            fixed += beliefs.FOLLOWING * len(self.noise.outliers) * grid.kept[points].mean(axis=1)
        if self._given is not None:
            variance = self._given[columns, None] + 0 * misfit
            return spectrum.parts * (misfit / variance + m * np.log(variance)) + fixed, variance
        share, costs = misfit / self._scale[columns, None], np.log(misfit)
        costs *= spectrum.parts * m
        costs += fixed + spectrum.parts * m * (1 - math.log(m))
        costs += beliefs.noise_level(share)
        # Where x can fit any b, noise that grows with the signal can pass for sharp peaks too.
        if self.noise.correlation or (
            self.noise.deviations is not None and spectrum.dimension >= m
        ):
            costs += beliefs.mimicry(share, m)
        return costs, misfit / m

    def solutions(self, columns: Array) -> Array:
        """Return the mean of x for these columns, if there is noise."""
        key = columns.tobytes()
        if self._latest[0] != key:  # lifting may take a second run
            self._latest = key, self.spectrum.solutions(self.kept[:, columns], columns)
        return self._latest[1]

    def keeps_all(self, column: int) -> bool:
        return bool(self.kept[-1, column] > beliefs.KEEPS_ALL)

    def cost_of_no_signal(self) -> Array:
        """Return the cost, but for the priors of x, of b being nothing but this noise."""
        spectrum, (squares, rest) = self.spectrum, self._squares
        total, m = squares.sum(axis=0) + rest, spectrum.m
        cost = spectrum.parts * (m * (np.log(total / m) + 1) + spectrum.volume)
        return cost + self.noise.cost(spectrum.rows) + beliefs.noise_level(total / self._scale)


def weigh(costs: Array) -> tuple[Array, Array]:
    """Return the cost of each row's alternatives taken together, and their probabilities."""
    least = costs.min(axis=-1, keepdims=True)
    weights = np.maximum((least - costs) / 2, -100)
    total = np.exp(weights, out=weights).sum(axis=-1, keepdims=True)
    weights /= total
    return (least - 2 * np.log(total))[..., 0], weights


def normal(rng: Generator, shape: int | tuple[int, int], dtype: np.dtype) -> Array:
    """Return white noise of variance 1."""
    e = rng.standard_normal(shape)
    if dtype.kind == "c":
        e = (e + 1j * rng.standard_normal(shape)) / math.sqrt(2)
    return e.astype(dtype, copy=False)
