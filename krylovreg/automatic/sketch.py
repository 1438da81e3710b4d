"""The leading part of a medium-sized A, which is all that noisy data can see of a smoothing one."""

import numpy as np

from krylovreg.automatic.evidence import normal
from krylovreg.automatic.factored import Factorization
from krylovreg.automatic.priors import by_columns
from krylovreg.core.adapter import Operator
from krylovreg.core.vectors import Array

RANKS = (64, 128, 256)


def sketch(A: Operator, F: Array, rank: int, ordered: bool) -> Factorization:
    """Factor A ≈ QG from three products with a seeded block. The image of F is kept exactly."""
    wide, matrix = np.result_type(A.dtype, float), A.matrix

    def forward(X: Array) -> Array:
        X = X.astype(A.dtype)
        return (by_columns(A.forward)(X) if matrix is None else matrix @ X).astype(wide)

    def adjoint(Y: Array) -> Array:
        Y = Y.astype(A.dtype)
        image = by_columns(A.adjoint)(Y) if matrix is None else (Y.conj().T @ matrix).conj().T
        return image.astype(wide)

    start = normal(np.random.default_rng([4, 1965]), (A.shape[0], rank), A.dtype)
    V = np.linalg.qr(adjoint(start))[0]
    Q = np.linalg.qr(forward(np.hstack([F, V])))[0]
    products = 3 * rank + 2 * F.shape[1]
    return Factorization(adjoint(Q).conj().T, F.astype(wide), A.eps, products, ordered, Q, forward)
