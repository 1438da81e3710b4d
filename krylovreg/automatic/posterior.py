"""Error bars: the spread of x under the same hypotheses whose mean is x."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from krylovreg.automatic import draws, plan
from krylovreg.automatic.engines.svd import Singular
from krylovreg.automatic.pipeline import Column, Solved
from krylovreg.automatic.priors.base import normal
from krylovreg.automatic.problem import Problem
from krylovreg.core.checks import as_numbers, check_finite
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array
from krylovreg.solvers.result import warn

_QUANTILES = 100  # from so many draws on, their tails say more than their deviation


@dataclass
class Posterior:
    """Draws of x − `x`, one in each column, in the caller's units.

    With a `root`, the errors are exactly root·t for a t with Student's distribution.
    """

    x: Array
    errors: Array
    bounds: tuple[Array, Array] | None = None
    root: Array | None = None
    freedom: float = math.inf
    places: Array | None = None  # of the unknowns on the grid, if the band is smoothed along it

    def std(self) -> Array:
        return self._deviation(self.errors if self.root is None else self.root)

    def interval(self, level: float, of: Any) -> tuple[Any, Any]:
        M = None
        if callable(of) and not hasattr(of, "matvec"):
            centre, errors, exact = *self._through(of), False
        else:
            exact = self.root is not None
            centre, errors = self.x, self.errors if self.root is None else self.root
            if of is not None:
                M = self._matrix(of)
                centre, errors = np.asarray(M @ centre.ravel()), np.asarray(M @ errors)
                of = partial(_times, M)
        errors, tail = errors.reshape(centre.size, -1), (1 - level) / 2
        if np.iscomplexobj(errors):
            parts = [self._ends(part, tail, exact, 2) for part in (errors.real, errors.imag)]
            if exact:  # the real and imaginary parts share the variance equally
                parts = [self._ends(abs(errors) / math.sqrt(2), tail, exact, 2)] * 2
            ends = parts[0] + 1j * parts[1]
        else:
            ends = self._ends(errors, tail, exact, 1)
            if self.bounds is not None and not exact:
                ends = self._mirrored(ends, centre.ravel(), of)
        if self.places is not None and of is None:
            ends[:, self.places] = _smoothed(ends[:, self.places])
        elif self.places is not None and isinstance(M, np.ndarray) and M.ndim == 2:
            # A row that picks out one entry gets that entry's own band.
            (rows,) = np.nonzero((np.count_nonzero(M, axis=1) == 1) & (M.sum(axis=1) == 1))
            own = np.reshape(self.interval(level, None), (2, -1)) - self.x.ravel()
            ends[:, rows] = own[:, M[rows].argmax(axis=1)]
        lower, upper = centre + ends.reshape(2, *centre.shape)
        if of is None:
            lower, upper = lower.astype(centre.dtype), upper.astype(centre.dtype)
            if self.bounds is not None:
                box = [side.reshape(centre.shape) for side in self.bounds]
                lower, upper = lower.clip(*box), upper.clip(*box)
        return lower, upper

    def _deviation(self, errors: Array, exact: bool | None = None) -> Array:
        top = abs(errors).max(initial=0) or 1  # squares must not overflow
        exact = self.root is not None if exact is None else exact
        return (
            top * np.linalg.norm(errors / top, axis=1) / math.sqrt(1 if exact else errors.shape[1])
        )

    def _ends(self, errors: Array, tail: float, exact: bool, parts: int) -> Array:
        if exact or errors.shape[1] < _QUANTILES:
            freedom = parts * self.freedom if exact else errors.shape[1]
            t = special.ndtri(tail) if freedom == math.inf else special.stdtrit(freedom, tail)
            return np.outer([t, -t], self._deviation(errors, exact))
        lower, upper = np.quantile(errors, [tail, 1 - tail], axis=1)
        return np.array([np.minimum(lower, 0), np.maximum(upper, 0)])

    def _mirrored(self, ends: Array, centre: Array, of: Callable[[Array], Any] | None) -> Array:
        """Lengthen the shorter side, as far as `of` reaches for some x within the bounds.

        A bound has pushed x to one side, and pushes each draw further that way. So the truth may
        well lie on the other: under x ≥ 0, noise can only add to the stretches where x is zero.
        """
        assert self.bounds is not None
        mirrored = -ends[::-1]
        if of is not None:
            moves = (move for e in self.errors.T[:200] for move in (-e, -abs(e), abs(e)))
            points = ((self.x.ravel() + move).clip(*self.bounds) for move in moves)
            with np.errstate(all="ignore"):
                reach = np.array([np.ravel(of(x.reshape(self.x.shape))) - centre for x in points])
            mirrored = mirrored.clip(np.fmin.reduce(reach), np.fmax.reduce(reach))
        return np.array([np.fmin(ends[0], mirrored[0]), np.fmax(ends[1], mirrored[1])])

    def _through(self, of: Callable[[Array], Any]) -> tuple[Array, Array]:
        centre = as_numbers("the value of `of`", of(self.x.copy())) * 1.0
        samples = self.x.ravel() + self.errors.T
        if self.bounds is not None:
            samples = samples.clip(*self.bounds)
        values = np.array([np.ravel(of(sample.reshape(self.x.shape))) for sample in samples])
        if not np.isfinite(values).all():
            raise ValueError(
                "of is NaN or Inf for some plausible x. Pass bounds to solve that keep x where of "
                "is defined."
            )
        return centre, (values - centre.ravel()).T

    def _matrix(self, of: Any) -> Any:
        M = of if hasattr(of, "matvec") or hasattr(of, "nnz") else as_numbers("of", of)
        if isinstance(M, np.ndarray):
            check_finite("of", M)
            M = M.ravel() if M.shape == self.x.shape else M
        if len(M.shape) not in (1, 2) or M.shape[-1] != self.x.size:
            raise ValueError(
                f"of has shape {M.shape}, but must be a function of x, or a matrix with a column "
                f"for each of its {self.x.size} entries."
            )
        return M


def _smoothed(ends: Array) -> Array:
    """Average the squared half-widths over neighbours. The minimizers are few, and often spiky."""
    from scipy.ndimage import gaussian_filter

    top, widths = abs(ends).max() or 1, [0, *(max(side / 70, 1) for side in ends.shape[1:])]
    return (
        np.sign(ends.sum(axis=tuple(range(1, ends.ndim)), keepdims=True))
        * top
        * np.sqrt(gaussian_filter((ends / top) ** 2, widths))
    )


def _places(problem: Problem, x: Array) -> Array | None:
    """Return the positions of the unknowns in their grid, if x is smooth on it."""
    places = np.arange(x.size)[problem.penalized].reshape(problem.shape)
    values = x.ravel()[places] / (abs(x).max() or 1)
    slopes = sum(np.sum(np.diff(values, axis=axis) ** 2) for axis in range(values.ndim))
    smooth = problem.is_ordered and problem.n >= 20 and slopes < 0.3 * values.size * values.var()
    return places if smooth else None


def _times(M: Any, x: Array) -> Any:
    return M @ x.ravel()


def posterior_of(
    problem: Problem, column: Column, solved: Solved, x: Array, bar: Progress
) -> Posterior:
    """Draw from the hypotheses that gave x."""
    rng, unit = np.random.default_rng([3, 1965]), column.size / problem.unit
    answer, limit, root = solved.answer, solved.answer.source, None
    variance, freedom = draws.noise_variance(solved, column)
    if column.noise is None and (variance or 0) < (least := column.least_variance(problem)):
        variance, freedom = least, math.inf
    if variance is None:
        warn(
            "A fits any b exactly, so the data show no noise, and the error bars hold none. "
            "Pass noise_norm to solve."
        )
    s = math.sqrt(variance or 0)
    if isinstance(limit, Singular) and limit.determined and not answer.bounded:
        root = s * limit.root()
        if answer.noise.is_guessed:  # least squares took the noise as white, but it is not
            coloured = answer.noise.colour(limit.factors.left)
            root = root @ np.asarray(np.linalg.qr(coloured, "r")).conj().T
        errors = root @ normal(rng, (root.shape[1], plan.draws(len(root), True)), root.dtype)
        if freedom < math.inf:
            errors *= np.sqrt(freedom / rng.chisquare(freedom, errors.shape[1]))
    else:
        errors = draws.errors(problem, column, solved, s, rng, bar)
    errors *= unit
    box = problem.bounds and problem.inward_bounds
    places = _places(problem, x) if answer.bounded and box else None
    return Posterior(x.copy(), errors, box, None if root is None else root * unit, freedom, places)
