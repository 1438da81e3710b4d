"""The loop that the methods with a λ share: take a state, record it, show it."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array
from krylovreg.rules.reason import Reason
from krylovreg.solvers.result import History
from krylovreg.solvers.system import Options, System

_COLUMNS = ("residual_norm", "solution_norm", "lam")


class State(NamedTuple):
    """The outcome of a step. x is formed on demand, since that may take a second pass."""

    x: Callable[[], Array]
    residual_norm: float
    solution_norm: float
    lam: float
    end: Reason | None = None
    warning: str | None = None
    notes: Mapping[str, float] | None = None  # further columns of the history


def follow(
    name: str, system: System, states: Iterator[State], options: Options, limit: int
) -> tuple[State, History]:
    """Take states until one has an end, or `limit` of them. Return the last, or that of x = 0."""
    state = State(partial(np.zeros, system.A.shape[1], system.A.dtype), 0.0, 0.0, 0.0)
    columns: dict[str, list[float]] = {column: [] for column in _COLUMNS}
    with Progress(name, options.progress) as progress:
        for state in islice(states, limit):
            row = {column: getattr(state, column) for column in _COLUMNS}
            for column, value in (row | dict(state.notes or {})).items():
                columns.setdefault(column, []).append(value)
            progress.advance()
            if options.callback:
                options.callback(state.x().reshape(system.x_shape).copy())
            if state.end:
                break
    return state, History(columns)
