"""A Gaussian prior: x = Wz for a white z. It concerns the unknowns that are not free."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from krylovreg.core.vectors import Array


class Basis:
    """The matrix T in x = Ty. This one is the identity. Its methods take vectors or columns."""

    def __init__(self, size: int) -> None:
        self.size = size  # of y

    def synthesize(self, Y: Array) -> Array:
        """Return TY."""
        return Y

    def adjoint(self, X: Array) -> Array:
        """Return TᴴX."""
        return X

    def analyse(self, X: Array) -> Array:
        """Return the coefficients of X."""
        return self.adjoint(X)

    def smoothed(self, squares: Array) -> Array:
        """Average noisy estimates, one for each coefficient, over those that should be alike."""
        return squares


class Prior:
    """x = T(y + Fc), where the coefficients y are independent, and c is white.

    So W = T[diag(√variances), F]. The few columns of F, the `directions`, are shapes that x may
    hold much of, such as a slope or a guess. They are zero outside the rows in `support`.

    Attributes
    ----------
    powers : mapping
        The cost of each power p in the signal-to-noise ratio (σ/λ)ᵖ.
    order : float
        The order of the differences that it keeps small, or 0.
    level : float
        The deviation of a constant in Wz, if x may hold a constant of any size. Otherwise 0.
    """

    order, level = 0.0, 0.0
    screens = False  # whether another kind of noise is first tried with this prior
    informative = False  # whether it says more of an unseen unknown than that it is small
    guess: Array | None = None  # the unit vector that it leans on
    centre: Array | None = None  # its mean, if that is not 0. Only an SVD can weigh such a prior.
    ordinary = False  # whether it says that A looked ill-posed only through its units
    short_range = False  # whether only near neighbours are alike
    is_identity = False  # whether W = I
    hindsight = False  # whether it was made from a first answer, and so has seen the data
    quadrature = True  # whether Golub–Kahan on AW is a good way to weigh it
    preconditioned = False  # whether conjugate gradients in its basis are
    diagonal = True  # whether `variances` is exact
    support: Any = slice(None)

    def __init__(self, words: str, basis: Basis, powers: Mapping[float, float]) -> None:
        self.words, self.basis, self.powers = words, basis, powers

    def variances(self) -> Array:
        return np.ones(self.basis.size)

    @cached_property
    def directions(self) -> Array:
        return np.zeros((self.basis.size, 0))

    @property
    def size(self) -> int:
        """The number of columns of W."""
        return self.basis.size + self.directions.shape[1]

    @property
    def null_space(self) -> Array | None:
        """Directions in which x is not penalized at all."""
        return None

    def products(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Return the products of W and of Wᴴ with the columns of a matrix."""
        basis, F, w = self.basis, self.directions, np.sqrt(self.variances())[:, None]

        def apply(Z: Array) -> Array:
            Y = w * Z[: basis.size]
            if F.size:
                Y[self.support] += F @ Z[basis.size :]
            return basis.synthesize(Y)

        def adjoint(X: Array) -> Array:
            Y = basis.adjoint(X)
            return np.concatenate([w * Y, F.conj().T @ Y[self.support]]) if F.size else w * Y

        return apply, adjoint

    @cached_property
    def spread(self) -> float:
        """The typical norm of Wz."""
        Z = signs(np.random.default_rng([2, 1965]), (self.size, 8))
        return float(np.linalg.norm(self.products()[0](Z))) / math.sqrt(8)

    @cached_property
    def penalty(self) -> Array:
        """A dense matrix R, for a real W: the prior is the penalty ‖Rx‖² = ‖W⁺x‖²."""
        W = self.products()[0](np.eye(self.size))
        if (N := self.null_space) is not None:
            U, sigma, _ = np.linalg.svd(W - N @ (N.T @ W), full_matrices=False)
            return (U / sigma.clip(1e-300))[:, : len(W) - N.shape[1]].T
        # On an uneven grid, W may not reach every x. This much white x makes up for that.
        rest = 1e-12 * np.linalg.norm(W) * np.eye(len(W))
        return np.linalg.inv(np.linalg.qr(np.vstack([W.T, rest]), "r")).T

    def precision(self) -> Callable[[Array], Array]:
        """Return the product of y with its precision matrix P, the inverse of its covariance."""
        diagonal = 1 / self.variances()
        return lambda y: diagonal * y

    @property
    def log_det(self) -> tuple[int, float]:
        """The rank of P, and the logarithm of its determinant."""
        return self.basis.size, -float(np.log(self.variances()).sum())

    def push(self, rng: Generator, dtype: np.dtype) -> Array:
        """Return a random vector whose covariance is P."""
        return normal(rng, self.basis.size, dtype) / np.sqrt(self.variances())

    @property
    def stand_in(self) -> "Prior":
        """A prior like this one, with a sparse precision if this one has none."""
        return self

    def sparse_precision(self) -> Any:
        """Return about TPTᴴ as a sparse matrix, or None."""
        return None


def normal(rng: Generator, shape: int | tuple[int, int], dtype: np.dtype) -> Array:
    """Return white noise of variance 1."""
    e = rng.standard_normal(shape)
    if dtype.kind == "c":
        e = (e + 1j * rng.standard_normal(shape)) / math.sqrt(2)
    return e.astype(dtype, copy=False)


def signs(rng: Generator, size: int | tuple[int, int]) -> Array:
    """Return random ±1. A quadratic form in them gives the trace of a diagonal matrix exactly."""
    return 1.0 - 2 * rng.integers(2, size=size, dtype="i1")


def by_columns(product: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Extend a product with a vector to the columns of a matrix."""
    return lambda Z: np.column_stack([product(z.copy()) for z in Z.T])
