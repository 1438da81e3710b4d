"""What a result of `solve` keeps, so that its plot and its error bars can be made on request."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from krylovreg.automatic.evidence import Counts
from krylovreg.automatic.pipeline import Column, Solved
from krylovreg.automatic.posterior import Posterior, posterior_of
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import Array, norm
from krylovreg.solvers.result import NoErrorBars, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picard(NamedTuple):
    """The coefficients of b/‖b‖, and the noise floor and λ that were fitted to them."""

    sigma: Array
    coefficients: Array
    counts: Counts
    floor: float
    lam: float


@dataclass
class Record:
    """The data and the residual, weighted and over ‖b‖, and the problem unless it is out of reach.

    The hypotheses are not kept. Error bars weigh them again, which gives the same.
    """

    column: Column
    residual: Array
    rows: Array | range  # their places in the caller's b
    weights: Array | None  # of those rows
    shape: tuple[int, ...]  # of the caller's b
    problem: Problem | None
    picard: Picard | None = None
    outliers: tuple[int, ...] = ()
    no_bars: str = ""  # why there are none
    _posterior: Posterior | None = None

    @classmethod
    def bare(cls, problem: Problem, column: Column, residual: Array, no_bars: str = "") -> "Record":
        shape = np.squeeze(problem.request.like_b).shape
        rows = problem.weighting
        return cls(column, residual, rows.kept, rows.weights, shape, problem, no_bars=no_bars)

    @classmethod
    def of(cls, problem: Problem, column: Column, solved: Solved, residual: Array) -> "Record":
        record, answer = cls.bare(problem, column, residual), solved.answer
        record.outliers, spectrum = answer.noise.outliers, answer.spectrum
        if answer.lam and answer.variance:
            unit, (nodes, weight) = problem.unit, spectrum.counts
            record.picard = Picard(
                spectrum.sigma * unit,
                spectrum.C[:, solved.j],
                Counts(nodes * unit, weight),
                math.sqrt(answer.variance),
                answer.lam * unit,
            )
        return record

    def __getstate__(self) -> dict[str, Any]:
        # A may be huge, or hold what cannot be pickled.
        return vars(self) | {"problem": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Record":
        return replace(self)

    def restore(self, problem: Problem) -> None:
        """Give back the problem, after a journey from another process."""
        self.problem = self.problem or problem

    def posterior(self, x: Array) -> Posterior:
        if self.no_bars:
            raise NoErrorBars(f"This result has no error bars, because {self.no_bars}.")
        if self._posterior is None:
            if self.problem is None:
                raise NoErrorBars(
                    "This result has no error bars, because A is not pickled with it. Read its std "
                    "once before you pickle it."
                )
            self._check_unchanged(self.problem, x)
            self._posterior = posterior_of(self.problem, self.column, x)
        return self._posterior

    def _check_unchanged(self, problem: Problem, x: Array) -> None:
        A, z = problem.A, x.ravel() * problem.unit / self.column.size
        image = problem.factorization.A @ z if problem.is_factored else A.forward(z)
        if not norm(self.column.b - image - self.residual) <= 0.03 + 10 * A.eps * A.spectral * norm(
            z
        ):
            raise NoErrorBars(
                "A or x has changed since solve returned. Solve again for error bars."
            )

    def plot(self, result: Result) -> "Figure":
        from krylovreg.automatic.plotting import plot_record

        return plot_record(result, self)
