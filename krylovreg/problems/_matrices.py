"""Problems built on a matrix with known properties, not on an integral equation."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from krylovreg.core.checks import check_count, check_number
from krylovreg.problems._problem import Problem
from krylovreg.problems._quadrature import two_humps


def hilbert(n: int) -> Problem:
    """The Hilbert matrix, with entries 1/(i + j − 1). The solution is that of `shaw`; b = Ax.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> hilbert(2).A[0]
    array([1. , 0.5])
    """
    return _with_two_humps(scipy.linalg.hilbert(check_count("n", n, low=1)))


def lotkin(n: int) -> Problem:
    """The Hilbert matrix with ones in its first row. The solution is that of `shaw`; b = Ax.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> lotkin(2).A[0]
    array([1., 1.])
    """
    A = scipy.linalg.hilbert(check_count("n", n, low=1))
    A[0] = 1
    return _with_two_humps(A)


def moler(n: int, *, alpha: float = 0.5) -> Problem:
    """Moler's matrix RᵀR, with R unit upper triangular. The solution is that of `shaw`; b = Ax.

    Parameters
    ----------
    n : int
        The order of A.
    alpha : float
        Every entry of R above the diagonal. The default is that of Bazán, Cunha and Borges.

    Examples
    --------
    >>> moler(2).A
    array([[1.  , 0.5 ],
           [0.5 , 1.25]])
    """
    i = np.arange(check_count("n", n, low=1))
    alpha = check_number("alpha", alpha, low=-np.inf, strict=True)
    return _with_two_humps(np.where(i[:, None] == i, 1, alpha) + alpha**2 * np.minimum.outer(i, i))


def prolate(n: int, *, w: float = 0.25) -> Problem:
    """The prolate matrix, a low-pass filter. The solution is that of `shaw`; b = Ax.

    Parameters
    ----------
    n : int
        The order of A.
    w : float
        The bandwidth, 0 < w < ½. About 2wn eigenvalues lie near 1, and the rest near 0.

    Examples
    --------
    >>> prolate(3).A.diagonal()
    array([0.5, 0.5, 0.5])
    """
    k = np.arange(check_count("n", n, low=1))
    w = check_number("w", w, high=0.5, strict=True)
    return _with_two_humps(scipy.linalg.toeplitz(2 * w * np.sinc(2 * w * k)))


def _with_two_humps(A: NDArray) -> Problem:
    x = two_humps(len(A))
    return Problem(A, x, A @ x)


def paige_saunders(m: int, n: int, d: int, p: float) -> Problem:
    """The least-squares problem P(m, n, d, p) of Paige and Saunders (1982).

    The singular values are (⌈i/d⌉ d/n)ᵖ for i = 1, …, n. The least-squares solution is
    x = (n − 1, …, 1, 0), and its residual b − Ax has norm 1e-7 (0 if m = n).

    Parameters
    ----------
    m, n : int
        The shape of A, with m ≥ n.
    d : int
        How often each singular value is repeated.
    p : float
        Sets the condition number, which is ⌈n/d⌉ᵖ for p ≥ 0.

    Examples
    --------
    >>> round(np.linalg.cond(paige_saunders(80, 40, 4, 2).A))
    100
    """
    m, n, d = check_count("m", m, low=1), check_count("n", n, low=1), check_count("d", d, low=1)
    p = check_number("p", p, low=-np.inf, strict=True)
    if m < n:
        raise ValueError(f"m must be at least n, but m = {m} and n = {n}.")
    if 4 % m == 0:
        raise ValueError(f"m must not be 1, 2 or 4, but is {m}: the vector sin(4πi/m) is zero.")
    i, j = np.arange(1, m + 1), np.arange(1, n + 1)
    y, z = np.sin(4 * np.pi * i / m), np.cos(4 * np.pi * j / n)
    sigma = (np.ceil(j / d) * d / n) ** p
    A = _reflect(y, np.vstack([sigma[:, None] * _reflect(z, np.eye(n)), np.zeros((m - n, n))]))
    x = (n - j).astype(float)
    b = A @ x
    if m > n:
        c = (-1.0) ** (i[: m - n] + 1) * i[: m - n]
        b += _reflect(y, np.concatenate([np.zeros(n), 1e-7 * c / np.linalg.norm(c)]))
    return Problem(A, x, b)


def _reflect(v: NDArray, X: NDArray) -> NDArray:
    """Apply the Householder reflection I − 2vvᵀ/‖v‖² to a vector or matrix."""
    return X - np.multiply.outer(v, 2 * (v @ X) / (v @ v))
