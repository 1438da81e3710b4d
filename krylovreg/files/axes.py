"""Compare the axes of A with that of a vector: dimensions in HDF5, or numeric labels in text."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from krylovreg.core.vectors import Array


class Axis(NamedTuple):
    """What a file says about one dimension of a variable."""

    length: int
    names: set[str]
    coordinates: Array | None


def coordinates_warning(rows: Axis, own: Axis) -> str | None:
    """Name the first coordinate of a vector that is not that of A's row."""
    ours, theirs = own.coordinates, rows.coordinates
    if ours is None or theirs is None or not (wrong := _differences(ours, theirs)).any():
        return None
    i = wrong.argmax()
    return (
        f"its coordinates differ from those of A's rows: row {i + 1} has {ours[i]}, and in "
        f"A {theirs[i]}. Rows are matched by position, so give both the same order."
    )


def trend(values: ArrayLike, strict: bool = False) -> int:
    """Return 1 for real numbers that rise, -1 for those that fall, and else 0.

    Unless `strict`, neighbours may be equal.
    """
    a, steps = np.asarray(values), np.all if strict else np.any
    if a.dtype.kind not in "iuf" or not np.isfinite(a).all():
        return 0
    return int(steps(a[1:] > a[:-1])) - int(steps(a[1:] < a[:-1]))


def coordinates(dimensions: Sequence[Axis]) -> list[Array]:
    """Return the coordinates of those dimensions along which they rise or fall."""
    own = (axis.coordinates for axis in dimensions)
    return [a.astype(float) for a in own if a is not None and trend(a)]


def direction_warning(of_matrix: Sequence[Array], of_vector: Sequence[Array]) -> str | None:
    """Say so if sorted coordinates span about the range of A's rows, but the other way round."""
    pairs = [(a, b) for a, b in product(of_matrix, of_vector) if _same_range(a, b)]
    # An axis that agrees settles it, unless it may only count the rows of each file.
    if any(trend(a) == trend(b) and not counts(a) and not counts(b) for a, b in pairs):
        return None
    for a, b in pairs:
        if trend(a) != trend(b):
            return (
                f"its axis runs opposite to that of A's rows: from {b[0]:.10g} to {b[-1]:.10g}, "
                f"and in A from {a[0]:.10g} to {a[-1]:.10g}. Rows were matched by position, so "
                "reverse those of one file."
            )
    return None


def counts(values: Array) -> bool:
    """Tell whether the values count from 0 or 1."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _same_range(a: Array, b: Array) -> bool:
    apart = max(abs(a.min() - b.min()), abs(a.max() - b.max()))
    return len(a) == len(b) and bool(apart <= 0.15 * max(np.ptp(a), np.ptp(b)))


def _differences(a: Array, b: Array) -> Array:
    """Mark what differs by more than rounding. Names and numbers cannot be compared."""
    if (worded := a.dtype.kind == "U") != (b.dtype.kind == "U"):
        return np.zeros(len(a), bool)
    if worded:
        return a != b
    coarse = 2e-7 if np.float32 in (a.dtype.type, b.dtype.type) else 0
    steps = np.diff(np.unique(b[np.isfinite(b)] * 1.0))
    return ~np.isclose(a, b, coarse, 0.01 * abs(steps).min() if steps.size else 0, equal_nan=True)
