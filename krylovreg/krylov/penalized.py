"""Projections that keep the penalty ‖Lx‖: onto A's own Krylov space, or onto a joint one."""

from collections.abc import Callable

import numpy as np

from krylovreg.core.adapter import Operator, stack
from krylovreg.core.vectors import Array, norm, normalize
from krylovreg.krylov.basis import Basis
from krylovreg.krylov.projected import Spectral
from krylovreg.krylov.projection import Projection


class BlindSpace(Exception):
    """A's Krylov space has solved min ‖Ax − b‖ before the penalty had any say."""


class PenalizedProjection:
    """AV_k = U_{k+1}B_k, and LV_k = Q_kR_k by a QR factorization that gains a column each step.

    A's Krylov space can run out while L still matters: L fills in what A cannot see. If
    `extendable`, the space then grows along the gradient of the Tikhonov functional.

    If it runs out because A is well-conditioned on it, as for A = I, it has had no reason to take
    up smooth vectors, and misleads a rule for λ. Set `watchful`, and `grow` raises `BlindSpace`.
    """

    watchful = False

    def __init__(self, krylov: Projection, L: Operator, extendable: bool = True) -> None:
        self._krylov, self._L, self._Q = krylov, L, Basis(L.shape[0], L.dtype)
        self._extendable = extendable and krylov.U is not None
        self._B: list[Array] = []  # the columns of B and R, without their trailing zeros
        self._R: list[Array] = []
        self._recent: list[Array] = []
        self._next: Array | None = None
        self.lift = krylov.lift
        self.k, self.exhausted = 0, krylov.exhausted

    def grow(self) -> None:
        """Add one vector to the space."""
        krylov = self._krylov
        assert krylov.V is not None
        if self._next is None:
            krylov.grow()
            self._B.append(np.r_[np.zeros(self.k), krylov.alphas[-2], krylov.betas[-1]])
            if self.watchful and _is_blind(krylov):
                raise BlindSpace
        else:
            assert krylov.U is not None
            krylov.V.append(self._next)
            self._B.append(_next_column(krylov.U, krylov.A, self._next))
        self._R.append(_next_column(self._Q, self._L, krylov.V[self.k]))
        self.k += 1

    def small(self) -> Spectral:
        """Return the small problem of the present k ≥ 1."""
        krylov = self._krylov
        small = Spectral.of_pair(
            _matrix(self._B), _matrix(self._R), krylov.betas[0], krylov.A.shape[0]
        )
        small.orthogonal = krylov.U is not None
        small.nearly_free = 4  # as for second differences on a picture
        return small

    def has_converged(self, y: Array, lam: float) -> bool:
        """Say whether x has stopped changing, or the space has no more to offer."""
        if self._krylov.exhausted:
            self._next = self._gradient(y, lam) if self._extendable and lam else None
            self.exhausted = self._next is None
        self._recent = [*self._recent[-5:], y]
        change = norm(y - np.pad(self._recent[0], (0, len(y) - len(self._recent[0]))))
        settled = len(self._recent) == 6 and change <= self._L.eps**0.45 * norm(y)
        return self.exhausted or settled or (lam == 0 and self._krylov.has_converged(y, lam))

    def _gradient(self, y: Array, lam: float) -> Array | None:
        """Return the unit vector along Aᴴ(b − Ax) − λ²LᴴLx, or None if that is only rounding."""
        krylov, L = self._krylov, self._L
        assert krylov.V is not None
        A, x = krylov.A, self.lift(y)
        size, weight = normalize(x), lam / A.spectral
        if not size:
            return None
        residual = (krylov.b - size * A.matvec(x)) / krylov.betas[0]
        penalty = weight * L.rmatvec(weight * L.matvec(x)) * (size * A.spectral / krylov.betas[0])
        g = A.rmatvec(residual) / A.spectral - penalty
        krylov.V.orthogonalize(g)
        return g if normalize(g, 8 * A.eps) else None


def _is_blind(krylov: Projection) -> bool:
    """Say whether a part of the whole space holds x_LS, and B_k is too tame to have smoothed it.

    The normal equations leave g = α_{k+1}β_{k+1}|y_k| and rounding. Over σ_k², that estimates the
    error of y, which must be below 1e-4. Unless the space has ended, κ(B_k) must be below 1000 too:
    a mildly ill-posed problem gets there in the end, but A has then done its smoothing.
    """
    if krylov.k >= krylov.A.shape[1]:
        return False
    small, eps = krylov.small(), krylov.A.eps
    y = small.solve(0.0)
    normalize(y)
    g = (krylov.alphas[-1] / small.scale) * (krylov.betas[-1] / small.scale) * abs(y[-1])
    error = (g + (eps if krylov.exhausted else max(eps, 1e-10))) / 1e-4
    return bool(error < 1 and error < (small.spectrum[0][-1] / small.scale) ** 2)


def _next_column(Q: Basis, A: Operator, v: Array) -> Array:
    """Extend the basis Q by Av, and return the coefficients of Av in it."""
    image = A.matvec(v)
    A.observe(norm(image))
    column = Q.orthogonalize(image)
    length = normalize(image, A.negligible)
    if length:
        Q.append(image)
    return np.append(column, length)


def _matrix(columns: list[Array]) -> Array:
    matrix = np.zeros((len(columns) + 1, len(columns)), np.result_type(*columns[-1:], float))
    for j, column in enumerate(columns):
        matrix[: len(column), j] = column
    return matrix


def joint_projection(
    A: Operator,
    L: Operator,
    b: Array,
    reorthogonalize: bool,
    weight: float,
    least_squares: Callable[[Operator, Array, float], Array],
) -> tuple[PenalizedProjection, Callable[[Array], Array]]:
    """Return the joint bidiagonalization of Kilmer, Hansen and Español, and its lift.

    It is Golub–Kahan in the unknown w = [A; weight·L]x. There the map to Ax keeps the top of w,
    and its adjoint is a projection onto the range of [A; weight·L], which `least_squares` finds
    to a given tolerance.
    """
    both, (m, p) = stack(A, L, weight), (A.shape[0], L.shape[0])
    tolerance = max(1e-9, 10 * A.eps)

    def project(u: Array) -> Array:
        return both.matvec(least_squares(both, np.pad(u, (0, p)), tolerance))

    top = Operator((m, m + p), A.dtype, lambda w: w[:m].copy(), project, spectral=1.0)
    top.eps = tolerance
    rest = Operator(
        (p, m + p), A.dtype, lambda w: w[m:] / weight, lambda u: np.pad(u, (m, 0)) / weight
    )
    space = PenalizedProjection(Projection(top, b, reorthogonalize), rest, extendable=False)
    return space, lambda y: least_squares(both, space.lift(y), tolerance)
