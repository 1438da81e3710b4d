"""The priors under which the height of x over its lower bound has a smooth logarithm.

A spectrum that spans many decades is smooth in that sense alone. With log x = f + Wz the prior is
not Gaussian, so Laplace's method linearizes it at its likeliest x, which Gauss–Newton steps find.
"""

import math
from collections.abc import Callable

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.engines.svd import SingularFit
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.priors.modulated import Modulated
from krylovreg.automatic.priors.smooth import Smooth
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm

_STEPS, _SETTLED = 30, 3e-3  # of Gauss–Newton, and the relative change of x that ends them
_SPAN = 25.0  # the furthest that log x may lie from f


def logarithmic(
    problem: Problem, fit: SingularFit, j: int, first: Array, lower: Array
) -> list[Prior]:
    """Return these priors for column j and the noise of `fit`, given a first answer."""
    lower, free = lower[problem.penalized], len(problem.free)
    height = first[problem.penalized] - lower
    if not 0 < height.max() < np.inf:
        return []
    M, c = fit.spectrum.stacked(j, 0.0)
    M = M[free:, problem.penalized]  # the free unknowns fit the first rows
    c = c[free:] - M @ lower
    terms = fit.terms._replace(prior=problem.plain, columns=np.array([j]))

    def likeliest_lambda(sigma: Array, coefficients: Array, rest: float) -> float:
        lam = sigma[0] * 10 ** -np.arange(-0.5, 9, 0.1)
        snr = (sigma / lam[:, None]) ** 2
        misfit = (coefficients**2 / (1 + snr)).sum(axis=1) + rest + fit.spectrum.outside[j]
        misfit = np.maximum(misfit, terms.least_misfit(fit.m))
        costs = terms.costs(misfit[None], np.log1p(snr).sum(axis=1), lam, fit.m, None)[0]
        return lam[costs.argmin()]

    start = height.clip(0) + beliefs.LOG_FLOOR * height.max()
    waves = round(beliefs.LOG_WAVES[0] * fit.freedom[j]) + beliefs.LOG_WAVES[1]
    priors: list[Prior] = []
    for order in beliefs.LOG_ORDERS:
        smooth = Smooth(problem.waves(True), order)
        W = smooth.products()[0](np.eye(smooth.size))
        W = W[:, np.argsort(-np.linalg.norm(W, axis=0))[:waves]]
        f, x = _gauss_newton(M, c, W, start, likeliest_lambda)
        # To first order, exp(f + Wz) = x·(1 + f − log x) + x·Wz.
        priors.append(prior := Modulated(smooth, x, 0.0, False))
        prior.words, prior.centre = f"log {smooth.words}", lower + x * (1 + f - np.log(x))
    return priors


def _gauss_newton(
    M: Array, c: Array, W: Array, start: Array, choose: Callable[[Array, Array, float], float]
) -> tuple[float, Array]:
    """Return f and the x = exp(f + Wz) that minimizes ‖Mx − c‖² + λ²‖z‖².

    Each step may `choose` λ anew, from its singular values, its coefficients and their rest.
    """
    f, weights = math.log(start.mean()), start / start.max()
    # Large values of the start say more about their logarithm than small ones do.
    K = weights[:, None] * W
    z = np.linalg.solve(K.T @ K + 1e-4 * np.eye(K.shape[1]), K.T @ (weights * (np.log(start) - f)))

    def x_of(z: Array) -> Array:
        return np.exp(f + (W @ z).clip(-_SPAN, _SPAN))

    def misfit(z: Array) -> float:
        return norm(M @ x_of(z) - c) ** 2 + lam**2 * norm(z) ** 2

    x, lam = x_of(z), 0.0
    for _ in range(_STEPS):
        J = (M * x) @ W
        y = c - M @ x + J @ z
        U, sigma, Vh = np.linalg.svd(J, full_matrices=False)
        coefficients = U.T @ y
        wanted = choose(sigma, coefficients, norm(y - U @ coefficients) ** 2)
        lam = min(max(wanted, lam / 3), 3 * lam) if lam else wanted
        step = Vh.T @ (coefficients * sigma / (sigma**2 + lam**2)) - z
        length, before = 1.0, misfit(z)
        while length > 1e-3 and misfit(z + length * step) > before:
            length /= 2
        z, last = z + length * step, x
        if norm((x := x_of(z)) - last) < _SETTLED * length * norm(x):
            break
    return f, x
