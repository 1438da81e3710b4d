"""What the residuals of one hypothesis say about the noise."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.engines.base import Engine, Fit
from krylovreg.automatic.noise.base import Noise, outlier_cost
from krylovreg.automatic.noise.correlated import are_correlated
from krylovreg.automatic.noise.growing import growing
from krylovreg.core.vectors import Array


class Residuals:
    """b − Ax for some columns of the engine's B. Flags come one for each column."""

    def __init__(self, engine: Engine, fit: Fit, columns: Array) -> None:
        self._engine, self._fit, self._columns = engine, fit, columns
        self._rows, self._parts = len(engine.data.B), 1 + np.iscomplexobj(engine.data.B)

    @cached_property
    def _fitted(self) -> Array:
        return self._engine.image(self._fit.estimates(self._columns))

    @cached_property
    def _values(self) -> Array:
        return self._engine.data.B[:, self._columns] - self._fitted

    @cached_property
    def _surprises(self) -> Array:
        """By how many deviations the other values of b miss each one, squared."""
        fit, columns = self._fit, self._columns
        misses, diagonal = fit.surprises(self._values, columns)
        return self._parts * abs(misses) ** 2 / diagonal / fit.variance[columns]

    def show_outliers(self) -> Array:
        # Among few values, an outlier inflates s² so much that it hides itself.
        least = min(0.7 * outlier_cost(self._rows), self._fit.m * self._parts / 3)
        if self._rows >= 200:  # among many, so do many outliers, but the median shows the rest
            least *= np.minimum(1.5 * np.median(self._surprises, axis=0) / 0.455, 1)
        # A given norm may or may not count the outliers.
        return (self._surprises.max(axis=0) > least) & (self._fit.terms.variance is None)

    def without_outliers(self) -> Noise | None:
        """Return the noise of a lone column with its suspect rows set aside, if there are any."""
        fit = self._fit
        if not self.show_outliers()[0]:
            return None
        rows, misses = fit.suspects(self._values[:, 0])
        return replace(fit.noise, correlation=0.0, sides=()).without(rows, misses) if rows else None

    def readmitting(self) -> Noise | None:
        """Return the noise of a lone column without the outliers that the fit now predicts well."""
        noise, limit = self._fit.noise, outlier_cost(self._rows) * self._fit.variance[0]
        if len(noise.outliers) < 10:  # so few were taken one by one, or are flagrant
            return None
        if (far := abs(self._values[list(noise.outliers), 0]) ** 2 > limit).all():
            return None
        rows, misses = (tuple(np.compress(far, v).tolist()) for v in (noise.outliers, noise.misses))
        return replace(noise, outliers=rows, misses=misses)

    def growth(self) -> tuple[Array, Array]:
        """Return the deviations that follow the signal best, and whether they are worth trying."""
        own = self._fit.noise.deviations
        squares = self._surprises * (1 if own is None else own[:, None] ** 2)
        deviations, gains = growing(self._fitted, squares)
        return deviations, gains > beliefs.OTHER_NOISE

    def are_correlated(self, least: float = 0.0) -> Array:
        """Say whether neighbours are alike, even after the noise is whitened."""
        return are_correlated(self._fit.noise.whiten(self._values), least)

    def are_correlated_across(self) -> Array:
        """Say whether b is a picture in which neighbours are alike along every axis."""
        strides = self._engine.data.strides
        alike = [are_correlated(self._values, beliefs.SLIGHT, lag) for lag in strides]
        return np.all(alike, axis=0) & (len(strides) > 1)

    def show_a_wave(self) -> Array:
        """Say whether one frequency holds far more of the whitened residual than chance allows."""
        fit = self._fit
        r = fit.noise.whiten(self._values)
        waves = abs(np.fft.fft(r, axis=0)) ** 2 * (2 / self._parts / len(r))
        share = waves.max(axis=0) / ((abs(r) ** 2).sum(axis=0) + 1e-30)
        left = np.maximum(fit.m - fit.freedom[self._columns], 1)
        return share > np.maximum(beliefs.CONCENTRATED / left, beliefs.CONSPICUOUS)
