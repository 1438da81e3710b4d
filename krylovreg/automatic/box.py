"""Small least-squares problems within bounds, by SciPy's active-set methods."""

import numpy as np
from scipy import optimize

from krylovreg.automatic.evidence import Spectrum
from krylovreg.automatic.factored import Singular
from krylovreg.core.vectors import Array


class Box:
    """Bounds on each unknown. Any may be infinite, and a pair may be equal."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self._open = np.isinf(lower) & np.isinf(upper)
        self._held = ~self._open & (lower < upper)
        self._has_open, rising = self._open.any(), np.isfinite(lower)
        self._corner = np.where(self._open, 0, np.where(rising, lower, upper))
        self._widths, self._signs = (upper - lower)[self._held], 2.0 * rising[self._held] - 1

    def holds(self, x: Array) -> bool:
        return bool(np.all((self.lower <= x) & (x <= self.upper)))

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def minimize(self, M: Array, c: Array) -> tuple[Array, float]:
        """Return the x in the box that minimizes ‖Mx − c‖², and that minimum."""
        held, x = self._held, self._corner.copy()
        K, d = M[:, held], c - M @ x
        if self._has_open:
            # The unbounded unknowns fit whatever the others leave, so project them out.
            lengths = _lengths(M[:, self._open])
            images = M[:, self._open] / lengths
            inverse = np.linalg.pinv(images)
            K, d = K - images @ (inverse @ K), d - images @ (inverse @ d)
            K[:, _lengths(K) < 1e-13 * _lengths(M[:, held])] = 0
        if len(self._signs):
            x[held] += self._signs * _from_corner(K * self._signs, d, self._widths)
        if self._has_open:
            x[self._open] = inverse @ (c - M @ x) / lengths
        x = self.clip(x)
        r = M @ x - c
        return x, float(r @ r)


def _from_corner(K: Array, d: Array, widths: Array) -> Array:
    """Minimize ‖Ky − d‖ for 0 ≤ y ≤ widths.

    NNLS knows one bound for each unknown. One that passes its other bound is measured from that
    one instead. If none passes, the answer to the looser problem is the answer.
    """
    lengths = _lengths(K)
    K, widths, flipped = K / lengths, widths * lengths, np.zeros(len(widths), bool)
    M, c = K, d
    for _ in range(8):
        try:
            y = optimize.nnls(M, c, maxiter=30 * len(widths))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            break
        if not (past := y > widths).any():
            y[flipped] = widths[flipped] - y[flipped]
            return y / lengths
        flipped ^= past
        M, c = np.where(flipped, -K, K), d - K[:, flipped] @ widths[flipped]
    size = np.linalg.norm(d) or 1.0
    y = optimize.lsq_linear(K, d / size, (0, widths / size), method="bvls", tol=1e-14).x
    return y * size / lengths


def _lengths(M: Array) -> Array:
    lengths = np.sqrt(np.einsum("ij,ij->j", M, M))
    return np.where(lengths > 0, lengths, 1.0)


class Stack:
    """‖N⁻¹(Ax − b)‖² + λ²‖W⁺x‖² for one column, as ‖Mx − c‖² + rest."""

    def __init__(self, spectrum: Spectrum, j: int) -> None:
        assert isinstance(spectrum, Singular)
        rows = spectrum.factors.rows
        self._spectrum, self._top = spectrum, np.vstack([rows.T, rows.G])
        self._data = np.concatenate([spectrum.free[:, j], spectrum.D[:, j]])
        self.rest = float(spectrum.outside[j])

    def at(self, lam: float) -> tuple[Array, Array]:
        """Return M and c."""
        if not lam and len(self._data):
            return self._top, self._data
        L = self._spectrum.prior.penalty
        return np.vstack([self._top, lam * L]), np.concatenate([self._data, np.zeros(len(L))])
