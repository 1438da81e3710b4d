"""Repeat an experiment over noise draws."""

import os
import socket
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from types import SimpleNamespace
from typing import Any
from urllib.parse import urlsplit
from warnings import catch_warnings, filterwarnings

import numpy as np

from krylovreg.core.executors import check_executor, spread
from krylovreg.core.labelled import Outcome, release, run_labelled
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array
from krylovreg.rules import hindsight

Trial = Callable[..., Mapping[str, Any]]

#: Names the Dask scheduler for the chapters' sweeps. Where a run happens is not a parameter of it.
SCHEDULER_VARIABLE = "KRYLOVREG_SCHEDULER"
_PATIENCE = 4  # seconds in which a scheduler must answer


def sweep(
    trial: Trial, shared: tuple[Any, ...], seeds: Iterable[int], executor: Any = None
) -> SimpleNamespace:
    """Call ``trial(*shared, seed)`` for each seed, and gather each named result over the draws.

    Results of one shape become an array whose first axis is the draw; others become a list.
    An executor, as for `solve_many`, gets `trial` and `shared` once for each worker.
    """
    check_executor(executor)
    outcomes = []
    seeds = list(seeds)
    with Progress("noise draws", total=len(seeds), unit="draw") as progress, catch_warnings():
        # A trial knows the true x, so it measures what this warning only suspects.
        filterwarnings("ignore", f".*{hindsight.OPENING}")
        if executor is None:
            for seed in seeds:
                outcomes.append(trial(*shared, seed))
                progress.advance()
        else:
            outcomes = release(spread(partial(_draw, trial, shared), seeds, executor, progress))
    return SimpleNamespace(**{name: _gather([o[name] for o in outcomes]) for name in outcomes[0]})


def _draw(trial: Trial, shared: tuple[Any, ...], seed: int) -> Outcome:
    return run_labelled(f"Seed {seed}", trial, *shared, seed)


def cluster() -> Any:
    """Return a client of the scheduler that the environment names, or None."""
    address = os.environ.get(SCHEDULER_VARIABLE)
    return _lasting_client(address) if address else None


def connect(address: str) -> Any:
    """Return a new client of a Dask scheduler, or raise ConnectionError within seconds."""
    try:
        # Dask is slow to give up, and a client with a malformed address fails again as it closes.
        url = urlsplit(address if "://" in address else f"tcp://{address}")
        if url.scheme not in ("tcp", "tls", "ws", "wss") or not (url.hostname and url.port):
            raise ValueError("an address looks like tcp://127.0.0.1:8786")
        socket.create_connection((url.hostname, url.port), _PATIENCE).close()
        from distributed import Client

        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}: {str(error).rstrip('.')}. Start one with "
            "`dask scheduler`, and pass the address that it prints."
        ) from None


_lasting_client = cache(connect)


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
