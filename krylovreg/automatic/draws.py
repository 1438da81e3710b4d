"""Seeded draws of the error of x, in the units of the problem."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from krylovreg.automatic import bounded
from krylovreg.automatic.bounded_large import Damped
from krylovreg.automatic.box import Stack
from krylovreg.automatic.evidence import Fit, Spectrum, weigh
from krylovreg.automatic.factored import Singular
from krylovreg.automatic.pipeline import Column, Solved
from krylovreg.automatic.problem import Problem
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm

# How many draws are made if each costs a product, an active-set solve, or an iterative solve.
CHEAP, BOUNDED, COSTLY = 4000, 200, 24
T = TypeVar("T")


def noise_variance(solved: Solved, column: Column) -> tuple[float | None, float]:
    """Return s², or None if nothing tells it, and the degrees of freedom of that estimate."""
    answer, engine, j = solved
    spectrum, rows = answer.spectrum, len(column.b)
    if answer.variance is not None:
        return answer.variance, math.inf
    if column.noise is not None and not answer.noise.outliers:
        return column.noise**2 / rows, math.inf
    if (left := spectrum.m - spectrum.dimension) > 0:
        residual = spectrum.noise.whiten(engine.B - engine.image(answer.x[:, None]))
        return norm(residual.ravel()) ** 2 / left, left
    if not answer.fits:
        return None, math.inf
    # b was taken as exact, or nearly. The noise counts as far as it is still likely.
    costs = np.array([[fit.cost[j], fit.exact_cost[j]] for fit in answer.fits])
    return float(weigh(costs.ravel())[1][::2] @ [fit.variance[j] for fit in answer.fits]), math.inf


def errors(
    problem: Problem, column: Column, solved: Solved, variance: float, rng: Generator, bar: Progress
) -> Array:
    """Return draws of x_true − x, in columns."""
    answer, engine, j = solved
    s, spectrum = math.sqrt(variance), answer.spectrum
    if answer.bounded:
        box = problem.box(column.size)
        if not bounded.is_small(problem, engine):
            damped = Damped(problem, engine.B[:, j], spectrum.prior, answer.noise, box)
            draws = [damped.draw(answer, s, rng) for _ in bar.range(COSTLY)]
            return np.column_stack(draws) - answer.x[:, None]
        assert isinstance(spectrum, Singular)
        mixture = answer.mixture or [(1.0, spectrum, bounded.least_lambda(spectrum))]
        draws = []
        for (_, own, lam), count in _shares([w for w, *_ in mixture], mixture, BOUNDED):
            M, c = Stack(own, j).at(lam)
            spread = np.full(len(c), s)
            if answer.lam is None and lam:  # what the data leave open is about as large as the rest
                spread[-len(spectrum.prior.penalty) :] = lam * _typical(spectrum, j)
            for _ in bar.range(count):
                draws.append(box.minimize(M, c + spread * rng.standard_normal(len(c)))[0])
        return np.column_stack(draws) - answer.x[:, None]

    count = max(min(CHEAP, 20_000_000 // len(answer.x)), COSTLY) if engine.factored else COSTLY
    if answer.lam is None:
        unseen = _typical(spectrum, j) if spectrum.dimension < spectrum.prior.size else 0.0
        return spectrum.errors(np.ones_like, s, unseen, count, rng, bar)
    parts = []
    for fit, share in _shares(
        weigh(np.array([f.cost[j] for f in answer.fits]))[1], answer.fits, count
    ):
        parts += _of_fit(fit, j, share, rng, bar, answer.x)
    return np.hstack(parts)


def _of_fit(fit: Fit, j: int, count: int, rng: Generator, bar: Progress, x: Array) -> list[Array]:
    """Draw from one hypothesis, whose λ and p are uncertain too."""
    spectrum, grid, column = fit.spectrum, fit.spectrum.grid, np.array([j])
    (weights, variances), parts = fit.points(j), []
    for point, share in _shares(weights, range(len(weights)), count):
        at, s = np.array([point]), math.sqrt(variances[point])

        def kept(sigma: Array, at: Array = at) -> Array:
            snr = grid.snr(sigma, at)[0]
            return snr / (1 + snr)

        sigma, weight = spectrum.counts
        least = spectrum.sigma[-1:]
        unseen = s**2 * float((grid.snr(least, at)[0] / least**2)[0])
        if grid.p[point] > 2:
            # This prior all but rules out what A hardly sees, which no measurement has shown.
            # So as much error is allowed there again as in the rest.
            unseen = min(unseen, (s / grid.lam[point]) ** 2)
            unseen += s**2 * abs(weight @ (kept(sigma) / sigma**2)) / spectrum.prior.size
        share_of_noise = kept if grid.p[point] == 2 else lambda sigma, f=kept: np.sqrt(f(sigma))
        own = spectrum.errors(share_of_noise, s, math.sqrt(unseen), share, rng, bar)
        if isinstance(spectrum, Singular):
            mean = spectrum.solutions(kept(spectrum.sigma)[:, None], column)
        else:
            mean = fit.solutions(column)
        parts.append(own + (mean - x[:, None]))
    return parts


def _typical(spectrum: Spectrum, j: int) -> float:
    """Return the root mean square of the least-squares z along the directions that A sees."""
    return (
        float(spectrum.path(j)[-1, 1]) / math.sqrt(spectrum.dimension) if len(spectrum.sigma) else 0
    )


def _shares(weights: Any, items: Sequence[T], count: int) -> list[tuple[T, int]]:
    """Deal `count` draws out to the items, in proportion to their weights."""
    counts = np.diff(np.round(count * np.cumsum(weights) / np.sum(weights)), prepend=0)
    return [(items[i], int(counts[i])) for i in np.flatnonzero(counts).tolist()]
