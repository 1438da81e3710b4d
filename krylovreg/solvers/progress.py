"""A progress bar for people who are watching, and for nobody else."""

import sys
from time import monotonic
from types import TracebackType
from typing import Any, Self

_DELAY = 2.0  # seconds of work before a bar appears unasked


class Progress:
    """Count units of work. `show` is True, False, or None for long work that someone watches."""

    def __init__(
        self, label: str, show: bool | None = None, total: int | None = None, unit: str = "step"
    ) -> None:
        self._options = {"desc": label, "total": total, "unit": unit}
        self._forced = bool(show)
        self._due = None if show is False else monotonic() + (0 if show else _DELAY)
        self._done = 0
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self) -> None:
        """Note one more unit."""
        self._done += 1
        if self._bar is not None:
            self._bar.update()
        elif self._due is not None and monotonic() >= self._due:
            self._due = None
            if self._forced or _watched():
                from tqdm import tqdm

                self._bar = tqdm(initial=self._done, leave=False, **self._options)


def _watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
