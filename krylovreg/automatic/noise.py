"""Hypotheses about the noise. Each says that it is s·Ne for a white e, apart from outliers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.core.vectors import Array


@dataclass(frozen=True, eq=False)
class Noise:
    """N⁻¹ drops the outliers, divides by the deviations, and takes the correlation out.

    Each row of N has norm 1 on average, so s² is the mean variance of the noise.
    """

    correlation: float = 0.0
    deviations: Array | None = None  # of all rows
    outliers: tuple[int, ...] = ()
    misses: tuple[float, ...] = ()  # how far each outlier is off, over ‖b‖

    @property
    def is_common(self) -> bool:
        """Whether N is the same for any b."""
        return self.deviations is None and not self.outliers

    @property
    def is_white(self) -> bool:
        return self.is_common and not self.correlation

    def whiten(self, B: Array) -> Array:
        """Return N⁻¹B."""
        if self.deviations is not None:
            B = np.divide(B, self.deviations[:, None], dtype=B.dtype)
        if self.outliers:
            B = np.delete(B, self.outliers, axis=0)
        if phi := self.correlation:
            B = np.concatenate([B[:1], (B[1:] - phi * B[:-1]) / math.sqrt(1 - phi**2)])
        return B

    def adjoint(self, E: Array) -> Array:
        """Return N⁻ᴴE."""
        if phi := self.correlation:
            E = np.concatenate([E[:1], E[1:] / math.sqrt(1 - phi**2)])
            E[:-1] -= phi * E[1:]
        if self.outliers:
            E = np.insert(E, np.sort(self.outliers) - np.arange(len(self.outliers)), 0, axis=0)
        if self.deviations is not None:
            E = np.divide(E, self.deviations[:, None], dtype=E.dtype)
        return E

    def precisions(self, m: int) -> Array:
        """Return the diagonal of N⁻ᴴN⁻¹."""
        phi, kept = self.correlation, np.delete(np.arange(m), self.outliers)
        diagonal = np.zeros(m)
        diagonal[kept] = (1 + phi**2) / (1 - phi**2)
        diagonal[kept[[0, -1]]] = 1 / (1 - phi**2)
        return diagonal if self.deviations is None else diagonal / self.deviations**2

    def volume(self, m: int) -> float:
        """Return 2 log det N, and the like for each outlier as a value of its own deviation."""
        total = (m - len(self.outliers) - 1) * math.log(1 - self.correlation**2)
        if self.deviations is not None:
            total += 2 * np.log(np.delete(self.deviations, self.outliers)).sum()
        return total + sum(2 * math.log(miss) + 1 for miss in self.misses)

    def cost(self, m: int) -> float:
        """Return −2 log of its prior odds against white noise."""
        kinds = bool(self.correlation) + (self.deviations is not None)
        return kinds * beliefs.OTHER_NOISE + len(self.outliers) * outlier_cost(m)

    @property
    def words(self) -> str:
        kinds = [f"is correlated along b (by {self.correlation:g})"] if self.correlation else []
        kinds += [] if self.deviations is None else ["grows with the signal"]
        count = len(self.outliers)
        apart = f", apart from {count} outlier{'s' * (count > 1)}" if count else ""
        return f"the noise {' and '.join(kinds) or 'is white'}{apart}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[float, int, tuple[int, ...]]:
        return self.correlation, id(self.deviations), self.outliers

    def correlated(self) -> list["Noise"]:
        """Return this noise with each correlation, rising."""
        return [replace(self, correlation=phi) for phi in beliefs.CORRELATIONS]

    def only_outliers(self) -> "Noise":
        return Noise(outliers=self.outliers, misses=self.misses)

    def has_deviations(self, deviations: Array) -> bool:
        """Say whether its own are these, to 30%."""
        own = self.deviations
        return own is not None and bool(np.std(np.log(own / deviations)) < 0.3)

    def without(self, rows: list[int], misses: Array) -> "Noise":
        """Return this noise with more outliers."""
        return replace(self, outliers=(*self.outliers, *rows), misses=(*self.misses, *misses))


WHITE = Noise()


def outlier_cost(m: int) -> float:
    return beliefs.OUTLIER + 2 * math.log(m)


def growing(fitted: Array, squares: Array) -> tuple[Array, Array]:
    """For each column, return the deviations that best explain squared residuals, and their gain.

    The gain is in −2 log-likelihood, over equal deviations, as if the residuals were independent.
    """
    size, m = abs(fitted), len(fitted)
    size /= np.maximum(size.max(axis=0), 1e-30)
    forms = np.array(list(product(beliefs.GROWTHS, beliefs.FLOORS)))
    gains = []
    for growth, floor in forms.tolist():
        variances = size ** (2 * growth) + floor**2
        ratio = (squares.sum(axis=0) + 1e-30) / ((squares / variances).sum(axis=0) + 1e-30)
        gains.append(m * np.log(ratio) - np.log(variances).sum(axis=0))
    growth, floor = forms[np.argmax(gains, axis=0)].T
    variances = size ** (2 * growth) + floor**2
    return np.sqrt(variances / variances.mean(axis=0)), np.max(gains, axis=0)


def neighbour_score(residuals: Array) -> Array:
    """Return the correlation between neighbours in each column, in deviations of chance."""
    together = (residuals[1:].conj() * residuals[:-1]).real.sum(axis=0)
    return together * math.sqrt(len(residuals)) / ((abs(residuals) ** 2).sum(axis=0) + 1e-200)
