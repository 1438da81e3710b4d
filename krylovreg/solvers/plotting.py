"""The figure behind `Result.plot`. Importing this module imports Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np

try:
    from matplotlib import pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("Plots need Matplotlib: pip install matplotlib") from error

from krylovreg.core.vectors import Array

if TYPE_CHECKING:
    from krylovreg.solvers.result import Result


def plot_result(result: "Result") -> Figure:
    """Draw x, beside the fitted model or the two norms at every step."""
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    _solution(left, result.x)
    if result._evidence is None:
        _by_step(middle, result, "residual_norm")
        _by_step(right, result, "solution_norm")
    else:
        _evidence(middle, right, result._evidence)
    return figure


def _evidence(coefficients: Axes, factors: Axes, fit: Any) -> None:
    bands = fit.bands
    coefficients.loglog(bands.sigma, bands.observed**0.5, "o", color="#0072B2", label="data")
    if fit.rest:
        below = fit.sigma[-1] / 2
        coefficients.loglog(below, fit.rest**0.5, "s", color="#009E73", label="all the rest")
    floor = fit.noise / bands.members.sum() ** 0.5
    coefficients.axhline(floor, color="black", linestyle="--", label="noise floor")
    coefficients.set(ylabel="coefficient of b / ‖b‖", title="The data fall to a floor")
    factors.semilogx(fit.sigma, fit.filter, ".-", color="#0072B2")
    factors.set(ylabel="share kept in x", title="The filter", ylim=(-0.05, 1.05))
    for axes in (coefficients, factors):
        axes.axvline(fit.lam, color="0.3", linestyle=":", label="λ")
        axes.set_xlabel("singular value")
        axes.invert_xaxis()
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.legend()


def _solution(axes: Axes, x: Array) -> None:
    if x.ndim == 2:
        axes.imshow(np.abs(x) if np.iscomplexobj(x) else x, cmap="gray")
        axes.grid(False)
        axes.set(xlabel="column", ylabel="row", title="Solution")
        return
    axes.plot(x.real, label="real part")
    if np.iscomplexobj(x):
        axes.plot(x.imag, "--", label="imaginary part")
        axes.legend()
    axes.set(xlabel="index", ylabel="x", title="Solution")


def _by_step(axes: Axes, result: "Result", name: str) -> None:
    values = result.history[name]
    axes.plot(np.arange(1, len(values) + 1), values, marker="." if len(values) < 60 else None)
    axes.axvline(result.iterations, color="0.3", linestyle=":", label="returned")
    if np.any(values > 0):
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="step k", ylabel=name.replace("_", " "))
    axes.legend()
