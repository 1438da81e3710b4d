"""Show what `solve` makes of a measurement, beside the answer of its field."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from krylovreg.companion import plots
from krylovreg.companion.chapter import Chapter
from krylovreg.companion.measured import Measurement
from krylovreg.companion.tables import about
from krylovreg.core.vectors import Array
from krylovreg.solvers.result import Result


def options(chapter: Chapter, data: Measurement) -> dict[str, Any]:
    """Return the arguments of `solve` that the reader keeps, and show the call."""
    s = chapter.settings
    if not 0 < s.level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not be {s.level}.")
    wanted = {"sigma": s.use_sigma, "free": s.use_free, "bounds": s.use_bounds}
    kept = {name: value for name, value in data.options.items() if wanted[name]}
    words = ["A", "b", *(f"{k}={k if k == 'sigma' else v}" for k, v in kept.items())]
    m, n = data.A.shape
    chapter.say(f"```python\nresult = kr.solve({', '.join(words)})  # A is {m} × {n}\n```")
    return kept


def show(
    chapter: Chapter,
    data: Measurement,
    result: Result,
    caption: str,
    view: slice = slice(None),
    **fit: Any,
) -> None:
    """Draw the fit and x, and tabulate the field's figures.

    `view` is the part of the grid that is drawn, and `fit` sets the first panel's scales.
    """
    with chapter.figure(caption, columns=2, height=3.4, width_ratios=[2, 3]) as (left, right):
        _fit(left, data, result)
        left.set(**fit)
        _solution(right, data, result, chapter.settings.level, np.arange(len(data.grid))[view])
        for axes in left, right:
            axes.set_axisbelow(True)
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    rows = [
        [f.label, about(f.value), f.reference, f.target, "yes" if f.met else "**no**"]
        for f in data.figures(result.x)
    ]
    theirs = None if data.reference is None else data.misfit(data.reference)
    rows.append(["misfit", about(data.misfit(result.x)), theirs, None, None])
    chapter.table(["Quantity", "`solve`", "Reference", "Acceptable", "Met"], rows)
    chapter.say(f"`result.model`: {about(result.model or '')}")
    chapter.say(f"Data: {data.credit}. Licence: {data.licence}.")


def _fit(axes: Axes, data: Measurement, result: Result) -> None:
    axes.plot(data.places, data.b, ".", color="0.65", label="measured")
    style = "-" if (np.diff(data.places) > 0).all() else "."
    axes.plot(data.places, data.A @ result.x, style, markersize=2, linewidth=1, label="$Ax$")
    if len(aside := result.outliers):
        axes.plot(data.places[aside], data.b[aside], "kx", markersize=6, label="set aside")
    axes.set(xlabel=data.data_axis, ylabel="$b$")


def _solution(axes: Axes, data: Measurement, result: Result, level: float, shown: Array) -> None:
    grid, (lower, upper) = data.grid[shown], result.interval(level)
    ours, theirs = plots.COLOURS[:2]
    axes.plot(grid, result.x[shown], "-", color=ours, label="kr.solve", zorder=3)
    label = f"its {100 * level:g}% band"
    axes.fill_between(grid, lower[shown], upper[shown], color=ours, alpha=0.22, lw=0, label=label)
    if data.reference is not None:
        axes.plot(
            grid, data.reference[shown], "--", color=theirs, lw=1.2, label=data.tool, zorder=4
        )
    axes.set_ylim(axes.get_ylim())  # the reference's band may leave the frame
    for i, limit in enumerate(data.band or ()):
        axes.plot(
            grid, limit[shown], ":", color=theirs, lw=0.8, label=None if i else "its 95% band"
        )
    for i, place in enumerate(data.marks):
        axes.axvline(place, linestyle="--", color=theirs, lw=1.2, label=None if i else data.tool)
    even = np.allclose(np.diff(grid), grid[1] - grid[0])
    axes.set(xlabel=data.axis, ylabel="$x$", xscale="linear" if even else "log")
