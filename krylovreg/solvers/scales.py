"""Notice when the columns of A are in such different units that a solver overlooks the small ones.

Every test of convergence here is relative to ‖A‖, which the largest column sets.
"""

import math

import numpy as np

from krylovreg.core.adapter import Operator, probe
from krylovreg.core.vectors import Array, norm
from krylovreg.krylov.projection import Projection
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import default_tolerance

#: The ends at which a solver claims to have minimized, rather than to have stopped early.
SOLVED = (
    Reason.BREAKDOWN,
    Reason.WORKING_PRECISION,
    Reason.SMALL_RESIDUAL,
    Reason.SMALL_GRADIENT,
    Reason.ACCEPTABLE,
    Reason.TIKHONOV,
)
_SPREAD = 300.0  # a column this many times shorter than the longest counts as small


def doubt_scales(
    A: Operator, b: Array, x: Array, lam: float = 0.0, doubt: str | None = None, share: float = 5e-3
) -> str | None:
    """Return the warning for an x that should minimize ‖Ax − b‖² + λ²‖x‖², if it needs one.

    The scales are blamed if changing the entry of one small column would remove `share` of the
    residual's norm. Otherwise the solver's own `doubt` stands, with a word on the scales if they
    differ. Only a stored matrix is looked at, in six products that are not counted.
    """
    if A.matrix is None or not A.frobenius:
        return doubt
    with np.errstate(all="ignore"):
        lengths = _column_norms(A)
        small = (lengths > 0) & (lengths < lengths.max() / _SPREAD)
        if not small.any():
            return doubt
        r = b - A.forward(x)
        size = math.hypot(norm(r), lam * norm(x)) or 1.0
        pull = abs(A.adjoint(r / size) - lam * (lam / size * x.astype(np.result_type(x, float))))
        removable = np.where(small, pull / np.hypot(lengths, lam), 0.0)
    j = int(removable.argmax())
    spread, advice = _words(A, lengths, small)
    if removable[j] > max(share, default_tolerance(A.eps) * norm(b) / size):
        blame = f"The {spread}, and x does not fit the small ones, such as A[:, {j}]. {advice}"
        return f"{blame} If not: {doubt}" if doubt else blame
    return doubt and f"{doubt} But the {spread}. {advice}"


def doubt_penalized_scales(A: Operator, b: Array, x: Array, doubt: str | None) -> str | None:
    """Return the warning for an x whose λ a rule chose, or the rule's own `doubt`.

    One λ for all entries wipes out those that must be large because their columns are small. That
    has happened if ten LSQR steps on unit columns cut the residual by a third, and only do so with
    the small ones among them.
    """
    if A.matrix is None or not A.frobenius:
        return doubt
    lengths, r = _column_norms(A), b - A.forward(x)
    small = (lengths > 0) & (lengths < lengths.max() / _SPREAD)
    if not small.any() or norm(r) <= 100 * A.eps * norm(b):
        return doubt

    def residual_with(columns: Array) -> float:
        # A column at the level of rounding cannot be told from zero.
        usable = columns & (lengths > A.eps**2 * lengths.max())
        d = np.divide(1, lengths, out=np.zeros_like(lengths), where=usable)
        unit = Operator(
            A.shape,
            A.dtype,
            lambda v: A.forward((d * v).astype(A.dtype)),
            lambda u: (d * A.adjoint(u)).astype(A.dtype),
        )
        # Many steps for few rows would fit the noise too.
        space, steps = Projection(unit, r / norm(r), True), min(10, A.shape[0] // 3)
        while space.k < steps and not space.exhausted:
            space.grow()
        return space.small().norms(0.0)[0] if space.k else 1.0

    left = 1.5 * residual_with(lengths > 0)
    if left >= 1 or left >= residual_with(~small):
        return doubt
    spread, advice = _words(A, lengths, small)
    blame = f"The {spread}, and x does not fit the small ones. {advice}"
    return f"{blame} If not: {doubt}" if doubt else blame


def _words(A: Operator, lengths: Array, small: Array) -> tuple[str, str]:
    spread = f"columns of A differ in scale by about {lengths.max() / lengths[small].min():.0e}"
    advice = (
        "If that comes from their units, pass A / c with c = np.linalg.norm(A, axis=0), and divide "
        "x by c" + (", or use double precision." if A.eps > 1e-10 else ".")
    )
    return spread, advice


def _column_norms(A: Operator) -> Array:
    """Estimate them, to within a small factor, from the images of four random vectors."""
    images = [abs(A.adjoint(probe(A.shape[0], A.dtype, seed))) for seed in range(4)]
    return np.mean(images, axis=0, dtype=float) * math.sqrt(A.shape[0])
