"""The operator that turns white noise on a grid into a smooth x."""

import math
from functools import cached_property, reduce
from itertools import product

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.core.picture import Shape
from krylovreg.core.vectors import Array


class Smoothing:
    """W = Δ^(−order/2) by fast sines, which die out at the ends, or by fast cosines.

    Cosines are flat at the ends. So polynomials below the order stand beside them, to free the
    level and the slopes. With a `knee` there are none, and all waves of up to that many half
    periods are about equally strong. Nothing as large as x is made until it is used.
    """

    def __init__(self, shape: Shape, order: int, free_ends: bool, knee: float = 0.0) -> None:
        self._knee = knee
        self._shape = tuple(side for side in shape if side > 1)
        self._order, self._free_ends, self._n = order, free_ends, math.prod(shape)
        degrees = product(*(range(min(order, side)) for side in self._shape))
        self._degrees = [d for d in degrees if sum(d) < order] if free_ends and not knee else []
        self.size = self._n + len(self._degrees)

    @cached_property
    def _gain(self) -> Array:
        """The deviation of each wave. Their mean square is 1."""
        first = 0 if self._free_ends else 1
        waves = [np.sin(np.pi * (first + np.arange(side)) / (2 * side)) for side in self._shape]
        frequency = reduce(np.hypot.outer, waves)
        lowest = frequency[frequency > 0].min()
        gain = np.maximum(np.hypot(frequency / lowest, self._knee), 1) ** -float(self._order)
        return gain[..., None] * (math.sqrt(self._n) / np.linalg.norm(gain))

    @cached_property
    def _polynomials(self) -> Array:
        points = [np.linspace(-1, 1, side) for side in self._shape]
        bases = [np.linalg.qr(np.vander(t, self._order, increasing=True))[0] for t in points]
        columns = np.zeros((self._n, len(self._degrees)))
        for column, degrees in zip(columns.T, self._degrees, strict=True):
            column[:] = reduce(np.kron, [B[:, d] for B, d in zip(bases, degrees, strict=True)])
        return beliefs.DOMINANCE * self._gain.max() * columns

    @cached_property
    def _signs(self) -> Array:
        signs = [np.resize(np.array([1, -1], np.int8), side) for side in self._shape]
        return reduce(np.multiply.outer, signs)[..., None]

    def _transform(self, X: Array, back: bool) -> Array:
        from scipy import fft

        X, axes = X.reshape(*self._shape, -1), tuple(range(len(self._shape)))
        if self._free_ends:
            return (fft.idctn if back else fft.dctn)(X, axes=axes, norm="ortho")
        # The sines of SciPy 1.11 are not orthogonal. Cosines with alternating signs are the same
        # waves, in reverse order.
        if back:
            X = fft.idctn(np.flip(X, axes), axes=axes, norm="ortho")
            return np.multiply(X, self._signs, out=X)
        return np.flip(fft.dctn(X * self._signs, axes=axes, norm="ortho", overwrite_x=True), axes)

    def waves(self, Z: Array) -> Array:
        """Multiply by W without the polynomials."""
        amplitudes = np.multiply(self._gain, Z.reshape(*self._shape, -1), dtype=Z.dtype)
        return self._transform(amplitudes, back=True).reshape(Z.shape)

    def amplitudes(self, X: Array) -> Array:
        """Multiply by the adjoint of that."""
        return (self._gain * self._transform(X, back=False)).reshape(X.shape)

    def apply(self, Z: Array) -> Array:
        X = self.waves(Z[: self._n])
        return np.add(X, self._polynomials @ Z[self._n :], dtype=Z.dtype) if self._degrees else X

    def adjoint(self, X: Array) -> Array:
        return np.concatenate([self.amplitudes(X), self._polynomials.T @ X], dtype=X.dtype)

    def root(self, X: Array) -> Array:
        """Multiply by Δ^(order/2), as if there were no polynomials."""
        waves = np.divide(self._transform(X, back=False), self._gain, dtype=X.dtype)
        return self._transform(waves, back=True).reshape(X.shape)
