"""Write a solution, in the format that the file's suffix names."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io

from krylovreg.core.vectors import Array

SUFFIXES = (".npy", ".txt", ".csv", ".mtx", ".mat")


def lines(*columns: Array, separator: str = " ") -> Iterator[str]:
    """Yield a line for each entry, with the digits that give its values back exactly."""
    for row in zip(*(column.ravel().tolist() for column in columns), strict=True):
        cells = (f"{v.real!r}{v.imag:+}j" if isinstance(v, complex) else repr(v) for v in row)
        yield separator.join(cells) + "\n"


def write(path: Path, x: Array, **more: Array) -> None:
    """Write x to a file that ends in one of `SUFFIXES`.

    More arrays like x become further columns, or variables of their names in a ``.mat`` file.
    """
    suffix, columns = path.suffix.lower(), [v.ravel() for v in (x, *more.values())]
    # Given a name instead of a stream, these writers would add a suffix to x.NPY.
    with path.open("wb") as stream:
        if suffix == ".npy":
            np.save(stream, np.column_stack(columns) if more else x)
        elif suffix == ".mat":
            scipy.io.savemat(stream, {"x": x, **more}, oned_as="column")
        elif suffix == ".mtx":
            scipy.io.mmwrite(stream, np.column_stack(columns), precision=17, symmetry="general")
        else:
            text = lines(*columns, separator="," if suffix == ".csv" else " ")
            stream.writelines(line.encode() for line in text)
