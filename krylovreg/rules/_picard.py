"""The Picard condition as a statistical model, fitted by marginal likelihood.

The coefficient of b on the i-th left singular vector has variance s²(1 + ρ(σ_i)): white noise of
variance s², and a signal that is ρ(σ) = (σ/λ)ᵖ times as strong. Up to a constant,

    −2 log-likelihood = Σ c_i²/(s²(1 + ρ(σ_i))) + Σ log(s²(1 + ρ(σ_i))).

Golub–Kahan from b is a quadrature rule for the first sum, and from a random vector for the second.
The idea is Wahba's generalized maximum likelihood; the quadrature is Golub and Meurant's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from krylovreg.operators._vectors import Array

#: Gains in log-likelihood that count as evidence.
SIGNIFICANT, COMPELLING = 5.0, 10.0

_POWERS = np.arange(1.5, 6.1, 0.25)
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
    signal, floor : float
        The model's gain in log-likelihood over pure noise, and over exact data: those in which
        no resolved singular value lies below λ.
    clustered : bool
        Whether most singular values are small, as those of an ill-posed problem are.
    bands : Bands
    """

    sigma: Array
    filter: Array
    lam: float
    noise: float
    signal: float
    floor: float
    clustered: bool
    bands: Bands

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
    m, top, second = counts.weight.sum(), data.sigma[0], data.sigma[min(1, len(data.sigma) - 2)]
    least = max(data.sigma[-2], 1e-17 * top)
    lams = top * 10.0 ** np.arange(0.5, np.log10(least / top) - 3, -0.05)
    with np.errstate(divide="ignore"):
        to_data, to_counts = (np.log(nodes.sigma[:-1] / lams[:, None]) for nodes in (data, counts))

    # A matrix of positive entries has one outlying singular value, and a positive x a large part
    # along it. That alone would pass for the Picard condition, so the tests leave it out.
    clustered = counts.weight[counts.sigma > second / 10].sum() < rank / 2
    outlier = not clustered and top > 2 * second
    without = [np.where(outlier & (n.sigma > 1.5 * second), 0, n.weight) for n in (data, counts)]
    of_data, of_counts = np.stack([data.weight, without[0]]), np.stack([counts.weight, without[1]])

    misfit, volume = np.empty((2, 2, len(_POWERS), len(lams)))
    for i, p in enumerate(_POWERS):
        misfit[:, i] = of_data[:, :-1] @ (1 / (1 + _snr(to_data, p))).T + data.weight[-1]
        volume[:, i] = of_counts[:, :-1] @ np.log1p(_snr(to_counts, p)).T
    misfit = np.maximum(misfit, 1e-300)
    m_tested, all_noise = of_counts[1].sum(), max(of_data[1].sum(), 1e-300)
    tested = -half * (m_tested * np.log(misfit[1] / all_noise) + volume[1])
    best = tested[_POWERS >= 2].max()

    floor = best - tested[:, lams <= least / (4 if solved else 1)].max()

    posterior = _LOG_PRIOR[:, None] - half * (m * np.log(misfit[0]) + volume[0])
    # Too low a noise norm would have x fit the floor, so a clear floor above it overrules it.
    if noise and floor > COMPELLING and misfit[0].flat[posterior.argmax()] > noise**2:
        noise = None
    if noise:
        posterior = _LOG_PRIOR[:, None] - half * (m * misfit[0] / noise**2 + volume[0])
    posterior = np.exp(posterior - posterior.max())
    rows, columns = np.nonzero(posterior > 1e-9)
    weights = posterior[rows, columns] / posterior[rows, columns].sum()
    snr = _snr(to_data[columns], _POWERS[rows, None])
    lam, p = np.exp(weights @ np.log(lams[columns] / top)) * top, weights @ _POWERS[rows]
    variance = (noise**2 if noise else weights @ misfit[0, rows, columns]) / m
    return Fit(
        sigma=data.sigma[:-1],
        filter=weights @ (snr / (1 + snr)),
        lam=float(lam),
        noise=float(np.sqrt(m * variance)),
        signal=float(best),
        floor=float(floor),
        clustered=bool(clustered),
        bands=_bands(data, counts, lam, p, variance),
    )


def _snr(log_ratio: Array, p: float | Array) -> Array:
    return np.exp(p * np.maximum(log_ratio, -50))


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
    expected = of_counts @ (variance * (1 + (counts.sigma / lam) ** p))
    observed, count = of_data @ data.weight, count[used]
    return Bands(top * 0.5 ** octaves[used], count, observed[used] / count, expected[used] / count)
