"""Fast products with an explicit matrix.

A Golub–Kahan step needs p = Av − αu and then Aᴴp. A large matrix does not fit in the cache, so
reading it is most of the cost. A *sweep* forms both products in one pass over its rows.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from krylovreg.core.vectors import Array, axpy

Product = Callable[[Array], Array]
#: Takes v, α, u and a factor c. Returns p = Av − αu and Aᴴ(cp); c keeps the latter in range.
Sweep = Callable[[Array, float, Array, float], tuple[Array, Array]]

THREADED_ENTRIES = 1_000_000  # from here on, a step takes far longer than starting threads
COMPILED_ENTRIES = 5_000_000  # from here on, a run of usual length repays the loading of numba
DENSE_BYTES = 2**26  # a smaller dense matrix stays in the cache anyway
_BLOCK_BYTES = 2**23


def products(A: Any) -> tuple[Product, Product]:
    """Return the products with A and Aᴴ, for vectors of A's own type."""
    forward, transposed = (_direct(M) if sparse.issparse(A) else M.dot for M in (A, A.T))
    if A.dtype.kind == "c":
        return forward, lambda u: transposed(u.conj()).conj()
    return forward, transposed


@cache
def _scipy_kernels() -> dict[str, Any]:
    """Return SciPy's own y += Ax by format. They are private, so they are tried first."""
    with suppress(ImportError, AttributeError, TypeError, ValueError):
        from scipy.sparse._sparsetools import csc_matvec, csr_matvec

        y = np.zeros(1)
        for kernel in (csr_matvec, csc_matvec):
            kernel(1, 1, *(np.array(a) for a in ([0, 1], [0], [2.0], [3.0])), y)
        if y[0] == 12:
            return {"csr": csr_matvec, "csc": csc_matvec}
    return {}


def _direct(A: Any) -> Product:
    """Skip SciPy's dispatch, which takes longer than the product with a small matrix."""
    kernel, m, dtype = _scipy_kernels().get(A.format), A.shape[0], A.dtype
    arrays = (*A.shape, A.indptr, A.indices, A.data)

    def product(v: Array) -> Array:
        if kernel is None:
            return np.asarray(A @ v)
        y = np.zeros(m, dtype)
        kernel(*arrays, v, y)
        return y

    return product


def sweep(A: Any) -> Sweep | None:
    """Return the sweep for A, if it is large enough to gain by one."""
    if not sparse.issparse(A):
        return _dense_sweep(A) if A.nbytes >= DENSE_BYTES and A.flags.c_contiguous else None
    if A.format != "csr" or A.nnz < THREADED_ENTRIES:
        return None
    if A.nnz >= COMPILED_ENTRIES:
        with suppress(ImportError):  # numba is missing, or refuses a NumPy newer than it knows
            from krylovreg.core._numba import sweep_rows

            # Unsigned indices spare numba its test for negative ones.
            indices = (a.view(f"u{a.itemsize}") for a in (A.indptr, A.indices))
            return _threaded(A, partial(sweep_rows, *indices, A.data))
    return _threaded(A, partial(_scipy_rows, A)) if _scipy_kernels() else None


def _dense_sweep(A: Array) -> Sweep:
    rows = math.ceil(_BLOCK_BYTES / A[0].nbytes)

    def dense_sweep(v: Array, alpha: float, u: Array, c: float) -> tuple[Array, Array]:
        p, q = -alpha * u, np.zeros_like(v)
        for i in range(0, len(A), rows):
            block, part = A[i : i + rows], p[i : i + rows]
            part += block @ v
            q += (c * part).conj() @ block
        return p, q.conj()

    return dense_sweep


def _scipy_rows(
    A: Any, first: int, last: int, v: Array, alpha: float, u: Array, c: float, p: Array, q: Array
) -> None:
    """Do what `_numba.sweep_rows` does, in blocks of rows that stay in the cache."""
    kernels, n = _scipy_kernels(), A.shape[1]
    rows = math.ceil(_BLOCK_BYTES / 32 * A.shape[0] / A.nnz)
    for i in range(first, last, rows):
        j = min(i + rows, last)
        block = (A.indptr[i : j + 1], A.indices, A.data)
        np.multiply(u[i:j], -alpha, out=p[i:j])
        kernels["csr"](j - i, n, *block, v, p[i:j])
        kernels["csc"](n, j - i, *block, (c * p[i:j]).conj(), q)
    np.conjugate(q, out=q)


def _threaded(A: Any, sweep_rows: Callable[..., None]) -> Sweep:
    # Each thread sums into an Aᴴp of its own, so their number is also limited by that memory.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = max(1, min(cores or 1, 8, A.nnz // (2 * A.shape[1]), 2 * A.nnz // THREADED_ENTRIES))
    cuts = np.searchsorted(A.indptr, np.arange(threads) * (A.nnz // threads)).tolist()
    real = A.data.real.dtype.type

    def threaded_sweep(v: Array, alpha: float, u: Array, c: float) -> tuple[Array, Array]:
        p, q = np.empty_like(u), [np.zeros_like(v) for _ in range(threads)]

        def rows(bounds: tuple[int, int], own: Array) -> None:
            sweep_rows(*bounds, v, real(alpha), u, real(c), p, own)

        # Threads of our own, because numba's do not survive a fork or calls from two threads.
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(rows, pairwise([*cuts, len(u)]), q))
        for other in q[1:]:
            axpy(1.0, other, q[0])
        return p, q[0]

    return threaded_sweep
