"""Hypotheses about the noise. Each says that it is s·Ne for a white e, apart from outliers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.core.picture import Shape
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
    sides: Shape = ()  # of b, if it is a picture whose noise is correlated along each axis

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
        return self._along_axes(_innovations, B)

    def adjoint(self, E: Array) -> Array:
        """Return N⁻ᴴE."""
        E = self._along_axes(_innovations_adjoint, E)
        if self.outliers:
            E = np.insert(E, np.sort(self.outliers) - np.arange(len(self.outliers)), 0, axis=0)
        if self.deviations is not None:
            E = np.divide(E, self.deviations[:, None], dtype=E.dtype)
        return E

    def colour(self, U: Array) -> Array:
        """Return NᴴU, for a U whose rows are those that are no outliers."""
        if self.deviations is not None:
            U = U * np.delete(self.deviations, self.outliers)[:, None]
        return self._along_axes(_recursion_adjoint, U)

    def _along_axes(self, step: Callable[[Array, float], Array], B: Array) -> Array:
        if not self.correlation:
            return B
        values = B.reshape(*self.sides or B.shape[:1], B.shape[1])
        for axis in range(values.ndim - 1):
            values = step(values.swapaxes(0, axis), self.correlation).swapaxes(0, axis)
        return values.reshape(B.shape)

    def precisions(self, m: int) -> Array:
        """Return the diagonal of N⁻ᴴN⁻¹."""
        phi, kept = self.correlation, np.delete(np.arange(m), self.outliers)
        diagonal, lines = np.zeros(m), [np.ones(side) for side in self.sides or kept.shape]
        for line in lines:
            line[1:-1] += phi**2
        diagonal[kept] = reduce(np.multiply.outer, lines).ravel() / (1 - phi**2) ** len(lines)
        return diagonal if self.deviations is None else diagonal / self.deviations**2

    def volume(self, m: int) -> float:
        """Return 2 log det N, and the like for each outlier as a value of its own deviation."""
        m -= len(self.outliers)
        total = sum(m - m / side for side in self.sides or (m,)) * math.log(1 - self.correlation**2)
        if self.deviations is not None:
            total += 2 * np.log(np.delete(self.deviations, self.outliers)).sum()
        return total + sum(2 * math.log(miss) + 1 for miss in self.misses)

    def cost(self, m: int) -> float:
        """Return −2 log of its prior odds against white noise."""
        kinds = bool(self.correlation) + (self.deviations is not None)
        return kinds * beliefs.OTHER_NOISE + len(self.outliers) * outlier_cost(m)

    @property
    def words(self) -> str:
        along = "each axis of b" if self.sides else "b"
        kinds = (
            [f"is correlated along {along} (by {self.correlation:g})"] if self.correlation else []
        )
        kinds += [] if self.deviations is None else ["grows with the signal"]
        count = len(self.outliers)
        apart = f", apart from {count} outlier{'s' * (count > 1)}" if count else ""
        return f"the noise {' and '.join(kinds) or 'is white'}{apart}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[float, int, tuple[int, ...], Shape]:
        return self.correlation, id(self.deviations), self.outliers, self.sides

    @property
    def is_guessed(self) -> bool:
        """Whether it is other than white, outliers aside."""
        return bool(self.correlation) or self.deviations is not None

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


def _innovations(B: Array, phi: float) -> Array:
    """Return what each row adds to an autoregression of order 1 and variance 1."""
    return np.concatenate([B[:1], (B[1:] - phi * B[:-1]) / math.sqrt(1 - phi**2)])


def _innovations_adjoint(E: Array, phi: float) -> Array:
    E = np.concatenate([E[:1], E[1:] / math.sqrt(1 - phi**2)])
    E[:-1] -= phi * E[1:]
    return E


def _recursion_adjoint(U: Array, phi: float) -> Array:
    """Undo `_innovations_adjoint`."""
    from scipy.signal import lfilter

    U = lfilter([1], [1, -phi], U[::-1], axis=0)[::-1]
    return np.concatenate([U[:1], U[1:] * math.sqrt(1 - phi**2)])


def outlier_cost(m: int) -> float:
    return beliefs.OUTLIER + 2 * math.log(m)
