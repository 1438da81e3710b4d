"""The steps of `solve` in order: choose an engine, decide, and meet the constraints."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from krylovreg.automatic import verify
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.constraints import small
from krylovreg.automatic.constraints.ball import within_radius
from krylovreg.automatic.decide import decide
from krylovreg.automatic.engines import low_rank
from krylovreg.automatic.engines.base import Engine
from krylovreg.automatic.engines.iterative import Iterative
from krylovreg.automatic.engines.svd import Factored, Factorization
from krylovreg.automatic.evidence import Data
from krylovreg.automatic.plan import LOW_RANK
from krylovreg.automatic.problem import Problem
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
        if radius < math.inf and (problem.bounds or problem.constraints or problem.is_l1):
            other = "constraints" if problem.constraints else "bounds"
            other = f"prior={problem.kind!r}" if problem.is_l1 else other
            raise ValueError(f"radius cannot go with {other}. Leave one of them out.")
        b = np.array(problem.weighting.data(b.ravel()), problem.wide)
        return cls(b, normalize(b) or 1.0, noise_norm, radius)

    @property
    def noise(self) -> float | None:
        """The given norm of the noise over ‖b‖."""
        return None if self.noise_norm is None else self.noise_norm / self.size

    def least_variance(self, problem: Problem) -> float:
        """Counts scatter at least as much as Poisson says, and more if A is not exact."""
        return self.size**-2 if problem.request.counts else 0.0


class Solved(NamedTuple):
    """An answer, and the place among the engine's columns that it is for."""

    answer: Answer
    engine: Engine
    j: int


def solve_columns(problem: Problem, columns: list[Column], bar: Progress) -> list[Solved]:
    """Solve for columns whose noise norms are all unknown, all 0 or all positive.

    Unless the plan starts with an SVD, there is one column.
    """
    B = np.column_stack([c.b for c in columns]) if len(columns) > 1 else columns[0].b[:, None]
    noise = None if columns[0].noise is None else np.array([c.noise for c in columns])
    data = problem.data(B)._replace(least_variance=columns[0].least_variance(problem))
    for engine in _engines(problem, data, columns[0].noise == 0, bar):
        found = decide(problem, engine, noise)
        if not isinstance(engine, Iterative):
            break
        engine.release()
        if _is_settled(found[0]):
            break
    solved = []
    for j, (column, answer) in enumerate(zip(columns, found, strict=True)):
        if answer is None:
            solved += solve_columns(problem, [column], bar)
            continue
        constrain = partial(_constrained, problem, engine, j, column)
        answer = constrain(free := answer)
        if answer.lam and answer.noise.is_guessed and (column.noise is None or free.overruled):
            answer = verify.against_white_noise(engine, answer, j, constrain)
        if verify.has_loose_baseline(problem, answer, column.size):
            answer.doubts.add(Doubt.BASELINE)
        if verify.lacks_a_bound(problem, answer):
            answer.doubts.add(Doubt.NEGATIVE)
        if column.radius < math.inf:
            radius = column.radius * problem.unit / column.size
            answer = within_radius(problem, engine, answer, j, radius)
        solved.append(Solved(answer, engine, j))
    return solved


def _constrained(problem: Problem, engine: Engine, j: int, column: Column, free: Answer) -> Answer:
    box = problem.box(column.size)
    return small.within(problem, engine, free, j, box, column.noise) if box else free


def _engines(problem: Problem, data: Data, exact: bool, bar: Progress) -> Iterator[Engine]:
    """Yield the engines of the plan, as long as the one before has failed."""
    plan, cache = problem.plan, problem.cache
    spectral = problem.priors[0].quadrature or not problem.penalty  # whether W can be applied
    if not (plan.svd and spectral):
        if plan.ranks and spectral and not exact and "rank" not in cache:
            cache["rank"] = low_rank.effective_rank(problem)
        products = problem.A.products + low_rank.PROBES * ("rank" in cache)
        for rank in plan.ranks if "rank" in cache and not exact else ():
            if rank < 12 * cache["rank"] or cache["rank"] > LOW_RANK:
                continue
            if rank not in cache:
                cache[rank] = low_rank.randomized(problem, rank)
            engine = Factored(cache[rank], data, products)
            enough, hopeful = low_rank.leaves_only_noise(engine, rank)
            if enough:
                yield engine
            products = engine.products
            if not hopeful:
                break
        yield (iterative := Iterative(problem, data, products, bar))
    if spectral and (plan.svd or plan.slow_svd):
        if "svd" not in cache:
            cache["svd"] = Factorization(problem, problem.dense, min(problem.A.shape))
        yield Factored(cache["svd"], data, problem.A.products if plan.svd else iterative.products)


def _is_settled(answer: Answer | None) -> bool:
    """Say whether iterations have settled all that an SVD would."""
    assert answer is not None
    if answer.lam is None:
        return bool(answer.source.well_conditioned and answer.source.determined)
    return answer.is_settled and Doubt.NO_SIGNAL not in answer.doubts
