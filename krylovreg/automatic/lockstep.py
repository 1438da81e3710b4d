"""Run solvers side by side, so that their products with A become products with a block.

A product with one vector spends its time reading A; a block reads A once for all its vectors.
Each solver runs unchanged in a thread that pauses at every product. The threads are coroutines:
only one runs at a time, in a fixed order, so the blocks and their rounding errors never vary.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

import numpy as np

from krylovreg.core.adapter import Operator
from krylovreg.core.vectors import Array

#: Multiplies each of the vectors by A, or by Aᴴ if the flag is set.
BlockProduct = Callable[[list[Array], bool], Sequence[Array] | Array]

_NARROW = 4  # for fewer vectors, BLAS takes longer to repack A than to multiply them one by one


def dense_product(A: Operator) -> BlockProduct:
    """Return the block product of an operator that holds a dense matrix."""
    M = A.matrix

    def product(vectors: list[Array], adjoint: bool) -> Sequence[Array] | Array:
        if len(vectors) < _NARROW:
            return [(A.adjoint if adjoint else A.forward)(vector) for vector in vectors]
        rows, factor = np.array(vectors), M if adjoint else M.T
        if M.dtype.kind == "c":
            return (rows.conj() @ M).conj() if adjoint else rows @ factor
        if rows.dtype.kind == "c":  # NumPy would make a complex copy of A
            real, imaginary = np.split(np.vstack([rows.real, rows.imag]) @ factor, 2)
            return real + 1j * imaginary
        return rows @ factor

    return product


def run_together(
    A: Operator, product: BlockProduct, solvers: Sequence[Callable[[Operator], Any]]
) -> Iterator[tuple[int, Any]]:
    """Call each solver on a copy of A, and yield its position and value as it finishes."""
    runners = [_Runner(A, solver) for solver in solvers]
    answers: dict[int, Array | None] = dict.fromkeys(range(len(runners)))
    waiting: dict[int, _Request] = {}
    try:
        while answers:
            for i, answer in answers.items():
                message = runners[i].resume(answer)
                if isinstance(message, _Request):
                    waiting[i] = message
                else:
                    yield i, message
            # Solvers alternate between A and Aᴴ, so a minority that waits a turn falls into step.
            adjoint = 2 * sum(request.adjoint for request in waiting.values()) > len(waiting)
            served = [i for i in sorted(waiting) if waiting[i].adjoint == adjoint]
            images = product([waiting.pop(i).vector for i in served], adjoint) if served else []
            answers = {i: image.copy() for i, image in zip(served, images, strict=True)}
    finally:
        for runner in runners:
            runner.abandon()


class _Request(NamedTuple):
    vector: Array
    adjoint: bool


class _Abandoned(BaseException):
    """Unwinds a solver after another has failed, or after Ctrl-C."""


class _Runner:
    """One solver, paused at a product."""

    def __init__(self, A: Operator, solver: Callable[[Operator], Any]) -> None:
        self._answers: SimpleQueue[Array | None] = SimpleQueue()
        self._messages: SimpleQueue[Any] = SimpleQueue()
        own = Operator(
            A.shape,
            A.dtype,
            lambda v: self._ask(_Request(v, False)),
            lambda u: self._ask(_Request(u, True)),
            frobenius=A.frobenius,
            spectral=A.spectral,
            products=A.products,
        )
        self._thread = Thread(target=copy_context().run, args=(self._run, solver, own), daemon=True)

    def resume(self, answer: Array | None) -> Any:
        """Start, or go on with this product. Return the next request, or the solver's value."""
        if answer is None:
            self._thread.start()
        else:
            self._answers.put(answer)
        message = self._messages.get()
        if isinstance(message, BaseException):
            raise message
        return message

    def abandon(self) -> None:
        """End the thread at its next product."""
        self._answers.put(None)
        if self._thread.is_alive():
            self._thread.join()

    def _run(self, solver: Callable[[Operator], Any], A: Operator) -> None:
        try:
            self._messages.put(solver(A))
        except _Abandoned:
            pass
        except BaseException as error:
            self._messages.put(error)

    def _ask(self, request: _Request) -> Array:
        self._messages.put(request)
        answer = self._answers.get()
        if answer is None:
            raise _Abandoned
        return answer
