"""The last step for every answer: check it against the data, by whatever route it came."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.engines.base import Engine
from krylovreg.automatic.noise.correlated import are_correlated
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm


def against_white_noise(
    engine: Engine, answer: Answer, j: int, constrain: Callable[[Answer], Answer]
) -> Answer:
    """Check a kind of noise that we guessed against the answer for white noise.

    No real A is exact, and correlated or growing noise can explain its misfit by absorbing signal.
    The sign of that is a far better fit from a moderate change of x. Noise that is truly correlated
    can be fitted too, but only by an x that is wild. If the noise has swallowed most of b, any x
    that fits it looks wild beside the rest.
    """
    guessed = np.array([fit.noise.is_guessed for fit in answer.fits])
    even = [fit for fit, other in zip(answer.fits, guessed, strict=True) if not other]
    fit = min(even, key=lambda fit: fit.cost[j])
    white = constrain(
        replace(answer.filtered(fit, j), fit=fit, fits=even, mixture=None, projection=None)
    )
    own, theirs = (
        np.delete(engine.data.B[:, j] - engine.image(a.x[:, None])[:, 0], answer.noise.outliers)
        for a in (answer, white)
    )
    change = norm(white.x - answer.x) / (norm(answer.x) or 1)
    worse = norm(own) > beliefs.WORSE * norm(theirs)
    swallowed = beliefs.SWALLOWED * norm(own) > norm(theirs) and norm(own) > beliefs.SWALLOWED
    if norm(white.x) > beliefs.LARGER * norm(answer.x) and not swallowed:
        return answer
    absorbed = norm(own - theirs) > beliefs.ABSORBED * math.sqrt(engine.data.scale[j])
    if swallowed or (worse and absorbed):
        if white.table and not white.mixture and not answer.mixture:
            costs = white.table.costs.copy()
            costs[np.flatnonzero(guessed)] = np.inf
            white.table = white.table._replace(costs=costs)
        elif not white.mixture:
            white.table = None
        return replace(white, doubts=white.doubts - {Doubt.RIVAL, Doubt.UNEXPLAINED}, rival=None)
    unlike = False
    if answer.noise.correlation and not answer.noise.sides:
        whitened = replace(answer.noise, deviations=None, outliers=()).whiten(own[:, None])
        unlike = are_correlated(whitened, beliefs.SLIGHT)[0]
    if (worse or unlike) and change > beliefs.NOTABLE:
        answer.doubts.add(Doubt.GUESSED_NOISE)
        answer.rival, answer.rival_x = white.source, white.x
    return answer


def has_loose_baseline(problem: Problem, answer: Answer, size: float) -> bool:
    """Say whether a free baseline can sink, while x rises off its bound to match."""
    if problem.bounds is None or problem.beside_baseline > beliefs.BASELINE:
        return False
    x = answer.x[problem.penalized]
    lower, upper = (side[problem.penalized] * problem.unit / size for side in problem.bounds)
    room = np.minimum(x - lower, upper - x)
    if answer.prior.order <= 1:
        return bool(np.mean(room <= 0) < beliefs.ON_BOUND)
    near = np.mean(room <= 0.02 * np.ptp(x))
    return bool(problem.beside_baseline < beliefs.SMOOTH_BASELINE and near < beliefs.NEAR_BOUND)


def lacks_a_bound(problem: Problem, answer: Answer) -> bool:
    """Say whether the x behind counts is negative in large parts, and no bound was given."""
    if not problem.request.counts or problem.request.bounds is not None:
        return False
    x, (share, depth) = answer.x[problem.penalized].real, beliefs.NEGATIVE
    return x.sum() > 0 and (norm(x.clip(None, 0)) > share * norm(x) or -x.min() > depth * x.max())


def noise_found(answer: Answer, residual: Array) -> float:
    """Return the norm of the noise over ‖b‖, as the data show it."""
    if answer.variance is not None:
        # Noise that is correlated, or large in few places, can lie far from its expected norm.
        least = _without_outliers(answer, residual) if answer.noise.is_guessed else 0
        return max(math.sqrt(len(residual) * answer.variance), least)
    # The least-squares residual holds only the parts of the noise that x could not fit.
    size, shows = _without_outliers(answer, residual), answer.tied or not answer.bounded
    return size * math.sqrt(len(residual) / answer.spare) if answer.spare > 0 and shows else size


def verify(answer: Answer, residual: Array, noise: float, eps: float) -> None:
    """Doubt an x whose residual is larger than the noise that is reported with it, over ‖b‖.

    A radius that binds is meant to hold x back from the data, and a noise of 0 asks for least
    squares whatever is left. So those two are exempt.
    """
    if answer.on_sphere or not noise:
        return
    margin = beliefs.UNDERSTATED + 3 / math.sqrt(len(residual))
    if _without_outliers(answer, residual) > max(margin * noise, eps**0.5):
        answer.doubts.add(Doubt.MISFIT)


def _without_outliers(answer: Answer, residual: Array) -> float:
    return norm(np.delete(residual, answer.noise.outliers) if answer.noise.outliers else residual)
