"""Eldén's transformation of a problem with the penalty ‖Lx‖ into one with ‖x̄‖."""

from typing import Self

import numpy as np

from krylovreg.core.adapter import Operator, identity, probe
from krylovreg.core.vectors import Array, norm
from krylovreg.operators.penalty import Penalty

_DENSE_TRANSFORM = 2100  # the longest side for which L_D of higher order is the automatic choice


class StandardForm:
    """Ā = (I − QQᴴ)AL⁺ and b̄ = (I − QQᴴ)b, applied and never formed.

    W spans the null space of L, and Q that of AW's range. That part of x goes unpenalized, so
    `lift` fits it exactly. Then ‖b − Ax‖ = ‖b̄ − Āx̄‖ and ‖Lx‖ = ‖x̄‖.
    """

    def __init__(self, A: Operator, b: Array, L: Operator, inverse: Operator, W: Array) -> None:
        self.L, self._inverse = L, inverse
        self._A, self._b, self._W = A, b, W.astype(A.dtype)
        self._Q, self._sigma, self._Vh = image_of_null_space(A, W)
        self.b = self._deflate(b)
        if norm(self.b) <= 8 * A.eps * norm(b):
            self.b[:] = 0
        self.A = Operator(
            (A.shape[0], self.L.shape[0]),
            A.dtype,
            lambda v: self._deflate(A.matvec(self._inverse.matvec(v))),
            lambda u: self._inverse.rmatvec(A.rmatvec(self._deflate(u))),
        )

    @classmethod
    def of(cls, A: Operator, b: Array, penalty: Penalty | None, factor: str = "auto") -> Self:
        """Transform with the given penalty, or with the identity."""
        if penalty is None:
            n = A.shape[1]
            return cls(A, b, identity(n, A.dtype), identity(n, A.dtype), np.zeros((n, 0)))
        return cls(A, b, *inverted(penalty, factor))

    def lift(self, transformed: Array) -> Array:
        """Return the x that belongs to x̄."""
        x = self._inverse.matvec(transformed)
        if self._W.size:
            along = self._Q.conj().T @ (self._b - self._A.matvec(x))
            x += self._W @ (self._Vh.conj().T @ (along / self._sigma))
        return x

    def _deflate(self, u: Array) -> Array:
        return u - np.dot(self._Q, np.dot(u.conj(), self._Q).conj())


def inverted(penalty: Penalty, factor: str = "auto") -> tuple[Operator, Operator, Array]:
    """Return an operator with the same norms as L, its pseudoinverse, and its null space."""
    W = penalty.null_space(at_any_cost=True)
    if W is None:
        raise TypeError(
            "L must be a matrix or come from operators.differences, because this method "
            'inverts it. For any other operator, use hybrid with method="projected" or "joint".'
        )
    if factor == "diagonal" or (factor == "auto" and _diagonal_is_cheap(penalty)):
        return *penalty.diagonal(), W
    return penalty.L, penalty.pseudoinverse(W), W


def image_of_null_space(A: Operator, W: Array) -> tuple[Array, Array, Array]:
    """Return the thin SVD of AW, or refuse A and L if they share a null vector."""
    AW = np.zeros((A.shape[0], W.shape[1]), A.dtype)
    for j, w in enumerate(W.T):
        AW[:, j] = A.matvec(w.astype(A.dtype))
    Q, sigma, Vh = np.linalg.svd(AW, full_matrices=False)
    if W.size and not A.spectral:
        A.observe(norm(A.matvec(probe(A.shape[1], A.dtype))))
    A.observe(float(sigma.max(initial=0)))
    if np.count_nonzero(sigma > A.eps**0.8 * A.spectral) < W.shape[1]:
        raise ValueError(
            "A and L share a null vector: neither the data nor the penalty says how much of it x "
            "holds. Use an L with a smaller null space, such as lower differences or the identity."
        )
    return Q, sigma, Vh


def _diagonal_is_cheap(penalty: Penalty) -> bool:
    L = penalty.differences
    if L is None:
        return False
    return L.order == 1 or (len(L.input_shape) > 1 and max(L.input_shape) <= _DENSE_TRANSFORM)
