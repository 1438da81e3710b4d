"""HDF5 files, among them those of MATLAB's version 7.3 and of Octave's `save -hdf5`.

The HDF5 library can crash or loop on a damaged file, so it runs in a process of its own.
"""

import io
import math
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from krylovreg.core import extras
from krylovreg.core.vectors import Array
from krylovreg.files import contents, limits
from krylovreg.files.axes import Axis
from krylovreg.files.contents import Found, Matrix, Unloaded
from krylovreg.files.formats import octave

_MARK = b"\x89HDF\r\n\x1a\n"
_TEXT = ("char", b"char", "string", "sq_string", "null_string", "null_sq_string")
_OTHER_PACKING = re.compile(
    r"(?i)(?!(?-i:scale_factor|add_offset)$)(add|rescale|data|value|y)?[ _]?"
    r"(b?scal(e|ing)?[ _]?(factor)?|factor|multiplier|slope|gain|conversion|offset|intercept|bzero)"
)
_CHILD = f"import sys; sys.path.append(sys.argv[1]); import {__name__} as h; h._serve()"


def recognizes(data: bytes) -> bool:
    """Find HDF5's mark at the start, or after MATLAB's header."""
    return _MARK in (data[:8], data[512:520])


def read(data: bytes, name: str | None) -> Found:
    """Return the named variable, or the only one, with its dimensions."""
    extras.require("cli", "An HDF5 or version 7.3 .mat file", "h5py")
    # -P keeps the user's scripts in the current folder from being imported.
    command = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[3])]
    request, seconds = pickle.dumps((data, name)), 30 + len(data) / 1e6
    try:
        child = subprocess.run(command, input=request, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise ValueError("the HDF5 library hangs on it, so it is probably damaged.") from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(f"the HDF5 library failed on it, so it may be damaged. {last_words}")
    # This pickle is the child's own, and no part of the file.
    answer, doubts = pickle.loads(child.stdout)
    if isinstance(answer, Exception):
        raise answer
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return answer


def _serve() -> None:
    answer: Found | Exception
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            data, name = pickle.load(sys.stdin.buffer)
            answer = load(data, name)
        except (ValueError, MemoryError) as error:
            answer = error
    doubts = [str(doubt.message) for doubt in caught or [] if doubt.category is UserWarning]
    pickle.dump((answer, doubts), sys.stdout.buffer)


@contents.damage("HDF5")
def load(data: bytes, name: str | None) -> Found:
    """Do the work of `read` in this process."""
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        reader = _Reader(len(data), from_matlab=data.startswith(b"MATLAB"))
        found = dict(reader.variables(file, "", {file}))
        # HDF5 itself calls Octave's variable A "A/value".
        if name and name not in found:
            name = ".".join(_followed(file, name.split("/" if "/" in name else ".")))
            name = name if name in found else name.replace(".value", "")
        return Found(contents.choose(found, name), axes=reader.axes)


def _followed(file: Any, path: list[str], hops: int = 16) -> list[str]:
    """Replace the soft links in a path. HDF5 would follow them on into other files."""
    import h5py

    group, path = file, [key for key in path if key not in ("", ".")]
    for k, key in enumerate(path):
        link = group.get(key, getlink=True) if isinstance(group, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and hops:
            start = [] if link.path.startswith("/") else path[:k]
            return _followed(file, start + link.path.split("/") + path[k + 1 :], hops - 1)
        if not isinstance(link, h5py.HardLink):
            break
        group = group[key]
    return path


class _Reader:
    def __init__(self, file_size: int, from_matlab: bool) -> None:
        self._file_size, self._from_matlab = file_size, from_matlab
        self._unpacked = 0
        self.axes: list[Axis] = []  # of the variable that was loaded

    def variables(self, group: Any, prefix: str, seen: set) -> Iterator[tuple[str, Matrix]]:
        for key, item in _members(group).items():
            kind, marks = item.attrs.get("MATLAB_class", ""), item.attrs
            if "OCTAVE_NEW_FORMAT" in marks:
                parts = _members(item)
                kind, item = parts["type"][()].decode(), parts["value"]
            if key.startswith("#") or "MATLAB_object_decode" in marks or kind in _TEXT:
                continue
            if marks.get("MATLAB_empty") or "OCTAVE_EMPTY_MATRIX" in (*marks, *item.attrs):
                yield prefix + key, np.empty((0, 0))  # what is stored is its shape
            elif "MATLAB_sparse" in marks:
                shape = int(marks["MATLAB_sparse"]), _members(item)["jc"].size - 1
                load = partial(self._sparse, item, shape, ("jc", "ir", "data"))
                yield prefix + key, Unloaded(shape, load)
            elif isinstance(kind, str) and kind.startswith("sparse"):
                rows, columns = (self._values(_members(item)[side]).item() for side in ("nr", "nc"))
                load = partial(self._sparse, item, (rows, columns), ("cidx", "ridx", "data"))
                yield prefix + key, Unloaded((rows, columns), load)
            elif kind in ("range", "double_range"):
                yield prefix + key, octave.from_range(*item[()].tolist())
            elif not hasattr(item, "dtype"):
                if item not in seen:
                    seen.add(item)
                    yield from self.variables(item, f"{prefix}{key}.", seen)
            elif _numeric(item.dtype) and item.shape is not None:
                # MATLAB and Octave store by columns, and HDF5 by rows.
                flip = self._from_matlab or bool(kind)
                shape = item.shape[::-1] if flip else item.shape
                yield prefix + key, Unloaded(shape, partial(self._dense, item, flip))
            elif item.shape is not None:
                for field in contents.fields(item.dtype):
                    load = partial(self._dense, item, False, field)
                    yield f"{prefix}{key}.{field}", Unloaded(item.shape, load)

    def _dense(self, item: Any, flip: bool, field: str | None = None) -> Array:
        limits.check_shape(item.shape)
        values = _unpacked(self._values(item, field), item.attrs)
        if unwritten := _unwritten(item, values):
            warnings.warn(
                f"{unwritten:.0%} of it was never written, and was read as {item.fillvalue}.",
                stacklevel=2,
            )
        self.axes = [self._axis(item, k) for k in range(item.ndim)][:: -1 if flip else 1]
        return values.T if flip else values

    def _axis(self, item: Any, k: int) -> Axis:
        names, coordinates = set(), None
        # A scale that cannot be read is no reason to refuse the values.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            names.add(item.dims[k].label)
            scale = item.dims[k][0]
            names.add(scale.name.rpartition("/")[2])
            blank = "not a netCDF variable" in str(scale.attrs.get("NAME"))
            if scale.shape == (item.shape[k],) and not blank:
                coordinates = self._coordinates(scale)
        given = {name for name in names if name and not name.startswith("phony_dim")}
        return Axis(item.shape[k], given, coordinates)

    def _coordinates(self, scale: Any) -> Array:
        if _numeric(scale.dtype):
            return _unpacked(self._values(scale), scale.attrs)
        self._admit(scale)
        return np.array([word.strip()[:60] for word in scale.asstr(errors="replace")[()]])

    def _sparse(self, group: Any, shape: tuple[int, int], keys: tuple[str, ...]) -> Matrix:
        members = _members(group)
        # A matrix of zeros has neither indices nor values.
        parts = (self._values(members[k]).ravel() if k in members else np.empty(0) for k in keys)
        return contents.from_columns(shape, *parts)

    def _admit(self, item: Any) -> None:
        if item.external or item.is_virtual:
            raise ValueError("its values lie in other files, which are not followed.")
        count = max(math.prod(item.shape), math.prod(item.chunks or ()))
        self._unpacked += count * item.dtype.itemsize
        limits.check_expansion(self._file_size, self._unpacked)

    def _values(self, item: Any, field: str | None = None) -> Array:
        if not field and not _numeric(item.dtype):
            raise ValueError(f"it holds values of type {item.dtype}, which are not numbers.")
        self._admit(item)
        values = np.asarray(item[field or ()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _unwritten(item: Any, values: Array) -> float:
    """Return the share of a dataset's chunks that hold nothing, unless they became gaps."""
    if not values.size or np.isnan(values).any():
        return 0.0
    if not item.chunks:
        return float(not item.id.get_storage_size())
    chunks = math.prod(-(-side // step) for side, step in zip(item.shape, item.chunks, strict=True))
    return max(1 - item.id.get_num_chunks() / chunks, 0.0)


def _unpacked(stored: Array, attributes: Any) -> Array:
    """Follow netCDF's conventions for packed values. A missing one becomes NaN."""

    def numbers(key: str) -> Array:
        value = np.ravel(attributes.get(key, []))
        return value.astype(float) if value.dtype.kind in "OSU" else value

    values, missing = stored, np.zeros(stored.shape, bool)
    if stored.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        values = stored.astype(f"u{stored.itemsize}")
    for key in "_FillValue", "missing_value":
        with suppress(ValueError):  # a word marks no number
            # A mark is rounded like the values, but must not wrap around into small integers.
            marks = numbers(key).astype(stored.dtype) if stored.dtype.kind == "f" else numbers(key)
            missing |= np.isin(stored, marks) | np.isin(values, marks)
    with suppress(ValueError):
        low, high = numbers("valid_range")
        if stored.dtype.kind != "c" and (
            count := np.sum(~missing & ((values < low) | (values > high)))
        ):
            warnings.warn(
                f"its valid_range, {low:g} to {high:g}, excludes {count} of its stored values, but "
                "they were read as data.",
                stacklevel=2,
            )
    for key, apply in ("scale_factor", np.multiply), ("add_offset", np.add):
        if (value := numbers(key)).size > 1:
            raise ValueError(f"its {key} has {value.size} values, but must have one.")
        if value.size:
            values = apply(values, value[0], dtype=np.result_type(values, float))
    for key in filter(_OTHER_PACKING.fullmatch, attributes):
        with suppress(ValueError, TypeError):
            (value,) = numbers(key)
            if value not in (0, 1):
                warnings.warn(
                    f"its attribute {key} = {value:g} was not applied. If the values need it, "
                    "name it scale_factor or add_offset.",
                    stacklevel=2,
                )
    if (zeros := missing & (values == 0) & (stored == 0)).any():
        warnings.warn(
            "it marks missing values by 0, but its zeros were read as data.", stacklevel=2
        )
        missing &= ~zeros
    return np.where(missing, np.nan, values) if missing.any() else values


def _members(group: Any) -> dict[str, Any]:
    """Return what a group holds itself. Other links could lead to other files."""
    import h5py

    keys = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
    return {key: group[key] for key in keys}


def _numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "biufc" or dtype.names == ("real", "imag")
