"""The small matrices of the Golub–Kahan process, written out."""

from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import svdvals

from krylovreg.core.checks import check_count
from krylovreg.solvers import golub_kahan


def bidiagonal(A: Any, b: ArrayLike, steps: int, reorthogonalize: bool = False) -> NDArray:
    """Return the lower bidiagonal B_k of AV_k = U_{k+1}B_k. Its first k rows are L_k.

    Parameters
    ----------
    A : (m, n) matrix or operator
    b : (m,) array
        The start of the process.
    steps : int
        The number k of steps. After a breakdown, k is the number of steps that were possible.
    reorthogonalize : bool
        Whether to keep the columns of U and V orthogonal in floating point.

    Returns
    -------
    (k + 1, k) array

    Examples
    --------
    >>> bidiagonal(np.array([[3.0], [4.0]]), np.array([1.0, 0.0]), steps=1)
    array([[3.],
           [4.]])
    """
    steps = check_count("steps", steps, low=1)
    process = islice(golub_kahan(A, b, reorthogonalize=reorthogonalize), steps + 1)
    alpha, beta = np.array([(step.alpha, step.beta) for step in process], dtype=float).T
    k = len(alpha) - 1
    return np.eye(k + 1, k) * alpha[:-1] + np.eye(k + 1, k, -1) * beta[1:]


def condition_numbers(
    A: Any, b: ArrayLike, steps: int, reorthogonalize: bool = False
) -> tuple[NDArray, NDArray]:
    """Return κ₂(B_k) and κ₂(L_k) for k = 1, …, steps: the matrices of LSQR and of Craig's method.

    The arguments are those of `bidiagonal`. After a breakdown, both arrays are shorter.

    Examples
    --------
    >>> kappa_B, kappa_L = condition_numbers(np.diag([1.0, 4.0]), np.ones(2), steps=2)
    >>> kappa_B.round(6)
    array([1., 4.])
    """
    B = bidiagonal(A, b, steps, reorthogonalize)
    sizes = range(1, len(B))
    return (
        np.array([_condition(B[: k + 1, :k]) for k in sizes]),
        np.array([_condition(B[:k, :k]) for k in sizes]),
    )


def _condition(B: NDArray) -> float:
    # LAPACK leaves a square upper bidiagonal matrix as it is, and then finds even its tiniest
    # singular values to full relative accuracy. So transpose B, and pad it with zeros.
    rows, k = B.shape
    sigma = svdvals(np.vstack([B.T, np.zeros((rows - k, rows))]))
    with np.errstate(divide="ignore", over="ignore"):
        return sigma[0] / sigma[k - 1]
