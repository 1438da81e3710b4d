"""The book's one plot style. Curves differ in dashes and markers too, so they read in grey."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

# Okabe and Ito's palette, for readers with colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3))]
CYCLE = cycler(color=COLOURS, linestyle=DASHES)
MARKERS = "os^vDPX"
RINGS = {"o": 9, "s": 13, "D": 15, "^": 20}  # marker and size
#: For the exact solution, or another reference that the other curves should meet.
TRUTH: dict[str, Any] = {"color": "0.72", "linestyle": "-", "linewidth": 4, "zorder": 1}

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": CYCLE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "grid.color": "0.92",
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "image.cmap": "gray",
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "savefig.dpi": 110,
}


def by_step(axes: Axes, curves: Mapping[str, ArrayLike], ylabel: str, title: str = "") -> None:
    """Draw sequences against k = 1, 2, … on a logarithmic scale."""
    for marker, (label, curve) in zip(MARKERS, curves.items(), strict=False):
        values = np.asarray(curve)
        k = np.arange(1, len(values) + 1)
        axes.semilogy(k, values, label=label, marker=marker if len(k) <= 45 else None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="step $k$", ylabel=ylabel, title=title)
    axes.legend()


def mark(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """Ring chosen points. The rings differ in size, so that they can share a place."""
    for (label, (x, y)), (marker, size) in zip(points.items(), RINGS.items(), strict=False):
        axes.plot(x, y, marker, color="black", fillstyle="none", markersize=size, label=label)
    axes.legend(markerscale=0.7)


def mark_steps(axes: Axes, curve: ArrayLike, steps: Mapping[str, int]) -> None:
    """Ring the entries of a sequence drawn by `by_step`. One beyond its end is only listed."""
    values = dict(enumerate(np.asarray(curve), 1))
    mark(axes, {f"{label} = {k}": (k, values.get(k, np.nan)) for label, k in steps.items()})


def solutions(
    axes: Axes, truth: ArrayLike, curves: Mapping[str, ArrayLike], title: str = ""
) -> None:
    """Draw computed solutions over the exact one."""
    axes.plot(truth, label="exact", **TRUTH)
    for label, x in curves.items():
        axes.plot(x, label=label)
    axes.set(xlabel="index $j$", ylabel="$x_j$", title=title)
    axes.legend()


def picture(axes: Axes, pixels: ArrayLike, title: str, limits: tuple[float, float]) -> None:
    """Show a grey picture. Pictures to be compared get the same limits."""
    axes.imshow(np.asarray(pixels), vmin=limits[0], vmax=limits[1])
    axes.set_title(title)
    axes.set_axis_off()


def spread(axes: Axes, samples: Mapping[str, ArrayLike], xlabel: str, title: str = "") -> None:
    """Draw a bar for each sample on a logarithmic scale: median, 25–75%, and up to 95%."""
    for row, sample in enumerate(samples.values()):
        q = np.percentile(np.asarray(sample), [25, 50, 75, 95])
        axes.plot(q[[2, 3]], [row, row], "-", color=COLOURS[0], linewidth=1)
        axes.plot(q[[0, 2]], [row, row], "-", color=COLOURS[0], linewidth=5, solid_capstyle="butt")
        axes.plot(q[1], row, "o", color="black", markerfacecolor="white")
    axes.set_yticks(range(len(samples)), list(samples))
    axes.set(xscale="log", xlabel=xlabel, title=title, ylim=(len(samples) - 0.5, -0.5))


def profile(axes: Axes, scores: Mapping[str, ArrayLike], title: str = "") -> None:
    """Draw the share of the runs with at most each score."""
    limits = np.geomspace(0.7, 30, 200)
    for label, values in scores.items():
        axes.semilogx(limits, np.mean(np.ravel(values) <= limits[:, None], axis=1), label=label)
    axes.set_xticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
    axes.set(xlabel="error / best error", ylabel="share of the runs", title=title, ylim=(0, 1.02))
    axes.legend(loc="lower right")
