"""Send each right-hand side down the route that its prior needs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from krylovreg.automatic.pipeline import Column, Solved, solve_columns
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.report import Report, borrowed, report, within_radius
from krylovreg.core.progress import Progress
from krylovreg.rules import Discrepancy
from krylovreg.solvers import hybrid


def tasks(problem: Problem, columns: list[Column], bar: Progress) -> list[Callable[[], Report]]:
    """Return a function for each column that finishes its work. What they share is done here."""
    for column in columns:
        problem.check_radius(column.radius)
    solved: dict[int, Solved] = {}
    if problem.is_factored and not problem.is_costly:
        kinds = [c.noise_norm and 1 for c in columns]  # unknown, 0 or positive
        for kind in set(kinds):
            group = [j for j, own in enumerate(kinds) if own == kind]
            found = solve_columns(problem, [columns[j] for j in group], bar)
            solved |= zip(group, found, strict=True)
    return [partial(_finish, problem, c, solved.get(j), bar) for j, c in enumerate(columns)]


def _finish(problem: Problem, column: Column, solved: Solved | None, bar: Progress) -> Report:
    if problem.kind in ("edges", "sparse"):
        raise ValueError(f"prior={problem.kind!r} is not available.")
    solved = solved or solve_columns(problem, [column], bar)[0]
    if problem.is_opaque:
        return within_radius(
            problem, column, _by_hybrid(problem, column, report(problem, column, solved))
        )
    return within_radius(problem, column, report(problem, column, solved))


def _by_hybrid(problem: Problem, column: Column, plain: Report) -> Report:
    """Apply an L that cannot be inverted, at the noise level that was found without it."""
    assert problem.penalty is not None
    found = plain.result
    if not found.converged:
        return plain
    noise = found.noise_norm if found.lam else column.noise_norm
    A, b = problem.in_callers_scale(column.b, column.size, found.products)
    rule = Discrepancy(noise or 0.0)
    result = hybrid(A, b, L=replace(problem.penalty.L), parameter=rule, max_iter=problem.max_iter)
    why = "L is an operator that cannot be inverted. Pass it as a sparse matrix"
    return Report(borrowed(problem, column, result, found, "‖Lx‖ is small", why), plain.doubt)
