"""The figure behind `Result.plot`. Importing this module imports Matplotlib."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from krylovreg.core.vectors import Array

if TYPE_CHECKING:
    from krylovreg.solvers.result import Result


def plot_result(result: "Result") -> Figure:
    """Draw x, beside the two norms at every step."""
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    solution(left, result.x)
    by_step(middle, result, "residual_norm")
    by_step(right, result, "solution_norm")
    return figure


def solution(axes: Axes, x: Array) -> None:
    """Draw x, or the middle plane of a volume."""
    x = x[len(x) // 2] if x.ndim == 3 else x
    if x.ndim == 2:
        axes.imshow(np.abs(x) if np.iscomplexobj(x) else x, cmap="gray")
        axes.grid(False)
        axes.set(xlabel="column", ylabel="row", title="Solution")
        return
    axes.plot(x.real, label="real part" if np.iscomplexobj(x) else "x")
    if np.iscomplexobj(x):
        axes.plot(x.imag, "--", label="imaginary part")
        axes.legend()
    axes.set(xlabel="index", ylabel="x", title="Solution")


def by_step(axes: Axes, result: "Result", name: str) -> None:
    values = result.history[name]
    axes.plot(np.arange(1, len(values) + 1), values, marker="." if len(values) < 60 else None)
    axes.axvline(result.iterations, color="0.3", linestyle=":", label="returned")
    if np.any(values > 0):
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="step k", ylabel=name.replace("_", " "))
    axes.legend()
