"""Notice when the columns of A are in such different units that a solver overlooks the small ones.

Every test of convergence here is relative to ‖A‖, which the largest column sets.
"""

import math

import numpy as np

from krylovreg.core.adapter import Operator, probe
from krylovreg.core.vectors import Array, norm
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
    spread = f"columns of A differ in scale by about {lengths.max() / lengths[small].min():.0e}"
    advice = (
        "If that comes from their units, pass A / c with c = np.linalg.norm(A, axis=0), and divide "
        "x by c" + (", or use double precision." if A.eps > 1e-10 else ".")
    )
    if removable[j] > max(share, default_tolerance(A.eps) * norm(b) / size):
        blame = f"The {spread}, and x does not fit the small ones, such as A[:, {j}]. {advice}"
        return f"{blame} If not: {doubt}" if doubt else blame
    return doubt and f"{doubt} But the {spread}. {advice}"


def _column_norms(A: Operator) -> Array:
    """Estimate them, to within a small factor, from the images of four random vectors."""
    images = [abs(A.adjoint(probe(A.shape[0], A.dtype, seed))) for seed in range(4)]
    return np.mean(images, axis=0, dtype=float) * math.sqrt(A.shape[0])
