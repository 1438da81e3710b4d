"""From a prepared problem and its right-hand sides to results and their warnings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from krylovreg.automatic import bounded
from krylovreg.automatic.answer import Answer
from krylovreg.automatic.comparison import Engine
from krylovreg.automatic.decision import decide, decide_exact, decide_given
from krylovreg.automatic.factored import Factored
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.quadrature import Quadrature, TooSlow
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, normalize


class Column(NamedTuple):
    """One right-hand side, weighted and of norm 1, with its former norm and what is known of it."""

    b: Array
    size: float
    noise_norm: float | None
    radius: float

    @classmethod
    def of(cls, problem: Problem, b: Array, noise_norm: float | None, radius: float) -> "Column":
        wide = np.result_type(problem.A.dtype, float) if problem.is_factored else problem.A.dtype
        b = np.array(problem.weighting.data(b.ravel()), wide)
        return cls(b, normalize(b) or 1.0, noise_norm, radius)

    @property
    def noise(self) -> float | None:
        """The given norm of the noise over ‖b‖."""
        return None if self.noise_norm is None else self.noise_norm / self.size


class Solved(NamedTuple):
    """An answer, and the place among the engine's columns that it is for."""

    answer: Answer
    engine: Engine
    j: int


def solve_columns(
    problem: Problem, columns: list[Column], progress: Progress, factor: bool = False
) -> list[Solved]:
    """Solve for columns whose noise norms are all unknown, all 0 or all positive.

    Without an SVD there is one column. `factor` asks for an SVD wherever there is room for it.
    """
    B = np.column_stack([c.b for c in columns]) if len(columns) > 1 else columns[0].b[:, None]
    noise = None if columns[0].noise is None else np.array([c.noise for c in columns])
    engine: Engine
    factor |= problem.bounds is not None and problem.A.shape[1] <= bounded.LARGEST
    if problem.is_factored or (factor and problem.is_factorable):
        engine = Factored(problem.factorization, B)
    else:
        # Each column has its own A, which counts its products and learns ‖A‖ as it goes.
        impatient = problem.is_factorable
        engine = Quadrature(replace(problem.A), problem.F, B, problem.max_iter, impatient, progress)
    try:
        if noise is None:
            found = decide(problem, engine, None)
        else:
            found = (
                decide_given(problem, engine, noise)
                if noise.any()
                else decide_exact(problem, engine)
            )
    except TooSlow:
        return solve_columns(problem, columns, progress, factor=True)
    solved = []
    for j, (column, answer) in enumerate(zip(columns, found, strict=True)):
        if answer is None:
            solved += solve_columns(problem, [column], progress, factor)
            continue
        if problem.bounds is not None:
            answer = bounded.within(problem, engine, answer, j, column.size, column.noise)
        solved.append(Solved(answer, engine, j))
    return solved
