"""Integral equations ∫ K(s, t) f(t) dt = g(s) in an orthonormal piecewise-constant basis.

Here x and b hold the coefficients of f and g, so b differs from Ax by the discretization error.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz
from scipy.special import exprel

from krylovreg.problems._problem import Problem, check_example, edges, midpoints


def baart(n: int) -> Problem:
    """Baart's equation: K = exp(s cos t) on [0, π/2] × [0, π], and f = sin t. Severely ill-posed.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> baart(32)
    <Problem: A is 32 × 32>
    """
    grid, middle = edges(n), midpoints(n)
    p, q = np.pi / (2 * n), np.pi / n
    s = np.pi / 2 * grid

    def kernel_over_cells(t: NDArray) -> NDArray:
        # exprel(z) = (eᶻ − 1)/z stays accurate at t = π/2, where the cosine vanishes.
        return p * np.exp(np.outer(s[:-1], np.cos(t))) * exprel(p * np.cos(t))

    def g(s: NDArray) -> NDArray:
        return 2 * np.exp(-s) * exprel(2 * s)  # 2 sinh(s)/s, also at s = 0

    F = kernel_over_cells(np.pi * grid)
    A = (F[:, :-1] + 4 * kernel_over_cells(np.pi * middle) + F[:, 1:]) / (3 * np.sqrt(2))
    x = -np.diff(np.cos(np.pi * grid)) / np.sqrt(q)
    b = np.sqrt(p) / 6 * (g(s[:-1]) + 4 * g(np.pi / 2 * middle) + g(s[1:]))
    return Problem(A, x, b)


def deriv2(n: int, example: int = 1) -> Problem:
    """Find f = g″ from g on [0, 1], where g(0) = g(1) = 0. Mildly ill-posed.

    Parameters
    ----------
    n : int
        The order of A.
    example : {1, 2, 3}
        The solution: f = t, f = eᵗ, or the hat f = min(t, 1 − t).

    Examples
    --------
    >>> deriv2(32, example=2)
    <Problem: A is 32 × 32>
    """
    check_example(example, 3)
    t, m, h = edges(n), midpoints(n), 1 / n
    A = h * np.minimum.outer(m, m) * (np.maximum.outer(m, m) - 1) + h**2 / 6 * np.eye(n)
    # F and G are antiderivatives of f and g.
    if example == 1:
        F, G = t**2 / 2, t**4 / 24 - t**2 / 12
    elif example == 2:
        F, G = np.exp(t), np.exp(t) + (1 - np.e) * t**2 / 2 - t
    else:
        u, side = np.minimum(t, 1 - t), np.sign(0.5 - t)
        F, G = side * (u**2 / 2 - 1 / 8), side * (u**4 / 24 - u**2 / 16 + 5 / 384)
    return Problem(A, np.diff(F) / np.sqrt(h), np.diff(G) / np.sqrt(h))


def phillips(n: int) -> Problem:
    """Phillips's equation on [−6, 6]: K = φ(s − t) and f = φ. Mildly ill-posed.

    The bump φ(u) is 1 + cos(πu/3) for −3 < u < 3, and 0 elsewhere.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> phillips(32)
    <Problem: A is 32 × 32>
    """
    s, h, w = 12 * edges(n) - 6, 12 / n, np.pi / 3

    def twice_integrated(u: NDArray) -> NDArray:
        inner = np.minimum(abs(u), 3)
        return inner**2 / 2 + (1 - np.cos(w * inner)) / w**2 + 3 * (abs(u) - inner)

    # An entry is a second difference of φ integrated twice. That cancels for large n, so it
    # serves only the cells that straddle the end of the bump.
    k = np.arange(n)
    straddling = np.diff(twice_integrated(h * np.arange(-1, n + 1)), 2) / h
    inside = h + (2 * np.sin(w * h / 2) / w) ** 2 / h * np.cos(w * h * k)
    column = np.select([4 * (k + 1) <= n, 4 * (k - 1) < n], [inside, straddling])

    u = np.clip(s, -3, 3)
    F = u + np.sin(w * u) / w
    G = s * (6 - abs(s) / 2) + (6 - abs(s)) * np.sin(w * s) / (2 * w)
    G += 2 * np.sign(s) * (1 - np.cos(w * s)) / w**2
    return Problem(toeplitz(column), np.diff(F) / np.sqrt(h), np.diff(G) / np.sqrt(h))


def wing(n: int) -> Problem:
    """Wing's equation: K = t exp(−st²) on [0, 1]²; f is 1 on (⅓, ⅔), else 0. Severely ill-posed.

    Parameters
    ----------
    n : int
        The order of A.

    Examples
    --------
    >>> wing(32)
    <Problem: A is 32 × 32>
    """
    m, h = midpoints(n), 1 / n
    t1, t2 = 1 / 3, 2 / 3
    A = h * m * np.exp(-np.outer(m, m**2))
    x = np.sqrt(h) * ((t1 < m) & (m < t2))
    b = np.sqrt(h) * (np.expm1(-m * t1**2) - np.expm1(-m * t2**2)) / (2 * m)
    return Problem(A, x, b)
