"""Norms and in-place updates of contiguous vectors, safe at any scale.

Long vectors go to BLAS in pieces too short for it to start threads. SciPy's BLAS threads would
fight those of NumPy, which A's products use, and the sums would depend on the number of cores.
The pieces are slices, since BLAS's offsets end at 2³¹.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

Array = NDArray[Any]

_PIECE = 8192
_AXPY = {"f": blas.saxpy, "d": blas.daxpy, "F": blas.caxpy, "D": blas.zaxpy}
_SCAL = {"f": blas.sscal, "d": blas.dscal, "F": blas.cscal, "D": blas.zscal}
_DOT = {"f": blas.sdot, "d": blas.ddot, "F": blas.cdotc, "D": blas.zdotc}


def axpy(a: complex, x: Array, y: Array) -> None:
    """Add a·x to y in place. Both have the same type."""
    kernel, n = _AXPY[y.dtype.char], y.size
    if n <= _PIECE:
        kernel(x, y, n, a)
        return
    for i in range(0, n, _PIECE):
        kernel(x[i : i + _PIECE], y[i : i + _PIECE], min(_PIECE, n - i), a)


def scale(a: complex, x: Array) -> None:
    """Multiply x by a in place."""
    if x.size <= _PIECE:
        _SCAL[x.dtype.char](a, x)
    else:
        x *= a


def dot(x: Array, y: Array) -> Any:
    """Return xᴴy as a Python number."""
    kernel, n = _DOT[y.dtype.char], y.size
    if n <= _PIECE:
        return kernel(x, y) if n else 0.0
    return sum(kernel(x[i : i + _PIECE], y[i : i + _PIECE]) for i in range(0, n, _PIECE))


def norm(x: Array) -> float:
    """Return ‖x‖, which is not finite if an entry is not."""
    square = dot(x, x).real
    if 1e-24 < square < 1e30:
        return math.sqrt(square)
    # Squares may have overflowed or vanished. Scaling by a power of two changes no digit.
    parts = x.view(x.real.dtype)
    largest = float(max(parts.max(initial=0), -parts.min(initial=0)))
    if largest == 0 or not math.isfinite(largest):
        return largest
    exponent = math.frexp(largest)[1] - 1
    scaled = np.ldexp(parts, -exponent).view(x.dtype)
    return math.sqrt(dot(scaled, scaled).real) * 2.0**exponent


def normalize(x: Array, negligible: float = 0.0) -> float:
    """Scale x to norm 1 in place and return its old norm; a negligible x becomes zero."""
    length = norm(x)
    if length <= negligible:
        x[:] = 0
        return 0.0
    if 1e-30 < length < 1e30:
        scale(1 / length, x)
    elif math.isfinite(length):
        # 1/length may be out of range, so the exponent is taken out first.
        mantissa, exponent = math.frexp(length)
        parts = x.view(x.real.dtype)
        np.ldexp(parts, -exponent, out=parts)
        scale(1 / mantissa, x)
    else:
        raise ValueError(f"a vector's norm overflows {x.dtype}. Scale A or b towards 1.")
    return length
