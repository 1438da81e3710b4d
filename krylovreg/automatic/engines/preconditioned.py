"""The evidence of smooth priors and of the caller's L, by a search over λ with a solve at each.

A solve costs products, so a surrogate chooses where to make it, and true values correct the
surrogate as they come in. A solve or a quadrature that is cut short can only overstate a cost.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from krylovreg.automatic import beliefs
from krylovreg.automatic.engines.base import Engine, Fit, Picard
from krylovreg.automatic.engines.surrogate import Curve, Surrogate, corrected
from krylovreg.automatic.engines.tikhonov import Diagonal, Factorized, Point, Tikhonov
from krylovreg.automatic.engines.whitened import Whitened
from krylovreg.automatic.evidence import Terms, weigh
from krylovreg.automatic.plan import Plan
from krylovreg.automatic.priors.base import Basis, Prior, normal
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm

_MOST_SOLVES, _ROUGH_STEPS = 12, 10


class Search:
    """The priors of one lone b, under one kind of noise.

    It starts from a level, or from the likeliest fit under another noise.
    """

    def __init__(
        self, form: Whitened, b: Array, start: "SearchedFit | complex", plan: Plan, bar: Progress
    ) -> None:
        self.form, self.plan, self._bar, self.whitened = form, plan, bar, form.whiten(b)
        self._b, self.path = form.deflate(self.whitened), list[tuple[float, float]]()
        self._factored: dict[bool, bool] = {}  # for diagonal priors and for L, once that is decided
        self._earlier, self._freedom = None, 20.0
        if isinstance(start, SearchedFit):
            x, self._freedom, self._earlier = start.point.x, start.freedom[0], start
            self._factored = start.search._factored.copy()
        else:
            x = np.full(form.M.shape[1], start, form.M.dtype)
        r = self._b - form.M.matvec(x) if x.any() else self._b
        self.point = Point(x, r, form.M.rmatvec(r), norm(r) ** 2)  # the best so far

    def weigh(self, hypotheses: Sequence[Terms], to_beat: float) -> list["SearchedFit"]:
        """Search the priors in the surrogate's order, as long as they could matter."""
        self.form.probe([terms.prior.basis for terms in hypotheses])
        if not hypotheses[0].prior.diagonal:
            return [self._search(terms, None, math.inf) for terms in hypotheses]
        first = next((terms for terms in hypotheses if terms.prior.screens), hypotheses[0])
        fits = self._descend(first, hypotheses, to_beat)
        best = min(fits, key=lambda fit: fit.least)
        if norm(best.point.r) > 0.5 * norm(self._b):
            # Much of b has passed for noise. It may also be the image of a rough x.
            for terms in hypotheses:
                if terms.prior.order == 1 and terms.prior not in [fit.prior for fit in fits]:
                    curve = Surrogate(self.form, best.point).curve(terms, freedom=self.form.m / 2)
                    fits.append(self._search(terms, curve, min(to_beat, best.least)))
            best = min(fits, key=lambda fit: fit.least)
        # A tone passes for noise until λ is low enough to reach it, so the cost has two minima.
        if not first.noise.is_guessed and (
            kept := Surrogate(self.form, best.point).beyond(
                best.terms, best.lam[0], best.variance[0]
            )
        ):
            self._earlier, found = None, {fit.prior: fit for fit in fits}
            for terms in sorted(hypotheses, key=lambda terms: -terms.prior.order):
                curve = Surrogate(self.form, self.point).curve(terms, freedom=kept)
                fit = SearchedFit(terms, self, curve)
                fit.find_lambda(curve.keeping(kept), min(to_beat, best.least))
                if fit.least < best.least:
                    found[fit.prior] = best = fit
                    self.point, self._freedom = fit.point, fit.freedom[0]
            fits = list(found.values())
        worst = min(fit.least for fit in fits) + 5 * beliefs.HOPELESS
        return [fit for fit in fits if fit.least < worst]

    def _descend(
        self, first: Terms, hypotheses: Sequence[Terms], to_beat: float
    ) -> list["SearchedFit"]:
        """Find the minima of the cost that are nearest to the present point."""
        freedom = self._approach(first)
        surrogate = Surrogate(self.form, self.point)
        ranked = [(surrogate.curve(terms, freedom=freedom), terms) for terms in hypotheses]
        # Gaps in b look like fine detail to the surrogate, which flatters the priors that allow it.
        ranked.sort(key=lambda pair: (pair[1].prior.short_range, pair[0].costs.min()))
        del surrogate
        fits: list[SearchedFit] = []
        first_guess = ranked[0][0].costs.min()
        for curve, terms in ranked:
            if fits:
                # The surrogate errs alike for priors of one order, so those compare more surely.
                alike = [fit for fit in fits if _are_alike(fit.prior, terms.prior)]
                known = min(alike or fits, key=lambda fit: fit.least)
                margin = beliefs.HOPELESS + (0.02 if alike else 0.3) * abs(known.missed)
                # It may underrate any other as much as it did the first.
                margin += 0 if alike else max(first_guess - fits[0].least, 0)
                # If A is blind to long waves, x may drift, which the surrogate takes for signal.
                if alike or not (terms.prior.short_range and self.form.problem.probes.is_band_pass):
                    behind = curve.costs.min() - max(first_guess, to_beat - known.offset)
                    if behind > 3 * margin and not alike:
                        continue
                    there = Surrogate(self.form, known.point)
                    curve = there.curve(terms, freedom=known.freedom[0])
                    if curve.costs.min() + known.offset > to_beat + margin:
                        continue
            fits.append(fit := self._search(terms, curve, to_beat))
            if fit is min(fits, key=lambda fit: fit.least):
                self.point, self._freedom = fit.point, fit.freedom[0]
                to_beat = min(to_beat, fit.least)
        return fits

    def _approach(self, terms: Terms) -> float:
        """Lower λ with rough solves until the surrogate is content. Return what x then keeps."""
        freedom, log = self._freedom, math.inf
        if (earlier := self._earlier) and earlier.prior is terms.prior:
            self.point = self.solve(terms, earlier.log, self.point, freedom / 10, _ROUGH_STEPS)[1]
            if self.point.misfit > earlier.point.misfit / 2:
                return freedom
            self._earlier = None  # there is much less noise than it seemed
        for _ in range(_MOST_SOLVES):
            blind = terms._replace(variance=None)
            curve = Surrogate(self.form, self.point).curve(blind, freedom=freedom)
            if curve.best > log - 0.2 * terms.prior.order:
                break
            log, freedom = curve.best, curve.freedom(curve.best)
            self.point = self.solve(terms, log, self.point, 1 + 0.1 * freedom, _ROUGH_STEPS)[1]
        return freedom

    def _search(self, terms: Terms, curve: Curve | None, to_beat: float) -> "SearchedFit":
        fit, earlier = SearchedFit(terms, self, curve), self._earlier
        if earlier and earlier.prior is terms.prior:
            self._earlier = None
            fit.find_lambda(earlier.best, to_beat, earlier)
        elif curve:
            fit.find_lambda(curve.best, to_beat)
        else:  # start where the data and the penalty have equal traces
            ratio = self.form.gain(terms.prior.basis).sum() / (1 / terms.prior.variances()).sum()
            fit.find_lambda(math.log10(ratio) / 2, to_beat)
        return fit

    def tikhonov(self, prior: Prior, lam: float) -> Tikhonov:
        """Return the functional with the better preconditioner.

        By Hadamard's inequality, that is the one with the lesser determinant.
        """
        form, gain = self.form, self.form.gain(prior.basis)
        inner: Diagonal | Factorized = Diagonal(gain, prior, lam)
        if self.plan.factors and self._factored.get(prior.diagonal, not prior.diagonal):
            S, self._factored[prior.diagonal], like = form.root, False, prior.stand_in
            P = like.sparse_precision() if _may_help(S, prior, lam, inner.log_det) else None
            if P is not None:
                factorized = Factorized(S, P, like, _matched(prior, gain, lam), form.M.dtype)
                if factorized.log_det < inner.log_det + 0.1 * form.m**0.5:
                    inner, self._factored[prior.diagonal] = factorized, True
        return Tikhonov(form.M, prior, lam, inner)

    def solve(
        self, terms: Terms, log: float, near: Point, accuracy: float, limit: int
    ) -> tuple[Tikhonov, Point]:
        """Minimize to within `accuracy` times s². If that is slow, try sparse factors."""
        prior, m, limit = terms.prior, self.form.m, min(limit, self.plan.steps)
        undecided = self.plan.factors and prior.diagonal not in self._factored

        def note(r: Array, x: Array) -> None:
            self.path.append((norm(r), norm(x)))
            self._bar.advance()

        def tolerance(misfit: float) -> float:
            return accuracy * misfit / m + self.form.M.eps**2

        tikhonov = self.tikhonov(prior, 10**log)
        steps = min(limit, self.plan.patience) if undecided else limit
        point = tikhonov.solve(self._b, near, terms.centre, tolerance, steps, note)
        if point.converged or steps == limit:
            return tikhonov, point
        self.try_factors(prior)
        return self.solve(terms, log, point, accuracy, limit)

    def try_factors(self, prior: Prior) -> None:
        """Let the next functional try sparse factors, unless they have failed already."""
        self._factored.setdefault(prior.diagonal, True)


def _matched(prior: Prior, gain: Array, lam: float) -> float:
    """Return the stand-in's λ. The two penalties agree on the wave at which the data give way."""
    if prior.stand_in is prior:
        return lam
    own = prior.variances()
    i = abs(np.log(gain * own / lam**2)).argmin()
    return lam * math.sqrt(prior.stand_in.variances()[i] / own[i])


def _may_help(S: Any, prior: Prior, lam: float, log_det: float) -> bool:
    """Say whether factors are worth making. The columns' lengths help only if they are uneven."""
    exact = S.shape[0] != S.shape[1] or S.nnz > np.count_nonzero(S.diagonal())
    if exact or type(prior.basis) is Basis:
        return True
    gains = [part.mean() for part in np.array_split(np.sort(abs(S.diagonal()) ** 2), 8)]
    return bool(np.mean([np.log(g + lam**2 / prior.variances()).sum() for g in gains]) < log_det)


def _are_alike(one: Prior, other: Prior) -> bool:
    return type(one) is type(other) and one.order == other.order


class SearchedFit(Fit):
    """One prior's search for λ. Its x is solved for accurately when it is first wanted."""

    point: Point  # at `best`
    best: float  # the log λ of the least cost that was computed
    log: float  # the likeliest log λ
    offset: float  # of the true cost from the surrogate's
    missed: float  # by the preconditioner, of the volume

    def __init__(self, terms: Terms, search: Search, curve: Curve | None) -> None:
        super().__init__(terms, search.form.m)
        self.spanning, self.is_comparable = self.m <= search.form.M.shape[1], self.prior.diagonal
        self.search, self._curve, self._x = search, curve, np.zeros((0, 1))
        self._seen: dict[float, float] = {}  # the true cost at each log λ

    @property
    def least(self) -> float:
        return float(min(self.cost[0], self.exact_cost[0]))

    def _evaluate(self, log: float) -> tuple[Point, float]:
        """Note the true cost at this λ. Return the solution, and what the quadrature added."""
        search, form, steps = self.search, self.search.form, self.search.plan.search_steps
        accuracy = 0.3 + (0.003 * self._curve.freedom(log) if self._curve else 1e-4 * self.m)
        near = self.point if self._seen else search.point
        tikhonov, point = search.solve(self.terms, log, near, accuracy, steps)
        volume, missed = tikhonov.volume(steps, accuracy)
        misfit, volumes = (
            np.array([[point.misfit + form.M.eps**2]]),
            np.array([volume + form.volume]),
        )
        followed = point.followed if self.spanning else None
        cost = self.terms.costs(misfit, volumes, np.array([10**log]), self.m, followed)[0]
        self._seen[log] = float(cost[0, 0]) + self.prior.powers[2]
        return point, missed

    def find_lambda(self, log: float, to_beat: float, earlier: "SearchedFit | None" = None) -> None:
        """Search from this log λ, which may be that of the same prior under an earlier noise."""
        reach = max(self.prior.order, 1) / 2  # decades of λ that move the cut-off by a factor 3
        seen, self.best = self._seen, log
        for _ in range(_MOST_SOLVES):
            point, missed = self._evaluate(log)
            if seen[log] <= seen[self.best]:
                self.best, self.point, self.missed = log, point, missed
                if self._curve:
                    self._curve = Surrogate(self.search.form, point).curve(self.terms, log=log)
            if earlier and len(seen) == 1 and self._differs_little_from(earlier):
                return self._conclude(earlier.log, seen[log] + earlier._others)
            logs, costs = corrected(self._curve, seen, best := self.best, reach)
            log, gain = float(logs[costs.argmin()]), seen[best] - costs.min()
            near = min(abs(log - other) for other in seen) < 0.2 * reach
            hopeless = seen[best] - 2 * gain > to_beat + beliefs.HOPELESS + 0.1 * abs(self.missed)
            stuck = self.point.followed > 0.99 or (not point.converged and log < best)
            if stuck or (hopeless and self._curve) or (near and self._is_trusted(gain)):
                break
            if near:
                log = best + reach * (0.6 if best == max(seen) else -0.6)
        # Between values that lie far apart, a parabola can promise much more than it keeps.
        cost = weigh(costs + max(gain - beliefs.HOPELESS - 0.01 * self.m, 0))[0]
        self._conclude(float(logs[costs.argmin()]) if abs(log - best) < reach / 2 else best, cost)
        if self.terms.variance is None and beliefs.TALL * self.m < len(self.point.x):
            self._climb()
        return None

    def _climb(self) -> None:
        """Raise λ while the cost stays level and x follows nearly all of a few data.

        The noise is then only known to lie below some size, and its mean is near that end.
        """
        least = min(self._seen.values())
        while self.point.followed > 0.9 and len(self._seen) < 2 * _MOST_SOLVES:
            point = self._evaluate(log := self.best + 0.3)[0]
            if self._seen[log] > least + 2:
                break
            self.best, self.log, self.point, self.lam[0] = log, log, point, 10**log
            self.variance[0], self.freedom[0] = point.misfit / self.m, self.m * point.followed

    def _differs_little_from(self, earlier: "SearchedFit") -> bool:
        """Say whether only a few outliers are gone, which leaves the likeliest λ where it was."""
        return not self.noise.is_guessed and 0.7 < self.point.misfit / earlier.point.misfit < 1

    def _is_trusted(self, gain: float) -> bool:
        """Say whether the values so far pin the minimum down.

        One is enough if x leaves most data as noise, and the quadrature had little to add.
        """
        seen, curve = self._seen, self._curve
        if (
            curve
            and self.point.followed < 0.3
            and abs(self.missed) < 5 + 0.05 * curve.freedom(self.best)
        ):
            return True
        return min(seen) < self.best < max(seen) or (len(seen) > 2 and gain < 0.3)

    def _conclude(self, log: float, cost: Any) -> None:
        point, form, given = self.point, self.search.form, self.terms.variance
        self.log, self.lam[0], self.cost[0] = log, 10**log, cost
        self._others = cost - self._seen[self.best]  # what the other λ take off the cost
        self.variance[0] = point.misfit / self.m if given is None else given[0]
        self.freedom[0] = max(self.m * point.followed, 1)
        self.curve = self._curve or Surrogate(form, point).curve(self.terms, log=self.best)
        self.offset = cost - self.curve.costs[abs(self.curve.logs - log) < 0.3].min(initial=np.inf)
        if given is None and not self.noise.is_guessed:
            log = self.best
            if 0.8 < point.followed <= 0.99:  # x follows nearly every value, so b may be exact
                point = self._evaluate(log := log - 1.5)[0]
            if point.followed > 0.99 or self.point.misfit < (10 * form.M.eps) ** 2:
                self.exact_cost[0] = self._seen[log] - 2 * math.log(100)  # for all lesser λ

    def solutions(self, columns: Array) -> Array:
        if not self._x.size:
            search, accuracy = self.search, 0.02 + 2e-4 * self.freedom[0]
            # If A is blind to long waves, they hold most of the error but little of the misfit.
            accuracy, before = accuracy / 100**search.form.problem.probes.is_blind, self.point.x
            self.point = search.solve(self.terms, self.log, self.point, accuracy, 2000)[1]
            # If b is all but exact, x stops moving long before the misfit stops falling.
            still = search.plan.steps >= 2000 and norm(self.point.x - before) < 1e-3 * norm(before)
            self.converged = self.point.converged or still
            self._x = search.form.lift(self.point.x, search.whitened)[:, None]
        return self._x

    def estimates(self, columns: Array) -> Array:
        return self.search.form.lift(self.point.x, self.search.whitened)[:, None]

    def residual_norms(self, engine: Engine) -> Array:
        return (
            np.array([norm(self.point.r)])
            if self.noise.is_white
            else super().residual_norms(engine)
        )

    def best_feature(self, residual: Array) -> float:
        gain = self.search.form.gain(self.prior.basis)
        unfitted = gain / (1 + gain * self.prior.variances() / self.lam[0] ** 2)
        return float(abs(self.point.gradient).max() ** 2 / unfitted.mean()) * self.spanning

    def stiffer(self) -> float:
        point = self.search.solve(self.terms, self.log + 0.5, self.point, self.freedom[0] / 10, 10)[
            1
        ]
        return norm(point.x - self.point.x) / (norm(self.point.x) or 1)

    def path(self, j: int) -> Array:
        return np.reshape(self.search.path or [(0.0, 0.0)], (-1, 2))

    def picard(self, j: int) -> Picard:
        counts, squares = self.curve.counts, self.curve.squares
        return Picard(counts.sigma, np.sqrt(squares), counts, self.variance[0] ** 0.5, self.lam[0])

    def errors(self, count: int, rng: Generator, bar: Progress) -> Array:
        form, s = self.search.form, math.sqrt(self.variance[0])
        if abs(self.missed) > 3 * self.freedom[0]:  # draws would stop long before they settle
            self.search.try_factors(self.prior)
        tikhonov = self.search.tikhonov(self.prior, self.lam[0])
        E = np.zeros((len(self.solutions(np.zeros(1, int))), count), form.M.dtype, order="F")
        for i in bar.range(count):
            e = normal(rng, form.M.shape[0], form.M.dtype)
            E[:, i] = s * form.lift(tikhonov.draw(e, rng, 200), e)
        return E

    def draws(self, j: int, count: int, rng: Generator, bar: Progress) -> Array:
        E = self.errors(count, rng, bar)
        return np.add(E, self._x, out=E)
