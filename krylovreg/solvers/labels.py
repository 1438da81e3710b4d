"""Arguments are matched by position. Warn if the labels of pandas or xarray objects disagree."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import combinations, islice, permutations
from typing import Any, NamedTuple, TypeVar

import numpy as np

from krylovreg.solvers.result import warn

T = TypeVar("T")

# What each axis of a matrix runs over.
_MATRICES = {
    "A": ("rows", "unknowns"),
    "covariance": ("rows", "rows"),
    "L": (None, "unknowns"),
    "preconditioner": ("unknowns", None),
}
# What the entries of the other arguments belong to, unless it is the unknowns.
_VECTORS = {"b": "rows", "B": "rows", "sigma": "rows", "noise_norm": "columns", "radius": "columns"}


class _Axis(NamedTuple):
    name: str  # of the argument
    role: tuple[str | None, int]  # what it runs over, and along which axis if that is a picture
    labels: Any  # a pandas Index
    source: str  # how the caller gets the labels
    selector: str  # how the caller selects by label, with {} for the labels
    coordinate: Any = None  # its name in xarray
    is_index: bool = True


def check_labels(free: Any = None, **arguments: Any) -> None:
    """Warn once for each argument whose labels disagree with those of an earlier one."""
    many = np.shape(arguments["B"]) if "B" in arguments and _labelled(arguments["B"]) else None
    named = [part for item in arguments.items() for part in _parts(*item) if _labelled(part[1])]
    warned = set()
    for (first, one, _), (second, other, _) in combinations(named, 2):
        if second not in warned and first not in _MATRICES and _transposed(one, other):
            warned.add(second)
            warn(
                f"{first} and {second} are matched by position, but have the dimensions {one.dims} "
                f"and {other.dims}. To match them by name, pass {second}.transpose(*{first}.dims)."
            )
    axes = [axis for part in named for axis in _axes(*part, many)]
    for name in "b", "B":
        if _along_columns(arguments.get("A"), arguments.get(name), name, axes):
            warned.add(name)
            warn(
                f"A may be transposed: {name} is labelled like its columns, not like its rows. "
                "If so, pass A.T. If the positions are right, pass A.to_numpy()."
            )
    for a, b in combinations(axes, 2):
        if a.role == b.role and b.name not in warned and (advice := _mismatch(a, b, free)):
            warned.add(b.name)
            pair = f"{a.name} and {b.name}" if a.name != b.name else f"the two axes of {a.name}"
            warn(
                f"The {a.role[0]} of {pair} are matched by position, but have {advice}. If the "
                f"positions are right, pass {b.name}.to_numpy()."
            )


def only_of_columns(own: Iterable[T], rows: Iterable[T], columns: Iterable[T]) -> set[T]:
    """Return the data's names or labels that A has for its columns only, as if it is transposed."""
    return set(own).intersection(columns).difference(rows)


def _labelled(value: Any) -> bool:
    # The type is asked, because a label can pose as an attribute of the object.
    return hasattr(type(value), "loc") and hasattr(type(value), "shape")


def _is_xarray(value: Any) -> bool:
    return hasattr(type(value), "dims")


def _transposed(one: Any, other: Any) -> bool:
    if not (_is_xarray(one) and _is_xarray(other)):
        return False
    return one.dims != other.dims and set(one.dims) == set(other.dims) and 1 not in one.shape


def _along_columns(A: Any, data: Any, name: str, axes: list[_Axis]) -> bool:
    """Tell whether the data have the dimension or labels of a square A's columns, not its rows."""
    if not (_labelled(A) and _labelled(data) and A.ndim == 2 and A.shape[0] == A.shape[1] > 1):
        return False
    if _is_xarray(A) and _is_xarray(data):
        dims = data.dims[:1] if name == "B" else data.dims
        if set(A.dims) & set(dims):
            return bool(only_of_columns(dims, A.dims[:1], A.dims[1:]))
    own, rows, columns = (
        [frozenset(a.labels) for a in axes if a.is_index and (a.name, a.role[0]) == key][:1]
        for key in ((name, "rows"), ("A", "rows"), ("A", "unknowns"))
    )
    # pandas numbers what was given no labels, which says nothing of the orientation.
    return bool(only_of_columns(own, rows, columns) - {frozenset(range(A.shape[0]))})


def _parts(name: str, value: Any) -> list[tuple[str, Any, int]]:
    """Split bounds and grid into their arrays, each with the first axis of x that it concerns."""
    if name == "bounds" and _is_xarray(value) and value.ndim > 1:
        value = list(value)
    if name in ("bounds", "grid") and isinstance(value, tuple | list):
        return [(f"{name}[{i}]", part, i * (name == "grid")) for i, part in enumerate(value)]
    return [(name, value, 0)]


def _axes(name: str, value: Any, start: int, many: tuple[int, ...] | None) -> Iterator[_Axis]:
    """Yield the axes that have labels. `many` is the shape of a labelled B."""
    roles: dict[int, tuple[str | None, int]]
    if name in _MATRICES:
        roles = {i: (side, 0) for i, side in enumerate(_MATRICES[name][: value.ndim])}
    else:
        long = [i for i, size in enumerate(value.shape) if size > 1]
        roles = {i: (_VECTORS.get(name, "unknowns"), k) for k, i in enumerate(long, start)}
        if name in ("B", "sigma") and value.ndim > 1 and value.shape == many:
            roles[value.ndim - 1] = "columns", 0
    for i, role in roles.items():
        if role[0] is None:
            continue
        if not _is_xarray(value):
            source, selector = ("columns", "loc[:, {}]") if i else ("index", "loc[{}]")
            yield _Axis(name, role, value.axes[i], source, selector)
            continue
        dim = value.dims[i]
        for key in sorted(value.coords, key=lambda key: key != dim):
            if value[key].dims == (dim,):
                source, selector = f"coords[{key!r}].to_index()", f"sel({key}={{}}.values)"
                if key != dim:
                    selector = f"swap_dims({dim}={key!r}).{selector}"
                yield _Axis(name, role, value[key].to_index(), source, selector, key, key == dim)


def _mismatch(a: _Axis, b: _Axis, free: Any) -> str | None:
    """Say how the labels differ, and what to do. Wrong lengths are left to the other checks."""
    ours, theirs, source = a.labels, b.labels, f"{a.name}.{a.source}"
    if len(ours) > len(theirs) and a.role[0] == "unknowns" and free is not None:
        with suppress(IndexError, TypeError, ValueError):  # free has its own check
            ours = ours.delete(sorted(free) if isinstance(free, set) else free)
            source += ".delete(free)"
    if len(ours) != len(theirs) or ours.equals(theirs):
        return None
    if list(ours) == list(theirs):  # equals() tells the same instants in two time zones apart
        return None
    alike = (a.is_index and b.is_index) or a.coordinate == b.coordinate
    # Under other names, only words are the same labels. Numbers may be ranks, say.
    if not alike and (a.name == b.name or ours.inferred_type != "string"):
        return None
    if ours.is_unique and theirs.is_unique and set(ours) == set(theirs):
        selection = f"{b.name}.{b.selector.format(source)}"
        return f"the same labels in another order. To match them by label, pass {selection}"
    if b.coordinate is None and (order := _level_order(ours, theirs)):
        axis = ", axis=1" * (b.source == "columns")
        selection = f"{b.name}.reorder_levels({order}{axis}).{b.selector.format(source)}"
        return (
            "the same labels with their levels in another order. To match them by label, pass "
            + selection
        )
    # pandas numbers what was given no labels. Only between A and the data is that suspicious.
    if b.name not in ("b", "B") and any(list(i) == list(range(len(i))) for i in (a.labels, theirs)):
        return None
    return "different labels. Check that they belong together" if alike else None


def _level_order(ours: Any, theirs: Any) -> list[int] | None:
    """Return the order of a MultiIndex's levels that gives it our labels, if there is one."""
    if not (1 < ours.nlevels == theirs.nlevels and ours.is_unique):
        return None
    orders: Iterable[Iterable[int]] = islice(permutations(range(ours.nlevels)), 120)
    if len(set(ours.names)) == ours.nlevels and set(ours.names) == set(theirs.names):
        orders = [map(theirs.names.index, ours.names)]
    wanted = set(ours)
    return next((o for o in map(list, orders) if set(theirs.reorder_levels(o)) == wanted), None)
