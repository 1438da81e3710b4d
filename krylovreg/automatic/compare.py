"""Which hypotheses are weighed, and what they say together: Bayesian model averaging."""

from collections.abc import Sequence

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt, Table
from krylovreg.automatic.engines.base import Engine, Fit
from krylovreg.automatic.evidence import weigh
from krylovreg.automatic.noise.base import WHITE, Noise
from krylovreg.automatic.noise.correlated import correlated
from krylovreg.automatic.noise.residuals import Residuals
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.priors.exponential import exponential
from krylovreg.automatic.priors.tones import tones
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm

_ROUNDS = 5  # of reading the residual
_NEGLIGIBLE = 1e-3  # a probability that is left out of the average


class Comparison:
    """The hypotheses that were weighed for the columns of B, starting with one noise.

    Every prior with every noise would be hundreds. So a noise is first tried with the priors that
    screen, and with the others only if it does well.
    """

    def __init__(
        self,
        problem: Problem,
        engine: Engine,
        priors: Sequence[Prior],
        variance: Array | None,
        noise: Noise,
    ) -> None:
        self._problem, self.engine, self.variance, self.priors = problem, engine, variance, priors
        self.all = np.arange(engine.data.B.shape[1])
        self._screening = [prior for prior in priors if prior.screens] or priors[:1]
        self.is_cut = False  # whether a kind of noise was passed over, to save time
        self.fits: list[Fit] = []
        self._guided, self._unlike = np.zeros((2, len(self.all)), bool)
        self._residuals: dict[tuple[Fit, bytes], Residuals] = {}
        self._test(priors, noise, self.all)
        if problem.guess is not None:
            # A few coefficients fit any guess, so it counts only if x resembles it anyway.
            for fit, columns in self.led():
                X, guess = fit.solutions(columns)[problem.penalized], problem.guess
                self._guided[columns] = _cosines(guess, X) >= beliefs.ALIKE
                # A level alone makes any two positive vectors alike.
                varying = guess - guess.mean()
                apart = _cosines(varying, X - X.mean(axis=0)) < beliefs.ALIKE
                self._unlike[columns] = ~self._guided[columns] | (apart & (norm(varying) > 0.01))
            self._test([p for p in priors if p.guess is not None], noise, self.all)

    def try_hindsight(self) -> list[int]:
        """Weigh the prior that a first answer on one axis suggests: tones, or an exponential.

        That is a column's own. Return the columns that have one, if they must be weighed alone.
        """
        problem = self._problem
        if not (problem.on_grid and problem.axes == 1 and any(p.order for p in self.priors)):
            return []
        waves = problem.waves(True)
        t = max(problem.grid, key=len) if problem.grid else np.arange(problem.n)

        def proposed(fit: Fit, columns: Array) -> list[Prior | None]:
            X = fit.estimates(columns)[problem.penalized]
            return [tones(waves, x) or exponential(waves, t, x, fit.prior.hindsight) for x in X.T]

        if len(self.all) > 1:
            pairs = (zip(at, proposed(fit, at), strict=True) for fit, at in self.led())
            return [j for pair in pairs for j, prior in pair if prior]
        for _ in range(2):  # a better answer suggests a better prior
            leader = self.leader(0)
            if prior := proposed(leader, self.all)[0]:
                self.priors = [*self.priors, prior]
                self._test([prior], leader.noise, self.all)
            if self.leader(0) is leader:
                break
        return []

    def _test(self, priors: Sequence[Prior], noise: Noise, columns: Array) -> Array:
        """Weigh these priors with this noise, and return their least cost for each column."""
        least = np.full(len(self.all), np.inf)
        for guided, own in ((False, columns), (True, columns[self._guided[columns]])):
            chosen = [prior for prior in priors if (prior.guess is not None) == guided]
            for fit in self.engine.weigh(chosen, noise, own, self.variance) if len(own) else ():
                self.fits.append(fit)
                least = np.minimum(least, fit.cost)
        return least

    def _screened(self) -> Array:
        fits = [fit for fit in self.fits if fit.prior in self._screening]
        return np.min([np.minimum(fit.cost, fit.exact_cost) for fit in fits], axis=0)

    def _try(self, noises: Sequence[Noise], columns: Array, before: Array) -> None:
        """Screen these noises in turn, while each costs little more than the one before.

        Those that end near the best are then weighed with the other priors too.
        """
        costs, others = [], [prior for prior in self.priors if prior not in self._screening]
        leader = self.leader(0)
        for noise in noises:
            costs.append(self._test(self._screening, noise, columns))
            columns, before = np.flatnonzero(costs[-1] < before + beliefs.OTHER_NOISE), costs[-1]
        hope = self._screened() + beliefs.HOPELESS / 2
        for noise, cost in zip(noises, costs, strict=True):
            if self.engine.factored or self._is_news(noise, leader):
                self._test(others, noise, np.flatnonzero(cost < hope))

    def _try_correlation(self, columns: Array) -> None:
        """Try it along b, or along each axis where the residual of a picture calls for that."""
        noise, sides = self.fits[0].noise, self.engine.data.sides
        across, before = np.zeros(len(self.all), bool), self._screened()
        for fit, at in self.led() if len(sides) > 1 and len(columns) and noise.is_white else ():
            across[at] = self.residuals(fit, at).are_correlated_across()
        self._try(correlated(noise), columns[~across[columns]], before)
        if across.any():
            self._try(correlated(noise, sides), columns[across[columns]], before)

    def _is_news(self, noise: Noise, before: Fit) -> bool:
        """Say whether a new likeliest noise differs enough to change the order of the priors."""
        now = self.leader(0)
        strong = noise.correlation > beliefs.MILD_CORRELATION or bool(noise.sides)
        return now.noise == noise and bool(strong or now.variance[0] < before.variance[0] / 2)

    def residuals(self, fit: Fit, columns: Array) -> Residuals:
        if (key := (fit, columns.tobytes())) not in self._residuals:
            self._residuals[key] = Residuals(self.engine, fit, columns)
        return self._residuals[key]

    def _worth_a_search(self) -> tuple[bool, bool]:
        """Say whether to try correlation, and whether to leave the deviations be.

        Without an SVD each noise costs a search. So it is tried with the likeliest prior, and only
        if it could change x. On several axes, the residual must also call for it.
        """
        leader, pictured = self.leader(0), self._problem.axes > 1
        residuals = self.residuals(leader, self.all)
        correlates, grows = residuals.are_correlated(beliefs.SLIGHT)[0], residuals.growth()[1][0]
        if not (correlates or grows or (not pictured and leader.freedom[0] > 50)):
            return False, True
        change = leader.stiffer()
        # Neighbours along b mean less on several axes, unless b is a picture on the grid of x.
        alike = (
            self.engine.data.sides == self._problem.shape and residuals.are_correlated_across()[0]
        )
        matters = change > beliefs.FRAGILE[pictured and not alike]
        self.is_cut = bool(correlates or grows) and not matters
        # A fit that has followed the slow part of the noise leaves a residual that looks white.
        return matters and (
            correlates or (not pictured and change > beliefs.FRAGILE[1])
        ), not matters

    def try_other_noises(self, only_outliers: bool) -> Array:
        """Weigh what the residuals suggest. Return the columns that must be weighed by themselves.

        Correlation is the same hypothesis for any b. Outliers and deviations are a column's own.
        """
        if not self.noisy().any():
            return self.all[:0]
        columns = self.all[:0] if only_outliers else self.all
        if not self.engine.factored:
            self._screening = [self.leader(0).prior]
            correlates, only_outliers = (False, True) if only_outliers else self._worth_a_search()
            columns = np.flatnonzero(correlates)
        self._try_correlation(columns)
        if len(self.all) > 1:
            alone = np.zeros(len(self.all), bool)
            for fit, columns in self._judges():
                alone[columns] |= self.residuals(fit, columns).show_outliers()
            for fit, columns in () if only_outliers else self.led():
                alone[columns] |= self.residuals(fit, columns).growth()[1]
            return np.flatnonzero(alone & self.noisy())
        for _ in range(_ROUNDS):
            leader = self.leader(0)
            for noise in self._suggestions(leader, only_outliers) if self.noisy()[0] else ():
                # Two kinds of noise together can pass for any peak or edge that x could fit.
                safe = self.engine.factored and not leader.spanning
                mixed = noise.deviations is None and (safe or leader.noise.correlation)
                self._try([noise, *correlated(noise) * bool(mixed)], self.all, np.array([np.inf]))
            minor = (
                not self.engine.factored and self.leader(0).variance[0] > 0.7 * leader.variance[0]
            )
            if self.leader(0) is leader or minor:
                break
        # Growing noise explains spikes in exact data better than any prior does. But the image of
        # a spike is not independent from one value to the next.
        even = [fit for fit in self.fits if fit.noise.deviations is None]
        doubtful = self.leader(0) not in even and _exactness(even)[0] >= beliefs.EXACT
        if doubtful and self.residuals(self.leader(0), self.all).are_correlated()[0]:
            self.fits = even
        return self.all[:0]

    def noisy(self) -> Array:
        """Say for each column whether its noise is more than rounding errors."""
        variance = np.array([fit.variance for fit in self.fits])[self.leaders(), self.all]
        return self.fits[0].m * variance > (100 * self._problem.A.eps) ** 2

    def _judges(self) -> list[tuple[Fit, Array]]:
        """Return the leaders and the likeliest smooth hypotheses, which cannot bend to outliers."""
        stiff = [fit for fit in self.fits if fit.prior.order >= 2 and not fit.noise.correlation]
        return self.led() + (_led(stiff) if stiff and self.engine.factored else [])

    def _suggestions(self, leader: Fit, only_outliers: bool) -> list[Noise]:
        found: dict[frozenset[int] | None, Noise] = {}
        for fit in dict(self._judges()):
            if noise := self.residuals(fit, self.all).without_outliers():
                found.setdefault(frozenset(noise.outliers), noise)
        if not found and (noise := self.residuals(leader, self.all).readmitting()):
            found[frozenset(noise.outliers)] = noise
        if not only_outliers:
            deviations, grows = self.residuals(leader, self.all).growth()
            if grows[0] and not leader.noise.has_deviations(deviations[:, 0]):
                kept = WHITE if self.variance is None else leader.noise
                found[None] = Noise(0.0, deviations[:, 0], kept.outliers, kept.misses)
        return list(found.values())

    def signal(self) -> Array:
        """Say for each column whether some prior explains it better than noise alone."""
        gains, (B, _, scale, _, is_dense, _) = [], self.engine.data
        for noise in {fit.noise for fit in self.fits if not fit.noise.correlation}:
            none = self.engine.least_squares(self._problem.plain, noise)
            cost = (1 + np.iscomplexobj(B)) * (
                none.m * (np.log(none.total / none.m) + 1) + none.volume
            )
            cost += beliefs.noise_level(np.minimum(none.total / scale, 1), is_dense)
            cost += noise.cost(len(B))
            for fit in (fit for fit in self.fits if fit.noise == noise):
                unordered = self._problem.unordered * (not fit.prior.order)  # as noise is
                gains.append(cost + unordered - fit.cost)
        return np.max(gains, axis=0) > beliefs.SIGNAL

    def costs(self) -> Array:
        """Return the costs if there is noise, with a row for each hypothesis."""
        return np.array([fit.cost for fit in self.fits])

    def leaders(self) -> Array:
        return self.costs().argmin(axis=0)

    def leader(self, column: int) -> Fit:
        """Return the likeliest hypothesis with noise."""
        return min(self.fits, key=lambda fit: fit.cost[column])

    def led(self) -> list[tuple[Fit, Array]]:
        """Return each hypothesis that is the likeliest for some columns, and those columns."""
        return _led(self.fits)

    def weights(self) -> Array:
        """Return the probability of each hypothesis if there is noise, in a row for each."""
        weights = weigh(self.costs().T)[1].T
        weights[weights < _NEGLIGIBLE] = 0
        return weights / weights.sum(axis=0)

    def exactness(self) -> Array:
        """Return the probability that each column is exact."""
        return _exactness(self.fits)

    def _average(self, residual_norms: Array) -> tuple[Array, Array]:
        """Return the mean of x in a row for each column, and the weights of very different x."""
        weights, leaders = self.weights(), self.leaders()
        # A guessed noise that leaves a far worse fit than the leader's may have absorbed signal.
        guessed = np.array([[fit.noise.is_guessed] for fit in self.fits])
        worse = residual_norms > beliefs.WORSE * residual_norms[leaders, self.all]
        weights *= ~(guessed & worse & ~guessed[leaders, 0])
        counted = {i: np.flatnonzero(w) for i, w in enumerate(weights) if w.any()}
        own = {i: self.fits[i].solutions(at).T for i, at in counted.items()}
        sizes = np.full(weights.shape, 1e-150)
        for i, at in counted.items():
            sizes[i, at] += np.linalg.norm(own[i], axis=1)
        # What counts is the relative error, so an x that is larger than the leader's has less say.
        weights *= np.minimum(sizes[leaders, self.all] / sizes, 1) ** 2
        weights /= weights.sum(axis=0)
        X = np.zeros_like(own[leaders[0]], shape=(len(self.all), own[leaders[0]].shape[1]))
        for i, at in counted.items():
            X[at] += weights[i, at, None] * own[i]
        far = beliefs.VERY_DIFFERENT * np.linalg.norm(X, axis=1)
        for i, at in counted.items():
            weights[i, at] *= np.linalg.norm(own[i] - X[at], axis=1) > far[at]
        return X, weights

    def unexplained(self) -> Array:
        """Say for each column whether the likeliest noise leaves a pattern in the residual."""
        found = np.zeros(len(self.all), bool)
        for fit, columns in self.led():
            found[columns] = self.residuals(fit, columns).show_a_wave()
        return found & self.noisy()

    def table(self) -> Table:
        """List the hypotheses, with a further row for each under which b may be exact."""
        rows = [(f, f.noise.words, f.cost, f.lam, f.residual_norms(self.engine)) for f in self.fits]
        for fit in self.fits:
            if np.isfinite(fit.exact_cost).any():
                rows.append((fit, "there is no noise", fit.exact_cost, 0 * fit.lam, 0 * fit.lam))
        fits, noises, *columns = zip(*rows, strict=True)
        words = [(fit.prior.words, noise) for fit, noise in zip(fits, noises, strict=True)]
        return Table(words, *map(np.array, columns))

    def answers(self) -> list[Answer]:
        """Return the mean of x for each column, if there is noise."""
        table, answers = self.table(), []
        X, dissent = self._average(table.residual_norm[: len(self.fits)])
        totals, doubted = weigh(table.costs.T)[0], dissent.sum(axis=0) > beliefs.PLAUSIBLE
        guided = np.array([fit.prior.guess is not None for fit in self.fits]) @ self.weights() > 0
        for j, i in enumerate(self.leaders()):
            fit = self.fits[i]
            lam, variance, cost = float(fit.lam[j]), float(fit.variance[j]), float(totals[j])
            answer = Answer(X[j], fit, fit.noise, lam, variance, False, fit, self.fits, table, cost)
            answer.is_cut = self.is_cut
            if doubted[j]:
                answer.doubts.add(Doubt.RIVAL)
                answer.rival = self.fits[dissent[:, j].argmax()]
            answer.is_unguided = self._problem.guess is not None and not guided[j]
            if answer.is_unguided and self._unlike[j]:
                answer.doubts.add(Doubt.IDLE_GUESS)
            answers.append(answer)
        return answers


def _cosines(v: Array, X: Array) -> Array:
    return abs(v.conj() @ X) / (np.linalg.norm(v) * np.linalg.norm(X, axis=0) + 1e-300)


def _exactness(fits: list[Fit]) -> Array:
    costs = [fit.exact_cost for fit in fits] + [fit.cost for fit in fits]
    return weigh(np.transpose(costs))[1][:, : len(fits)].sum(axis=1)


def _led(fits: list[Fit]) -> list[tuple[Fit, Array]]:
    leaders = np.argmin([fit.cost for fit in fits], axis=0)
    return [(fits[i], np.flatnonzero(leaders == i)) for i in np.unique(leaders)]
