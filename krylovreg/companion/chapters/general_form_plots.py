"""Figures for the chapter on general-form regularization."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter

from krylovreg.companion import plots
from krylovreg.companion.chapter import figure
from krylovreg.companion.sweeps import error
from krylovreg.core.vectors import Array


def gallery(alt: str, truth: Array, panels: Mapping[str, Array], columns: int = 0) -> None:
    """Show the truth and other pictures on one grey scale, with the error of those of its size."""
    panels = {"truth": truth, **panels}
    columns = columns or len(panels)
    with figure(alt, len(panels) // columns, columns, height=8.4 / columns + 0.7) as axes:
        for ax, (title, x) in zip(axes.flat, panels.items(), strict=True):
            if x is not truth and x.size == truth.size:
                x = x.reshape(truth.shape)
                title += f"\nerror {error(x.ravel(), truth):.1%}"
            plots.picture(ax, x, title, (truth.min(), truth.max()))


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
    axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0.8, 0.2)))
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
    axes.legend()
