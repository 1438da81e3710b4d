"""A figure's plotted data: what a notebook stores of them, and whether a new run agrees.

A notebook stores a dozen points of each curve, and a few averages of each picture. Each stored
point must lie on the new curve, within the curve's `Tolerance`. The curve may shift sideways by
the tolerance's `steps`, or by 5% of the way along it, but not at its start. On a linear axis, 2% of
its height is free.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure

from krylovreg.companion.tolerances import Tolerance

_STORED_POINTS = 12
_SHIFT = 0.05
_UNSEEN = 0.02
_LOOSENED: WeakKeyDictionary[Artist, tuple[int, Tolerance]] = WeakKeyDictionary()

#: The fields of a `Tolerance`.
Limits = tuple[float, float, float]
#: A name, the values as text, and a place: one tolerance holds before it, and another from it on.
Series = tuple[str, str, int, Limits, Limits]


def loosen(axes: Axes, tolerance: Tolerance, label: str = "", after: int = 0) -> None:
    """Give one panel its own tolerance, or only the curves in it whose label starts with `label`.

    Call it inside ``with chapter.figure(...)``, after drawing. The first `after` points of each
    curve keep the figure's tolerance, which suits a run that rounding takes over only later.
    """
    found = [a for a in axes.get_children() if str(a.get_label()).startswith(label)]
    if not found:
        raise ValueError(f"No curve in this panel has a label that starts with {label!r}.")
    _LOOSENED.update(dict.fromkeys(found if label else [axes], (after, tolerance)))


def series(drawing: Figure, tolerance: Tolerance) -> list[Series]:
    """Return all that a figure plots, each coordinate of each curve as one series."""
    found = []
    panels: list[Any] = [inner for axes in drawing.axes for inner in (axes, *axes.child_axes)]
    for panel, axes in enumerate((a for a in panels if a.get_label() != "<colorbar>"), 1):
        for number, (artist, data) in enumerate(_drawn(axes), 1):
            after, loose = _LOOSENED.get(artist, _LOOSENED.get(axes, (0, tolerance)))
            for name, values in data.items():
                early, late = (_limits(axes, name, values, held) for held in (tolerance, loose))
                found.append((f"{panel}.{number} {name}", _text(values), after, early, late))
    return found


def _drawn(axes: Axes) -> Iterator[tuple[Artist, dict[str, Any]]]:
    for line in axes.lines:
        yield line, _coordinates(line.get_xydata())
    for image in axes.images:
        yield image, _averages(image.get_array())
    for group in axes.collections:
        if isinstance(group, QuadMesh):
            yield group, _averages(group.get_array())
        elif isinstance(group, PathCollection):
            yield group, _coordinates(group.get_offsets())
        elif paths := group.get_paths():
            yield group, _coordinates(np.vstack([path.vertices for path in paths]))
    if axes.patches:
        boxes = [p.get_path().get_extents(p.get_patch_transform()) for p in axes.patches]
        yield axes.patches[0], _coordinates([(box.x1, box.y1) for box in boxes])


def _coordinates(points: Any) -> dict[str, Any]:
    pairs: Any = np.ma.filled(np.ma.asarray(points, dtype=float), np.nan).reshape(-1, 2)
    return {"x": pairs[:, 0], "y": pairs[:, 1]}


def _averages(pixels: Any) -> dict[str, Any]:
    """The means of nine blocks show what is where. The jumps between pixels show blur and noise."""
    grey = np.nan_to_num(np.atleast_3d(np.ma.filled(pixels.astype(float), 0)).mean(axis=2))
    blocks = [b for rows in np.array_split(grey, 3) for b in np.array_split(rows, 3, axis=1)]
    jumps = math.hypot(*(np.linalg.norm(np.diff(grey, axis=axis)) for axis in (0, 1)))
    return {"blocks": [b.mean() for b in blocks if b.size], "jumps": [jumps / grey.size**0.5]}


def _limits(axes: Axes, name: str, values: Any, held: Tolerance) -> Limits:
    factor, absolute, steps = astuple(held)
    finite = np.asarray(values)[np.isfinite(values)]
    if {"x": axes.get_xscale(), "y": axes.get_yscale()}.get(name) != "log":
        absolute = max(absolute, _UNSEEN * np.max(np.abs(finite), initial=0))
    if name == "x" and np.all(finite == np.round(finite)):
        absolute = max(absolute, steps)
    # JSON has no infinity.
    return factor, min(float(absolute), 1e308), steps if name in ("x", "y") else 0


def _text(values: Any) -> str:
    return " ".join(f"{value:.4g}" for value in values)


def _places(length: int) -> Any:
    return np.linspace(0, length - 1, min(length, _STORED_POINTS)).round().astype(int)


def digest(drawn: list[Series]) -> dict[str, str]:
    """Return what is stored: for each series, its length and a few of its values."""
    stored = {}
    for name, text, *_ in drawn:
        values = np.array(text.split(), dtype=float)
        stored[name] = f"{len(values)}: {_text(values[_places(len(values))])}"
    return stored


def differences(drawn: list[Series], stored: dict[str, str]) -> Iterator[str]:
    """Describe each series of this run that misses its stored points."""
    if odd := sorted(set(stored) ^ {name for name, *_ in drawn}):
        yield f"only one of the two figures has the series {', '.join(odd)} (panel.curve)"
        return
    for name, text, after, early, late in drawn:
        length, points = stored[name].split(":")
        values = np.array(text.split(), dtype=float)
        if bool(len(values)) != bool(int(length)):
            yield f"panel.curve {name} has {len(values)} points, and had {length}"
            continue
        for place, then in zip(_places(int(length)), map(float, points.split()), strict=True):
            at = round(place * (len(values) - 1) / max(int(length) - 1, 1))
            tolerance = Tolerance(*(early if place < after else late))
            steps = tolerance.steps
            # Two points are the ends of a bar or a line, not neighbours on a curve.
            shift = min(int(max(steps, _SHIFT * at)), at // 2) if steps and len(values) > 2 else 0
            if not _reaches(values[at - shift : at + shift + 1], then, tolerance):
                yield f"panel.curve {name}, point {at + 1}: {values[at]:g}, stored {then:g}"
                break


def _reaches(near: Any, then: float, tolerance: Tolerance) -> bool:
    if math.isnan(then):
        return bool(np.isnan(near).any())
    low, high = tolerance.interval(then)
    return bool((near <= high).any() and (near >= low).any())
