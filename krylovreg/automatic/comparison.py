"""Which hypotheses are weighed, and what they say together."""

from collections.abc import Sequence

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.evidence import Engine, Fit, Spectrum, weigh
from krylovreg.automatic.noise import WHITE, Noise
from krylovreg.automatic.priors import Prior
from krylovreg.automatic.residuals import Residuals
from krylovreg.core.vectors import Array

_ROUNDS = 5  # of reading the residual
_NEGLIGIBLE = 1e-3  # a probability that is left out of the average


class Comparison:
    """The hypotheses that were weighed for the columns of B, starting with white noise.

    Every prior with every noise would be hundreds. So each noise is first tried with the scouts
    among the priors, and with the others only if it does well. Without an SVD each hypothesis costs
    a run, so there only the scouts are weighed, and only with noises that could change x much.
    """

    def __init__(
        self, engine: Engine, first: Spectrum, priors: Sequence[Prior], variance: Array | None
    ) -> None:
        self.engine, self.variance = engine, variance
        self.priors = [p for p in priors if engine.factored or p.scout or p.guided]
        self.all = np.arange(engine.B.shape[1])
        self._scale = (abs(first.C) ** 2).sum(axis=0) + first.rest + first.eps**2
        self.fits: list[Fit] = []
        self._test([p for p in self.priors if not p.guided], WHITE, self.all)
        self._guided = self._like_the_guess()
        self._test([p for p in self.priors if p.guided], WHITE, self.all)

    def _like_the_guess(self) -> Array:
        """Say for each column whether x resembles the guess. A few coefficients fit any guess."""
        alike = np.zeros(len(self.all), bool)
        for prior in [p for p in self.priors if p.guided][:1]:
            guess = prior.apply(np.eye(prior.size, 1, 1 - prior.size, self.engine.B.dtype))[:, 0]
            for fit, columns in self.led():
                X = fit.solutions(columns)[guess != 0]
                sizes = np.linalg.norm(guess) * np.linalg.norm(X, axis=0)
                alike[columns] = abs(guess[guess != 0].conj() @ X) >= beliefs.ALIKE * sizes
        return alike

    def _test(self, priors: Sequence[Prior], noise: Noise, columns: Array) -> Array:
        """Weigh these priors with this noise, and return their least cost for each column."""
        least = np.full(len(self.all), np.inf)
        for prior in priors:
            own = columns[self._guided[columns]] if prior.guided else columns
            if len(own) and (spectrum := self.engine.spectrum(prior, noise, self.variance)):
                self.fits.append(Fit(spectrum, own, self.variance, self._scale))
                least = np.minimum(least, self.fits[-1].cost)
        return least

    def _scouted(self) -> Array:
        scouts = [fit for fit in self.fits if fit.prior.scout]
        return np.min([np.minimum(fit.cost, fit.exact_cost) for fit in scouts], axis=0)

    def _try(self, noises: Sequence[Noise], columns: Array, before: Array) -> None:
        """Scout these noises in turn, while each costs little more than the one before.

        Those that end near the best are then weighed with the other priors too.
        """
        scouts, costs = [p for p in self.priors if p.scout], []
        for noise in noises:
            costs.append(self._test(scouts, noise, columns))
            columns, before = np.flatnonzero(costs[-1] < before + beliefs.OTHER_NOISE), costs[-1]
        hope = self._scouted() + beliefs.HOPELESS / 2
        for noise, cost in zip(noises, costs, strict=True):
            self._test([p for p in self.priors if not p.scout], noise, np.flatnonzero(cost < hope))

    def try_other_noises(self, only_outliers: bool) -> Array:
        """Weigh what the residuals suggest. Return the columns that must be weighed by themselves.

        Correlation is the same hypothesis for any b. Outliers and deviations are a column's own.
        """
        if not self.noisy().any():
            return self.all[:0]
        columns = self.all[:0] if only_outliers else self.all
        if not self.engine.factored:
            left = Residuals(self.engine, self.leader(0), self.all)
            columns = np.flatnonzero(self._is_fragile() and left.are_correlated())
        self._try(WHITE.correlated(), columns, self._scouted())
        if len(self.all) > 1:
            alone = np.zeros(len(self.all), bool)
            for fit, columns in self._witnesses():
                alone[columns] |= Residuals(self.engine, fit, columns).show_outliers()
            for fit, columns in () if only_outliers else self.led():
                alone[columns] |= Residuals(self.engine, fit, columns).growth()[1]
            return np.flatnonzero(alone & self.noisy())
        for _ in range(_ROUNDS):
            leader = self.leader(0)
            for noise in self._suggestions(leader, only_outliers) if self.noisy()[0] else ():
                # Two kinds of noise together can pass for any peak or edge that x could fit.
                safe = self.engine.factored and leader.spectrum.dimension < leader.spectrum.m
                mixed = noise.deviations is None and (safe or leader.noise.correlation)
                more = noise.correlated() if mixed else []
                self._try([noise, *more], self.all, np.array([np.inf]))
            if self.leader(0) is leader:
                break
        # Growing noise explains spikes in exact data better than any prior does. But the image of
        # a spike is not independent from one value to the next.
        even = [fit for fit in self.fits if fit.noise.deviations is None]
        doubtful = self.leader(0) not in even and _exactness(even)[0] >= beliefs.EXACT
        if doubtful and Residuals(self.engine, self.leader(0), self.all).are_correlated()[0]:
            self.fits = even
        return self.all[:0]

    def noisy(self) -> Array:
        """Say for each column whether its noise is more than rounding errors."""
        spectrum = self.fits[0].spectrum
        variance = np.array([fit.variance for fit in self.fits])[self.leaders(), self.all]
        return spectrum.m * variance > (100 * spectrum.eps) ** 2

    def _is_fragile(self) -> bool:
        """Say whether x would be very different if the noise were three times as large."""
        fit = self.leader(0)
        kept, z = fit.kept[:, 0], fit.spectrum.C[:, 0] / fit.spectrum.sigma
        warier = kept / (kept + 9 * (1 - kept))
        return bool(
            np.linalg.norm((kept - warier) * z) > beliefs.FRAGILE * np.linalg.norm(kept * z)
        )

    def _witnesses(self) -> list[tuple[Fit, Array]]:
        """Return the leaders and the likeliest smooth hypotheses, which cannot bend to outliers."""
        stiff = [fit for fit in self.fits if fit.prior.order >= 2 and not fit.noise.correlation]
        return self.led() + (_led(stiff) if stiff and self.engine.factored else [])

    def _suggestions(self, leader: Fit, only_outliers: bool) -> list[Noise]:
        found: dict[frozenset[int] | None, Noise] = {}
        for fit in dict(self._witnesses()):
            if noise := Residuals(self.engine, fit, self.all).without_outliers():
                found.setdefault(frozenset(noise.outliers), noise)
        deviations, grows = Residuals(self.engine, leader, self.all).growth()
        if (
            grows[0]
            and not only_outliers
            and (self.engine.factored or self._is_fragile())
            and not leader.noise.has_deviations(deviations[:, 0])
        ):
            found[None] = Noise(deviations=deviations[:, 0])
        return list(found.values())

    def signal(self) -> Array:
        """Say for each column whether some prior explains it better than noise alone."""
        even = [fit for fit in self.fits if not fit.noise.correlation]
        gains = [fit.cost_of_no_signal() - fit.cost for fit in even]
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

    def _average(self) -> tuple[Array, Array]:
        """Return the mean of x in a row for each column, and the weights of very different x."""
        weights, leaders = self.weights(), self.leaders()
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
        if not (self.engine.factored or self._is_fragile()):
            return found
        for fit, columns in self.led():
            found[columns] = Residuals(self.engine, fit, columns).show_a_wave()
        return found & self.noisy()

    def answers(self) -> list[Answer]:
        """Return the mean of x for each column, if there is noise."""
        X, dissent = self._average()
        answers, total = [], weigh(self.costs().T)[0]
        for j, i in enumerate(self.leaders()):
            fit = self.fits[i]
            lam, variance = float(fit.lam[j]), float(fit.variance[j])
            answer = Answer(
                X[j], fit.spectrum, fit.noise, lam, variance, fits=self.fits, cost=total[j]
            )
            if dissent[:, j].sum() > beliefs.PLAUSIBLE:
                answer.doubts.add(Doubt.RIVAL)
                answer.rival = self.fits[dissent[:, j].argmax()]
            if not self._guided[j] and any(prior.guided for prior in self.priors):
                answer.doubts.add(Doubt.IDLE_GUESS)
            answers.append(answer)
        return answers


def _exactness(fits: list[Fit]) -> Array:
    costs = [fit.exact_cost for fit in fits] + [fit.cost for fit in fits]
    return weigh(np.transpose(costs))[1][:, : len(fits)].sum(axis=1)


def _led(fits: list[Fit]) -> list[tuple[Fit, Array]]:
    leaders = np.argmin([fit.cost for fit in fits], axis=0)
    return [(fits[i], np.flatnonzero(leaders == i)) for i in np.unique(leaders)]
