"""The decision of `solve`: least squares or the model average, and what to doubt about it."""

from dataclasses import replace

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.compare import Comparison
from krylovreg.automatic.engines.base import Engine, Fit, LeastSquares
from krylovreg.automatic.noise.base import WHITE, Noise
from krylovreg.automatic.noise.correlated import are_correlated
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm


def decide(problem: Problem, engine: Engine, noise_norm: Array | None) -> list[Answer | None]:
    """Solve for each column of the engine's B. None asks for that column to be weighed alone."""
    decision, least_variance = _Decision(problem, engine), engine.data.least_variance
    if noise_norm is None:
        answers = decision.weigh(None)
        if least_variance and answers[0] and (answers[0].variance or 0) < least_variance:
            return decision.weigh(np.array([least_variance]))
        return answers
    return decision.given(noise_norm) if noise_norm.any() else decision.exact()


class _Decision:
    """`survey` is the plain least-squares problem, which says what A is like."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.problem, self.engine, self.B = problem, engine, engine.data.B
        self.columns, self.open = np.arange(self.B.shape[1]), problem.priors[0] is problem.plain
        survey = engine.least_squares(problem.plain, WHITE)
        for prior in problem.priors[1:2] if engine.factored and not survey.determined else ():
            # Rounding can hide the unknowns in small units, unless the columns are equally long.
            if (
                not prior.informative
                and (even := engine.least_squares(prior, WHITE)).rank > survey.rank
            ):
                survey = even
        self.survey, self.tall = survey, survey.m > beliefs.TALL * survey.rank
        # Unless the noise shows by itself, any kind but outliers would pass for signal.
        self.noise_shows = self.tall or survey.smoothing
        gridded = problem.is_ordered and (problem.on_grid or problem.probes.damps)
        self.may_invert = self.open and problem.guess is None and not gridded
        self.is_easy = (
            self.may_invert
            and survey.m >= problem.n
            and survey.well_conditioned
            and survey.determined
        )

    def _least_squares(self) -> list[Answer | None]:
        X = self.survey.unfiltered(self.columns)
        return [self._checked(Answer(x, self.survey)) for x in X.T]

    def weigh(self, variance: Array | None, noise: Noise = WHITE) -> list[Answer | None]:
        """Decide with s² given or not, starting from this noise."""
        problem, engine, survey = self.problem, self.engine, self.survey
        blank = not survey.norm or not (survey.total > (8 * problem.A.eps) ** 2).any()
        if not self.open and (engine.factored or problem.priors[0].quadrature):
            # What the prior leaves free may be all that there is to fit.
            own = engine.least_squares(problem.priors[0], noise)
            if blank or not own.rank or not (own.total > (9 * problem.A.eps) ** 2).any():
                self.survey, blank = own, True
        if blank or (self.is_easy and not self.tall):
            return self._least_squares()

        # 1. Weigh the hypotheses. An easy system is weighed only for its noise.
        priors = [problem.plain] if self.is_easy else problem.priors
        if survey.determined and survey.prior is not problem.plain:
            priors = [p for p in problem.priors if engine.least_squares(p, WHITE).determined]
        comparison = Comparison(problem, engine, priors, variance, noise)
        alone = set(comparison.try_hindsight())
        white = [comparison.fits[i] for i in comparison.leaders()]
        guessing = not problem.white_noise and (white[0].converged or problem.max_iter is None)
        alone.update(comparison.try_other_noises(not self.noise_shows) if guessing else ())
        answers = comparison.answers()
        exactness, signal = comparison.exactness(), comparison.signal() | (not self.open)
        # Unless the noise shows by itself, a pattern in the residual may be signal.
        unexplained = comparison.unexplained() if guessing else 0 * signal
        signal &= self.noise_shows | (unexplained == 0)

        # 2. Least squares replaces the average if b may well be exact, if a filter would keep
        #    everything or lose signal, or if b does not look like a signal over noise.
        stated, fills = problem.request.covariance is not None, problem.is_undersampled
        # The caller may expect noise, or even exact data may leave x open and so lose little.
        exact = 1 - beliefs.EXACT if stated or fills else beliefs.EXACT
        for j, average in enumerate(answers):
            leader = average.source
            if j in alone:
                continue
            if inverted := self._inverted(average, j):
                answers[j] = inverted
            elif exactness[j] >= exact:
                answers[j] = self._as_exact(average, j, exactness[j], signal[j])
            elif (
                self.is_easy
                or (leader.keeps_all(j) and (survey.determined or not (problem.on_grid or fills)))
                or (leader.prior.ordinary and survey.determined)
                or (self.tall and white[j].keeps_all(j))
                or self._loses_signal(average, j)
            ):
                answers[j] = self._unfiltered(average, leader, j)
            elif variance is None and self.open and not self._is_credible(average, j, signal[j]):
                answers[j] = self._without_signal(average, j)
            elif unexplained[j] and (self.noise_shows or variance is None):
                average.doubts.add(Doubt.UNEXPLAINED)
            elif problem.is_interpolation and exactness[j] >= beliefs.EXACT:
                # An x through the samples is as tame as any other, so it joins the average.
                through = self._unfiltered(average, _likeliest_exact(average, j), j).x
                average.x = average.x + exactness[j] * (through - average.x)
            if self._leaves_gaps(leader) and (not answers[j].lam or survey.well_conditioned):
                answers[j].doubts.add(Doubt.UNSEEN)
            if stated and variance is None and answers[j].lam is None and survey.m <= survey.rank:
                answers[j].doubts.add(Doubt.MAYBE_NOISY)
            limited = problem.max_iter is not None and not average.is_settled
            if answers[j].lam and (limited or not leader.converged):
                answers[j].doubts.add(Doubt.CUT_SHORT)
        return [None if j in alone else answer for j, answer in enumerate(answers)]

    def given(self, noise_norm: Array) -> list[Answer | None]:
        """Decide with given noise norms. One is overruled only if no sound x fits that well."""
        m = len(self.B)
        variance = np.clip(noise_norm, 1e-100, 1e100) ** 2 / m
        blind = self.weigh(None)
        lone = blind[0] if len(blind) == 1 else None
        noise = lone.noise.only_outliers() if lone else WHITE
        # A given norm may count the outliers or not. If it does, it says little about the rest.
        aside = float(np.sum(np.square(noise.misses)))
        if lone and aside and noise_norm[0] ** 2 > m * (lone.variance or 0) + aside / 2:
            return blind
        chosen = self.weigh(variance, noise)
        for j, (own, told) in enumerate(zip(blind, chosen, strict=True)):
            if own is None or told is None:
                chosen[j] = None
            elif noise_norm[j] >= 1 and not self.problem.request.counts:
                x = self.engine.least_squares(self.problem.plain, WHITE).baseline(j)
                chosen[j] = replace(told, x=x, doubts={Doubt.DROWNED})
            else:
                misfit = norm(np.delete(self._residual(told, j), noise.outliers)) / noise_norm[j]
                noisier = (own.variance or 0) > variance[j] and Doubt.NO_SIGNAL not in own.doubts
                surprising = (told.cost or 0) - (own.cost or 0) > beliefs.overruling(m)
                wild = _change(told.x, own.x) > beliefs.WILD and norm(told.x) > norm(own.x)
                closest = told.lam is None and told.source.m > told.source.rank  # no x fits better
                if (noisier and surprising and (wild or misfit > 1)) or (
                    closest and misfit > beliefs.UNDERSTATED + 3 / m**0.5
                ):
                    chosen[j] = replace(own, overruled=True, doubts={Doubt.OVERRULED})
        return chosen

    def exact(self) -> list[Answer | None]:
        """Solve by least squares. Where that leaves x open, the likeliest prior fills it in."""
        if (
            self.survey.determined and (self.engine.factored or self.survey.well_conditioned)
        ) or not self.survey.norm:
            answers = self._least_squares()
        else:
            answers = self.weigh(None)
            for j, answer in enumerate(answers):
                if answer and answer.fit and (answer.lam or answer.noise.outliers):
                    white = [fit for fit in answer.fits if fit.noise.is_white]
                    answers[j] = self._unfiltered(answer, min(white, key=lambda f: f.cost[j]), j)
        return [
            a and replace(a, exact=True, noise=WHITE, doubts=a.doubts & {Doubt.GROWTH})
            for a in answers
        ]

    def _residual(self, answer: Answer, j: int) -> Array:
        return self.B[:, j] - self.engine.image(answer.x[:, None])[:, 0]

    def _unfiltered(self, average: Answer, likeliest: Fit, j: int) -> Answer:
        """Solve by ordinary least squares, without the outliers.

        If that leaves x open, take the least norm, unless the data prefer a prior that says more.
        """
        prior, survey = likeliest.prior, self.survey
        fills = prior.informative and not (survey.determined and self.engine.factored)
        prior = prior if fills or (survey.determined and not prior.informative) else survey.prior
        limit = self.engine.least_squares(prior, likeliest.noise.only_outliers())
        return self._checked(average.unfiltered(limit, j))

    def _inverted(self, average: Answer, j: int) -> Answer | None:
        """Return least squares for an A that is easy but for its weights, unless x is smooth."""
        if self.is_easy or not self.may_invert or (prior := self.problem.reweighted) is None:
            return None
        noise = average.noise.only_outliers() if self.tall else WHITE
        answer = average.unfiltered(self.engine.least_squares(prior, noise), j)
        if average.prior.order and _change(average.x, answer.x) < beliefs.WILD:
            return None
        return replace(answer, noise=noise)

    def _as_exact(self, average: Answer, j: int, probability: float, signal: bool) -> Answer:
        likeliest = _likeliest_exact(average, j)
        answer = self._unfiltered(average, likeliest, j)
        answer.exact, answer.noise = True, answer.source.noise
        risky = (1 - probability) / probability * _change(answer.x, average.x) ** 2 > beliefs.RISK
        # The roughness of x could also be noise on a smooth one.
        cost, change = beliefs.SMOOTH_RIVAL
        for fit in average.fits if self.noise_shows else ():
            if fit.prior.order and fit.cost[j] < likeliest.exact_cost[j] + cost:
                risky |= _change(answer.x, fit.solutions(np.array([j]))[:, 0]) > change
        units = not likeliest.prior.informative and likeliest.prior is not self.problem.plain
        if risky and not units and self._is_credible(average, j, signal):
            answer.doubts.add(Doubt.MAYBE_NOISY)
        return answer

    def _leaves_gaps(self, fit: Fit) -> bool:
        """Say whether a rough prior is to fill in a function, though it says nothing of gaps."""
        problem, rough = self.problem, not fit.prior.order and fit.prior.guess is None
        gaps = problem.on_grid and problem.is_ordered and self.survey.m < problem.n
        return rough and gaps and self.open

    def _loses_signal(self, average: Answer, j: int) -> bool:
        """Say whether a regression's filter discards far more than the noise: an F-test.

        The coefficients of a regression need not fall with σ, and no prior here expects that.
        """
        if not (self.open and self.tall and self.engine.factored) or self.survey.smoothing:
            return False
        plain = self.engine.least_squares(self.survey.prior, average.noise.only_outliers())
        residual = np.delete(self._residual(average, j), plain.noise.outliers)
        lost = (norm(residual) ** 2 - plain.rest[j]) / plain.rank
        return bool(lost > beliefs.LOST * plain.rest[j] / (plain.m - plain.rank))

    def _is_credible(self, average: Answer, j: int, signal: bool) -> bool:
        """Say whether b is signal over noise. Unless that shows, x must leave white noise."""
        if not signal or self.noise_shows:
            return signal
        residual, smooth = self._residual(average, j), self.problem.on_grid and average.prior.order
        residual[list(average.noise.outliers)] = 0
        # Slopes that look like noise are better summed than filtered.
        if norm(residual) > 0.5 and (
            self.problem.probes.is_blind or (self.survey.determined and not smooth)
        ):
            return False
        if smooth and self.problem.is_undersampled:
            return True  # rows that overlap leave a correlated residual, even for white noise
        if norm(residual) < self.problem.A.eps ** (2 / 3):
            return False  # nothing was filtered out but the error of the solve
        strides = self.engine.data.strides
        return not any(are_correlated(residual[:, None], beliefs.SLIGHT, k)[0] for k in strides)

    def _without_signal(self, average: Answer, j: int) -> Answer:
        """Take least squares if it is moderate, and otherwise keep the average, with a warning."""
        assert average.fit is not None
        likeliest = average.fit
        if not likeliest.noise.is_white:
            likeliest = min((f for f in average.fits if f.noise.is_white), key=lambda f: f.cost[j])
        unfiltered = self._unfiltered(average, likeliest, j)
        limit = beliefs.MODERATE if self.survey.smoothing else self._most_growth
        if self.tall and self.problem.n >= beliefs.MANY_UNKNOWNS:
            limit = 0.0  # only x = 0 is trusted
        if self.problem.A.spectral * norm(unfiltered.x) > limit:
            return replace(average, doubts={Doubt.NO_SIGNAL})
        return replace(unfiltered, noise=WHITE, doubts=set())

    def _checked(self, answer: Answer) -> Answer:
        limit: LeastSquares = answer.source
        if limit.growth(answer.x) > self._most_growth:
            answer.doubts.add(Doubt.GROWTH)
        return answer

    @property
    def _most_growth(self) -> float:
        """The ‖A‖‖x‖/‖b‖ beyond which even exact data hardly determine x."""
        return 0.1 / self.problem.A.eps**0.5


def _likeliest_exact(answer: Answer, j: int) -> Fit:
    return min(answer.fits, key=lambda fit: fit.exact_cost[j])


def _change(x: Array, other: Array) -> float:
    return float(np.linalg.norm(x - other) / (np.linalg.norm(other) or 1))
