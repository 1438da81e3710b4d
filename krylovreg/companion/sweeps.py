"""Repeat an experiment over noise draws."""

from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from krylovreg.operators._vectors import Array
from krylovreg.solvers.progress import Progress

Trial = Callable[..., Mapping[str, Any]]


def sweep(trial: Trial, shared: tuple[Any, ...], seeds: Iterable[int]) -> SimpleNamespace:
    """Call ``trial(*shared, seed)`` for each seed, and gather each named result over the draws.

    Results of one shape become an array whose first axis is the draw; others become a list.
    """
    outcomes = []
    seeds = list(seeds)
    with Progress("noise draws", total=len(seeds), unit="draw") as progress:
        for seed in seeds:
            outcomes.append(trial(*shared, seed))
            progress.advance()
    return SimpleNamespace(**{name: _gather([o[name] for o in outcomes]) for name in outcomes[0]})


def _gather(values: list[Any]) -> Any:
    return np.array(values) if len({np.shape(value) for value in values}) == 1 else values


def error(x: Any, truth: Array) -> Any:
    """Return ‖x − truth‖/‖truth‖, or an array of these if x holds one iterate in each row."""
    x, truth = np.asarray(x), np.ravel(truth)
    rows = x.ndim == 2 and x.shape[1] == truth.size
    return np.linalg.norm((x if rows else x.ravel()) - truth, axis=-1) / np.linalg.norm(truth)


def first_steps(solver: Callable[..., Any], *problem: Any, steps: int, **options: Any) -> Array:
    """Return the iterates x₁, x₂, … of a solver, one in each row, with no rule to stop it."""
    return solver(*problem, stop=(), max_iter=steps, keep_iterates=True, **options).iterates
