"""Seeded draws of the error of x, in the units of the problem."""

import math

import numpy as np
from numpy.random import Generator

from krylovreg.automatic import plan
from krylovreg.automatic.constraints.small import least_lambda, plausible
from krylovreg.automatic.engines.base import shares
from krylovreg.automatic.evidence import weigh
from krylovreg.automatic.pipeline import Column, Solved
from krylovreg.automatic.problem import Problem
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm


def noise_variance(solved: Solved, column: Column) -> tuple[float | None, float]:
    """Return s², or None if nothing tells it, and the degrees of freedom of that estimate."""
    answer, engine, j = solved
    limit, rows = answer.source, len(column.b)
    if answer.variance is not None:
        return answer.variance, math.inf
    if column.noise is not None and not (answer.noise.outliers or answer.overruled):
        return column.noise**2 / rows, math.inf
    if (left := answer.spare) > 0:
        noise = answer.noise if engine.factored else limit.noise
        residual = noise.whiten(column.b[:, None] - engine.image(answer.x[:, None]))
        return norm(residual.ravel()) ** 2 / left, left
    if not answer.fits or (answer.exact and limit.m >= limit.n and not limit.smoothing):
        return None, math.inf
    # b was taken as exact, or nearly. The noise counts as far as it is still likely.
    costs = np.array([[fit.cost[j], fit.exact_cost[j]] for fit in answer.fits])
    return float(weigh(costs.ravel())[1][::2] @ [fit.variance[j] for fit in answer.fits]), math.inf


def errors(
    problem: Problem, column: Column, solved: Solved, s: float, rng: Generator, bar: Progress
) -> Array:
    """Return draws of x_true − x, in columns."""
    answer, engine, j = solved
    if answer.bounded and not answer.projection:
        return _within_small(problem, column, solved, s, rng, bar) - answer.x[:, None]
    projector, centre = answer.projection or (None, answer.x)
    count = plan.draws(len(centre), cheap=engine.factored and not projector)
    if answer.lam is None:
        E = answer.source.errors(j, s, count, rng, bar)
    else:
        fits = answer.fits if engine.factored or len(answer.fits) > 1 else [answer.source]
        dealt = shares(weigh(np.array([fit.cost[j] for fit in fits]))[1], fits, count)
        parts = [fit.draws(j, share, rng, bar) for fit, share in dealt]
        E = parts[0] if len(parts) == 1 else np.hstack(parts)
        E -= centre[:, None]
    if projector:
        for i in bar.range(count):
            E[:, i] = projector.draw(centre + E[:, i], answer.x + E[:, i]) - answer.x
    return E


def _within_small(
    problem: Problem, column: Column, solved: Solved, s: float, rng: Generator, bar: Progress
) -> Array:
    """Minimize again and again, for new noise and a penalty around a new draw from the prior."""
    (answer, _, j), box, draws = solved, problem.box(column.size), []
    assert box is not None
    count = plan.constrained_draws(len(answer.x))
    if not (points := plausible(answer, j, box)):  # x is a least-squares solution
        spectrum = answer.source
        M, c = spectrum.stacked(j, lam := least_lambda(spectrum))
        spread = np.full(len(c), s)
        if lam:  # what the data leave open is about as large as the rest
            spread[-len(spectrum.prior.penalty) :] = lam * spectrum.typical(j)
        for _ in bar.range(count):
            draws.append(box.minimize(M, c + spread * rng.standard_normal(len(c)))[0])
        return np.column_stack(draws)
    for (_, fit, lam), share in shares([w for w, *_ in points], points, count):
        centre, root = fit.spectrum.tikhonov(j, lam)[0], fit.spectrum.root(lam)
        for _ in bar.range(share):
            free = centre + s * (root @ rng.standard_normal(root.shape[1]))
            if not (found := box.nearest(free, root)):
                M = fit.spectrum.stacked(j, lam)[0]
                found = box.minimize(M, M @ free)
            draws.append(found[0])
    return np.column_stack(draws)
