"""A Golub–Kahan process that remembers B_k, for methods that solve the small problem afresh."""

import numpy as np

from krylovreg.core.adapter import Operator
from krylovreg.core.vectors import Array, axpy, norm
from krylovreg.krylov.basis import Basis
from krylovreg.krylov.golub_kahan import bases, bidiagonalize
from krylovreg.krylov.projected import Bidiagonal


class Projection:
    """A projected onto the first k columns of V. It starts at k = 0, for one product.

    With `store=False` no basis is kept, so memory is a few vectors and `lift` runs the
    recurrence a second time. Reorthogonalization needs both bases, and so implies storing.
    """

    def __init__(self, A: Operator, b: Array, reorthogonalize: bool, store: bool = True) -> None:
        self.A, self.b = A, b
        self.U, self.V = bases(A, reorthogonalize)
        self._steps = bidiagonalize(A, b, self.U, self.V)
        self._copying = store and not reorthogonalize
        if self._copying:
            self.V = Basis(A.shape[1], A.dtype)
        self.alphas: list[float] = []  # α₁, …, α_{k+1}
        self.betas: list[float] = []  # β₁, …, β_{k+1}
        self.grow()

    @property
    def k(self) -> int:
        """The dimension of the space."""
        return len(self.alphas) - 1

    @property
    def exhausted(self) -> bool:
        """Whether the space is invariant, so that the small problem is exact."""
        return self.alphas[-1] == 0

    def grow(self) -> None:
        """Take one more step."""
        step = next(self._steps)
        self.alphas.append(step.alpha)
        self.betas.append(step.beta)
        if self._copying and self.V is not None:
            self.V.append(step.v)

    def small(self, k: int | None = None) -> Bidiagonal:
        """Return the small problem of the present k ≥ 1, or of an earlier one."""
        k = self.k if k is None else k
        small = Bidiagonal(self.alphas[:k], self.betas[: k + 1], self.A.shape[0])
        small.orthogonal = self.U is not None
        return small

    def has_converged(self, y: Array, lam: float) -> bool:
        """Say whether V_k y is the Tikhonov solution of the whole problem.

        The normal equations leave g = α_{k+1}β_{k+1}|y_k|, so the error is at most g/λ².
        """
        A, size = self.A, norm(y)
        if self.exhausted or size == 0:
            return self.exhausted
        # In units in which ‖A‖ and ‖y‖ are about 1.
        alphas, betas = (np.divide(c, A.spectral) for c in (self.alphas, self.betas[1:]))
        y, lam, b_norm = y / size, min(lam / A.spectral, 1e8), self.betas[0] / A.spectral / size
        r = np.append(b_norm, -betas * y) - np.append(alphas[:-1] * y, 0)
        residual, g = np.hypot(np.linalg.norm(r), lam), alphas[-1] * betas[-1] * abs(y[-1])
        rounding = 8 * A.eps
        return bool(g <= max(A.eps**0.5 * lam**2, rounding * residual) or residual <= rounding)

    def lift(self, y: Array) -> Array:
        """Return V_j y, where j ≤ k is the length of y."""
        if self.V is not None:
            return self.V.combine(y)
        x = np.zeros(self.A.shape[1], self.A.dtype)
        for coefficient, step in zip(y, bidiagonalize(self.A, self.b), strict=False):
            axpy(coefficient, step.v, x)
        return x
