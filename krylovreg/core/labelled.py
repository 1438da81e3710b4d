"""Say which of many tasks an error or a warning came from, in whatever thread or process it ran."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any, NamedTuple

_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


class Outcome(NamedTuple):
    """A task's value, and the warnings that were held back."""

    label: str
    value: Any
    warnings: list[tuple[type[Warning], str]]


def run_labelled(label: str, function: Callable[..., Any], *arguments: Any) -> Outcome:
    """Call the function, hold back its warnings, and put the label on its error."""
    held: list[Warning] = []
    token = _held.set(held)
    try:
        with _diversion.open(), naming(label):
            value = function(*arguments)
    finally:
        _held.reset(token)
    return Outcome(label, value, [(type(warning), str(warning)) for warning in held])


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Put the label on an error, which keeps its type."""
    try:
        yield
    except Exception as error:
        if error.args == (str(error),):
            error.args = (f"{label}: {error}",)
        else:
            error.add_note(label)
        raise


def release(outcomes: Iterable[Outcome]) -> list[Any]:
    """Issue the warnings at the line from which the package was called, and return the values."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("krylovreg."):
        frame, level = frame.f_back, level + 1
    values = []
    for label, value, held in outcomes:
        values.append(value)
        for category, message in dict.fromkeys(held):
            warnings.warn(f"{label}: {message}", category, stacklevel=level)
    return values


class _Diversion:
    """One `catch_warnings` for all threads: it changes global state, so theirs must not overlap."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = Lock(), 0, ExitStack()

    @contextmanager
    def open(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._divert()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()

    def _divert(self) -> None:
        self._undo.enter_context(warnings.catch_warnings())
        # The caller's filters have their say when the warnings are released.
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        show = warnings.showwarning

        def hold(message: Any, *details: Any, **more: Any) -> None:
            held = _held.get()
            if held is None:
                show(message, *details, **more)
            else:
                held.append(message)

        warnings.showwarning = hold


_diversion = _Diversion()
