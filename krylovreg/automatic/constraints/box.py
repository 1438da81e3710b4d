"""Small least-squares problems within bounds, by SciPy's active-set methods."""

import math

import numpy as np
from scipy import optimize

from krylovreg.core.vectors import Array

_MANY = 0.4  # once this share of the limits is broken, most of them tend to bind


class Box:
    """Bounds on each unknown. Any may be infinite, and a pair may be equal."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self._open = np.isinf(lower) & np.isinf(upper)
        self._held = ~self._open & (lower < upper)
        self._has_open, rising = self._open.any(), np.isfinite(lower)
        self._corner = np.where(self._open, 0, np.where(rising, lower, upper))
        self._widths, self._signs = (upper - lower)[self._held], 2.0 * rising[self._held] - 1

    def equalities(self) -> tuple[Array, Array]:
        """Return the C and d of any further conditions Cx = d."""
        return np.zeros((0, len(self.lower))), np.zeros(0)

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

    def _limited(self, X: Array) -> tuple[Array, Array, Array]:
        """Return the values that have limits for the columns of X, and those limits."""
        return X, self.lower, self.upper

    def nearest(self, centre: Array, root: Array) -> tuple[Array, float] | None:
        """Return the x = centre + root·u in the box with the least ‖u‖², and that minimum.

        This solves the dual problem, which takes a step for each limit that binds, where `minimize`
        takes one for each that does not (Lawson and Hanson, 1974, chapter 23). A smooth x touches
        its bounds in few places. Return None if many may bind, or if rounding spoils the answer.
        """
        values, lower, upper = self._limited(np.column_stack([root, centre]))
        G, at = values[:, :-1], values[:, -1]
        shortfall = np.concatenate([lower - at, at - upper])
        if not (broken := np.count_nonzero(shortfall > 0)):
            return centre, 0.0
        if broken > _MANY * len(at):
            return None
        (limits,) = np.nonzero(np.isfinite(shortfall))
        rows, signs = limits % len(at), np.where(limits < len(at), 1.0, -1.0)
        lengths = _lengths(G.T)[rows]
        h = shortfall[limits] / lengths
        E = np.vstack([G[rows].T * (signs / lengths), h / h.max()])
        target, lengths = np.eye(1, len(E), len(E) - 1)[0], _lengths(E)
        if (y := _nnls(E := E / lengths, target)) is None or (r := target - E @ y)[-1] < 1e-6:
            return None
        u = -h.max() * r[:-1] / r[-1]
        x, tight = centre + root @ u, limits[(y > 0) & (rows < len(centre))]
        x[tight % len(at)] = np.concatenate([lower, upper])[tight]
        return self.clip(x), float(u @ u)


def _from_corner(K: Array, d: Array, widths: Array) -> Array:
    """Minimize ‖Ky − d‖ for 0 ≤ y ≤ widths.

    NNLS knows one bound for each unknown. One that passes its other bound is measured from that
    one instead. If none passes, the answer to the looser problem is the answer.
    """
    lengths = _lengths(K)
    K, widths, flipped = K / lengths, widths * lengths, np.zeros(len(widths), bool)
    M, c = K, d
    for _ in range(8):
        if (y := _nnls(M, c)) is None:
            break
        if not (past := y > widths).any():
            y[flipped] = widths[flipped] - y[flipped]
            return y / lengths
        flipped ^= past
        M, c = np.where(flipped, -K, K), d - K[:, flipped] @ widths[flipped]
    size = np.linalg.norm(d) or 1.0
    y = optimize.lsq_linear(K, d / size, (0, widths / size), method="bvls", tol=1e-14).x
    return y * size / lengths


def _nnls(M: Array, c: Array) -> Array | None:
    """Minimize ‖My − c‖ for y ≥ 0 and columns of norm 1, or return None if SciPy fails to."""
    try:
        y = optimize.nnls(M, c, maxiter=30 * M.shape[1])[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return y if _is_optimal(M, c, y) else None


def _is_optimal(M: Array, c: Array, y: Array) -> bool:
    """Check the optimality conditions, which `nnls` of SciPy 1.12 to 1.15 can miss silently."""
    r = c - M @ y
    downhill, rounding = r @ M, 1e-14 * (math.sqrt(c @ c) + y.sum())
    allowed = 1e-9 * math.sqrt(r @ r) + rounding
    return bool(downhill.max() <= allowed and -downhill[y > 0].min(initial=0) <= allowed)


def _lengths(M: Array) -> Array:
    lengths = np.sqrt(np.einsum("ij,ij->j", M, M))
    return np.where(lengths > 0, lengths, 1.0)
