"""The decision of `solve`, on one page."""

from dataclasses import replace

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.comparison import Comparison
from krylovreg.automatic.evidence import Engine, Fit, Spectrum
from krylovreg.automatic.noise import WHITE, neighbour_score
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm


def decide(problem: Problem, engine: Engine, variance: Array | None) -> list[Answer | None]:
    """Solve for each column of the engine's B, given s² or not. None asks for a column alone."""
    first = engine.spectrum(problem.priors[0], WHITE, variance)
    assert first is not None
    columns = np.arange(engine.B.shape[1])
    tall = first.m > beliefs.TALL * first.dimension
    if not len(first.sigma) or (first.well_conditioned and not (tall and engine.factored)):
        return [_checked(Answer(x, first), first) for x in first.unfiltered(columns).T]

    # 1. Weigh the hypotheses. Unless the noise shows, any kind but outliers would pass for signal.
    priors = problem.priors[:1] if first.well_conditioned else problem.priors
    if first.dimension < first.prior.size:
        priors = [prior for prior in priors if prior.kind != "level"]
    comparison = Comparison(engine, first, priors, variance)
    white = [comparison.fits[i] for i in comparison.leaders()]
    noise_shows = tall or first.smoothing
    regression = tall and engine.factored and not first.smoothing
    suspicious = (noise_shows or engine.factored) and first.settled and not problem.white_noise
    alone = comparison.try_other_noises(not noise_shows) if suspicious else columns[:0]
    exactness, signal = comparison.exactness(), comparison.signal() | (not problem.judges_signal)
    unexplained = comparison.unexplained() & (suspicious and noise_shows)

    def is_credible(average: Answer, j: int) -> bool:
        """Say whether b is signal over noise. Unless that shows, x must leave white noise."""
        return bool(signal[j]) and (noise_shows or _leaves_white_noise(engine, average, j))

    answers: list[Answer | None] = []
    averages = comparison.answers()
    leaders = [comparison.fits[i] for i in comparison.leaders()]
    for j, answer in enumerate(averages):
        # 2. Least squares is the answer if b may well be exact, if a filter would keep everything
        #    or lose signal, or if b does not obey the Picard condition. Otherwise, the average.
        if first.cut_short:
            answer.doubts.add(Doubt.CUT_SHORT)
        elif exactness[j] >= beliefs.EXACT:
            likeliest = min(comparison.fits, key=lambda fit: fit.exact_cost[j]).spectrum
            filtered, answer = answer, _least_squares(engine, answer, likeliest, j)
            answer.exact, answer.noise = True, answer.spectrum.noise
            risk = (1 - exactness[j]) / exactness[j] * _change(answer.x, filtered.x) ** 2
            rival = noise_shows and _has_smooth_rival(comparison.fits, answer.x, j)
            risky = risk > beliefs.RISK or rival
            if risky and likeliest.prior.kind != "units" and is_credible(filtered, j):
                answer.doubts.add(Doubt.MAYBE_NOISY)
        elif (
            first.well_conditioned
            or _needs_no_filter(leaders[j], j)
            or (tall and white[j].keeps_all(j))
            or (regression and _loses_signal(engine, answer, j))
        ):
            answer = _least_squares(engine, answer, answer.spectrum, j)
        elif variance is None and problem.judges_signal and not is_credible(answer, j):
            unfiltered = _least_squares(engine, answer, first, j)
            limit = beliefs.MODERATE if first.smoothing else _most_growth(first)
            if first.sigma[0] * norm(unfiltered.x) <= limit:
                answer, unfiltered.noise = unfiltered, WHITE
            answer.doubts = set() if answer is unfiltered else {Doubt.NO_SIGNAL}
        if unexplained[j] and answer.lam:
            answer.doubts.add(Doubt.UNEXPLAINED)
        answers.append(None if j in alone else answer)
    return answers


def decide_given(problem: Problem, engine: Engine, noise: Array) -> list[Answer | None]:
    """Decide with given norms of the noise, unless the data plainly show more, or outliers."""
    m = len(engine.B)
    variance = np.clip(noise, 1e-100, 1e100) ** 2 / m
    blind, chosen = decide(problem, engine, None), decide(problem, engine, variance)
    for j, (own, told) in enumerate(zip(blind, chosen, strict=True)):
        if own is None or told is None:
            chosen[j] = None
        elif noise[j] >= 1:
            x = told.spectrum.solutions(np.zeros((len(told.spectrum.sigma), 1)), np.array([j]))
            chosen[j] = replace(told, x=x[:, 0], doubts={Doubt.DROWNED})
        elif own.noise.outliers:
            chosen[j] = own
        elif own.variance and own.variance > variance[j] and Doubt.NO_SIGNAL not in own.doubts:
            excess = own.variance / variance[j]
            if told.cost - own.cost > beliefs.overruling(m):
                chosen[j] = own
                own.doubts |= {Doubt.OVERRULED} if excess > beliefs.UNDERSTATED**2 else set()
    return chosen


def decide_exact(problem: Problem, engine: Engine) -> list[Answer | None]:
    """Solve by least squares. Columns of equal length keep the unknowns that are in small units."""
    first = spectrum = engine.start(problem.priors[0], WHITE)
    for prior in problem.priors if engine.factored else ():
        if prior.kind == "units":
            even = engine.start(prior, WHITE)
            lost = (first.rest > 4 * even.rest + (100 * even.eps) ** 2).any()
            spectrum = even if lost else first
    X = spectrum.unfiltered(np.arange(engine.B.shape[1]))
    return [_checked(Answer(x, spectrum, exact=True), spectrum) for x in X.T]


def _change(x: Array, other: Array) -> float:
    return norm(x - other) / (norm(other) or 1)


def _has_smooth_rival(fits: list[Fit], x: Array, j: int) -> bool:
    """Say whether the roughness of x could be noise on a smooth one, and is much of x."""
    exact, (cost, change) = min(fit.exact_cost[j] for fit in fits), beliefs.SMOOTH_RIVAL
    rivals = [fit for fit in fits if fit.prior.order and fit.cost[j] < exact + cost]
    return any(_change(x, fit.solutions(np.array([j]))[:, 0]) > change for fit in rivals)


def _needs_no_filter(fit: Fit, j: int) -> bool:
    ordinary = fit.prior.kind == "units" and fit.prior.powers[2] < beliefs.ORDINARY
    return fit.keeps_all(j) or (ordinary and fit.spectrum.dimension == fit.prior.size)


def _loses_signal(engine: Engine, answer: Answer, j: int) -> bool:
    """Say whether the filter discards far more than the noise that least squares leaves: an F-test.

    The coefficients of a regression need not fall with σ, and no prior here expects that.
    """
    plain = engine.start(answer.fits[0].prior, answer.noise.only_outliers())
    residual = plain.noise.whiten(engine.B[:, [j]] - engine.image(answer.x[:, None]))
    lost = (norm(residual[:, 0]) ** 2 - plain.rest[j]) / plain.dimension
    return bool(lost > beliefs.LOST * plain.rest[j] / (plain.m - plain.dimension))


def _leaves_white_noise(engine: Engine, answer: Answer, j: int) -> bool:
    residual = engine.B[:, [j]] - engine.image(answer.x[:, None])
    return bool(norm(residual[:, 0]) < 0.5 and neighbour_score(residual)[0] < beliefs.NEIGHBOURS)


def _least_squares(engine: Engine, filtered: Answer, likeliest: Spectrum, j: int) -> Answer:
    """Solve by ordinary least squares, without the outliers.

    If that leaves x open, take the least norm, unless the data prefer a smooth x or the guess.
    """
    first, prior = filtered.fits[0].spectrum, likeliest.prior
    ordered = prior.kind == "smooth" or prior.guided
    if first.dimension == first.prior.size or not (
        ordered or likeliest.dimension > first.dimension
    ):
        prior = (
            prior if prior.kind == "units" and first.dimension == first.prior.size else first.prior
        )
    spectrum = engine.start(prior, likeliest.noise.only_outliers())
    x = spectrum.unfiltered(np.array([j]))[:, 0]
    answer = Answer(x, spectrum, filtered.noise, fits=filtered.fits, cost=filtered.cost)
    return _checked(answer, spectrum)


def _checked(answer: Answer, spectrum: Spectrum) -> Answer:
    if spectrum.growth(answer.x) > _most_growth(spectrum):
        answer.doubts.add(Doubt.GROWTH)
    return answer


def _most_growth(spectrum: Spectrum) -> float:
    """Return the ‖A‖‖x‖/‖b‖ beyond which even exact data hardly determine x."""
    return 0.1 / spectrum.eps**0.5
