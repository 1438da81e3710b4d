"""Hypotheses about x. Each says that x = Wz for a white z, apart from what is free."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.smoothing import Smoothing
from krylovreg.core.adapter import Operator
from krylovreg.core.picture import Shape
from krylovreg.core.vectors import Array

Map = Callable[[Array], Array]  # of the columns of a matrix


@dataclass(frozen=True, eq=False)
class Prior:
    """W as two products with blocks of columns, and the cost of each power p that goes with it."""

    kind: str  # "plain", "units", "level", "smooth", "local" or "L"
    words: str
    size: int  # the number of columns of W
    apply: Map
    adjoint: Map
    powers: Mapping[float, float] = field(repr=False)
    order: int = 0  # of the differences that it keeps small
    scout: bool = False  # whether another kind of noise is first tried with this prior
    guided: bool = False  # whether it leans on the guess
    root: Map | None = None  # W⁻¹ without the polynomials, for a smooth prior

    @cached_property
    def penalty(self) -> Array:
        """W⁺ as a dense matrix, for a real W: the prior is the penalty ‖W⁺x‖²."""
        W = self.apply(np.eye(self.size))
        if self.kind == "L":
            return np.linalg.pinv(W, 1e-15)
        # The other W have independent rows, but for the zero rows of what is free.
        used = np.flatnonzero(W.any(axis=1))
        L, R = np.zeros((len(used), len(W))), np.asarray(np.linalg.qr(W[used].T, "r"))
        L[:, used] = np.linalg.inv(R).T
        return L


def _same(Z: Array) -> Array:
    return Z


def plain(n: int) -> Prior:
    """Return W = I."""
    words = "x follows the large singular vectors of A"
    return Prior("plain", words, n, _same, _same, beliefs.POWERS, scout=True)


def units(column_norms: Array, cost: float) -> Prior:
    """Return the W that makes the columns of AW equally long."""
    d = np.divide(1, column_norms, out=np.zeros_like(column_norms), where=column_norms > 0)

    def scaled(Z: Array) -> Array:
        return np.multiply(d[:, None], Z, dtype=Z.dtype)

    words = "the unknowns are in different units"
    return Prior("units", words, len(d), scaled, scaled, {2: cost})


def level(n: int) -> Prior:
    """Return W = [I, a constant]."""
    rough = Prior("level", "x is rough around a level", n, _same, _same, {2: beliefs.LEVEL})
    return _beside(rough, np.broadcast_to(beliefs.DOMINANCE / 2, (n, 1)))


def smooth(shape: Shape, order: int, free_ends: bool) -> Prior:
    """Return W = Δ^(−order/2), for the Laplacian Δ of the grid."""
    W = Smoothing(shape, order, free_ends)
    words = f"x is smooth to order {order}" + ("" if free_ends else " and dies out at its ends")
    scout, powers = free_ends and order == 2, {2.0: beliefs.SMOOTH}
    return Prior("smooth", words, W.size, W.apply, W.adjoint, powers, order, scout, root=W.root)


def bumpy(shape: Shape) -> Prior:
    """Return the prior of very smooth features that are shorter than the grid."""
    W, order = Smoothing(shape, *beliefs.BUMPS), beliefs.BUMPS[0]
    words = "x is made of smooth bumps"
    return Prior(
        "smooth", words, W.size, W.apply, W.adjoint, {2: beliefs.SMOOTH}, order, root=W.root
    )


def local(shape: Shape, height: Array, order: int) -> Prior:
    """Return the prior of a smooth x that varies in proportion to its height over a baseline."""
    from scipy.ndimage import gaussian_filter

    height = gaussian_filter(
        height.reshape(shape), np.minimum(np.divide(shape, 50), 1 + order / 3)
    ).ravel()
    height = np.maximum(height - np.quantile(height, 0.2), 0)
    d = (height / (height.max() or 1) + beliefs.LOCAL_FLOOR)[:, None]
    d /= math.sqrt(np.mean(d**2))
    S, n = Smoothing(shape, order, True, 2 * order), len(d)
    words = "x varies most where it is large"
    costs = {2.0: beliefs.SMOOTH}
    varying = Prior(
        "local", words, n, lambda Z: d * S.waves(Z), lambda X: S.amplitudes(d * X), costs, order
    )
    return _beside(varying, np.full((n, 1), 0.5))


def penalized(inverse: Operator) -> Prior:
    """Return W = L⁺. The null space of L is among the free directions."""
    apply, adjoint = by_columns(inverse.forward), by_columns(inverse.adjoint)
    return Prior("L", "‖Lx‖ is small", inverse.shape[1], apply, adjoint, beliefs.POWERS, scout=True)


def guided(prior: Prior, guess: Array, dtype: np.dtype) -> Prior:
    """Return the prior of a multiple of the unit vector `guess`, plus a smaller rest."""
    z = np.random.default_rng([2, 1965]).choice([-1.0, 1.0], (prior.size, 8)).astype(dtype)
    rest = np.linalg.norm(prior.apply(z)) / math.sqrt(8)
    return replace(
        _beside(prior, beliefs.DOMINANCE * rest * guess[:, None]),
        words=f"x is like the guess, and for the rest {prior.words}",
        powers={2: beliefs.GUESS},
        scout=False,
        guided=True,
    )


def placed(prior: Prior, positions: Array | range, n: int) -> Prior:
    """Return the prior for n unknowns, of which it concerns those at these positions."""
    if len(positions) == n:
        return prior

    def apply(Z: Array) -> Array:
        X = np.zeros((n, Z.shape[1]), Z.dtype)
        X[positions] = prior.apply(Z)
        return X

    return replace(prior, apply=apply, adjoint=lambda X: prior.adjoint(X[positions]))


def by_columns(product: Map) -> Map:
    """Extend a product with a vector to the columns of a matrix."""
    return lambda Z: np.column_stack([product(z.copy()) for z in Z.T])


def _beside(prior: Prior, columns: Array) -> Prior:
    """Return the prior with W = [W, columns]."""
    size = prior.size
    return replace(
        prior,
        size=size + columns.shape[1],
        apply=lambda Z: np.add(prior.apply(Z[:size]), columns @ Z[size:], dtype=Z.dtype),
        adjoint=lambda X: np.concatenate([prior.adjoint(X), columns.conj().T @ X], dtype=X.dtype),
    )
