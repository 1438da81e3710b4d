"""From a problem and its right-hand sides to reports, by the route that the options need."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from krylovreg.automatic import l1
from krylovreg.automatic.noise import counts
from krylovreg.automatic.pipeline import Column, Solved, solve_columns
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.report import Report, report
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array


class Given(NamedTuple):
    """One b as the caller passed it, and what they know of it."""

    b: Array
    noise_norm: float | None
    radius: float


def shares_work(problem: Problem) -> bool:
    """Say whether columns are weighed together, as arrays."""
    if problem.is_l1 or problem.request.counts or not problem.plan.svd:
        return False
    return problem.priors[0].quadrature or not problem.penalty


def tasks(
    problem: Problem, given: list[Given], bar: Progress, keep: bool
) -> list[Callable[[], Report]]:
    """Return a function for each b that finishes its work. What they share is done here.

    With `keep`, a result keeps its answer, so that its error bars need no second solve.
    """
    if problem.request.counts:
        return [partial(_of_counts, problem, one, bar, keep) for one in given]
    columns, solved = [Column.of(problem, *one) for one in given], dict[int, Solved]()
    if shares_work(problem):
        kinds = [c.noise_norm and 1 for c in columns]  # unknown, 0 or positive
        for kind in set(kinds):
            group = [j for j, own in enumerate(kinds) if own == kind]
            found = solve_columns(problem, [columns[j] for j in group], bar)
            solved |= zip(group, found, strict=True)
    return [partial(_finish, problem, c, solved.get(j), bar, keep) for j, c in enumerate(columns)]


def _finish(
    problem: Problem, column: Column, solved: Solved | None, bar: Progress, keep: bool
) -> Report:
    if problem.is_l1:
        return l1.minimize(problem, column)
    solved = solved or solve_columns(problem, [column], bar)[0]
    found = report(problem, column, solved)
    found.result._evidence.solved = solved if keep else None
    return found


def _of_counts(problem: Problem, given: Given, bar: Progress, keep: bool) -> Report:
    """Solve in rounds, each with the variances that the one before predicts."""
    mask, products = problem.request.weights, 0
    mean = np.full(given.b.shape, np.average(given.b, weights=mask))  # b itself would favour zeros
    for _ in range(counts.ROUNDS):
        own = problem.weighted(counts.weights(mean, given.b, mask))
        column = Column.of(own, *given)
        if own.is_l1:
            found = l1.minimize(own, column)
        else:
            (solved,) = solve_columns(own, [column], bar)
            _restore_total(own, column, solved)
            found = _finish(own, column, solved, bar, keep)
        mean = problem.system.A.forward(found.result.x.ravel()).reshape(given.b.shape)
        products += found.result.products + 1
    if not keep:
        own.forget()
    return found._replace(result=replace(found.result, products=products))


def _restore_total(problem: Problem, column: Column, solved: Solved) -> None:
    """Give x its likeliest size, at which Ax has as many counts as b. Any penalty loses a few.

    If it loses most of them, the shape of x says little, and they are spread evenly instead.
    """
    answer, engine, _ = solved
    x, flat = answer.x, problem.embed(np.ones(problem.n))
    images = engine.image(x[:, None])[:, 0], problem.probes.constant, column.b
    fitted, even, total = (problem.weighting.undo(image).sum() for image in images)
    if fitted <= 0 or total <= 0:
        return
    spread = max(1 - fitted / total, 0) ** 2 if even > 0 else 0  # the share of the counts
    x = total * ((1 - spread) * x / fitted + spread * flat / (even or 1))
    box = problem.box(column.size)
    if answer.lam and column.radius == math.inf and (box is None or box.holds(x)):
        answer.x = x
