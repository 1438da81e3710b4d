"""Which hypotheses are weighed, and what they say together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.evidence import Fit, Spectrum, weigh
from krylovreg.automatic.noise import WHITE, Noise, growing, neighbour_score, outlier_cost
from krylovreg.automatic.priors import Prior
from krylovreg.core.vectors import Array

_ROUNDS = 5  # of reading the residual
_NEGLIGIBLE = 1e-3  # a probability that is left out of the average


class Engine(Protocol):
    """A source of spectra for the columns of B: `Factored` or `Quadrature`."""

    B: Array
    factored: bool

    @property
    def products(self) -> int:
        """How many products with A and Aᴴ were made."""

    def spectrum(self, prior: Prior, noise: Noise, variance: Array | None) -> Spectrum | None:
        """Return a spectrum that is accurate at this s², or None if that takes too long."""

    def start(self, prior: Prior, noise: Noise) -> Spectrum:
        """Return a spectrum that is good for `unfiltered` alone."""

    def image(self, X: Array) -> Array:
        """Return AX."""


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

    def try_other_noises(self) -> Array:
        """Weigh what the residuals suggest. Return the columns that must be weighed by themselves.

        Correlation is the same hypothesis for any b. Outliers and deviations are a column's own.
        """
        if not self.noisy().any():
            return self.all[:0]
        columns = self.all
        if not self.engine.factored:
            columns = np.flatnonzero(self._is_fragile() and neighbour_score(self.residuals()) > 3)
        self._try(WHITE.correlated(), columns, self._scouted())
        if len(self.all) > 1:
            return np.flatnonzero(self._signs()[0].any(axis=0) & self.noisy())
        for _ in range(_ROUNDS):
            leader = self.leader(0)
            for noise in self._suggestions(leader) if self.noisy()[0] else ():
                # Two kinds of noise together can pass for any peak or edge that x could fit.
                safe = self.engine.factored and leader.spectrum.dimension < leader.spectrum.m
                mixed = noise.deviations is None and (safe or leader.noise.correlation)
                more = noise.correlated() if mixed else []
                self._try([noise, *more], self.all, np.array([np.inf]))
            if self.leader(0) is leader:
                break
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

    def _signs(self) -> tuple[Array, Array]:
        """Return a row of flags for outliers and one for growing noise, and the last deviations."""
        signs = np.zeros((2, len(self.all)), bool)
        for fit, columns in self.led():
            spectrum, m = fit.spectrum, len(self.engine.B)
            fitted = self.engine.image(fit.solutions(columns))
            t2 = spectrum.surprises(fit.kept[:, columns], self.engine.B[:, columns] - fitted)
            t2 = spectrum.parts * abs(t2[0]) ** 2 / t2[1] / fit.variance[columns]
            # Among few values, an outlier inflates s² so much that it hides itself.
            least = min(0.7 * outlier_cost(m), spectrum.m * spectrum.parts / 3)
            # A given norm may or may not count the outliers.
            signs[0, columns] = (t2.max(axis=0) > least) & (self.variance is None)
            t2 *= 1 if fit.noise.deviations is None else fit.noise.deviations[:, None] ** 2
            deviations, gains = growing(fitted, t2)
            signs[1, columns] = gains > beliefs.OTHER_NOISE
        return signs, deviations

    def _suggestions(self, leader: Fit) -> list[Noise]:
        signs, deviations = self._signs()
        noise, found = replace(leader.noise, correlation=0.0), []
        if signs[0, 0]:
            rows, misses = leader.spectrum.suspects(
                leader.kept[:, 0], self.residuals()[:, 0], leader.variance[0]
            )
            found += [noise.without(rows, misses)] if rows else []
        if (
            signs[1, 0]
            and (self.engine.factored or self._is_fragile())
            and not noise.has_deviations(deviations[:, 0])
        ):
            found.append(Noise(deviations=deviations[:, 0]))
        return found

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
        leaders = self.leaders()
        return [(self.fits[i], np.flatnonzero(leaders == i)) for i in np.unique(leaders)]

    def residuals(self) -> Array:
        """Return b − Ax, for the likeliest hypothesis of each column."""
        fitted = np.zeros_like(self.engine.B)
        for fit, columns in self.led():
            fitted[:, columns] = self.engine.image(fit.solutions(columns))
        return self.engine.B - fitted

    def weights(self) -> Array:
        """Return the probability of each hypothesis if there is noise, in a row for each."""
        weights = weigh(self.costs().T)[1].T
        weights[weights < _NEGLIGIBLE] = 0
        return weights / weights.sum(axis=0)

    def exactness(self) -> Array:
        """Return the probability that each column is exact."""
        exact = np.array([fit.exact_cost for fit in self.fits])
        return weigh(np.vstack([exact, self.costs()]).T)[1][:, : len(exact)].sum(axis=1)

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
        residuals = self.residuals()
        for fit, columns in self.led():
            r, spectrum = fit.noise.whiten(residuals[:, columns]), fit.spectrum
            waves = abs(np.fft.fft(r, axis=0)) ** 2 * (2 / spectrum.parts / len(r))
            share = waves.max(axis=0) / ((abs(r) ** 2).sum(axis=0) + 1e-30)
            left = spectrum.m - fit.kept[:, columns].sum(axis=0)
            found[columns] = share > np.maximum(
                beliefs.CONCENTRATED / np.maximum(left, 1), beliefs.CONSPICUOUS
            )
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
