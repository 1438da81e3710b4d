"""Find the file that the user names, tell its format by its content, and check the result."""

import json
import os
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from krylovreg.core.vectors import Array
from krylovreg.files import axes, contents, limits
from krylovreg.files.contents import Matrix
from krylovreg.files.formats import harwell_boeing, hdf5, matlab, matrix_market, npy, octave
from krylovreg.files.text import columns, decoding, ending, labels, picking, table
from krylovreg.files.text.search import Found
from krylovreg.files.text.values import Allow, GapError

_LEAVE_OUT = "To leave a value of b out, list the errors of b, and give it the error inf."
# What loggers write for a missing reading, and meters for an overload.
_CODES = -999.25, -32768
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 10) for part in range(5)]
_FOREIGN = {
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x1f\x8b"): "it is packed. Unpack it first.",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "it is a pickle, which could run code and is never loaded. Save it with numpy.save."
    ),
    (b"\xd0\xcf\x11\xe0",): "it is a spreadsheet or a document. Save it as CSV.",
    (b"CDF\1", b"CDF\2", b"CDF\5"): (
        "it is netCDF-3, and only netCDF-4 is read. Convert it with: nccopy -k nc4 OLD NEW"
    ),
    (b"Octave-1-L", b"Octave-1-B"): "it is in Octave's binary format. Save it with: save -v7",
    (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*"): "it is a picture. See krylovreg deblur.",
}


class Log:
    """Follows the tables of one problem: it says which column was read, and compares row labels."""

    def __init__(self, note: Callable[[str], object]) -> None:
        self._note = note
        self.last: Found | None = None
        self.last_axes: list[axes.Axis] = []
        self.matrix_axes: list[axes.Axis] = []
        self.matrix_rows: list[Array] = []  # their sorted coordinates, from any format
        self._matrix: Found | None = None
        self._labels: dict[Path, list[labels.Column]] = {}

    def keep_axes(self, of_matrix: list[axes.Axis]) -> None:
        """Remember the axes of A, which has just been read."""
        self.matrix_axes = of_matrix
        labelled = labels.coordinates(self.last) if self.last else []
        self.matrix_rows = axes.coordinates(of_matrix[:1]) + labelled

    def add(self, path: Path, found: Found, page: str, vector: bool = False) -> None:
        self.last = found
        if found.origin:
            self._note(f"Read {path}: {found.origin}")
        own = labels.columns(found.labels.values())
        if page != decoding.WESTERN:  # in which a file is read if no name tells its code page
            own += [
                tuple(s.encode(page, "replace").decode(decoding.WESTERN, "replace") for s in c)
                for c in own
            ]
        if self._matrix is not None:
            labels.check_transposed(self._matrix, own)
        elif found.names and not self._labels:
            self._matrix = found
        told = [labels.compare([*found.labels], own, c, other) for other, c in self._labels.items()]
        if vector and self.matrix_rows and not any(told):
            axes.check_direction(self.matrix_rows, labels.coordinates(found))
        self._labels[path] = own


def locate(spec: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split ``FILE:name``. A file whose own name has a colon wins, and a drive is no file."""
    spec = os.fspath(spec)
    if not os.path.lexists(spec):
        # After a file that is there, a name may hold anything: "Re(Z)/Ohm".
        for k in range(len(spec) - 2, len(os.path.splitdrive(spec)[0]), -1):
            if spec[k] == ":" and os.path.lexists(spec[:k]):
                return Path(spec[:k]), spec[k + 1 :]
    return Path(spec), None


def read(
    spec: str | os.PathLike[str], *, length: int | None = None, log: Log | None = None
) -> Matrix:
    """Read a matrix or a vector from a file in any of the known formats.

    Parameters
    ----------
    spec : str or path
        ``FILE``, or ``FILE:name`` for one of several variables. In a table, ``FILE:name`` is the
        column with that header, and ``FILE:2`` the second column, labels included.
    length : int, optional
        Ask for the right-hand side of a matrix with this many rows. The result is then a dense
        vector, and a Harwell–Boeing file gives its right-hand side instead of its matrix.
    log : Log, optional
        Shared by the files of one problem, to compare the order of their rows.

    Returns
    -------
    array or sparse array
        Finite numbers, in the shape that the file gives them.

    Raises
    ------
    ValueError, OSError
        With one line that names the file and the cause.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "b.csv"
    >>> _ = path.write_text("Signal\\n1,5\\n-2,25\\n")
    >>> read(path, length=2)
    array([ 1.5 , -2.25])
    """
    return _read(spec, length, Allow.NOTHING, log)


def read_matrix(spec: str, picks: Mapping[str, str | None], log: Log) -> Matrix:
    """Read A without those of its own columns that `picks` name, such as {"b": "FILE:y"}."""
    taken = {role: j for role, pick in picks.items() if pick and (j := _own_column(spec, pick))}
    if not taken:
        A = read(spec, log=log)
        log.keep_axes(log.last_axes)
        return A
    without, quiet = set(taken.values()), Log(lambda _: None)
    A = _read(spec, None, Allow.GAPS, quiet, without)
    if quiet.last is None:  # no text table, which leaves them out by itself
        A = A[:, [j for j in range(A.shape[1]) if j - A.shape[1] not in without]]
    path = locate(spec)[0]
    with contents.naming(path, f"{spec}, without {' and '.join(taken)}"):
        _checked(A, Allow.NOTHING)
    found = quiet.last or Found(A, {}, contents.describe(A.shape))
    left = " and ".join(f"{role} (:{locate(picks[role] or '')[1]})" for role in taken)
    log.add(path, found._replace(origin=f"{found.origin}, leaving out {left}"), decoding.WESTERN)
    log.keep_axes(quiet.last_axes)
    return A


def _own_column(spec: str, pick: str) -> int | None:
    """Return which column of the matrix is picked, from -1 for the last, if it is one of them."""
    (path, variable), (other, name) = locate(spec), locate(pick)
    if name is None or (variable and not re.fullmatch(r".+:\d+", name)):
        return None
    # The reading that follows reports whatever is wrong with the file.
    with suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
        # A variable has several spellings, as in entry/A and /entry.A.
        words = [re.findall(r"[^./]+", s) for s in (variable or "", name.rpartition(":")[0])]
        if not path.samefile(other) or (variable and words[0] != words[1]):
            return None
        A, log = _read(spec, None, Allow.GAPS), Log(lambda _: None)
        if A.ndim == 2 and A.shape[1] > 1:
            n, values = A.shape[1], _read(pick, A.shape[0], Allow.GAPS, log)
            place = log.last and log.last.column
            place = place or int(name.rpartition(":")[2]) - 1 - n
            # The values decide, since a table may have labels or remarks that A has not.
            equal = (j - n for j in equal_columns(A, values))
            return min(equal, key=lambda j: abs(j - place), default=None)
    return None


def equal_columns(A: Matrix, values: Matrix) -> list[int]:
    """List the columns of A that hold these values to six digits, wherever those are finite."""

    def dense(part: Matrix) -> Matrix:
        return (part.toarray() if sparse.issparse(part) else part).ravel()

    rows = np.flatnonzero(np.isfinite(values))
    if not rows.size:
        return []
    A = A.tocsr() if sparse.issparse(A) else A
    top = rows[abs(values[rows]).argmax()]
    likely = np.flatnonzero(np.isclose(dense(A[[top]]), values[top], 1e-6, 0))
    same = (np.allclose(dense(A[:, [j]])[rows], values[rows], 1e-6, 0) for j in likely)
    return [int(j) for j, equal in zip(likely, same, strict=True) if equal]


def check_apart(A: Matrix, b: Matrix, sigma: Matrix | None) -> None:
    """Warn if b is one of A's columns, which then explains it alone."""
    used = b if sigma is None else np.where(np.isfinite(sigma), b, np.nan)
    if b.any() and (equal := equal_columns(A, used)):
        warnings.warn(
            f"column {equal[0] + 1} of A equals b, so it alone explains the data. Remove it, or "
            "give the same file twice, as in FILE FILE:name, which leaves it out of A.",
            stacklevel=2,
        )


def read_data(
    spec: str | os.PathLike[str], length: int, sigma: Matrix | None, log: Log | None = None
) -> Matrix:
    """Read b. It may have a gap wherever its error `sigma` is infinite, and gets a zero there."""
    used = np.isfinite(np.ones(length) if sigma is None else sigma)
    b = _read(spec, length, Allow.NOTHING if used.all() else Allow.GAPS, log)
    if sigma is not None and (wrong := ~np.isfinite(b) & used).any():
        i = wrong.argmax()
        raise ValueError(
            f"{spec}: value {i + 1} is missing or not finite, but its error is {sigma[i]}. "
            + _LEAVE_OUT
        )
    b = np.where(np.isfinite(b), b, b.dtype.type(0))
    _check_codes(spec, b, used)
    return b


def read_axis(spec: str | os.PathLike[str], log: Log | None) -> Matrix:
    """Read the positions along one axis of a grid."""
    axis = _read(spec, None, Allow.NOTHING, log)
    return axis.ravel() if axis.size == max(axis.shape) else axis


def read_errors(spec: str | os.PathLike[str], length: int, log: Log | None = None) -> Matrix:
    """Read the standard deviation of each value of b. They are positive, and may be infinite."""
    sigma = _read(spec, length, Allow.INFINITY, log)
    if sigma.dtype.kind == "c":
        raise ValueError(f"{spec}: the errors must be real, not complex.")
    if not (sigma > 0).all():
        i = np.argmin(sigma > 0)
        raise ValueError(
            f"{spec}: value {i + 1} is {sigma[i]}, but an error must be above 0. {_LEAVE_OUT}"
        )
    return sigma


def _read(
    spec: str | os.PathLike[str],
    length: int | None,
    allow: Allow,
    log: Log | None = None,
    without: Collection[int] = (),
) -> Matrix:
    path, name = locate(spec)
    with contents.naming(path, spec), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        data = path.read_bytes()
        try:
            with np.errstate(all="ignore"):  # overflow and NaN are looked for afterwards
                matrix = _checked(_parse(data, path, name, length, allow, log, without), allow)
        except GapError as error:
            advice = "" if length is None else _gap_advice(data, path, name, length)
            raise ValueError(f"{error} {advice}") from None
        if length is not None:
            matrix = _vector(
                matrix, length, "the list of errors" if allow is Allow.INFINITY else "b"
            )
    for doubt in doubts:
        warnings.warn(f"{spec}: {doubt.message}", doubt.category, stacklevel=2)
    return matrix


def _gap_advice(data: bytes, path: Path, name: str | None, length: int) -> str:
    """Say how to get rid of a gap. An infinite error cannot help if A has no row for it."""
    with suppress(ValueError), np.errstate(all="ignore"):
        b = _parse(data, path, name, length, Allow.GAPS, None)
        if b.size == max(b.shape, default=1) > length:
            return (
                f"There are {b.size} values, but A has {length} rows. Remove those that are no "
                "readings, such as a logger's events, or in a table put # before their lines."
            )
    return _LEAVE_OUT


def _parse(
    data: bytes,
    path: Path,
    name: str | None,
    length: int | None,
    allow: Allow,
    log: Log | None,
    without: Collection[int] = (),
) -> Matrix:
    packed = len(data)
    if gzipped := data.startswith(b"\x1f\x8b"):
        data = limits.gunzip(data)
    if not data:
        raise ValueError("it is empty.")
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return _variable(npy.read_archive, data, name)
    if data.startswith(b"\x93NUMPY"):
        array = npy.read(data)
        if array.dtype.names:
            return contents.choose({key: array[key] for key in contents.fields(array.dtype)}, name)
        return _column(array, name)
    if hdf5.recognizes(data):
        own: list[axes.Axis] = []
        matrix = _variable(partial(hdf5.read, axes=own), data, name)
        if log:
            log.last_axes = own
            if length is not None and not axes.compare(log.matrix_axes, own):
                axes.check_direction(log.matrix_rows, axes.coordinates(own))
        return matrix
    if matlab.recognizes(data):
        return _variable(matlab.read, data, name)
    for marks, cause in _FOREIGN.items():
        if data.startswith(marks):
            raise ValueError(cause)
    if data[257:262] == b"ustar":
        raise ValueError("it is a tar archive. Unpack it first.")

    page = decoding.code_page(data, name)
    text = decoding.decode(data, page)
    is_market = matrix_market.recognizes(text)
    if gzipped:
        # Short lines take far more memory when parsed than as text, most of all in a table.
        needed = text.count("\n") * (8 if is_market else 200) + 8 * sum(map(text.count, ",; \t"))
        limits.check_expansion(packed, needed, limits.FREE_GZIP_BYTES)
    if harwell_boeing.recognizes(text):
        return harwell_boeing.read(text, name, as_b=length is not None)
    ending.check(data, text)
    if is_market:
        return _column(matrix_market.read(text), name)
    if octave.recognizes(text):
        # The length of a string counts bytes, so they are taken as Octave wrote them if possible.
        data = data if re.search(rb"[^\r]\n# type: ", data) else text.encode()
        if name is not None and name.isdecimal():
            return _column(octave.read(data, None), name)
        return _variable(octave.read, data, name)
    if not (name and name.isdecimal() and int(name) > 1):  # such a number counts the leading bar
        text = decoding.unframed(text)
    try:
        found = _table(text, name, length, allow, without)
    except ValueError:
        if _is_json(text):  # only now, since some JSON lines are a table too
            raise ValueError(
                "it is JSON or JSON lines, which are not read. Save it as CSV."
            ) from None
        raise
    if log:
        log.add(path, found, page, vector=length is not None)
    matrix = found.table
    # Without its banner, a list of coordinates would pass for a matrix of three columns.
    if (
        ".mtx" in path.name.lower()
        and not without
        and matrix.shape[1] == 3
        and matrix[0, 2] == len(matrix) - 1
    ):
        raise ValueError("its first line must start with the banner %%MatrixMarket.")
    return matrix


def _is_json(text: str) -> bool:
    """Tell whether the text, or else both its first and its last line, is an object or a list."""

    def parses(part: str) -> bool:
        with suppress(ValueError, RecursionError):
            return part.startswith(("{", "[")) and isinstance(json.loads(part), dict | list)
        return False

    text = text.strip()
    return parses(text) or (parses(text.partition("\n")[0]) and parses(text.rpartition("\n")[2]))


def _table(
    text: str, name: str | None, length: int | None, allow: Allow, without: Collection[int]
) -> Found:
    def read(text: str) -> Found:
        if name is None:
            return table.read(text, length, allow, without)
        return picking.read(text, name, length, allow)

    try:
        return read(text)
    except ValueError:
        # Only now, since two stray quotes would swallow the rows between them.
        if '"' not in text or (joined := decoding.unwrapped(text)) == text:
            raise
    return read(joined)


def _variable(
    reader: Callable[[bytes, str | None], Matrix], data: bytes, name: str | None
) -> Matrix:
    """Read a variable, or one column of it, as in ``FILE:name:2``."""
    if picked := re.fullmatch(r"(.+):(\d+)", name or ""):
        with suppress(ValueError):  # a variable may have such a name itself
            return reader(data, name)
        if (matrix := reader(data, picked[1])).ndim != 2:
            raise ValueError(f"{picked[1]!r} is no matrix, so leave out ':{picked[2]}'.")
        return _column(matrix, picked[2])
    return reader(data, name)


def _column(matrix: Matrix, name: str | None) -> Matrix:
    if name is None:
        return matrix
    if matrix.ndim != 2 or not name.isdecimal():
        raise ValueError(f"this format has no named variables. Leave out ':{name}'.")
    return matrix[:, [columns.position(name, [], matrix.shape[1])]]


def _checked(matrix: Matrix, allow: Allow) -> Matrix:
    if 0 in matrix.shape:
        raise ValueError(f"its array is empty: {contents.describe(matrix.shape)}.")
    values = matrix.data if sparse.issparse(matrix) else matrix
    wrong = np.isnan(values) if allow is Allow.INFINITY else ~np.isfinite(values)
    if allow is not Allow.GAPS and wrong.any():
        k = wrong.argmax()
        if sparse.issparse(matrix):
            where = np.searchsorted(matrix.indptr, k, "right") - 1, matrix.indices[k]
        else:
            where = np.unravel_index(k, matrix.shape)
        place = [f"{axis} {i + 1}" for axis, i in zip(("row", "column"), where, strict=False)]
        raise GapError(f"{', '.join(place) or 'its value'} is {values.flat[k]}, not finite.")
    return matrix


def _check_codes(spec: object, b: Matrix, used: Matrix) -> None:
    coded = np.isin(b, _CODES) | np.isin(abs(b), _NINES) | (abs(b) >= np.float64(1e30))
    if not coded.all() and (far := coded & used & (abs(b / 3) > abs(b[~coded]).max())).any():
        i = far.argmax()
        warnings.warn(
            f"{spec}: value {i + 1} is {b[i]:g}, which instruments write for a missing reading, "
            f"but it was read as data. {_LEAVE_OUT}",
            stacklevel=2,
        )


def _vector(matrix: Matrix, length: int, what: str) -> Matrix:
    sides = [side for side in matrix.shape if side != 1] or [1]
    if sides == [length]:
        return (matrix.toarray() if sparse.issparse(matrix) else matrix).reshape(length)
    if len(sides) == 1:
        hint = {
            length + 1: " In a table, put # before a header of numbers or a row of totals.",
            length - 1: " If A's file starts with a header of numbers, put # before that line.",
        }.get(sides[0], "")
        raise ValueError(f"{what} has {sides[0]} values, but A has {length} rows.{hint}")
    advice = "Keep the column that you want. In a table, FILE:2 or FILE:name picks it."
    if np.prod(sides) == length:
        advice = "Flatten it in the order of A's rows."
    raise ValueError(
        f"{what} is {contents.describe(matrix.shape)}: it has several columns, but must be "
        f"one column or one row of {length} values. {advice}"
    )
