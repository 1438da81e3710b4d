"""Find the file that the user names, read it, and check that it suits its role."""

import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import sparse

from krylovreg.files import contents
from krylovreg.files.contents import Found, Matrix, Without
from krylovreg.files.matching import Log
from krylovreg.files.parsing import parse
from krylovreg.files.text.values import Allow, GapError

_LEAVE_OUT = "To leave a value of b out, list the errors of b, and give it the error inf."
_TRIPLETS = " If A's file lists row, column and value, save it in the Matrix Market format."
# What loggers write for a missing reading, and meters for an overload.
_CODES = -999.25, -32768
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 10) for part in range(5)]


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
    own = {role: pick for role, pick in picks.items() if pick and _is_part(pick, spec)}
    taken: dict[str, int | None] = {}

    def without(A: Matrix) -> list[int]:
        taken.update({role: _place(A, pick, log) for role, pick in own.items()})
        return [j for j in taken.values() if j]

    found = None
    with suppress(ValueError):  # the plain reading reports whatever is wrong with the file
        found = _load(spec, None, Allow.GAPS, without) if own else None
    if found and not found.origin and (out := without(A := found.table)):
        # Only a text table leaves them out by itself.
        found = found._replace(table=A[:, np.delete(np.arange(A.shape[1]), out)])
    if not (found and (roles := [role for role, j in taken.items() if j])):
        return read(spec, log=log)
    A = found.table
    with contents.naming(locate(spec)[0], f"{spec}, without {' and '.join(roles)}"):
        _check_finite(A, Allow.NOTHING)
    left = " and ".join(f"{role} (:{locate(own[role])[1]})" for role in roles)
    origin = f"{found.origin or contents.describe(A.shape)}, leaving out {left}"
    return _report(spec, found._replace(origin=origin), log, vector=False)


def _is_part(pick: str, spec: str) -> bool:
    """Tell whether the pick names a column in the same file and variable."""
    (path, variable), (other, name) = locate(spec), locate(pick)
    if name is None or (variable and not re.fullmatch(r".+:\d+", name)):
        return False
    # A variable has several spellings, as in entry/A and /entry.A.
    words = [re.findall(r"[^./]+", s) for s in (variable or "", name.rpartition(":")[0])]
    with suppress(OSError):
        return path.samefile(other) and (not variable or words[0] == words[1])
    return False


def _place(A: Matrix, pick: str, log: Log) -> int | None:
    """Return which column of A is picked, from -1 for the last, if it is one of them."""
    with suppress(ValueError):  # which is reported when the pick is read in its own role
        if A.ndim == 2 and (n := A.shape[1]) > 1:
            found = log.picked[pick, A.shape[0]] = _load(pick, A.shape[0], Allow.GAPS)
            # The values decide, since a table may have labels or remarks that A has not.
            equal = (j - n for j in equal_columns(A, found.table))
            return min(equal, key=lambda j: abs(j - (found.column or 0)), default=None)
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
    spec: str | os.PathLike[str], length: int | None, allow: Allow, log: Log | None
) -> Matrix:
    found = log.picked.get((spec, length)) if log else None
    if not found or _faults(found.table, allow).any():  # only the reader can name their line
        found = _load(spec, length, allow)
    return _report(spec, found, log, vector=length is not None)


def _load(
    spec: str | os.PathLike[str], length: int | None, allow: Allow, without: Without | None = None
) -> Found:
    """Parse and check the file, and hold back its warnings."""
    path, name = locate(spec)
    with contents.naming(path, spec), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        data = path.read_bytes()
        try:
            with np.errstate(all="ignore"):  # overflow and NaN are looked for afterwards
                found = parse(data, path, name, length, allow, without)
                _check_finite(found.table, allow)
                if found.names:
                    _check_matrix_codes(found.table)
        except GapError as error:
            advice = "" if length is None else _gap_advice(data, path, name, length)
            raise ValueError(f"{error} {advice}") from None
        if length is not None:
            what = "the list of errors" if allow is Allow.INFINITY else "b"
            found = found._replace(table=_vector(found.table, length, what))
    return found._replace(doubts=doubts)


def _report(spec: str | os.PathLike[str], found: Found, log: Log | None, vector: bool) -> Matrix:
    """Warn of what the file shows by itself and beside the others, and return its numbers."""
    for doubt in found.doubts:
        warnings.warn(f"{spec}: {doubt.message}", doubt.category, stacklevel=3)
    with np.errstate(all="ignore"):
        for message in log.add(locate(spec)[0], found, vector) if log else []:
            warnings.warn(f"{spec}: {message}", stacklevel=3)
    return found.table


def _gap_advice(data: bytes, path: Path, name: str | None, length: int) -> str:
    """Say how to get rid of a gap. An infinite error cannot help if A has no row for it."""
    with suppress(ValueError), np.errstate(all="ignore"):
        b = parse(data, path, name, length, Allow.GAPS).table
        if b.size == max(b.shape, default=1) > length:
            return (
                f"There are {b.size} values, but A has {length} rows. Remove those that are no "
                "readings, such as a logger's events, or in a table put # before their lines."
            )
    return _LEAVE_OUT


def _faults(values: Matrix, allow: Allow) -> Matrix:
    wrong = np.isnan(values) if allow is Allow.INFINITY else ~np.isfinite(values)
    return wrong & (allow is not Allow.GAPS)


def _check_finite(matrix: Matrix, allow: Allow) -> None:
    if 0 in matrix.shape:
        raise ValueError(f"its array is empty: {contents.describe(matrix.shape)}.")
    values = matrix.data if sparse.issparse(matrix) else matrix
    if (wrong := _faults(values, allow)).any():
        k = wrong.argmax()
        if sparse.issparse(matrix):
            where = np.searchsorted(matrix.indptr, k, "right") - 1, matrix.indices[k]
        else:
            where = np.unravel_index(k, matrix.shape)
        place = [f"{axis} {i + 1}" for axis, i in zip(("row", "column"), where, strict=False)]
        raise GapError(f"{', '.join(place) or 'its value'} is {values.flat[k]}, not finite.")


def _codes(values: Matrix, huge: float) -> Matrix:
    """Mark the codes for a missing reading that are far beyond the other values of their column."""
    size = abs(values)
    coded = np.isin(values, _CODES) | np.isin(size, _NINES) | (size >= np.float64(huge))
    return coded & ~coded.all(axis=0) & (size / 3 > np.where(coded, 0, size).max(axis=0))


def _check_matrix_codes(A: Matrix) -> None:
    # Huge entries may be powers, and a column needs other values to compare with.
    wide = np.flatnonzero(abs(A).max(axis=0) >= min(_NINES))
    if (far := _codes(A[:, wide], np.inf) & (np.count_nonzero(A[:, wide], axis=0) > 2)).any():
        i, k = np.argwhere(far)[0]
        warnings.warn(
            f"row {i + 1}, column {wide[k] + 1} of the matrix is {A[i, wide[k]]:g}, which "
            "instruments write for a missing reading, but it was read as data.",
            stacklevel=2,
        )


def _dropouts(b: Matrix) -> Matrix:
    """Mark a few zeros if the signal beside each is many of its own steps away from zero."""
    zero = b == 0
    if not 0 < zero.sum() < len(b) / 5 or len(b) < 10:
        return np.zeros(len(b), bool)
    beside = ~zero & (np.convolve(zero, [1, 0, 1], "same") > 0)
    return zero & (abs(b[beside]).min() > 5 * np.median(abs(np.diff(b[~zero]))) > 0)


def _check_codes(spec: object, b: Matrix, used: Matrix) -> None:
    if (far := (_codes(b, 1e30) | _dropouts(b)) & used).any():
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
        }.get(sides[0], _TRIPLETS * (length > 2 * sides[0]))
        raise ValueError(f"{what} has {sides[0]} values, but A has {length} rows.{hint}")
    advice = "Keep the column that you want. In a table, FILE:2 or FILE:name picks it."
    if np.prod(sides) == length:
        advice = "Flatten it in the order of A's rows."
    raise ValueError(
        f"{what} is {contents.describe(matrix.shape)}: it has several columns, but must be "
        f"one column or one row of {length} values. {advice}"
    )
