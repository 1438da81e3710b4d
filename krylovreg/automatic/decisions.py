"""Act on what the search finds: filter, solve exactly, or fall back, and say when to doubt it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from krylovreg.automatic.likelihood import Finding, Probe, Search, is_stored
from krylovreg.core.adapter import Operator
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm, normalize
from krylovreg.krylov.projection import Projection
from krylovreg.rules import Discrepancy, MinimumProduct, Stop, StoppingRule, Trace
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import default_tolerance
from krylovreg.solvers.driver import Rules, limit_warning
from krylovreg.solvers.least_squares import lsqr
from krylovreg.solvers.result import History, Result
from krylovreg.solvers.system import Options

_MOST_STEPS = 20_000
_ADVICE = "Pass noise_norm, the norm of the noise in b, or noise_norm=0 if b is exact."


class Decision(NamedTuple):
    """A result, and the warning that goes with it if it is the one returned."""

    result: Result
    doubt: str | None = None


def decide(
    A: Operator, b: Array, noise_norm: float | None, options: Options, probe: Probe | None = None
) -> Decision:
    """Solve a problem in standard form, regularizing if the data need it."""
    if noise_norm == 0:
        return _exact(A, b, _least_squares(A, b, options))
    space, b_norm = Projection(A, b, is_stored(A), is_stored(A)), norm(b)
    noise = noise_norm / b_norm if noise_norm and b_norm else None
    search = Search(space, probe or Probe(A), noise)
    if space.exhausted:
        return Decision(_result(search, Reason.BREAKDOWN))
    with Progress("solve", options.progress) as progress:
        finding = search.run(options.limit(_MOST_STEPS), progress)

    if finding is Finding.CUT_SHORT:
        return Decision(_result(search, Reason.MAX_ITER), limit_warning("solve", space.k))
    if finding is Finding.NOISY and (decision := _filtered(search, noise_norm)):
        return decision
    if noise_norm and (finding is not Finding.EXACT or noise_norm >= b_norm):
        return Decision(_lsqr(A, b, Discrepancy(noise_norm), options))
    return _unfiltered(search, finding, options)


def _filtered(search: Search, noise_norm: float | None) -> Decision | None:
    """Return the model's estimate, unless what it leaves of b speaks against the model."""
    result, (A, b) = _result(search, Reason.LIKELIHOOD), (search.space.A, search.space.b)
    assert search.model is not None
    estimate = search.model.noise * norm(b)
    if noise_norm and estimate <= 1.001 * noise_norm:
        return Decision(result) if noise_norm < norm(b) else None
    smooth = _is_smooth(b - A.matvec(result.x))
    if smooth and not search.model.clustered:
        return None  # in a well-posed problem, smooth "noise" is signal that the model misses
    if noise_norm:
        return Decision(result, _overruled(noise_norm, estimate))
    return Decision(result, _misfit(search, smooth))


def _unfiltered(search: Search, finding: Finding, options: Options) -> Decision:
    """Return the least-squares solution, unless it is plainly worthless."""
    A, b = search.space.A, search.space.b
    ill_posed = search.model is not None and search.model.clustered
    if search.solved:
        result = _result(search, Reason.LEAST_SQUARES)
    else:
        # A floor may yet turn up below the reach of the search.
        result = _least_squares(A, b, options, wary=ill_posed and finding is Finding.EXACT)
    if finding is Finding.EXACT:
        return _exact(A, b, result)
    if A.spectral * norm(result.x) / max(_unlikely_growth(A), 1e5) > norm(b):
        doubt = f"b does not look like a signal over white noise, so x is only a guess. {_ADVICE}"
        return Decision(_result(search, Reason.LIKELIHOOD), doubt)
    return _exact(A, b, result, 1e3 if ill_posed else math.inf)  # b may be nothing but noise


def _result(search: Search, reason: Reason) -> Result:
    plain, space = reason is Reason.LEAST_SQUARES, search.space
    rows = [(*norms, 0.0) for norms in search.lsqr_norms] if plain else search.norms
    share = search.model.noise if search.model else 1.0
    columns = np.reshape(rows, (space.k, 3)).T
    return Result(
        x=space.lift(search.plain if plain else search.y),
        iterations=space.k,
        steps=space.k,
        products=0,
        reason=reason,
        converged=reason is not Reason.MAX_ITER,
        history=History(dict(zip(("residual_norm", "solution_norm", "lam"), columns, strict=True))),
        lam=None if plain or search.model is None else search.model.lam,
        noise_norm=_unfitted(space.A, rows[-1][0]) if plain else share * space.betas[0],
        _evidence=None if plain else search.model,
    )


def _unfitted(A: Operator, residual: float) -> float:
    """Estimate the noise from the least-squares residual, which holds m − n of its m parts."""
    m, n = A.shape
    return residual * math.sqrt(m / (m - n)) if m > n else residual


@dataclass(frozen=True)
class _Solved(StoppingRule):
    tolerance: float

    def __call__(self, trace: Trace) -> Stop | None:
        solved = trace.exhausted or trace.residual_norm[-1] <= self.tolerance * trace.b_norm
        return Stop(trace.k) if solved else None

    def doubt(self, growth: float, b_norm: float, eps: float) -> None:
        """Leave it to `solve`, which knows more."""


def _least_squares(A: Operator, b: Array, options: Options, wary: bool = False) -> Result:
    """Solve to working precision, or to the default tolerance if the problem is large.

    If wary, stop where x starts to grow faster than the residual falls.
    """
    solved = _Solved(30 * A.eps if is_stored(A) else default_tolerance(A.eps))
    result = _lsqr(A, b, [solved, MinimumProduct(0)] if wary else solved, options)
    if result.steps and result.reason in (Reason.RULE, Reason.BREAKDOWN, Reason.WORKING_PRECISION):
        result = replace(result, reason=Reason.LEAST_SQUARES)
    residual = result.history.residual_norm[-1] if result.steps else norm(b)
    return replace(result, noise_norm=_unfitted(A, residual))


def _lsqr(A: Operator, b: Array, stop: Rules, options: Options) -> Result:
    limit = options.limit(_MOST_STEPS)
    return lsqr(
        A, b, stop=stop, max_iter=limit, reorthogonalize=is_stored(A), progress=options.progress
    )


def _unlikely_growth(A: Operator) -> float:
    """Return the ‖A‖‖x‖/‖b‖ beyond which even exact data hardly determine x."""
    return float(0.1 * A.eps**-0.5)


def _exact(A: Operator, b: Array, result: Result, largest_growth: float = math.inf) -> Decision:
    size = A.spectral * norm(result.x)
    if size / min(largest_growth, _unlikely_growth(A)) <= norm(b):
        return Decision(result)
    return Decision(
        result,
        f"b was taken as exact, but ‖A‖‖x‖ is {size / norm(b):.0e} times ‖b‖, so any noise in b "
        "dominates x. If there is noise, pass its norm as noise_norm.",
    )


def _overruled(given: float, found: float) -> str | None:
    if found <= 1.5 * given:
        return None
    return (
        f"noise_norm = {given:.3g} is too small: b shows noise of norm {found:.3g}, which was used "
        "in its place. Pass the norm of the whole noise vector, or leave noise_norm out."
    )


def _is_smooth(r: Array) -> bool:
    """Say whether a band of low frequencies is stronger in r than the high ones, beyond chance.

    Several bands are tried, because x has usually absorbed the lowest.
    """
    normalize(r)
    power, bins = abs(np.fft.fft(r)[: len(r) // 2]) ** 2, len(r) // 10
    if bins < 3:
        return False
    low = max(power[start : start + bins].mean() for start in range(0, 2 * bins, bins // 2))
    return bool(low > max(2, math.exp(3.8 * math.sqrt(1.5 / bins))) * power[3 * bins :].mean())


def _misfit(search: Search, smooth: bool) -> str | None:
    """Word a warning if the data do not look like a falling signal over white noise."""
    model, b_norm = search.model, search.space.betas[0]
    assert model is not None
    if model.noise < 100 * search.space.A.eps:  # only rounding errors were filtered
        return None
    # Smooth noise passes for signal. Then half of x comes late, from just above the floor.
    k = int(np.searchsorted([size for _, size in search.lsqr_norms[:-1]], norm(search.y) / 2))
    if k >= 6 and search.lsqr_norms[k][0] < min(2 * model.noise, 0.02) * b_norm:
        return f"Most of x rests on data barely above the noise, and may be noise itself. {_ADVICE}"
    # Measured noise is seldom quite white. That matters only if much of x lies near the floor.
    k = sum(residual > 3 * model.noise * b_norm for residual, _ in search.lsqr_norms[:-1]) + 1
    sure = np.pad(search.space.small(k).solve(0.0), (0, len(search.y) - k))
    if smooth and norm(search.y - sure) > 0.2 * norm(search.y):
        return f"The noise is not white but smooth, so x may hold some of it. {_ADVICE}"
    if search.solved and model.floor < 1:
        return f"The data show no clear noise floor, so the noise is only a guess. {_ADVICE}"
    return None
