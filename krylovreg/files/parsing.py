"""Tell a file's format by its content, and hand it to the reader of that format."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from krylovreg.files import contents, limits
from krylovreg.files.contents import Found, Matrix, Without
from krylovreg.files.formats import harwell_boeing, hdf5, matlab, matrix_market, npy, octave
from krylovreg.files.text import columns, decoding, ending, picking, table
from krylovreg.files.text.values import Allow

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


def parse(
    data: bytes,
    path: Path,
    name: str | None,
    length: int | None,
    allow: Allow,
    without: Without | None = None,
) -> Found:
    """Return the variable or column `name`. Only a text table heeds `allow` and `without`."""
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
            fields = {key: array[key] for key in contents.fields(array.dtype)}
            return Found(contents.choose(fields, name))
        return _column(Found(array), name)
    if hdf5.recognizes(data):
        return _variable(hdf5.read, data, name)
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
        return Found(harwell_boeing.read(text, name, as_b=length is not None))
    ending.check(data, text)
    if is_market:
        return _column(Found(matrix_market.read(text)), name)
    if octave.recognizes(text):
        # The length of a string counts bytes, so they are taken as Octave wrote them if possible.
        data = data if re.search(rb"[^\r]\n# type: ", data) else text.encode()
        if name is not None and name.isdecimal():
            return _column(Found(octave.read(data, None)), name)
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
    matrix = found.table
    # Without its banner, a list of coordinates would pass for a matrix of three columns.
    if (
        ".mtx" in path.name.lower()
        and not without
        and matrix.shape[1] == 3
        and matrix[0, 2] == len(matrix) - 1
    ):
        raise ValueError("its first line must start with the banner %%MatrixMarket.")
    return found._replace(page=page)


def _is_json(text: str) -> bool:
    """Tell whether the text, or else both its first and its last line, is an object or a list."""

    def parses(part: str) -> bool:
        with suppress(ValueError, RecursionError):
            return part.startswith(("{", "[")) and isinstance(json.loads(part), dict | list)
        return False

    text = text.strip()
    return parses(text) or (parses(text.partition("\n")[0]) and parses(text.rpartition("\n")[2]))


def _table(
    text: str, name: str | None, length: int | None, allow: Allow, without: Without | None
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
    reader: Callable[[bytes, str | None], Matrix | Found], data: bytes, name: str | None
) -> Found:
    """Read a variable, or one column of it, as in ``FILE:name:2``."""

    def read(name: str | None) -> Found:
        found = reader(data, name)
        return found if isinstance(found, Found) else Found(found)

    if picked := re.fullmatch(r"(.+):(\d+)", name or ""):
        with suppress(ValueError):  # a variable may have such a name itself
            return read(name)
        if (found := read(picked[1])).table.ndim != 2:
            raise ValueError(f"{picked[1]!r} is no matrix, so leave out ':{picked[2]}'.")
        return _column(found, picked[2])
    return read(name)


def _column(found: Found, name: str | None) -> Found:
    if name is None:
        return found
    if found.table.ndim != 2 or not name.isdecimal():
        raise ValueError(f"this format has no named variables. Leave out ':{name}'.")
    j = columns.position(name, [], n := found.table.shape[1])
    return found._replace(table=found.table[:, [j]], column=j - n)
