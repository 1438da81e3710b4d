"""Noise that is correlated along b, or along each of its axes, as an autoregression of order 1."""

import math
from dataclasses import replace

from krylovreg.automatic import beliefs
from krylovreg.automatic.noise.base import Noise
from krylovreg.core.picture import Shape
from krylovreg.core.vectors import Array


def correlated(noise: Noise, sides: Shape = ()) -> list[Noise]:
    """Return this noise with each correlation, rising: along b, or along each of its `sides`."""
    return [replace(noise, correlation=phi, sides=sides) for phi in beliefs.CORRELATIONS]


def are_correlated(residuals: Array, least: float = 0.0, lag: int = 1) -> Array:
    """Say for each column whether neighbours are alike beyond chance, and by at least this much."""
    together = (residuals[lag:].conj() * residuals[:-lag]).real.sum(axis=0)
    limit = max(beliefs.NEIGHBOURS / math.sqrt(len(residuals)), least)
    return together > limit * (abs(residuals) ** 2).sum(axis=0)
