"""Integral equations ∫ K(s, t) f(t) dt = g(s) by a quadrature rule: x holds samples of f."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal, toeplitz

from krylovreg.core.checks import check_count, check_number
from krylovreg.problems._problem import (
    Problem,
    check_example,
    edges,
    midpoints,
)


def foxgood(n: int) -> Problem:
    """Fox and Goodwin's equation: K = √(s² + t²) on [0, 1]², and f = t. Severely ill-posed.

    The data b are samples of g, and differ from Ax by the discretization error.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> foxgood(4).x
    array([0.125, 0.375, 0.625, 0.875])
    """
    m = midpoints(n)
    return Problem(np.hypot.outer(m, m) / n, m, ((1 + m**2) ** 1.5 - m**3) / 3)


def gravity(n: int, example: int = 1, *, depth: float = 0.25) -> Problem:
    """Find a buried line of mass from its vertical field at the surface. Here b = Ax.

    Parameters
    ----------
    n : int
        The order of A; at least 5 for example 2.
    example : {1, 2, 3}
        The density: smooth, piecewise linear, or piecewise constant.
    depth : float
        The depth of the mass. The deeper it lies, the faster the singular values fall.

    Examples
    --------
    >>> gravity(6, example=3).x
    array([2., 2., 1., 1., 1., 1.])
    """
    check_example(example, 3)
    depth = check_number("depth", depth, strict=True)
    n = check_count("n", n, low=5 if example == 2 else 1)
    m, j = midpoints(n), np.arange(1, n + 1)
    A = depth / n / (depth**2 + np.subtract.outer(m, m) ** 2) ** 1.5
    p, q = (2 * n + 3) // 6, (7 * n + 4) // 8  # n/3 and 7n/8, with halves rounded up
    if example == 1:
        x = np.sin(np.pi * m) + np.sin(2 * np.pi * m) / 2
    elif example == 2:
        x = np.interp(j, [0, p, q, n], [0, 2, 1, 0])
    else:
        x = np.where(j <= p, 2.0, 1.0)
    return Problem(A, x, A @ x)


def heat(n: int, *, kappa: float = 1.0) -> Problem:
    """The inverse heat equation, a Volterra convolution on [0, 1]. Here b = Ax.

    Parameters
    ----------
    n : int
        The order of A; at least 2.
    kappa : float
        Sets the conditioning: 1 gives an ill-conditioned A, and 5 a well-conditioned one.

    Examples
    --------
    >>> heat(32)
    <Problem: A is 32 × 32>
    """
    n = check_count("n", n, low=2)
    kappa = check_number("kappa", kappa, strict=True)
    tau = midpoints(n)
    kernel = np.exp(-1 / (4 * kappa**2 * tau)) / (2 * kappa * np.sqrt(np.pi) * tau**1.5)
    A = toeplitz(kernel / n, np.zeros(n))
    u = 20 * np.arange(1, n + 1) / n
    x = np.select(
        [u < 2, u < 3, u <= 10],
        [3 * u**2 / 16, 0.75 + (u - 2) * (3 - u), 0.75 * np.exp(-2 * (u - 3))],
    )
    return Problem(A, x, A @ x)


def i_laplace(n: int, example: int = 1) -> Problem:
    """Invert the Laplace transform, discretized by the Gauss–Laguerre rule. Severely ill-posed.

    The data b are samples of the transform on (0, 10], and differ from Ax by the rule's error.

    Parameters
    ----------
    n : int
        The order of A.
    example : {1, 2, 3, 4}
        The solution: exp(−t/2), 1 − exp(−t/2), t² exp(−t/2), or a unit step at t = 2.

    Examples
    --------
    >>> i_laplace(32, example=3)
    <Problem: A is 32 × 32>
    """
    check_example(example, 4)
    s = 10 * edges(n)[1:]
    t, log_weights = _gauss_laguerre(n)
    A = np.exp(log_weights + np.outer(1 - s, t))
    x, b = {
        1: (np.exp(-t / 2), 1 / (s + 0.5)),
        2: (-np.expm1(-t / 2), 1 / s - 1 / (s + 0.5)),
        3: (t**2 * np.exp(-t / 2), 2 / (s + 0.5) ** 3),
        4: (np.where(t > 2, 1.0, 0.0), np.exp(-2 * s) / s),
    }[example]
    return Problem(A, x, b)


def _gauss_laguerre(n: int) -> tuple[NDArray, NDArray]:
    """Return the nodes and the logarithms of the weights, which underflow from n ≈ 190."""
    t = eigvalsh_tridiagonal(2.0 * np.arange(n) + 1, np.arange(1.0, n))
    # 1/w = Σ L_k(t)². The polynomials are rescaled at each step so that the sum so far is 1.
    previous, current, log_sum = np.zeros(n), np.ones(n), np.zeros(n)
    for k in range(n - 1):
        following = ((2 * k + 1 - t) * current - k * previous) / (k + 1)
        scale = np.hypot(1, following)
        previous, current = current / scale, following / scale
        log_sum += 2 * np.log(scale)
    return t, -log_sum


def shaw(n: int) -> Problem:
    """Shaw's model of light through a slit, with two sources. Severely ill-posed; b = Ax.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> p = shaw(32)
    >>> np.allclose(p.A @ p.x, p.b)
    True
    """
    theta = np.pi * (midpoints(n) - 0.5)
    cos, sin = np.cos(theta), np.sin(theta)
    A = np.pi / n * (np.add.outer(cos, cos) * np.sinc(np.add.outer(sin, sin))) ** 2
    x = two_humps(n)
    return Problem(A, x, A @ x)


def two_humps(n: int) -> NDArray:
    """Return the solution of `shaw`, which the classical test matrices borrow."""
    theta = np.pi * (midpoints(n) - 0.5)
    return 2 * np.exp(-6 * (theta - 0.8) ** 2) + np.exp(-2 * (theta + 0.5) ** 2)


def spikes(n: int) -> Problem:
    """A unit step with five spikes on it, seen through a heat kernel. Severely ill-posed; b = Ax.

    Parameters
    ----------
    n : int
        The order of A; at least 5.

    Examples
    --------
    >>> spikes(10).x
    array([25.,  1.,  9.,  1.,  5.,  1.,  4.,  1.,  3.,  1.])
    """
    n = check_count("n", n, low=5)
    tau = 5 * edges(n)[1:]
    s = tau[:, None]
    A = s * np.exp(-(s**2) / (4 * tau)) / (2 * np.sqrt(np.pi * tau**3))
    # A running sum, so that ties round as they do in Regularization Tools.
    fractions = np.cumsum([0.1, 0.2, 0.2, 0.2, 0.2])
    places = np.floor(n * fractions + 0.5).astype(int) - 1
    x = np.where(np.arange(n) < places[0], 0.0, 1.0)
    x[places] = 25, 9, 5, 4, 3
    return Problem(A, x, A @ x)
