"""The Picard condition as a statistical model, fitted by marginal likelihood.

The coefficient of b on the i-th left singular vector has variance s²(1 + ρ(σ_i)): white noise of
variance s², and a signal that is ρ(σ) = (σ/λ)ᵖ times as strong. Up to a constant,

    −2 log-likelihood = Σ c_i²/(s²(1 + ρ(σ_i))) + Σ log(s²(1 + ρ(σ_i))).

Golub–Kahan from b is a quadrature rule for the first sum, and from a random vector for the second.
The idea is Wahba's generalized maximum likelihood; the quadrature is Golub and Meurant's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from krylovreg.core.vectors import Array

#: Gains in log-likelihood that count as evidence.
SIGNIFICANT, COMPELLING = 5.0, 10.0

_STRONG = 30.0  # a signal-to-noise ratio at which a coefficient is surely kept
_SPARE = 50  # this many between it and the floor are enough to fit the model
_POWERS = np.r_[np.arange(1.5, 6.1, 0.25), 7, 8, 10, 13, 18, 26]
# p = 2 is Tikhonov's filter, for an x that is itself white. A few coefficients should not be
# enough to claim so rough an x, and smaller p only serve to test the model.
_LOG_PRIOR = np.where(_POWERS < 2, -np.inf, -20 * np.maximum(3 - _POWERS, 0))


class Measure(NamedTuple):
    """Weights on singular values. The last node is 0, for all that is not yet resolved."""

    sigma: Array
    weight: Array


class Bands(NamedTuple):
    """By bands of singular values: how many there are, and the data's and the model's variance."""

    sigma: Array
    members: Array
    observed: Array
    expected: Array


@dataclass(frozen=True)
class Fit:
    """The fitted model. Norms are relative to ‖b‖.

    Attributes
    ----------
    sigma, filter : array
        The Ritz values, and the posterior mean of ρ/(1 + ρ) at each.
    lam, noise : float
        Where signal and noise are equally strong, and the norm of the noise.
    found : float
        The norm of the noise as the data show it, whatever was given.
    signal, floor : float
        The model's gain in log-likelihood over pure noise, and over exact data: those in which
        no resolved singular value lies below λ.
    clustered : bool
        Whether most singular values are small, as those of an ill-posed problem are.
    bands : Bands
    rest : float
        The variance of the coefficients below the least Ritz value, or 0 if there are none.
    """

    sigma: Array
    filter: Array
    lam: float
    noise: float
    found: float
    signal: float
    floor: float
    clustered: bool
    bands: Bands
    rest: float

    def benefit(self) -> float:
        """Return the expected error of the least-squares solution over that of the filtered one."""
        bands = self.bands
        amplified = bands.members * (bands.sigma[-1] / bands.sigma) ** 2
        kept = 1 - self.noise**2 / bands.members.sum() / bands.expected
        return float(np.sqrt(amplified.sum() / max(amplified @ kept, 1e-30)))

    def is_flat(self) -> bool:
        """Say whether the coefficients below λ are level, to a factor of 3 beyond chance."""
        bands = self.bands
        below = (bands.sigma < self.lam) & (bands.members >= 1)
        allowed = 3 * np.exp(4 / np.sqrt(bands.members[below]))
        ratio = bands.observed[below] / bands.expected[below]
        # A few coefficients can well be near zero.
        return bool(
            np.all((ratio < allowed) & ((ratio * allowed > 1) | (bands.members[below] < 4)))
        )


def fit(
    data: Measure, counts: Measure, rank: int, half: float, solved: bool, noise: float | None = None
) -> Fit:
    """Fit λ, p and, unless the noise is given, s.

    `data` holds the squared coefficients of b/‖b‖, and `counts` how many singular values each node
    stands for. `rank` is min(m, n), and `half` is 1/2 for real data and 1 for complex. Unless the
    problem is `solved`, the quadrature cannot be trusted below the least Ritz value.
    """
    top, second = data.sigma[0], data.sigma[min(1, len(data.sigma) - 2)]
    least = max(data.sigma[-2], 1e-17 * top)
    lams = top * 10.0 ** np.arange(0.5, np.log10(least / top) - 3, -0.05)
    grid = tested = _Grid(data, counts, lams, half)

    # A matrix of positive entries has one outlying singular value, and a positive x a large part
    # along it. That alone would pass for the Picard condition, so the tests leave it out.
    large, largest = (counts.weight[counts.sigma > second / d].sum() for d in (10, 3))
    clustered = large < rank / 2 or largest < rank / 4
    if not clustered and top > 2 * second:
        tested = grid.weighted(lambda sigma: sigma < 1.5 * second)
    exact = lams <= least / (4 if solved else 1)
    signal, floor = tested.gains(exact)

    # One power rarely fits a whole spectrum. If there are coefficients to spare, as in a picture,
    # those far above the floor are left out: they are kept in any case.
    lam, p, variance, kept = grid.posterior()
    snr = _snr_at(counts.sigma, lam, p)
    if counts.weight[(snr > 1) & (snr < _STRONG)].sum() > _SPARE:
        grid = grid.weighted(lambda sigma: 1 / (1 + (_snr_at(sigma, lam, p) / _STRONG) ** 2))
        lam, p, variance, kept = grid.posterior()
        floor = min(floor, grid.gains(exact)[1])

    # Too low a noise norm would have x fit the floor, so a clear floor above it overrules it.
    m = counts.weight.sum()
    found = float(np.sqrt(m * variance))
    if noise and not (floor > COMPELLING and found > noise):
        lam, p, variance, kept = grid.posterior(noise**2 / m)
    return Fit(
        sigma=data.sigma[:-1],
        filter=kept,
        lam=lam,
        noise=float(np.sqrt(m * variance)),
        found=found,
        signal=signal,
        floor=floor,
        clustered=bool(clustered),
        bands=_bands(data, counts, lam, p, variance),
        rest=float(data.weight[-1] / counts.weight[-1]) if counts.weight[-1] >= 1 else 0.0,
    )


class _Grid:
    """The two sums of the likelihood, with a row for each p and a column for each λ."""

    def __init__(self, data: Measure, counts: Measure, lams: Array, half: float) -> None:
        self.data, self.counts, self.lams, self.half = data, counts, lams, half
        self.m = counts.weight.sum()
        with np.errstate(divide="ignore"):
            self._logs, of_counts = (np.log(n.sigma[:-1] / lams[:, None]) for n in (data, counts))
        self.misfit, self.volume = np.empty((2, len(_POWERS), len(lams)))
        for i, p in enumerate(_POWERS):
            self.misfit[i] = 1 / (1 + _snr(self._logs, p)) @ data.weight[:-1]
            self.volume[i] = np.log1p(_snr(of_counts, p)) @ counts.weight[:-1]
        self.misfit += data.weight[-1] + 1e-200

    def weighted(self, emphasis: Callable[[Array], Array]) -> "_Grid":
        """Return the grid in which each singular value counts by its emphasis."""
        data, counts = (
            Measure(n.sigma, n.weight * emphasis(n.sigma)) for n in (self.data, self.counts)
        )
        return _Grid(data, counts, self.lams, self.half)

    def likelihood(self, variance: float | None = None) -> Array:
        """Return the log-likelihood at this s²; or at the best s², less that of pure noise."""
        if variance is not None:
            return -self.half * (self.misfit / variance + self.volume)
        total = self.data.weight.sum() + 1e-200
        return -self.half * (self.m * np.log(self.misfit / total) + self.volume)

    def gains(self, exact: Array) -> tuple[float, float]:
        """Return what the best model gains over pure noise, and over the λ marked as exact."""
        likelihood = self.likelihood()
        best = likelihood[_POWERS >= 2].max()
        return float(best), float(best - likelihood[:, exact].max())

    def posterior(self, variance: float | None = None) -> tuple[float, float, float, Array]:
        """Return the means of λ (geometric), p, s² and the filter."""
        density = _LOG_PRIOR[:, None] + self.likelihood(variance)
        density = np.exp(density - density.max())
        rows, columns = np.nonzero(density > 1e-9)
        weights = density[rows, columns] / density[rows, columns].sum()
        snr = _snr(self._logs[columns], _POWERS[rows, None])
        lam = self.lams[0] * np.exp(weights @ np.log(self.lams[columns] / self.lams[0]))
        variance = variance or weights @ self.misfit[rows, columns] / self.m
        return (
            float(lam),
            float(weights @ _POWERS[rows]),
            float(variance),
            weights @ (snr / (1 + snr)),
        )


def _snr(log_ratio: Array, p: float | Array) -> Array:
    return np.exp(np.clip(p * log_ratio, -300, 300))


def _snr_at(sigma: Array, lam: float, p: float) -> Array:
    return _snr(np.log(np.maximum(sigma / lam, 1e-100)), p)


def _bands(data: Measure, counts: Measure, lam: float, p: float, variance: float) -> Bands:
    """Average over overlapping bands, a factor of 2 apart. The last takes in all below it."""
    top = data.sigma[0]
    depth = min(max(np.floor(np.log2(top / max(data.sigma[-2], 1e-17 * top))) - 1, 1), 56)
    octaves = np.arange(depth + 1)

    def windows(sigma: Array) -> Array:
        position = np.clip(np.log2(top / np.maximum(sigma, 1e-20 * top)), 0, depth)
        return np.maximum(1 - abs(position - octaves[:, None]), 0)

    of_data, of_counts = windows(data.sigma), windows(counts.sigma) * counts.weight
    count = of_counts.sum(axis=1)
    used = (count > 0.05) & (of_data.sum(axis=1) > 0)
    expected = of_counts @ (variance * (1 + _snr_at(counts.sigma, lam, p)))
    observed, count = of_data @ data.weight, count[used]
    return Bands(top * 0.5 ** octaves[used], count, observed[used] / count, expected[used] / count)
