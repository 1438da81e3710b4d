"""A growing set of vectors, for reorthogonalization and for lifting."""

from collections.abc import Iterator

import numpy as np

from krylovreg.core.vectors import Array, norm

_BLOCK_BYTES = 2**22


class Basis:
    """The columns of a matrix V, held in blocks so that growing never copies them."""

    def __init__(self, size: int, dtype: np.dtype) -> None:
        self.size, self.dtype = size, dtype
        self._rows = min(max(_BLOCK_BYTES // (size * dtype.itemsize or 1), 8), 128)
        self._blocks: list[Array] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, j: int) -> Array:
        return self._blocks[j // self._rows][j % self._rows]

    def append(self, vector: Array) -> None:
        """Store a copy of vector as the last column."""
        row = self._count % self._rows
        if row == 0:
            self._blocks.append(np.empty((self._rows, self.size), self.dtype))
        self._blocks[-1][row] = vector
        self._count += 1

    def combine(self, y: Array) -> Array:
        """Return V_k y, where k is the length of y."""
        x = np.zeros(self.size, self.dtype)
        for start, block in self._leading(len(y)):
            x += y[start : start + len(block)].astype(self.dtype) @ block
        return x

    def coefficients(self, vector: Array) -> Array:
        """Return Vᴴ vector."""
        parts = [(block @ vector.conj()).conj() for _, block in self._leading(self._count)]
        return np.concatenate(parts) if parts else np.zeros(0, self.dtype)

    def orthogonalize(self, vector: Array) -> Array:
        """Take V h from vector in place, leaving it orthogonal to V, and return h.

        Gram–Schmidt is repeated only after cancellation. What cancels twice is rounding error
        inside the span, and becomes zero.
        """
        h = np.zeros(self._count, self.dtype)
        for _ in range(2):
            before = norm(vector)
            for start, block in self._leading(self._count):
                part = (block @ vector.conj()).conj()
                vector -= part @ block
                h[start : start + len(block)] += part
            if norm(vector) >= 0.5 * before:
                return h
        vector[:] = 0
        return h

    def _leading(self, count: int) -> Iterator[tuple[int, Array]]:
        for start, block in zip(range(0, count, self._rows), self._blocks, strict=False):
            yield start, block[: count - start]
