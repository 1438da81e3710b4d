"""The caller's matrices and vectors as checked, dense arrays in double precision."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from krylovreg.core.checks import as_numbers, check_finite


def finite(name: str, values: ArrayLike) -> NDArray:
    """Return a real or complex copy."""
    array = as_numbers(name, values)
    check_finite(name, array)
    return array.astype(complex if array.dtype.kind == "c" else float)


def dense_matrix(name: str, A: Any) -> NDArray:
    """Write out an array, a sparse matrix or a SciPy operator."""
    dense = finite(name, A @ np.eye(A.shape[1]) if isinstance(A, LinearOperator) else A)
    if dense.ndim != 2 or not dense.any():
        raise ValueError(
            f"{name} must be a matrix with a nonzero entry; its shape is {dense.shape}."
        )
    return dense


def dense_vector(name: str, values: ArrayLike, size: int) -> NDArray:
    """Return a vector of this size. A picture is flattened row by row."""
    array = finite(name, values)
    if array.size != size:
        raise ValueError(f"{name} has shape {array.shape}, but A needs {size} values.")
    return array.ravel()


def row_norms(X: NDArray) -> NDArray:
    """Return the 2-norm of each row, without overflow or underflow."""
    size = abs(X)
    scale = np.maximum(size.max(axis=-1), np.finfo(float).tiny)
    size /= scale[..., None]
    return scale * np.sqrt(np.einsum("...i,...i", size, size))
