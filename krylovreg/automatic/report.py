"""Put an answer in the caller's units and words, and say when to doubt it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from krylovreg.automatic.advice import warning
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.pipeline import Column, Solved
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.quadrature import is_stored
from krylovreg.automatic.record import Record
from krylovreg.core.vectors import Array, norm
from krylovreg.rules.reason import Reason
from krylovreg.solvers import norm_constrained
from krylovreg.solvers.result import History, Result


class Report(NamedTuple):
    """A result, and the warning that goes with it."""

    result: Result
    doubt: str | None = None


def report(problem: Problem, column: Column, solved: Solved) -> Report:
    answer, engine, j = solved
    spectrum, size = answer.spectrum, column.size
    residual = column.b - engine.image(answer.x[:, None])[:, 0]
    x = problem.in_callers_units(answer.x, size)
    found = _noise_found(answer, residual) * size

    path = spectrum.path(j) * (size, size / problem.unit)
    path[-1:] = norm(residual) * size, problem.penalty_norm(x)
    steps, lam = len(path), answer.lam and answer.lam * problem.unit
    reason, overruled = _reason(answer, column, x), Doubt.OVERRULED in answer.doubts
    result = Result(
        x=x.reshape(problem.x_shape),
        iterations=steps,
        steps=steps,
        products=engine.products + answer.products,
        reason=reason,
        converged=reason is not Reason.MAX_ITER,
        history=History(
            {"residual_norm": path[:, 0], "solution_norm": path[:, 1], "lam": [lam or 0.0] * steps}
        ),
        lam=lam,
        noise_norm=found if column.noise_norm is None or overruled else column.noise_norm,
        model=_words(answer),
        outliers=problem.weighting.positions(answer.noise.outliers),
        _evidence=Record.of(problem, column, solved, residual),
    )
    return Report(result, warning(problem, column, answer, result))


def within_radius(problem: Problem, column: Column, unbounded: Report) -> Report:
    result, radius = unbounded.result, column.radius
    if radius == math.inf or (length := norm(result.x.ravel())) <= radius:
        return unbounded
    if length <= 1.02 * radius and result.reason is not Reason.LEAST_SQUARES:
        # The true x is inside the ball, so moving onto the ball can only bring x closer to it.
        x = result.x * (radius / length * (1 - 4 * problem.A.eps))
        return unbounded._replace(result=replace(result, x=x))
    A, b = problem.in_callers_scale(column.b, column.size, result.products)
    bound = norm_constrained(A, b, radius, max_iter=problem.max_iter, store_basis=is_stored(A))
    why = "x was held to the radius. Leave radius out"
    return Report(
        borrowed(problem, column, bound, result, "x is the best fit within the radius", why)
    )


def borrowed(
    problem: Problem, column: Column, other: Result, own: Result, words: str, why: str
) -> Result:
    """Return another solver's result as that of `solve`, and why it has no error bars."""
    residual = column.b - problem.A.forward(other.x) * (problem.unit / column.size)
    return replace(
        other,
        x=other.x.reshape(problem.x_shape),
        noise_norm=own.noise_norm,
        model=f"As asked, {words}, and any noise was taken as white.",
        _evidence=Record.bare(problem, column, residual, why),
    )


def _noise_found(answer: Answer, residual: Array) -> float:
    """Return the norm of the noise over ‖b‖, as the data show it."""
    if answer.variance is not None:
        return math.sqrt(len(residual) * answer.variance)
    # The least-squares residual holds only the parts of the noise that x could not fit.
    left, outliers = answer.spectrum.m - answer.spectrum.dimension, answer.noise.outliers
    size = norm(np.delete(residual, outliers) if outliers else residual)
    return size * math.sqrt(len(residual) / left) if left > 0 else size


def _reason(answer: Answer, column: Column, x: Array) -> Reason:
    if Doubt.CUT_SHORT in answer.doubts or not answer.spectrum.converged:
        return Reason.MAX_ITER
    if Doubt.DROWNED in answer.doubts:
        return Reason.DISCREPANCY
    if not x.any() and not answer.bounded:
        return Reason.ORTHOGONAL_DATA if column.b.any() else Reason.ZERO_DATA
    return Reason.LEAST_SQUARES if answer.lam is None else Reason.LIKELIHOOD


def _words(answer: Answer) -> str:
    prior, bounds = answer.spectrum.prior, " The bounds bind." * answer.bounded
    if answer.lam is not None:
        return f"Most likely {prior.words}, and {answer.noise.words}.{bounds}"
    told = prior.kind in ("smooth", "L") and answer.spectrum.dimension < prior.size - prior.order
    of_x = f"Where the data leave it open, {prior.words}" if told else "x needs no prior"
    if answer.exact:
        return f"{of_x}, and b was taken as exact.{bounds}"
    noise = "any noise was taken as white" if answer.noise.is_white else answer.noise.words
    return f"{of_x}, and {noise}.{bounds}"
