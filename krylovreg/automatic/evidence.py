"""The marginal likelihood, or evidence, of one hypothesis.

Let x = Wz and the noise be s·Ne, for white z and e, where z has the deviation s/λ. Then

    −2 log-likelihood = misfit/s² + m log s² + volume,
    misfit = min ‖N⁻¹(AWz − b)‖² + λ²‖z‖²,    volume = log det(I + WᴴAᴴN⁻ᴴN⁻¹AW/λ²) + 2 log det N.

This is Wahba's generalized maximum likelihood. An engine computes the misfit and the volume, and
`Terms.costs` adds what we believed before. Given the singular values σ_i of N⁻¹AW and the
coefficients c_i of N⁻¹b, the two are Σ |c_i|²/(1 + ρ_i) and Σ log(1 + ρ_i), where ρ_i = (σ_i/λ)² is
the ratio of signal to noise. Those sums allow other powers p than 2 as well.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.noise.base import Noise
from krylovreg.automatic.priors.base import Prior
from krylovreg.core.vectors import Array

_DECADES = 16  # from the largest singular value down to rounding errors


class Data(NamedTuple):
    """What is known of the columns of B, each of norm 1, before any hypothesis is weighed."""

    B: Array
    level: Array  # the constant x that explains nearly all of a column, or 0
    scale: Array  # the squared norm against which the noise is large or small
    sides: tuple[int, ...]  # of a column as a signal or a picture, as far as they are known
    is_dense: bool  # whether many data show the long waves of a function
    least_variance: float = 0.0  # that s² can have

    @property
    def strides(self) -> tuple[int, ...]:
        """How far apart neighbours lie in a column, along each axis."""
        return tuple(np.cumprod([1, *self.sides[:0:-1]]).tolist())


class Terms(NamedTuple):
    """One hypothesis for some columns, with s² for every column if the caller has given it."""

    prior: Prior
    noise: Noise
    data: Data
    columns: Array
    variance: Array | None

    @property
    def centre(self) -> complex:
        """The prior's mean for a lone column: its level, if the prior allows one."""
        return self.data.level[0] if self.prior.level else 0.0

    def least_misfit(self, m: int) -> float:
        """Fitting counts more closely than they scatter earns nothing. Return that misfit."""
        return m * self.data.least_variance * (self.variance is None)

    def costs(
        self, misfit: Array, volume: Array, lam: Array, m: int, followed: Array | float | None
    ) -> tuple[Array, Array]:
        """Return −2 log of the probability, and s², with a row for each column and in it each λ.

        `m` counts the data, less the outliers and the free unknowns. If x could fit any b,
        `followed` is the share of the coefficients that it keeps. The prior's own cost is left out.
        """
        noise, (B, level, scale, _, is_dense, _) = self.noise, self.data
        parts = 1 + np.iscomplexobj(B)
        fixed = parts * volume + noise.cost(len(B))
        if noise.outliers and followed is not None:
            # Where x must follow most single values, an edge in it looks like an outlier.
            fixed = fixed + beliefs.FOLLOWING * len(noise.outliers) * followed
        if self.variance is not None:
            variance = self.variance[self.columns, None] + 0 * misfit
            costs = parts * (misfit / variance + m * np.log(variance)) + fixed
        else:
            variance, share = misfit / m, misfit / scale[self.columns, None]
            costs = np.log(variance)
            costs *= parts * m
            costs += fixed + parts * m
            costs += beliefs.noise_level(share, is_dense)
            # Where x can fit any b, noise that grows with the signal can pass for sharp peaks too.
            if noise.correlation or (noise.deviations is not None and followed is not None):
                costs += beliefs.mimicry(share, m)
        if self.prior.level and (size := abs(level[self.columns, None])).any():
            # The level was taken out of b. Its prior has heavy tails, so that any size is cheap.
            costs += parts * np.log1p((size * lam / self.prior.level) ** 2 / variance)
        return costs, variance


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
        self.kept = self.snr(sigma)
        nodes = self.kept if counts.sigma is sigma else self.snr(counts.sigma)
        self.volume = np.log1p(nodes) @ counts.weight
        self.exact = spanning & (self.kept[:, -1] > 100)
        self.lost = 1 / (1 + self.kept)
        self.kept *= self.lost
        self.followed = self.kept.mean(axis=1)

    def snr(self, sigma: Array, points: Array | slice = slice(None)) -> Array:
        """Return ρ, with a row for each point."""
        logs = np.log(np.maximum(sigma / self._top, 1e-100)) + self._logs[points, None]
        return np.exp(np.maximum(self.p[points, None] * logs, -300))


def weigh(costs: Array) -> tuple[Array, Array]:
    """Return the cost of each row's alternatives taken together, and their probabilities."""
    least = costs.min(axis=-1, keepdims=True)
    weights = np.maximum((least - costs) / 2, -100)
    total = np.exp(weights, out=weights).sum(axis=-1, keepdims=True)
    weights /= total
    return (least - 2 * np.log(total))[..., 0], weights
