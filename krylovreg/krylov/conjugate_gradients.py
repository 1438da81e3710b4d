"""Preconditioned conjugate gradients, and the Gauss quadrature that their scalars hold."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from krylovreg.core.vectors import Array, axpy, dot, scale


class Step(NamedTuple):
    """The iterate moves by `length` times `direction`. rᴴM⁻¹r goes from `before` to `after`."""

    length: float
    direction: Array
    before: float
    after: float


def conjugate_gradients(
    H: Callable[[Array], Array], precondition: Callable[[Array], Array], r: Array
) -> Iterator[Step]:
    """Yield the steps towards H⁻¹r, for a positive definite H. The residual r is updated in place.

    Each step lowers the squared H-norm of the error by length · before.
    """
    p = precondition(r)
    before = dot(r, p).real
    while before > 0:
        q = H(p)
        if not (curvature := dot(p, q).real) > 0:
            return
        axpy(-before / curvature, q, r)
        z = precondition(r)
        after = dot(r, z).real
        yield Step(before / curvature, p, before, after)
        scale(after / before, p)
        axpy(1.0, z, p)
        before = after


def log_quadrature(lengths: Sequence[float], squares: Sequence[float]) -> float:
    """Return the Gauss rule for zᴴ log(M⁻¹ᐟ²HM⁻¹ᐟ²)z, where z = M⁻¹ᐟ²r. It is an upper bound.

    `squares` holds rᴴM⁻¹r before each step. For a white z this estimates log det H − log det M,
    which is stochastic Lanczos quadrature (Ubaru, Chen and Saad, 2017).
    """
    inverse, ratios = 1 / np.array(lengths), np.divide(squares[1:], squares[:-1])
    diagonal = inverse + np.append(0, ratios * inverse[:-1])
    if len(diagonal) == 1:
        return float(squares[0] * np.log(diagonal[0]))
    beside = np.sqrt(ratios) * inverse[:-1]
    try:
        nodes, V = eigh_tridiagonal(diagonal, beside, check_finite=False)
    except np.linalg.LinAlgError:  # the default of older SciPy can fail on clustered nodes
        nodes, V = eigh_tridiagonal(diagonal, beside, check_finite=False, lapack_driver="stev")
    return float(squares[0] * V[0] ** 2 @ np.log(np.maximum(nodes, 1e-16 * nodes[-1])))
