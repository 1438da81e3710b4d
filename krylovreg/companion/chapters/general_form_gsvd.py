"""The GSVD of a blur and first differences, at a sixteenth of the dense cost."""

from itertools import product

import numpy as np
from scipy.fft import dct

from krylovreg.analysis import Regularized
from krylovreg.analysis.regularized import Factors, factorize
from krylovreg.operators import gaussian_blur


class Deblurring(Regularized):
    """`Regularized` for ``gaussian_blur(shape, sigma, band)`` and ``differences(shape)``.

    The cosine basis makes LᵀL diagonal. The blur does not mix its even and odd vectors, so the
    problem falls into four independent ones.
    """

    def __init__(self, shape: tuple[int, ...], sigma: float, band: int) -> None:
        parts = []
        for (V, S, d), (W, T, e) in product(*(_halves(n, sigma, band) for n in shape)):
            U, c, s, X = factorize(np.kron(S, T), np.diag(np.hypot.outer(d, e).ravel()))
            basis = np.kron(V, W)
            parts.append((basis @ U, c, s, basis @ X))
        self._keep(Factors(*map(np.hstack, zip(*parts, strict=True))))


def _halves(n: int, sigma: float, band: int) -> list[tuple[np.ndarray, ...]]:
    """Return the even and the odd cosines, each with the blur and the penalty in that basis."""
    V = dct(np.eye(n), norm="ortho")
    T = V.T @ (gaussian_blur(n, sigma, band) @ V)
    d = 2 * np.sin(np.pi * np.arange(n) / (2 * n))
    return [(V[:, j::2], T[j::2, j::2], d[j::2]) for j in (0, 1)]
