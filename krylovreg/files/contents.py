"""What the readers share: variables to choose from, errors, and checked sparse matrices."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from warnings import WarningMessage

import numpy as np
from scipy import sparse

from krylovreg.core.vectors import Array
from krylovreg.files import limits
from krylovreg.files.axes import Axis

Matrix = Any  # a NumPy array or a SciPy sparse array
Without = Callable[[Matrix], Collection[int]]  # which columns to leave out, from -1 for the last


class Heading(NamedTuple):
    """How the file knows a column of a matrix."""

    place: int  # in the matrix, from 0
    number: int  # in the file, from 1
    name: str

    def __str__(self) -> str:
        return f"{self.number} ({self.name[:40]})" if self.name else str(self.number)


def is_named_as_data(name: str) -> bool:
    """Tell whether a column has a name by which the user says that it is no label."""
    return bool(re.fullmatch(r"x\d*", name))


class Found(NamedTuple):
    """The numbers, and what their file says about them."""

    table: Matrix
    labels: Mapping[int, list[str]] = {}  # of the rows in a text, by the number of their line
    origin: str = ""  # words that say which columns were read
    column: int | None = None  # the picked one, counted from -1 for the last with numbers
    suspects: tuple[Heading, ...] = ()  # columns that may be labels, and have had no warning
    names: tuple[str, ...] = ()  # of all its columns
    page: str = ""  # the code page of the labels
    axes: Sequence[Axis] = ()  # in HDF5
    doubts: Sequence[WarningMessage] = ()


class Unloaded(NamedTuple):
    """An array of numbers in a file, which is loaded only if it is chosen."""

    shape: tuple[int, ...]
    load: Callable[[], Matrix]


def choose(variables: Mapping[str, Matrix | Unloaded], name: str | None) -> Matrix:
    """Return the named variable, or the only one."""
    if not variables:
        raise ValueError("it holds no array of numbers.")
    if name is None and len(variables) == 1:
        (name,) = variables
    if name is not None and name in variables:
        chosen = variables[name]
        return chosen.load() if isinstance(chosen, Unloaded) else chosen
    listed = [f"{key} ({describe(value.shape)})" for key, value in variables.items()]
    cause = "it holds several variables" if name is None else f"it has no array named {name!r}"
    raise ValueError(
        f"{cause}. Choose with FILE:name from {', '.join(listed[:40])}"
        + (f" and {len(listed) - 40} more." if listed[40:] else ".")
    )


def fields(dtype: np.dtype) -> list[str]:
    """List the fields of a structured type that hold numbers."""
    return [key for key in dtype.names or () if dtype[key].base.kind in "biufc"]


def describe(shape: Sequence[int]) -> str:
    """Spell a shape in ASCII, which every terminal shows."""
    return " by ".join(map(str, shape)) or "1"


@contextmanager
def naming(path: Path, spec: object) -> Iterator[None]:
    """Give an error one line that names the file, or `spec` if its content is at fault."""
    try:
        yield
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror or error
        raise type(error)(f"Cannot read {path}: {cause}.") from None
    except MemoryError:
        raise ValueError(f"{spec}: it does not fit in memory.") from None
    except ValueError as error:
        raise ValueError(f"{spec}: {' '.join(str(error).split())}") from None


@contextmanager
def damage(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into ValueError."""
    try:
        yield
    except (ValueError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"the {kind} file is damaged or cut short ({error}).") from error


def from_entries(shape: Sequence[int], rows: Array, columns: Array, values: Array) -> Matrix:
    """Build a sparse matrix from indices that start at 0. Duplicates are summed."""
    limits.check_shape(shape, len(values))
    if len(shape) != 2 or not rows.shape == columns.shape == values.shape:
        raise ValueError("the sparse matrix's indices do not match its values.")
    check_indices(rows, shape, axis=0)
    check_indices(columns, shape, axis=1)
    where = rows.astype(np.int32), columns.astype(np.int32)
    values = values.astype(sparse_type(values), copy=False)
    return sparse.csr_array((values, where), shape=tuple(shape))


def sparse_type(values: Array) -> Any:
    """Small integers would overflow in a sum, and SciPy takes the native byte order only."""
    return np.result_type(values, np.float32) if values.dtype.kind in "fc" else float


def check_indices(index: Array, shape: Sequence[int], axis: int) -> None:
    """Refuse an index that is not one of the rows, or of the columns."""
    wrong = ~((index >= 0) & (index < shape[axis]) & (index == np.floor(index)))
    if wrong.any():
        k = int(wrong.argmax())
        raise ValueError(
            f"entry {k + 1} has the {('row', 'column')[axis]} index {float(index[k]) + 1:.15g}, "
            f"which is not one of 1 to {shape[axis]}."
        )


def check_pointers(pointers: Array, stored: int) -> None:
    """Refuse bad starts of rows or columns. SciPy trusts them, and crashes."""
    if pointers[0] != 0 or pointers[-1] > stored or (pointers[1:] < pointers[:-1]).any():
        raise ValueError("the sparse matrix's pointers are out of order or out of range.")


def from_columns(shape: Sequence[int], pointers: Array, rows: Array, values: Array) -> Matrix:
    """Build a matrix from compressed columns."""
    limits.check_shape(shape, values.size)
    if pointers.shape != (shape[1] + 1,) or pointers.dtype.kind not in "iu":
        raise ValueError("the sparse matrix's pointers do not match its size.")
    check_pointers(pointers, min(rows.size, values.size))
    columns = np.repeat(np.arange(shape[1], dtype=np.int32), np.diff(pointers).astype(np.int64))
    return from_entries(shape, rows[: len(columns)], columns, values[: len(columns)])


def mirrored(triangle: Matrix, symmetry: str) -> Matrix:
    """Complete a symmetric, skew-symmetric or hermitian matrix from one stored triangle."""
    if triangle.shape[0] != triangle.shape[1]:
        raise ValueError(f"it is {symmetry} but not square: {describe(triangle.shape)}.")
    off = sparse.csr_array(sparse.tril(triangle, -1) + sparse.triu(triangle, 1))
    if (off != 0).multiply(off.T != 0).nnz:
        raise ValueError(f"it is {symmetry}, but lists entries on both sides of the diagonal.")
    if symmetry == "skew-symmetric" and triangle.diagonal().any():
        raise ValueError("it is skew-symmetric, but its diagonal is not zero.")
    other = {"symmetric": off, "skew-symmetric": -off, "hermitian": off.conj()}[symmetry]
    return triangle + other.T
