"""The two kinds of panel. Each draws its still picture, and packs its data for explorer.js."""

import base64
import io
import re
import string
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from krylovreg.companion import plots, plotted
from krylovreg.companion.explorer.sliders import Slider, State, at, every, table, text
from krylovreg.companion.tolerances import Tolerance

Limits = tuple[float, float]
_DIGITS = np.array(list(string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"))
_GAP = 64**2 - 1  # the code of a point that is not drawn; the codes below it are heights


@dataclass
class Curves:
    """A panel of curves.

    Parameters
    ----------
    curves : mapping
        A sequence of values for each label. A single number draws a level. NaN leaves a gap.
    x : Slider or sequence, optional
        The abscissae, by default 1, 2, … A slider also draws a cursor. A curve may end early.
    truth : sequence, optional
        Drawn in grey under the curves. It sets the vertical range, which grows to hold the curves.
    marks : mapping
        Up to four rings, such as where each rule stops. A number is an abscissa, shown in the
        legend and ringed on the first curve. A pair is a point (x, y). None draws nothing.
    log : {"", "x", "y", "xy"}
        The logarithmic axes.
    xlim, ylim : pair, optional
        Fixed ranges. By default they hold all states.
    varies, after
        This panel's own tolerance in the regression test; see `plotted.loosen`.
    """

    curves: Mapping[str, Any]
    _: KW_ONLY
    x: Any = None
    truth: Any = None
    marks: Mapping[str, Any] = field(default_factory=dict)
    log: str = ""
    title: Any = ""
    xlabel: str = ""
    ylabel: str = ""
    truth_label: str = "exact"
    xlim: Limits | None = None
    ylim: Limits | None = None
    varies: Tolerance | None = None
    after: int = 0

    def __post_init__(self) -> None:
        if self.log not in ("", "x", "y", "xy"):
            raise ValueError(f"log must be '', 'x', 'y' or 'xy', not {self.log!r}.")
        if len(self.marks) > len(plots.RINGS):
            raise ValueError(f"marks has {len(self.marks)} entries; {len(plots.RINGS)} fit.")
        self.cursor = self.x if isinstance(self.x, Slider) else None
        self.lines = [*self.curves.values(), *([] if self.truth is None else [self.truth])]
        if self.cursor:
            self.x, self.xlabel = self.cursor.values, self.xlabel or self.cursor.label
        elif self.x is None:
            self.x = np.arange(1, max(max(every(np.size, line)) for line in self.lines) + 1)

    def items(self) -> list[Any]:
        return [self.x, *self.lines, *self.marks.values(), self.title]

    def draw(self, axes: Axes, state: State) -> None:
        x = np.asarray(at(self.x, state))
        if self.truth is not None:
            truth = at(self.truth, state)
            axes.plot(x[: len(truth)], truth, label=mathtext(self.truth_label), **plots.TRUTH)
        for (label, curve), style in zip(self.curves.items(), plots.CYCLE(), strict=False):
            y = at(curve, state)
            if np.ndim(y):
                axes.plot(x[: len(y)], y, label=mathtext(label), **style)
            else:
                axes.axhline(y, label=mathtext(label), **style)
        if self.cursor:
            axes.axvline(x[state[self.cursor]], color="0.5", linestyle="-", linewidth=1)
        points = {}
        for label, mark in self.marks.items():
            values = (at(item, state) for item in (mark, self.x, self.lines[0]))
            *point, note = self._ring(*values)
            points[mathtext(label + note)] = (point[0], point[1])
        plots.mark(axes, points)
        if self.varies:
            plotted.loosen(axes, self.varies, after=self.after)
        axes.set(xscale="log" if "x" in self.log else "linear", xlabel=mathtext(self.xlabel))
        axes.set(yscale="log" if "y" in self.log else "linear", ylabel=mathtext(self.ylabel))
        axes.set(title=mathtext(at(self.title, state)), xlim=self.xlim, ylim=self.ylim)
        if x.dtype.kind == "i" and "x" not in self.log:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))

    def pack(self, order: Sequence[Slider]) -> dict[str, Any]:
        def line(label: str, curve: Any) -> dict[str, Any]:
            return {"label": label, "y": table(order, lambda y: _row(self._scaled(y, "y")), curve)}

        def ring(*values: Any) -> list[Any]:
            x, y, note = self._ring(*values)
            return [_number(self._scaled(x, "x")), _number(self._scaled(y, "y")), note]

        grows = self.truth is not None and not self.ylim
        return {
            "title": table(order, str, self.title),
            "log": self.log,
            "xlabel": self.xlabel,
            "ylabel": self.ylabel,
            "xlim": self._range("x", [self.xlim or self.x], 0 if self.xlim else 0.03),
            "ylim": self._range("y", [self.ylim], 0)
            if self.ylim
            else self._range("y", *(([self.truth], 0.2) if grows else (self.lines, 0.05))),
            "grows": grows,
            "whole": all(every(lambda x: np.asarray(x).dtype.kind == "i", self.x)),
            "cursor": order.index(self.cursor) if self.cursor else None,
            "x": table(order, lambda x: _row(self._scaled(x, "x")), self.x),
            "truth": None if self.truth is None else line(self.truth_label, self.truth),
            "curves": [line(*entry) for entry in self.curves.items()],
            "marks": [
                {"label": label, "at": table(order, ring, mark, self.x, self.lines[0])}
                for label, mark in self.marks.items()
            ],
        }

    def _scaled(self, values: Any, axis: str) -> NDArray:
        values = np.asarray(values, float)
        return np.log10(np.where(values > 0, values, np.nan)) if axis in self.log else values

    def _range(self, axis: str, items: Sequence[Any], margin: float) -> list[float]:
        rows = [row for item in items for row in every(np.ravel, item)]
        low, high = _extent(self._scaled(np.concatenate(rows), axis))
        room = margin * (high - low) if high > low else abs(high) or 1.0
        return [low - room, high + room]

    def _ring(self, mark: Any, x: Any, y: Any) -> tuple[float, float, str]:
        """Return a mark's point, and what the legend adds to its label."""
        if mark is None:
            return np.nan, np.nan, ": none"
        if np.ndim(mark):
            return mark[0], mark[1], ""
        along = self._scaled(x, "x")[: len(y)]
        rising = np.argsort(along)
        heights = self._scaled(y, "y")[rising]
        height = np.interp(self._scaled(mark, "x"), along[rising], heights, np.nan, np.nan)
        return mark, float(10**height if "y" in self.log else height), f": {text(mark)}"


@dataclass
class Picture:
    """A panel of pixels, with the values of black and white. The page compresses it slightly."""

    pixels: Any
    limits: Limits
    _: KW_ONLY
    title: Any = ""
    cmap: str = "gray"
    cursor = None

    def items(self) -> list[Any]:
        return [self.pixels, self.title]

    def draw(self, axes: Axes, state: State) -> None:
        plots.picture(axes, at(self.pixels, state), mathtext(at(self.title, state)), self.limits)
        axes.images[0].set_cmap(self.cmap)

    def pack(self, order: Sequence[Slider]) -> dict[str, Any]:
        title = table(order, str, self.title)
        return {"title": title, "pixels": table(order, self._webp, self.pixels)}

    def _webp(self, pixels: Any) -> str:
        low, high = self.limits
        shades = np.clip((np.asarray(pixels, float) - low) / (high - low), 0, 1)
        file = io.BytesIO()
        colours = colormaps[self.cmap](shades, bytes=True)[..., :3]
        Image.fromarray(colours).save(file, "webp", quality=85)
        return base64.b64encode(file.getvalue()).decode()


def mathtext(label: str) -> str:
    """Write a label's subscripts for Matplotlib."""
    return re.sub(r"_(\{[^}]*\}|\w(?![^\W\d_]))", r"$_{\1}$", label)


def _extent(values: NDArray) -> Limits:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def _number(value: NDArray) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _row(values: NDArray) -> Any:
    """Pack a sequence as its range and two letters a value, which is finer than any screen."""
    if not values.ndim:
        return _number(values)
    low, high = _extent(values)
    heights = np.rint((values - low) / (high - low or 1) * (_GAP - 1))
    codes = np.where(np.isfinite(values), heights, _GAP).astype(int)
    letters = "".join(_DIGITS[np.column_stack(np.divmod(codes, 64))].ravel())
    return [float(f"{low:.7g}"), float(f"{high:.7g}"), letters]
