"""A second look at the x of a rule that knows no noise level. It costs no product with A.

It is not taken with a penalty L: the small problem then shows Lx, which says little about the
error of x.
"""

import math

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.krylov.projected import Bidiagonal, Projected
from krylovreg.rules._fixed_point import FixedPoint
from krylovreg.rules._gcv import WeightedGCV
from krylovreg.rules._l_curve import LCurveCorner
from krylovreg.rules._minimum_product import MinimumProduct
from krylovreg.rules._stopping import Trace

#: The rules whose x gets the second look.
REVIEWED = (FixedPoint, WeightedGCV, MinimumProduct, LCurveCorner)
#: How both warnings begin, for those who filter them.
OPENING = "The rule has probably missed"

_MOST_STEPS = 500  # beyond this the SVD of the small problem is no longer cheap
_LAMBDAS = 10.0 ** (-np.arange(130) / 10)  # in units of σ₁


def review(problem: Projected, residual: float, columns: int, eps: float) -> str | None:
    """Word a warning if the x with this residual norm leaves signal out, or has grown on noise.

    For the second, x is compared with the smoother Tikhonov solutions of the small problem.
    ‖λ dx_λ/dλ‖/2 estimates the error of each, as in the quasi-optimality criterion. If what x adds
    to one of them is many times that, and comes from coefficients of b that look like noise, then
    x has many times its error.
    """
    residual /= problem.b_norm
    if problem.k > _MOST_STEPS or residual < 1e3 * eps:
        return None
    sigma, c = problem.spectrum
    if len(sigma) < 2 or not sigma[0]:
        return None
    sigma, rest, c = np.maximum(sigma / sigma[0], 1e-30), abs(c[-1]), abs(c[:-1])
    noisy = c < 4 * _noise_level(c, rest, problem.rows, columns)
    filters = sigma**2 / (sigma**2 + _LAMBDAS[:, None] ** 2)
    residuals = np.hypot(np.linalg.norm((1 - filters) * c, axis=1), rest)
    filters = filters[: np.count_nonzero(residuals > residual * (1 + 1e-9)) + 1]  # x is the last

    floor = math.hypot(rest, np.linalg.norm(((1 - filters[-1]) * c)[noisy]))
    # A space of a few vectors cannot fit much of the noise, so what it can fit is signal.
    if 4 * problem.k < problem.rows and residual > 10 * max(floor, math.sqrt(eps)):
        return (
            f"{OPENING}: the residual is over ten times the noise that b seems to hold, so x is "
            "too smooth. Try kr.solve(A, b), or rules.Discrepancy(noise_norm)."
        )
    x = filters * (c / sigma)
    added = np.linalg.norm((x[-1] - x)[:, noisy], axis=1)
    if np.any(added > 12 * np.linalg.norm((1 - filters) * x, axis=1)):
        return (
            f"{OPENING}: x had settled, and then grew on parts of b that look like noise. "
            "Try kr.solve(A, b), or rules.Discrepancy(noise_norm)."
        )
    return None


def _noise_level(c: Array, rest: float, rows: int, columns: int) -> Array:
    """Estimate the noise in each coefficient from the next five: signal decays, noise is level."""
    floor = rest / math.sqrt(max(rows - len(c), 1))
    following = np.append(c[1:], floor)
    level = np.maximum([np.median(following[i : i + 5]) for i in range(len(c))], floor)
    # Outside the range of a tall A there is only noise.
    return np.minimum(level, rest / math.sqrt(rows - columns)) if rows > columns else level


def review_lsqr(trace: Trace, k: int, shape: tuple[int, int]) -> str | None:
    """Do the same for LSQR's x_k. Its rotations are undone to get the small problem."""
    r, gradient = np.array(trace.residual_norm), np.array(trace.gradient_ratio)
    if trace.k < 2 or not (all(trace.decrement[1:]) and r[:-1].all()):
        return None
    cosines, sines = np.array(trace.decrement)[1:] / r[:-1], r[1:] / r[:-1]
    alphas = gradient[:-1] / np.append(1.0, cosines[:-1])
    betas = np.append(r[0], gradient[:-1] * sines / cosines)
    return review(Bidiagonal(list(alphas), list(betas), shape[0]), r[k], shape[1], trace.eps)
