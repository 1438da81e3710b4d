"""Act on what the search finds: filter, solve exactly, or fall back, and say when to doubt it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from krylovreg.krylov.projection import Projection
from krylovreg.operators._adapter import Operator
from krylovreg.operators._vectors import Array, norm, normalize
from krylovreg.rules import Discrepancy, MinimumProduct, Stop, StoppingRule, Trace
from krylovreg.rules._picard import SIGNIFICANT
from krylovreg.rules._reason import Reason
from krylovreg.rules._rule import default_tolerance
from krylovreg.solvers.driver import Rules, limit_warning
from krylovreg.solvers.least_squares import lsqr
from krylovreg.solvers.likelihood import Finding, Probe, Search, is_stored
from krylovreg.solvers.progress import Progress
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
    b_norm, unlikely = norm(b), 0.1 * A.eps**-0.5
    if noise_norm == 0:
        return _exact(A, b, least_squares(A, b, options), unlikely)
    space = Projection(A, b, is_stored(A), is_stored(A))
    search = Search(
        space, probe or Probe(A), noise_norm / b_norm if noise_norm and b_norm else None
    )
    if space.exhausted:
        return Decision(_result(search, Reason.BREAKDOWN, b_norm))
    with Progress("solve", options.progress) as progress:
        finding = search.run(options.limit(_MOST_STEPS), progress)

    model = search.model
    estimate = model.noise * b_norm if model else 0.0
    if finding is Finding.CUT_SHORT:
        return Decision(_result(search, Reason.MAX_ITER, estimate), limit_warning("solve", space.k))
    if noise_norm and (finding is Finding.OTHER_NOISE or noise_norm >= b_norm):
        return Decision(_lsqr(A, b, Discrepancy(noise_norm), options))
    if model and finding is Finding.NOISY:
        result = _result(search, Reason.LIKELIHOOD, estimate)
        if noise_norm and estimate <= 1.001 * noise_norm:
            return Decision(result)
        smooth = _is_smooth(b - A.matvec(result.x))
        # In a well-posed problem, a smooth "noise" is signal that the model has no place for.
        if model.clustered or not smooth:
            doubt = _overruled(noise_norm, estimate) if noise_norm else _misfit(search, smooth)
            return Decision(result, doubt)
        if noise_norm:
            return Decision(_lsqr(A, b, Discrepancy(noise_norm), options))
    if search.solved:
        result = _result(search, Reason.LEAST_SQUARES, None)
    else:
        # A floor may yet turn up below the reach of the search.
        wary = finding is Finding.EXACT and bool(model and model.clustered)
        result = least_squares(A, b, options, wary)
    maybe_all_noise = finding is Finding.NO_SIGNAL and model and model.clustered
    if model and _exact(A, b, result, max(unlikely, 1e5)).doubt and finding is not Finding.EXACT:
        doubt = f"b does not look like a signal over white noise, so x is only a guess. {_ADVICE}"
        return Decision(_result(search, Reason.LIKELIHOOD, estimate), doubt)
    return _exact(A, b, result, min(1e3, unlikely) if maybe_all_noise else unlikely)


def _result(search: Search, reason: Reason, noise_norm: float | None) -> Result:
    plain, space = reason is Reason.LEAST_SQUARES, search.space
    rows = [(*norms, 0.0) for norms in search.lsqr_norms] if plain else search.norms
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
        noise_norm=_unfitted(space.A, rows[-1][0]) if noise_norm is None else noise_norm,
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


def least_squares(A: Operator, b: Array, options: Options, wary: bool = False) -> Result:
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


def _exact(A: Operator, b: Array, result: Result, largest_growth: float) -> Decision:
    size = A.spectral * norm(result.x)
    if size / largest_growth <= norm(b):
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
    if search.solved and model.floor < -SIGNIFICANT:
        return f"The data show no flat noise floor, so the noise is only a guess. {_ADVICE}"
    return None
