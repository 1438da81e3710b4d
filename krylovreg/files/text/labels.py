"""Tell whether the row labels of two files show that their rows do not belong together."""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.files import axes
from krylovreg.files.contents import Found
from krylovreg.files.text import layout, times
from krylovreg.solvers.labels import only_of_columns

Column = tuple[str, ...]
_PADDING = re.compile(r"(?<![\d.,])0+(?=\d)")  # S01 and S1 are one label


def columns(rows: Iterable[list[str]]) -> list[Column]:
    """Return the columns of labels. A date and the time after it become one."""
    found: list[Column] = []
    for column in zip(*rows, strict=True):
        timed = re.match(r"\d\d?:\d\d|[AP]M$", column[0])
        if found and timed and times.readings([f"{found[-1][0]} {column[0]}"]):
            column = tuple(map(" ".join, zip(found.pop(), column, strict=True)))
        found.append(column)
    return found


def order_warning(
    lines: Sequence[int], ours: list[Column], theirs: list[Column], other: Path
) -> str | None:
    """Name the first label on these `lines` that the `other` file has elsewhere, if any."""
    # One column that agrees proves nothing: it may only number the rows of each file.
    for a, b in product([c for c in ours if c not in theirs], [c for c in theirs if c not in ours]):
        if len(a) != len(b) or (i := _misplaced(a, b)) is None:
            continue
        place = f"line {lines[i]} has {a[i]!r} in place of {b[i]!r}"
        if _plain(b)[i] in _plain(a)[i:] and _plain(a)[i] in _plain(b)[i:]:
            return (
                f"its rows have the same labels as those of {other}, in another order: {place}. "
                "Rows were matched by position, so sort both files alike."
            )
        return (
            f"its rows are shifted or in another order than those of {other}: {place}. Rows "
            "were matched by position, so give both files the same rows, sorted alike."
        )
    return None


def coordinates(found: Found) -> list[Array]:
    """Return the columns of labels that are sorted numbers, and were not read as data."""
    data = np.atleast_2d(found.table.T if found.labels else [])[:8]
    own = map(sorted_numbers, columns(found.labels.values()))
    return [a for a in own if a is not None and not any(np.array_equal(a, c) for c in data)]


def sorted_numbers(column: Sequence[str]) -> Array | None:
    """Return the labels as numbers if they rise or fall. Rounding may have made some equal."""
    try:
        values = np.array([float(label.replace(",", ".")) for label in column])
    except ValueError:
        return None
    return values if axes.trend(values) else None


def is_newest_first(found: Found) -> bool:
    """Tell whether the rows have dates that fall, however they are read."""
    ways = [way for c in columns(found.labels.values()) for way in times.readings(c) if way.dated]
    return bool(ways) and all(axes.trend(way.values) < 0 for way in ways)


def name_columns(matrix: Found, ours: list[Column]) -> bool:
    """Tell whether our labels name the columns of a square matrix, and not its rows."""
    A, names = matrix.table, sorted(_plain(matrix.names))
    numbers = sorted_numbers(sorted(names, key=len))
    counting = numbers is not None and axes.counts(numbers)
    if counting or A.shape != (len(names),) * 2 or np.array_equal(A, A.T):
        return False
    sides = ours, columns(matrix.labels.values()), [matrix.names]
    return bool(only_of_columns(*([tuple(sorted(_plain(c))) for c in side] for side in sides)))


def _plain(column: Column) -> list[str]:
    return [_PADDING.sub("", label.casefold()) for label in column]


def _misplaced(ours: Column, theirs: Column) -> int | None:
    """Return the first row whose label belongs to another row of the other file."""
    if (own := times.readings(ours)) and (others := times.readings(theirs)):
        return _misplaced_time(own, others)
    x, y = _axis(ours), _axis(theirs)
    if x is not None and y is not None and (wrong := _elsewhere(x, y, 0)) is not None:
        return int(wrong.argmax()) if wrong.any() else None
    a, b = _plain(ours), _plain(theirs)
    shared = set(a) & set(b)
    # A few names may be spelled differently. Numbers that overlap may just count from 0 and 1.
    worded = layout.is_word(a[0]) or re.search(r"(?!e[-+\d])[^\W\d]", a[0])  # as 2024Q1 is too
    named = 2 * len(shared) > len(a) and worded
    if not named and sorted(a) != sorted(b):
        return None
    return next((i for i, p in enumerate(a) if p != b[i] and p in shared), None)


def _axis(column: Column) -> Array | None:
    """Return sorted numbers, such as years or wavelengths, unless they only count the rows."""
    if (values := sorted_numbers(column)) is None:
        return None
    return values if axes.trend(values, strict=True) and not axes.counts(values) else None


def _misplaced_time(ours: list[times.Times], theirs: list[times.Times]) -> int | None:
    """Compare what both files state of their times. One reading in which they agree is enough."""
    rows, opposed = [], []
    for own, other in product(ours, theirs):
        a, b, precision = own.values, other.values, max(own.precision, other.precision)
        if not (own.dated and other.dated):
            if precision == times.DAY:
                continue  # dates in one file, and times of day in the other
            a, b = a % times.DAY, b % times.DAY
        if precision == times.DAY:
            a, b = a // precision * precision, b // precision * precision
        else:  # 12:55 may be cut or rounded from any time between 12:54:30 and 12:55:59
            a = a + 0.245 * precision * np.sign(own.precision - other.precision)
        near = 0.75 * precision
        if (abs(a - b) <= near).all():
            return None
        opposed.append(axes.trend(a, strict=True) * axes.trend(b, strict=True) < 0)
        if (wrong := _elsewhere(a, b, near, jitter=0.4)) is not None:
            if not wrong.any():
                return None
            rows.append(int(wrong.argmax()))
    return min(rows, default=0 if opposed and all(opposed) else None)


def _elsewhere(a: Array, b: Array, near: float, jitter: float = 0) -> Array | None:
    """Mark the values of a that b has only in another row, or return None if most are not in b.

    Values are alike if they are `near`, or differ by this share of b's step, as two clocks do.
    """
    known = np.unique(b)
    near = max(near, jitter * np.median(np.diff(known))) if len(known) > 1 else near
    shared = np.searchsorted(known, a - near) < np.searchsorted(known, a + near, "right")
    return shared & (abs(a - b) > near) if shared.mean() > 0.5 else None
