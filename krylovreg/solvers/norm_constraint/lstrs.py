"""LSTRS of Rojas, Santos and Sorensen (2000): the norm constraint as an eigenvalue problem.

In units in which the radius is 1, let g = −Aᴴb and H = AᴴA, with ‖g‖ = 1. An eigenpair
(λ, (ν; u)) of B(α) = [α gᵀ; g H] gives x = u/ν with (H − λI)x = −g. So −λ is Tikhonov's μ, and
α is adjusted until ‖x‖ = 1. In this file λ is that eigenvalue, as in their paper.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from krylovreg.core.adapter import Operator, probe
from krylovreg.core.vectors import Array, norm

_PASSES = 50
_VECTORS = 40  # in the eigensolver's basis; λ₂ lies in a cluster, and fewer may not find it
_RESTARTS = 300
_QUASI_OPTIMAL = 1e-12  # the authors' 1e-4 can stop far from the solution of an ill-posed problem


class _Point(NamedTuple):
    """An eigenvalue, with ‖x‖ and −gᵀx of its x."""

    lam: float
    n: float
    f: float


def lstrs_passes(
    A: Operator, g: Array, unit: float, tolerance: float
) -> Iterator[tuple[Array, float, bool]]:
    """Yield x, μ and whether they are the answer, for each α that gives an x.

    A is taken in the given unit, and the constraint must bind. The iterator ends without an
    answer if the eigensolver fails or α can move no further.
    """
    # A complex vector is treated as a real one of twice the length.
    real = np.finfo(A.dtype).dtype
    g = g.view(real).astype(float)

    def typed(v: Array) -> Array:
        return v.astype(real).view(A.dtype)

    def H(v: Array) -> Array:
        return A.rmatvec(A.matvec(typed(v)) / unit).view(real).astype(float) / unit

    eigenpairs = _eigensolver(H, g)
    z = probe(len(g), g.dtype)
    delta = float(z @ H(z))  # an upper bound on H's least eigenvalue
    low, high, alpha = -1.0, delta + 1, 0.0
    points: list[_Point] = []
    for _ in range(_PASSES):
        try:
            lams, vectors = eigenpairs(alpha)
        except ArpackError:
            return
        nu, u = vectors[0], vectors[1:].T.copy()
        if u[0].any():
            delta = min(delta, float(lams[0] - nu[0] * (g @ u[0]) / (u[0] @ u[0])))
        # If ν₁ is tiny, the case is nearly hard and the second pair stands in.
        taken = next((i for i in (0, 1) if abs(nu[i]) > 0.01 * norm(u[i])), None)
        if taken is not None:
            x = u[taken] / nu[taken]
            point = _Point(float(lams[taken]), norm(x), -float(g @ x))
            points = [*points[-1:], point]
            if abs(point.n - 1) <= tolerance and lams[0] <= 0:
                yield typed(x), -point.lam, True
                return
            if mixture := _quasi_optimal(alpha, lams, nu, u):
                yield typed(mixture[0]), -mixture[1], True
                return
            yield typed(x), -point.lam, False

        low, high = (alpha, high) if taken == 0 and points[-1].n < 1 else (low, alpha)
        if high - low <= 1e-8 * max(abs(low), abs(high)):
            return
        guesses = [] if taken is None else _guesses(alpha, delta, points)
        alpha = next((guess for guess in guesses if low < guess < high), (low + high) / 2)


def _eigensolver(H: Callable[[Array], Array], g: Array) -> Callable[[float], tuple[Array, Array]]:
    """Return a function of α that finds the two least eigenpairs of B(α)."""
    size = len(g) + 1
    start = probe(size, g.dtype, seed=1)
    dense = np.array([H(e) for e in np.eye(len(g))]) if size <= _VECTORS else None

    def eigenpairs(alpha: float) -> tuple[Array, Array]:
        nonlocal start
        if dense is not None:
            lams, vectors = np.linalg.eigh(np.block([[alpha, g], [g[:, None], dense]]))
            return lams[:2], vectors[:, :2]

        def shifted(v: Array) -> Array:
            # ARPACK's tolerance is relative to the eigenvalue, which is tiny: work on B + I.
            return v + np.concatenate([[alpha * v[0] + g @ v[1:]], v[0] * g + H(v[1:])])

        B = LinearOperator((size, size), shifted, dtype=float)
        lams, vectors = eigsh(B, 2, which="SA", v0=start, ncv=_VECTORS, tol=1e-6, maxiter=_RESTARTS)
        order = np.argsort(lams)
        start = vectors.sum(axis=1)
        return lams[order] - 1, vectors[:, order]

    return eigenpairs


def _quasi_optimal(alpha: float, lams: Array, nu: Array, u: Array) -> tuple[Array, float] | None:
    """Return a mixture of the two eigenvectors with ‖x‖ = 1, and its λ, if it is near optimal."""
    s = float(nu @ nu)
    if s < 0.5:
        return None
    for t in (math.sqrt(2 * s - 1), -math.sqrt(2 * s - 1)):
        tau = np.array([nu[0] - t * nu[1], nu[1] + t * nu[0]]) / (s * math.sqrt(2))
        lam = float(tau**2 @ lams)
        allowed = (alpha / 2 - lam) * _QUASI_OPTIMAL / (1 - _QUASI_OPTIMAL)
        if (lams[1] - lams[0]) * tau[1] ** 2 <= allowed:
            return math.sqrt(2) * (tau @ u), lam
    return None


def _guesses(alpha: float, delta: float, points: list[_Point]) -> list[float]:
    """Return the next α by rational interpolation, and a safer one in case that is too far."""
    inner = min(points, key=lambda point: point.n)
    safer = delta + inner.f + inner.n**2 * (delta - inner.lam)
    a, b = points[0], points[-1]
    try:
        if len(points) == 1:
            return [alpha + (alpha - b.lam) * (1 - b.n) * (1 + 1 / b.n) / b.n, safer]
        lam = delta
        if a.n != b.n:
            lam = min(lam, (a.lam * a.n * (b.n - 1) + b.lam * b.n * (1 - a.n)) / (b.n - a.n))
        w = (b.lam - lam) / (b.lam - a.lam)
        bend = a.n * b.n * (b.n - a.n) * (a.lam - lam) * (b.lam - lam)
        bend /= (w * b.n + (1 - w) * a.n) * (b.lam - a.lam)
        return [w * (a.lam + a.f) + (1 - w) * (b.lam + b.f) + bend, safer]
    except ZeroDivisionError:
        return []
