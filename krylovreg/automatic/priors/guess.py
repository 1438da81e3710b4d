"""The prior that leans on the caller's guess."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Prior
from krylovreg.core.picture import Shape
from krylovreg.core.vectors import Array, norm


class Guided(Prior):
    """x is a multiple of the unit vector `guess`, plus a smaller rest that follows `rest`.

    Given the `shape` of its grid, the features of the guess may also lie a little elsewhere, or be
    wider or narrower. To first order, that adds multiples of its first and second derivative.
    """

    informative = True
    guess: Array

    def __init__(self, rest: Prior, guess: Array, shape: Shape = ()) -> None:
        words = f"x is like the guess, and for the rest {rest.words}"
        super().__init__(words, rest.basis, {2: min(rest.powers.values()) + beliefs.GUESS})
        self._rest, self.guess, self.order = rest, guess, rest.order
        self._shapes = np.column_stack([guess, *_deformations(guess, shape)])
        self.preconditioned, self.diagonal = rest.preconditioned, rest.diagonal
        self.short_range = rest.short_range

    @property
    def quadrature(self) -> bool:  # type: ignore[override]
        return self._rest.quadrature

    @property
    def level(self) -> float:  # type: ignore[override]
        return self._rest.level

    @property
    def size(self) -> int:
        return self._rest.size + self._shapes.shape[1]

    @property
    def null_space(self) -> Array | None:
        return self._rest.null_space

    @property
    def _columns(self) -> Array:
        return beliefs.GUESS_DOMINANCE * self._rest.spread * self._shapes

    @cached_property
    def directions(self) -> Array:  # type: ignore[override]
        own, columns = self._rest.directions, self.basis.analyse(self._columns)
        F = np.zeros((self.basis.size, own.shape[1]))
        F[self._rest.support] = own
        return np.hstack([F, columns])

    def products(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        (apply, adjoint), columns, k = self._rest.products(), self._columns, self._rest.size
        return (
            lambda Z: apply(Z[:k]) + columns @ Z[k:],
            lambda X: np.vstack([adjoint(X), columns.conj().T @ X]),
        )

    def variances(self) -> Array:
        return self._rest.variances()

    def precision(self) -> Callable[[Array], Array]:
        return self._rest.precision()

    @property
    def log_det(self) -> tuple[int, float]:
        return self._rest.log_det

    def push(self, rng: Generator, dtype: np.dtype) -> Array:
        return self._rest.push(rng, dtype)

    @property
    def stand_in(self) -> Prior:
        return self if self._rest.stand_in is self._rest else self._rest.stand_in

    def sparse_precision(self) -> Any:
        return self._rest.sparse_precision()


def _deformations(guess: Array, shape: Shape) -> Iterator[Array]:
    """Yield the derivatives along each axis, unless the guess jumps and so has none."""
    size = norm(guess - guess.mean())
    for axis in np.flatnonzero(np.array(shape) > 4):
        values = guess.reshape(shape)
        steps, bends = (np.linalg.norm(np.diff(values, k, axis)) for k in (1, 2))
        for share in beliefs.DEFORMATION if bends < steps else ():
            values = np.gradient(values, axis=axis)
            if (length := norm(values.ravel())) > 1e-12:
                yield share * size / length * values.ravel()
