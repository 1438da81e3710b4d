"""Rows are matched by position. Say if the labels or axes in a problem's files disagree."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from krylovreg.files import axes
from krylovreg.files.contents import Found, is_named_as_data
from krylovreg.files.text import decoding, labels
from krylovreg.solvers.labels import only_of_columns

_KERNEL = 8  # with fewer columns, A may be a design matrix in which the axis is a term


class Log:
    """Follows the files of one problem, A first. It says what was read, and compares them."""

    def __init__(self, note: Callable[[str], object]) -> None:
        self._note = note
        self.matrix: Found | None = None
        self.picked: dict[tuple[object, int | None], Found] = {}  # columns read with A, by length
        self._labels: dict[Path, list[labels.Column]] = {}

    def add(self, path: Path, found: Found, vector: bool) -> list[str]:
        """Return a warning for each way in which this file disagrees with the earlier ones."""
        if found.origin:
            self._note(f"Read {path}: {found.origin}")
        own, A = _labels(found), self.matrix
        doubts = [
            labels.order_warning([*found.labels], own, c, file) for file, c in self._labels.items()
        ]
        if A and vector and not any(doubts):
            doubts.append(_axis_warning(A, found))
        doubts += [_names_warning(A, own), _shared_axis_warning(A, found)] if A else []
        self.matrix, self._labels[path] = A or (None if vector else found), own
        return [doubt for doubt in doubts if doubt]


def _labels(found: Found) -> list[labels.Column]:
    """Return the labels, also as they read in a file whose code page no name has told."""
    own, page, western = labels.columns(found.labels.values()), found.page, decoding.WESTERN
    if page == western:
        return own
    return own + [
        tuple(s.encode(page, "replace").decode(western, "replace") for s in c) for c in own
    ]


def _names_warning(A: Found, own: list[labels.Column]) -> str | None:
    if not labels.name_columns(A, own):
        return None
    return (
        "its row labels are the names of A's columns, so A may be transposed. A needs a "
        "row for each value of b, and a column for each unknown."
    )


def _shared_axis_warning(A: Found, vector: Found) -> str | None:
    """Say so if a kernel was saved with the axis that the vector's file has too."""
    if len(A.names) < _KERNEL or is_named_as_data(A.names[0]):
        return None
    first = A.table[:, 0]
    for axis in labels.coordinates(vector):
        if axis.shape == first.shape and np.allclose(first, axis, rtol=1e-3, atol=0):
            return (
                "its axis is also the first column of A, which was read as data and gives value 1 "
                "of x. Remove that column, or if it is data, name it x."
            )
    return None


def _axis_warning(A: Found, vector: Found) -> str | None:
    """Say so if the vector runs along A's columns, has other coordinates, or is reversed."""
    if own := next((a for a in vector.axes if A.axes and a.length == A.axes[0].length), None):
        if shared := only_of_columns(own.names, A.axes[0].names, A.axes[-1].names):
            return (
                f"its dimension {min(shared)!r} is A's second and not its first, so A is probably "
                "transposed. Save A with that dimension first."
            )
        if doubt := axes.coordinates_warning(A.axes[0], own):
            return doubt
    if rows := axes.coordinates(A.axes[:1]) + labels.coordinates(A):
        return axes.direction_warning(
            rows, axes.coordinates(vector.axes) + labels.coordinates(vector)
        )
    if not A.labels and labels.is_newest_first(vector):
        return (
            "its time stamps run backwards, and A has no labels to compare them with. Rows were "
            "matched by position, so reverse them unless A starts with the newest too."
        )
    return None
