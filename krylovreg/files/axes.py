"""Compare the named dimensions of A with that of a vector, as HDF5 and netCDF give them."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krylovreg.core.vectors import Array


class Axis(NamedTuple):
    """What a file says about one dimension of a variable."""

    length: int
    names: set[str]
    coordinates: Array | None


def compare(of_matrix: Sequence[Axis], of_vector: Sequence[Axis]) -> None:
    """Warn if the vector runs along A's columns, or has other coordinates than A's rows."""
    if not of_matrix:
        return
    rows, columns = of_matrix[0], of_matrix[-1]
    own = next((axis for axis in of_vector if axis.length == rows.length), None)
    if own is None:
        return
    ours, theirs = own.coordinates, rows.coordinates
    if (shared := own.names & columns.names) and not own.names & rows.names:
        warnings.warn(
            f"its dimension {min(shared)!r} is A's second and not its first, so A is probably "
            "transposed. Save A with that dimension first.",
            stacklevel=2,
        )
    elif ours is not None and theirs is not None and (wrong := _differences(ours, theirs)).any():
        i = wrong.argmax()
        warnings.warn(
            f"its coordinates differ from those of A's rows: row {i + 1} has {ours[i]}, and in "
            f"A {theirs[i]}. Rows are matched by position, so give both the same order.",
            stacklevel=2,
        )


def _differences(a: Array, b: Array) -> Array:
    """Mark what differs by more than rounding. Names and numbers cannot be compared."""
    if (worded := a.dtype.kind == "U") != (b.dtype.kind == "U"):
        return np.zeros(len(a), bool)
    if worded:
        return a != b
    coarse = 2e-7 if np.float32 in (a.dtype.type, b.dtype.type) else 0
    steps = np.diff(np.unique(b[np.isfinite(b)] * 1.0))
    return ~np.isclose(a, b, coarse, 0.01 * abs(steps).min() if steps.size else 0, equal_nan=True)
