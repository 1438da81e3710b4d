"""Put an answer in the caller's units and words."""

import math
from typing import NamedTuple

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.advice import warning
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.evidence import Counts
from krylovreg.automatic.noise.base import WHITE
from krylovreg.automatic.pipeline import Column, Solved
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.record import Record
from krylovreg.automatic.verify import noise_found, verify
from krylovreg.core.vectors import Array, norm
from krylovreg.rules.reason import Reason
from krylovreg.solvers.result import History, Result


class Report(NamedTuple):
    """A result, and the warning that goes with it."""

    result: Result
    doubt: str | None = None


def report(problem: Problem, column: Column, solved: Solved) -> Report:
    answer, engine, j = solved
    size, unit = column.size, problem.unit
    residual = column.b - engine.image(answer.x[:, None])[:, 0]
    x = problem.in_callers_units(answer.x, size)
    noise = column.noise_norm
    if noise is None or answer.overruled:
        noise = noise_found(answer, residual) * size
    verify(answer, residual, noise / size, problem.A.eps)

    path = answer.source.path(j)[-max(problem.plan.steps, 1) :] * (size, size / unit)
    length = problem.penalty.L.forward(x[problem.penalized]) if problem.penalty else x
    path[-1:] = norm(residual) * size, norm(length)
    steps, lam = len(path), answer.lam and float(answer.lam * unit)
    reason, record = _reason(answer, column, x), _record(problem, column, solved, residual)
    history = {"residual_norm": path[:, 0], "solution_norm": path[:, 1]}
    result = Result(
        x=x.reshape(problem.x_shape),
        iterations=steps,
        steps=steps,
        products=engine.products + answer.products,
        reason=reason,
        converged=reason is not Reason.MAX_ITER,
        history=History(history | {"lam": np.full(steps, lam or 0.0)}),
        lam=lam,
        noise_norm=noise,
        model=_model(problem, column, solved, *record.summary or ()),
        outliers=problem.weighting.positions(answer.noise.outliers),
        _evidence=record,
    )
    return Report(result, warning(problem, column, answer, result) if answer.doubts else None)


def _record(problem: Problem, column: Column, solved: Solved, residual: Array) -> Record:
    (answer, _, j), unit = solved, problem.unit
    record = Record.of(problem, column, residual)
    record.outliers, record.summary = answer.noise.outliers, _summary(problem, answer)
    if answer.table and not (answer.exact and column.noise == 0):
        table = answer.table
        if (words := _stated_noise(problem)) != WHITE.words:
            table = table._replace(
                words=[(p, n.replace(WHITE.words, words)) for p, n in table.words]
            )
        record.table = table, 0 if answer.mixture else j, unit
    if (
        answer.lam
        and answer.fit
        and (
            picard := answer.source.picard(j)
            if answer.source in answer.fits or answer.mixture
            else None
        )
    ):
        counts = Counts(picard.counts.sigma * unit, picard.counts.weight)
        record.picard = picard._replace(
            sigma=picard.sigma * unit, counts=counts, lam=answer.lam * unit
        )
    if answer.cost is not None and answer.fit and answer.fit.is_comparable:
        # From the density of the weighted b of norm 1 to that of the caller's b.
        parts, m = 1 + np.iscomplexobj(residual), answer.fit.m + len(answer.fit.noise.outliers)
        jacobian = problem.weighting.log_det - m * math.log(column.size)
        jacobian -= (len(residual) - m) * math.log(unit)
        record.log_evidence = (
            parts * (jacobian - m / 2 * math.log(2 * math.pi / parts)) - answer.cost / 2
        )
    if problem.bounds is not None:
        lower, upper = (side * unit / column.size for side in problem.bounds)
        record.active = int(np.count_nonzero((answer.x <= lower) | (answer.x >= upper)))
    if answer.rival:
        words = f"{answer.rival.prior.words}, and {answer.rival.noise.words}"
        x = (
            answer.rival.solutions(np.array([j]))[:, 0]
            if answer.rival_x is None
            else answer.rival_x
        )
        record.rival = words, x * column.size / unit
    if answer.on_sphere:
        record.no_bars = "x was held to the radius. Leave radius out"
    return record


def _reason(answer: Answer, column: Column, x: Array) -> Reason:
    if Doubt.CUT_SHORT in answer.doubts or not answer.source.converged:
        return Reason.MAX_ITER
    if Doubt.DROWNED in answer.doubts:
        return Reason.DISCREPANCY
    if not x.any() and not answer.bounded:
        return Reason.ORTHOGONAL_DATA if column.b.any() else Reason.ZERO_DATA
    return Reason.LEAST_SQUARES if answer.lam is None else Reason.LIKELIHOOD


def _stated_noise(problem: Problem) -> str:
    """Say what noise is white after the caller's own statement."""
    if problem.request.counts:
        return "the noise is that of counts"
    return WHITE.words if problem.request.covariance is None else "the noise is as in covariance"


def _summary(problem: Problem, answer: Answer) -> tuple[str, str]:
    noise = answer.noise.words.replace(WHITE.words, _stated_noise(problem))
    if answer.source is answer.fit or answer.source in answer.fits or answer.mixture:
        return answer.prior.words, noise
    fills = answer.source.filling.informative and not answer.source.determined
    prior = (
        f"where the data leave it open, {answer.source.filling.words}"
        if fills
        else "x needs no prior"
    )
    if answer.exact:
        return prior, "b was taken as exact"
    return prior, "any noise was taken as white" if noise == "the noise is white" else noise


def _model(problem: Problem, column: Column, solved: Solved, prior: str, noise: str) -> str:
    answer, _, j = solved
    start = (
        "Most likely " + prior if answer.variance is not None else prior.replace("where", "Where")
    )
    held = "bounds" if problem.constraints is None else "constraints"
    notes = [f"The {held} bind."] * answer.bounded + ["The radius binds."] * answer.on_sphere
    if answer.projection and answer.lam:
        notes.append("For so many unknowns, the priors were weighed without them.")
    if problem.penalty and problem.grid:
        notes.append("L was used as it is, whatever the spacing of the grid.")
    if answer.is_unguided and answer.lam and not answer.mixture:
        notes.append("The data are explained better without the guess.")
    if column.noise is None and not (answer.exact or problem.request.counts or answer.on_sphere):
        if (followed := answer.followed(j)) > beliefs.HIDES_NOISE:
            notes.append("x can follow nearly every value, so the size of the noise is not known.")
        elif answer.lam and answer.source.m * (1 - followed) < beliefs.FEW_LEFT:
            notes.append("Few values are left to show the noise, so its size is not well known.")
    if answer.is_cut:
        notes.append(
            "The residual is not white, but other noise was not weighed: it could change x little."
        )
    if answer.fit and not answer.fit.is_comparable:
        notes.append("At this size, only Tikhonov's filter was weighed.")
    return " ".join([f"{start}, and {noise}.", *notes])
