"""Write a solution, in the format that the file's suffix names."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io

from krylovreg.core.vectors import Array

SUFFIXES = (".npy", ".txt", ".csv", ".mtx", ".mat")


def lines(x: Array) -> Iterator[str]:
    """Yield a line for each value, with the digits that give it back exactly."""
    for value in x.ravel().tolist():
        yield f"{value.real!r}{value.imag:+}j\n" if isinstance(value, complex) else f"{value!r}\n"


def write(path: Path, x: Array) -> None:
    """Write x to a file that ends in one of `SUFFIXES`."""
    suffix = path.suffix.lower()
    # Given a name instead of a stream, these writers would add a suffix to x.NPY.
    with path.open("wb") as stream:
        if suffix == ".npy":
            np.save(stream, x)
        elif suffix == ".mat":
            scipy.io.savemat(stream, {"x": x}, oned_as="column")
        elif suffix == ".mtx":
            scipy.io.mmwrite(stream, x.reshape(-1, 1), precision=17, symmetry="general")
        else:
            stream.writelines(line.encode() for line in lines(x))
