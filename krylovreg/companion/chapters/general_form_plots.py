"""Figures for the chapter on general-form regularization."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from krylovreg.companion import plots
from krylovreg.companion.chapter import figure
from krylovreg.companion.sweeps import error
from krylovreg.core.vectors import Array


def gallery(
    alt: str, truth: Array, panels: Mapping[str, Array], columns: int = 0, zoom: bool = False
) -> None:
    """Show the truth and other pictures on one grey scale, with the error of those of its size.

    With `zoom`, a second row enlarges a part above the middle.
    """
    panels = {"exact": truth, **panels}
    columns, limits = columns or len(panels), (truth.min(), truth.max())
    window = tuple(
        slice(int(a * n), int((a + 0.25) * n))
        for a, n in zip((0.18, 0.38), truth.shape, strict=True)
    )
    rows = len(panels) // columns * (1 + zoom)
    with figure(alt, rows, columns, height=8.4 / columns + 0.35) as axes:
        for j, (title, x) in enumerate(panels.items()):
            if x is not truth and x.size == truth.size:
                x = x.reshape(truth.shape)
                title += f", error {error(x.ravel(), truth):.1%}"
            plots.picture(axes.flat[j], x, title, limits)
            if zoom:
                plots.picture(axes[1, j], x[window], "enlarged four times", limits)


def by_lambda(
    axes: Axes, lams: Array, curves: Mapping[str, Array], marks: Mapping[str, float], title: str
) -> None:
    """Draw functions of λ, and ring the first at some values of λ."""
    for label, curve in curves.items():
        axes.loglog(lams, curve, label=label)
    axes.set(xlabel="λ", title=title)
    first = next(iter(curves.values()))
    plots.mark(
        axes, {name: (lam, float(np.interp(lam, lams, first))) for name, lam in marks.items()}
    )


def l_curves(
    axes: Axes,
    curves: Mapping[str, tuple[Array, Array]],
    marks: Mapping[str, tuple[float, float]],
    title: str,
    size: str = "x",
) -> None:
    """Draw solution norms against residual norms, and ring some points."""
    for label, (residuals, sizes) in curves.items():
        axes.loglog(residuals, sizes, label=label, marker="." if len(sizes) < 45 else None)
    axes.set(xlabel=r"$\|b - Ax\|$", ylabel=rf"$\|{size}\|$", title=title)
    axes.margins(0.08)
    axes.xaxis.set_minor_formatter(NullFormatter())
    low, high = axes.get_xlim()
    if high < 100 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    plots.mark(axes, marks)


def discrete_l_curve(
    axes: Axes, curve: Mapping[str, Array], marks: Mapping[str, int], title: str, size: str = "x"
) -> None:
    """Draw the L-curve of an iteration, and ring the iterates with these numbers."""
    r, x = curve["residuals"], curve["sizes"]
    points = {
        f"{name}, $k$ = {k}": (r[k - 1], x[k - 1]) for name, k in marks.items() if k <= len(r)
    }
    l_curves(axes, {"": (r, x)}, points, title, size)


def indices(axes: Axes, x: Array, curves: Mapping[str, Array], xlabel: str, title: str) -> None:
    """Draw chosen steps as separate points."""
    for marker, (label, k) in zip("s.", curves.items(), strict=False):
        axes.plot(x, k, marker, label=label, fillstyle="none" if marker == "s" else "full")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(xlabel=xlabel, ylabel="chosen $k$", title=title, ylim=(0, None))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=0.5)
