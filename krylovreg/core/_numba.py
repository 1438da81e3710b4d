"""The compiled sweep of the `fast` extra. Importing this module imports numba."""

from collections.abc import Callable

import numba
import numpy as np

from krylovreg.core.vectors import Array


def _sweep_rows(
    starts: Array, columns: Array, values: Array, first: int, last: int,
    v: Array, alpha: float, u: Array, c: float, p: Array, q: Array,
) -> None:  # fmt: skip
    """For rows first to last − 1 of a CSR matrix, set p = Av − αu and add Aᴴ(cp) to q."""
    for i in range(first, last):
        total = -alpha * u[i]
        for j in range(starts[i], starts[i + 1]):
            total += values[j] * v[columns[j]]
        p[i] = total
        total *= c
        for j in range(starts[i], starts[i + 1]):
            q[columns[j]] += np.conj(values[j]) * total


sweep_rows: Callable[..., None]
try:
    sweep_rows = numba.njit(nogil=True, cache=True)(_sweep_rows)
except RuntimeError:  # there is no folder in which the cache may be written
    sweep_rows = numba.njit(nogil=True)(_sweep_rows)
