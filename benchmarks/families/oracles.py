"""Relative errors to measure against. The best λ is found by looking at the true x."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from .cases import Case


def least_squares(case: Case) -> float:
    """Return the error of least squares, but no less than 1e-8: below that it is rounding."""
    scale = np.linalg.norm(case.A, axis=0)
    return max(case.error(np.linalg.lstsq(case.A / scale, case.b, rcond=None)[0] / scale), 1e-8)


def best_tikhonov(case: Case) -> float:
    """Return the least error with L = I, on the data without their outliers."""
    U, s, Vt = np.linalg.svd(case.A, full_matrices=False)
    c = U.T @ case.unspoilt
    return _least(lambda lam: case.error((s * c / (s**2 + lam**2)) @ Vt), s[0], 10, 0.1)


def best_nonnegative(case: Case) -> float:
    """Return the least error with x ≥ 0, for L = I and for second differences."""
    Q, R = np.linalg.qr(case.A)
    c, I = Q.T @ case.unspoilt, np.eye(len(case.x))

    def error(L: NDArray, lam: float) -> float:
        stacked = np.vstack([R, lam * L]), np.append(c, np.zeros(len(L)))
        return case.error(nnls(*stacked, maxiter=100 * len(I))[0])

    top = np.linalg.norm(R, 2)
    second = np.diff(I, 2, axis=0)
    return min(
        _least(partial(error, I), top, 7, 0.5), _least(partial(error, second), 100 * top, 9, 0.5)
    )


def _least(error: Callable[[float], float], top: float, decades: int, step: float) -> float:
    """Minimize over λ below `top`, in steps of `step` decades, and then around the best one."""
    best = min(top * 10 ** -np.arange(0, decades, step), key=error)
    return min(map(error, best * 10 ** (step * np.linspace(-0.75, 0.75, 7))))
