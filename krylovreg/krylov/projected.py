"""The small problem: minimize ‖By − β₁e₁‖² + λ²‖Ry‖² for any λ, once A has been projected."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from krylovreg.operators._vectors import Array, norm


class Projected(ABC):
    """What a rule for λ sees of a problem.

    Attributes
    ----------
    k, rows : int
        The number of unknowns here, and the number of rows of A.
    b_norm : float
        The norm of the data.
    scale : float
        About the largest (generalized) singular value: λ far above it leaves nothing of x.
    orthogonal : bool
        Whether the bases were reorthogonalized.
    """

    k: int
    rows: int
    b_norm: float
    scale: float
    orthogonal: bool = True

    @abstractmethod
    def solve(self, lam: float) -> Array:
        """Return the minimizer y."""

    @abstractmethod
    def norms(self, lam: float) -> tuple[float, float]:
        """Return ‖b − Ax‖ and ‖Lx‖ at the minimizer."""

    @property
    @abstractmethod
    def spectrum(self) -> tuple[Array, Array]:
        """The singular values σ, falling, and the data's coefficients on them, over ‖b‖.

        There is one coefficient more than values: the part of b that no y can fit.
        """


class Bidiagonal(Projected):
    """The problem with R = I and B = B_k, given by α₁, …, α_k and β₁, …, β_{k+1}.

    Each λ costs O(k), and nothing is factorized in advance.
    """

    def __init__(self, alphas: Sequence[float], betas: Sequence[float], rows: int) -> None:
        self.k, self.rows, self.b_norm = len(alphas), rows, betas[0]
        entries = np.column_stack([alphas, betas[1:]])
        self.scale = float(np.hypot(*entries.T).max())
        self._entries = entries.ravel() / self.scale  # α₁, β₂, α₂, …

    def solve(self, lam: float) -> Array:
        return self._solve(lam)[1] * (self.b_norm / self.scale)

    def norms(self, lam: float) -> tuple[float, float]:
        r, y = self._solve(lam)
        return norm(r) * self.b_norm, norm(y) * (self.b_norm / self.scale)

    def _solve(self, lam: float) -> tuple[Array, Array]:
        # With r = ds, the equations ds + By = e₁ and Bᵀs = (λ²/d)y are tridiagonal in
        # s₁, y₁, s₂, …. With d = λ their condition number is that of [B; λI], not its square.
        lam /= self.scale
        d = max(lam, 1e-16)
        diagonal = np.full(2 * self.k + 1, d)
        diagonal[1::2] = -lam * (lam / d)
        e1 = np.zeros(2 * self.k + 1)
        e1[0] = 1
        z = lapack.dgtsv(self._entries, diagonal, self._entries, e1)[3]
        return d * z[::2], z[1::2].copy()

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        """P, σ and Qᵀ of B = P diag(σ) Qᵀ, with P square."""
        B = np.zeros((self.k + 1, self.k))
        np.fill_diagonal(B, self._entries[::2])
        np.fill_diagonal(B[1:], self._entries[1::2])
        P, sigma, Qt = np.linalg.svd(B)
        return P, sigma * self.scale, Qt

    @property
    def spectrum(self) -> tuple[Array, Array]:
        P, sigma, _ = self.svd
        return sigma, P[0]
