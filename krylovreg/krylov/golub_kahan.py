"""The Golub–Kahan recurrence, on which the solvers stand."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from krylovreg.core.adapter import Operator, ProductError
from krylovreg.core.vectors import Array, axpy, normalize
from krylovreg.krylov.basis import Basis


class Step(NamedTuple):
    """β_k, u_k, α_k and v_k. A vector is zero if its coefficient is."""

    beta: float
    u: Array
    alpha: float
    v: Array


def bidiagonalize(
    A: Operator, b: Array, U: Basis | None = None, V: Basis | None = None
) -> Iterator[Step]:
    """Yield the steps k = 1, 2, … from β₁u₁ = b, until one has α_k = 0.

    New vectors are reorthogonalized against, and stored in, the bases that are given.
    """
    k = 1
    try:
        # β₁u₁ = b,  α₁v₁ = Aᴴu₁
        u = b.copy()
        beta = extend(U, u, 0.0)
        v = A.rmatvec(u)
        alpha = extend(V, v, A.negligible)
        A.observe(alpha)
        yield Step(beta, u, alpha, v)
        while alpha:
            # β_{k+1}u_{k+1} = Av_k − α_k u_k
            p, q = A.advance(v, alpha, u, both=U is None)
            beta, u = extend(U, p, A.negligible), p
            A.observe(math.hypot(alpha, beta))
            # α_{k+1}v_{k+1} = Aᴴu_{k+1} − β_{k+1}v_k
            if q is None or not beta:
                q = A.rmatvec(u) if beta else np.zeros_like(v)
            axpy(-beta, v, q)
            alpha, v = extend(V, q, A.negligible), q
            yield Step(beta, u, alpha, v)
            k += 1
    except ProductError as error:
        raise error.at_step(k) from None


def extend(basis: Basis | None, vector: Array, negligible: float) -> float:
    """Turn vector into the next basis vector, in place, and return the norm that it had."""
    if basis is None:
        return normalize(vector, negligible)
    basis.orthogonalize(vector)
    length = normalize(vector, negligible)
    if length:
        basis.append(vector)
    return length


def bases(A: Operator, wanted: bool) -> tuple[Basis | None, Basis | None]:
    """Return empty bases U and V for A if they are wanted."""
    return (Basis(A.shape[0], A.dtype), Basis(A.shape[1], A.dtype)) if wanted else (None, None)
