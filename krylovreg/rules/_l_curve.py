"""The corner of a discrete L-curve, by Hansen, Jensen and Rodriguez's adaptive pruning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from krylovreg.core.checks import as_numbers, check_count
from krylovreg.core.vectors import Array
from krylovreg.rules._stopping import Stop, StoppingRule, Trace
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import Heuristic


@dataclass(frozen=True)
class LCurveCorner(StoppingRule, Heuristic):
    """Take `points` steps, and return the iterate at the corner of (log ‖r_k‖, log ‖x_k‖).

    The corner can jump when `points` changes. Unless the iterates are kept, it is computed again
    in a second pass, which keeps the memory small.

    Examples
    --------
    >>> import krylovreg as kr
    >>> p = kr.problems.foxgood(200)
    >>> b = kr.problems.add_noise(p.b, 1e-2, seed=0)
    >>> kr.lsqr(p.A, b, stop=kr.rules.LCurveCorner(10), reorthogonalize=True).iterations
    2
    """

    points: int

    def __post_init__(self) -> None:
        check_count("points", self.points, low=3)

    def __call__(self, trace: Trace) -> Stop | None:
        if trace.k < self.points and not trace.exhausted:
            return None
        try:
            corner = pruning_corner(trace.residual_norm[1:], trace.solution_norm[1:])
        except ValueError as error:
            doubt = f"{error} x is the last iterate: try more points, or another rule."
            return None if trace.exhausted else Stop(trace.k, Reason.NO_CORNER, doubt)
        return Stop(corner + 1, Reason.CORNER)


def pruning_corner(residual_norms: ArrayLike, solution_norms: ArrayLike) -> int:
    """Return the 0-based position of the corner of a discrete L-curve.

    The most regularized point comes first. Points with a norm that is zero or not finite are
    skipped. The curve is looked at through its 5, 10, 20, … longest segments; each view proposes
    corners, and the last one before the curve turns steep is chosen.

    Raises
    ------
    ValueError
        If there are fewer than three points, or the curve has no corner.

    References
    ----------
    Hansen, Jensen and Rodriguez, J. Comput. Appl. Math. 198 (2007), 483–492.

    Examples
    --------
    >>> pruning_corner([1000, 100, 10, 8, 7, 6.5], [1, 1.1, 1.3, 2, 20, 400])
    2
    """
    rho, eta = (
        as_numbers("residual_norms", residual_norms),
        as_numbers("solution_norms", solution_norms),
    )
    if rho.ndim != 1 or rho.shape != eta.shape:
        raise ValueError(
            "residual_norms and solution_norms must be two lists of one length, but have shapes "
            f"{rho.shape} and {eta.shape}."
        )
    if np.iscomplexobj(rho + eta) or np.any(rho < 0) or np.any(eta < 0):
        raise ValueError("residual_norms and solution_norms must be real and not negative.")
    with np.errstate(all="ignore"):  # a segment of length zero has no direction
        points = np.log10(np.column_stack([rho, eta]).astype(float))
        usable = np.flatnonzero(np.isfinite(points).all(axis=1))
        if len(usable) < 3:
            raise ValueError(
                f"A corner takes 3 points; residual_norms and solution_norms give {len(usable)}."
            )
        return int(usable[_last_before_steep(points[usable], _candidates(points[usable]))])


def _candidates(P: Array) -> Array:
    segments = np.diff(P, axis=0)
    longest_first = np.argsort(np.hypot(*segments.T), kind="stable")[::-1]
    W = _directions(segments)
    candidates, convex, count = {0}, False, min(5, len(W))
    while count < 2 * len(W):
        kept = np.sort(longest_first[:count])
        turns = np.nan_to_num(_wedge(W[kept[:-1]], W[kept[1:]]))
        if turns.min() < 0:
            candidates.add(kept[turns.argmin()] + 1)
            convex = True
        candidates.update(_nearest_to_origin(P, kept[np.argsort(abs(W[kept, 1]), kind="stable")]))
        count *= 2
    if not convex:
        raise ValueError("The L-curve has no corner: it never turns from flat towards steep.")
    return np.array(sorted(candidates))


def _nearest_to_origin(P: Array, flattest_first: Array) -> list[int]:
    """Find the point nearest to where the flat branch, taken as level, meets the steep one."""
    flat, steep = flattest_first, flattest_first[::-1]
    overlap = np.minimum.accumulate(flat) < np.maximum.accumulate(steep)
    count = overlap.argmax() + 1
    h, v = next((h, v) for h in flat[:count] for v in steep[:count] if h < v)
    run, rise = P[v + 1] - P[v]
    origin = np.array([P[v + 1, 0] + (P[h, 1] - P[v + 1, 1]) / rise * run, P[h, 1]])
    return [int(np.sum((P - origin) ** 2, axis=1).argmin())] if np.isfinite(origin).all() else []


def _last_before_steep(P: Array, candidates: Array) -> int:
    D = np.diff(P[candidates], axis=0)
    steep = [i for i in range(1, len(D)) if D[i, 1] >= abs(D[i, 0])]
    D = _directions(D)
    convex = [i for i in steep if _wedge(D[i - 1], D[i]) <= 0]
    return int(candidates[convex[0] if convex else steep[-1] if steep else -1])


def _directions(segments: Array) -> Array:
    return segments / np.hypot(*segments.T)[:, None]


def _wedge(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
