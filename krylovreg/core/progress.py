"""A progress bar for people who are watching, and for nobody else."""

import math
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from time import monotonic
from types import TracebackType
from typing import Self

_DELAY = 2.0  # seconds of work before a bar appears unasked
_REDRAW = 0.2  # seconds between drawings

_outermost: ContextVar["Progress | None"] = ContextVar("outermost", default=None)


class Progress:
    """Count units of work. `show` is True, False, or None for long work that someone watches.

    Work inside other work shows no bar of its own. It keeps the outermost bar's clock running.
    """

    def __init__(
        self, label: str, show: bool | None = None, total: int | None = None, unit: str = "step"
    ) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._forced = bool(show)
        self._start = monotonic()
        self._due = math.inf if show is False else self._start + (0 if show else _DELAY)
        self._done = 0
        self._outer: Progress | None = None
        self._line: _TerminalLine | _NotebookLine | None = None

    def __enter__(self) -> Self:
        self._outer = _outermost.get()
        self._token = _outermost.set(self._outer or self)
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        _outermost.reset(self._token)
        self._due = math.inf
        if self._line is not None:
            self._line.clear()

    def advance(self, units: int = 1) -> None:
        """Note more units, or with 0 that time has passed."""
        self._done += units
        shown = self._outer or self
        if monotonic() >= shown._due:
            shown._draw()

    def range(self, count: int) -> Iterator[int]:
        """Yield what `range` does, and note each as a unit."""
        for i in range(count):
            yield i
            self.advance()

    def _draw(self) -> None:
        if self._line is None:
            if _in_live_notebook():
                self._line = _NotebookLine()
            elif sys.stderr is not None and (self._forced or sys.stderr.isatty()):
                self._line = _TerminalLine()
            else:
                self._due = math.inf
                return
        from tqdm import tqdm

        now = monotonic()
        self._due = now + _REDRAW
        self._line.show(
            tqdm.format_meter(
                self._done,
                self._total,
                now - self._start,
                prefix=self._label,
                unit=self._unit,
                ascii=not self._line.unicode,
            )
        )


class _TerminalLine:
    def __init__(self) -> None:
        from tqdm import tqdm

        self._bar = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
        self.unicode = not self._bar.ascii

    def show(self, text: str) -> None:
        self._bar.set_description_str(text)

    def clear(self) -> None:
        self._bar.close()


class _NotebookLine:
    """A display, which needs no widgets and, unlike a stream, can be emptied before it is saved."""

    unicode = True

    def __init__(self) -> None:
        from IPython.display import display

        self._display = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str) -> None:
        self._display.update({"text/plain": text}, raw=True)

    def clear(self) -> None:
        self.show("")


def _in_live_notebook() -> bool:
    """Tell a person's kernel from that of papermill or nbval, where nobody could answer `input`."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return bool(getattr(getattr(shell, "kernel", None), "_allow_stdin", False))
