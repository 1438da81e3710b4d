"""The model of `solve` within bounds.

The first term of the evidence is the minimum of ‖N⁻¹(Ax − b)‖² + λ²‖W⁺x‖², at p = 2. Here that
minimum is taken within the bounds, and the minimizers are averaged by the weights that follow.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt, Table
from krylovreg.automatic.constraints.box import Box
from krylovreg.automatic.constraints.large import sharpened
from krylovreg.automatic.constraints.logarithm import logarithmic
from krylovreg.automatic.constraints.paths import Point, mean, minimizer, search
from krylovreg.automatic.engines.base import Engine, Fit
from krylovreg.automatic.engines.svd import Factored, Singular
from krylovreg.automatic.evidence import weigh
from krylovreg.automatic.noise.base import WHITE, Noise
from krylovreg.automatic.plan import ACTIVE_SET
from krylovreg.automatic.priors import modulated
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm


def within(
    problem: Problem, engine: Engine, free: Answer, j: int, box: Box, noise: float | None
) -> Answer:
    """Return the answer for column j within the bounds, given the one without."""
    b = engine.data.B[:, j]

    def misfit(answer: Answer) -> float:
        residual = b - engine.image(answer.x[:, None])[:, 0]
        return norm(
            np.delete(residual, answer.noise.outliers) if answer.noise.outliers else residual
        )

    if not (isinstance(engine, Factored) and problem.A.shape[1] <= ACTIVE_SET):
        if box.holds(free.x):
            return free
        answer = sharpened(problem, engine, free, j, box)
    elif box.holds(free.x) and not _hides_peaks(problem, engine, free, j, box):
        return free
    else:
        answer, open_ = free, False
        if free.lam is None:
            # Where noisy data leave x open, only a prior keeps it from hugging the bounds.
            smooth = bool(free.fit and free.fit.prior.order)
            open_ = smooth and not (free.exact or free.source.determined)
            x = box.minimize(*free.source.stacked(j, least_lambda(free.source)))[0]
            answer = replace(free, x=x, mixture=[], doubts=free.doubts & {Doubt.DROWNED})
            if free.source.determined and len(C := box.equalities()[0]):
                answer.tied = int(np.linalg.matrix_rank(C))
        # Data that seemed exact are not, if no x within the bounds fits them.
        if (
            free.lam
            or open_
            or (free.exact and free.fits and noise != 0 and misfit(answer) > problem.A.eps**0.5)
        ):
            weighed = _weigh(problem, engine, answer, j, box)
            answer = _average(engine, answer, j, box, *weighed) if weighed else answer

    expected = max(misfit(free), noise or math.sqrt(len(b) * (free.variance or 0)))
    unseen = free.followed(j) > 1 / (2 if free.lam else beliefs.TALL)
    if noise is None and unseen:  # x could follow the noise, so its size is not known
        expected = max(expected, beliefs.UNSEEN_NOISE)
    if misfit(answer) > beliefs.CONTRADICTION * max(expected, problem.A.eps**0.5):
        answer.doubts.add(Doubt.CONTRADICTED)
    return answer


def _resolves(plain: Singular) -> bool:
    """Say whether A shows each unknown, so that sharp peaks need no penalty beside the bounds."""
    return plain.determined and plain.norm < beliefs.RESOLVING * float(
        plain.sigma.min(initial=np.inf)
    )


def _hides_peaks(problem: Problem, engine: Factored, free: Answer, j: int, box: Box) -> bool:
    """Say whether x may keep the bounds only because it was smoothed."""
    if free.lam is None or not _resolves(plain := engine.least_squares(problem.plain, WHITE)):
        return False
    return not box.holds(plain.unfiltered(np.array([j]))[:, 0])


def least_lambda(spectrum: Singular) -> float:
    """Return a λ that changes no fit, and only picks the least x where the data leave a choice."""
    if spectrum.determined:
        return 0.0
    sigma = spectrum.sigma if len(spectrum.sigma) else np.ones(1)
    return float(max(1e-6 * sigma[-1], 1e-12 * sigma[0]))


def _admissible(answer: Answer, j: int) -> list[Fit]:
    correlated = answer.noise.correlation > beliefs.MILD_CORRELATION
    fits = [fit for fit in answer.fits if correlated or not fit.noise.correlation]
    return [f for f in fits if np.isfinite(f.cost[j]) and (f.noise.is_white or not answer.exact)]


def plausible(answer: Answer, j: int, box: Box) -> list[tuple[float, Any, float]]:
    """Return the weight, hypothesis and λ of each point that the error bars should allow for."""
    if not answer.mixture:
        return []
    found = search(_admissible(answer, j), j, box, {}, [], beliefs.MINIMIZERS[2], beliefs.REACH[1])
    weights = beliefs.WIDER * weigh(np.array([path.cost[i] for path, i in found]) / 2)[1]
    wider = [(w, path.fit, path.lam[i]) for w, (path, i) in zip(weights, found, strict=True)]
    return [((1 - beliefs.WIDER) * w, fit, lam) for w, fit, lam in answer.mixture] + wider


def _weigh(
    problem: Problem, engine: Factored, free: Answer, j: int, box: Box
) -> tuple[list[Point], Array] | None:
    """Return the points that make up x and their shares, or None if the free answer stands."""
    floors: dict[Noise, float] = {}
    fits = _admissible(free, j)
    noise, given = min(fits, key=lambda fit: fit.cost[j]).noise, fits[0].terms.variance
    fits += engine.weigh(problem.priors_within_bounds, noise, np.array([j]), given)
    even = search(fits, j, box, floors, [], beliefs.MINIMIZERS[0])
    weights, x = mean(even)
    leading, waves = even[int(weights.argmax())][0].fit.noise, problem.waves(True)
    smooth = any(prior.order for prior in problem.priors)

    def extended(found: list[Point], priors: list[Prior], noise: Noise) -> list[Point]:
        own = engine.weigh(priors, noise, np.array([j]), given)
        return search(own, j, box, floors, found, beliefs.MINIMIZERS[1])

    def following(first: Array, priors: Callable[[Array], list[Prior]]) -> list[Prior]:
        """Return the priors that follow the height of a first answer over its nearer bound."""
        sides = (first - box.lower)[problem.penalized], (box.upper - first)[problem.penalized]
        height = sides[int(np.sum(sides[1] < sides[0]) > problem.n / 2)]
        return priors(height) if smooth and np.isfinite(height).all() else []

    def local(order: int) -> Callable[[Array], list[Prior]]:
        return lambda height: [modulated.local(waves, problem.shape, height, order)]

    resolved = _resolves(plain := engine.least_squares(problem.plain, WHITE))
    peaks = partial(modulated.peaks, problem.cosines, resolved=resolved)
    found = extended(even, following(x, peaks), leading)
    if resolved:
        found = extended(found, following(minimizer(plain, j, 0.0, box)[0], local(0)), WHITE)
    if len(found) > len(even):  # a sharper answer shows the peaks better
        found = extended(found, following(mean(found)[1], peaks), leading)
    shares = mean(found)[0]
    if shares[len(even) :].sum() < 0.5:
        if box.holds(free.x) and not free.bounded:
            return None
        # Either kind of smooth x fits, and only hindsight prefers one. So the first keeps half.
        found = extended(even, following(x, local(beliefs.LOCAL_ORDER)), leading)
        shares = (mean(found)[0] + np.pad(weights, (0, len(found) - len(even)))) / 2
    fit = found[int(shares.argmax())][0].fit
    if smooth and problem.axes == 1 and (problem.on_grid or fit.freedom[j] >= beliefs.LOG_FREEDOM):
        found = extended(found, logarithmic(problem, fit, j, mean(found)[1], box.lower), fit.noise)
        added = beliefs.LOG_SHARE * mean(found)[0][len(shares) :]
        shares = np.append(shares * (1 - added.sum()), added)
    return found, shares


def _average(
    engine: Factored, free: Answer, j: int, box: Box, found: list[Point], shares: Array
) -> Answer:
    X = np.array([path.solved[i] for path, i in found])
    path, i = found[int(shares.argmax())]
    fit, given = path.fit, path.fit.terms.variance
    mixture = [(w, p.fit, p.lam[i]) for w, (p, i) in zip(shares, found, strict=True)]
    alike = shares * [p.fit.noise == fit.noise for p, _ in found]
    misfit = np.average([p.misfit[i] for p, i in found], weights=alike)
    kept = {Doubt.DROWNED, Doubt.OVERRULED, Doubt.NO_SIGNAL, Doubt.UNEXPLAINED, Doubt.IDLE_GUESS}
    kept -= {Doubt.IDLE_GUESS} if any(p.fit.prior.guess is not None for p, _ in found) else set()
    return replace(
        free,
        x=box.clip(shares @ X),
        source=fit,
        noise=fit.noise,
        lam=float(path.lam[i]),
        variance=float(misfit / fit.m if given is None else given[j]),
        exact=False,
        table=_table(mixture, np.linalg.norm(engine.data.B[:, [j]] - engine.image(X.T), axis=0)),
        mixture=mixture,
        doubts=free.doubts & kept,
        rival=None,
    )


def _table(mixture: Sequence[tuple[float, Fit, float]], residual_norms: Array) -> Table:
    """Gather the points of each hypothesis in one row, with the λ of the likeliest."""
    rows: dict[Fit, list[float]] = {}
    for i in sorted(range(len(mixture)), key=lambda i: -mixture[i][0]):
        weight, fit, lam = mixture[i]
        rows.setdefault(fit, [1e-300, lam, residual_norms[i]])[0] += weight
    weights, lam, norms = np.array(list(rows.values())).T[..., None]
    return Table([(f.prior.words, f.noise.words) for f in rows], -2 * np.log(weights), lam, norms)
