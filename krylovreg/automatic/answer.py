"""What was decided for one right-hand side."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.engines.base import Fit, LeastSquares
from krylovreg.automatic.noise.base import WHITE, Noise
from krylovreg.automatic.priors.base import Prior
from krylovreg.core.vectors import Array


class Table(NamedTuple):
    """All the hypotheses that were weighed, in rows, for the columns of B."""

    words: list[tuple[str, str]]  # for the prior and the noise
    costs: Array
    lam: Array
    residual_norm: Array


class Doubt(Enum):
    """A reason not to trust x. The gravest come first."""

    CUT_SHORT = auto()
    DROWNED = auto()  # the given noise is as large as b
    CONTRADICTED = auto()  # no x within the bounds fits b
    OVERRULED = auto()  # the data show more noise than was given
    NO_SIGNAL = auto()
    GROWTH = auto()  # b was taken as exact, and x is huge
    MISFIT = auto()  # the residual is larger than the noise that is reported
    GUESSED_NOISE = auto()  # a kind of noise that we guessed decides x, and leaves a far worse fit
    BASELINE = auto()  # a free baseline trades against a constant in x
    UNEXPLAINED = auto()  # the residual is like no kind of noise
    MAYBE_NOISY = auto()  # b was taken as exact, but noise is likelier and would change x
    UNSEEN = auto()  # x lies on a grid, but no smooth prior fills in what the data miss
    RIVAL = auto()
    NEGATIVE = auto()  # counts came from an x that is negative in large parts
    IDLE_GUESS = auto()


@dataclass
class Answer:
    """x and its grounds, in units in which ‖b‖ = 1."""

    x: Array
    source: Any  # the `Fit` of the likeliest hypothesis, or its `LeastSquares` if lam is None
    noise: Noise = WHITE  # that was found, even if least squares made no use of it
    lam: float | None = None
    variance: float | None = None  # s², unless the residual is to tell it
    exact: bool = False  # whether b was taken as free of noise
    fit: Fit | None = None  # the likeliest hypothesis with noise
    fits: list[Fit] = field(default_factory=list)  # all that were weighed
    table: Table | None = None
    cost: float | None = None  # of all hypotheses together, before any constraint
    doubts: set[Doubt] = field(default_factory=set)
    rival: Fit | None = None  # that a warning speaks of
    rival_x: Array | None = None  # its x, if constraints have changed that
    is_cut: bool = False  # whether a kind of noise was passed over, to save time
    is_unguided: bool = False  # whether a guess was given, but counts for nothing
    overruled: bool = False  # whether a given noise_norm was replaced
    mixture: list[tuple[float, Any, float]] | None = None  # weight, fit and λ, if constraints bind
    projection: Any = None  # the `Projector` of a large problem, and the x that it started from
    tied: int = 0  # the equalities that a least-squares solution had to meet
    on_sphere: bool = False  # whether a radius binds
    products: int = 0  # beside the engine's

    @property
    def prior(self) -> Prior:
        return self.source.prior

    @property
    def bounded(self) -> bool:
        return self.mixture is not None

    @property
    def is_settled(self) -> bool:
        """Whether more steps could make no other hypothesis matter."""
        best = self.fit.cost[0] + beliefs.HOPELESS if self.fit else 0
        return all(fit.converged or fit.cost[0] - fit.slack > best for fit in self.fits)

    @property
    def spare(self) -> int:
        """The degrees of freedom of the residual of least squares."""
        return self.source.m - self.source.rank + self.tied

    def followed(self, j: int) -> float:
        """Return the share of the coefficients of b that x fits, if no constraint holds it back."""
        fitted = self.source.rank - self.tied if self.lam is None else self.source.freedom[j]
        return float(fitted / max(self.source.m, 1))

    def filtered(self, fit: Fit, j: int) -> "Answer":
        """Return the answer of this one hypothesis, in place of least squares."""
        x, lam, variance = fit.solutions(np.array([j]))[:, 0], fit.lam[j], fit.variance[j]
        return replace(
            self, x=x, source=fit, noise=fit.noise, lam=lam, variance=variance, exact=False
        )

    def with_prior(self, j: int) -> "Answer":
        """Return the likeliest filter in place of least squares, if that leaves x open.

        The prior then goes on filling in what A cannot see while a constraint moves x.
        """
        if self.lam is None and self.fit and not (self.source.determined or self.prior.ordinary):
            return self.filtered(self.fit, j)
        return self

    def unfiltered(self, limit: LeastSquares, j: int) -> "Answer":
        """Return the least-squares answer, in place of this one."""
        x = limit.unfiltered(np.array([j]))[:, 0]
        return replace(self, x=x, source=limit, lam=None, variance=None, doubts=set(), rival=None)
