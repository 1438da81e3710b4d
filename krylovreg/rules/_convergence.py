"""Rules that stop when the least-squares problem is solved. They do not regularize."""

import math
from dataclasses import dataclass

import numpy as np

from krylovreg.operators._checks import check_number
from krylovreg.operators._vectors import Array
from krylovreg.rules._reason import Reason
from krylovreg.rules._stopping import Stop, StoppingRule, Trace

_TAU = 0.25  # the share of ‖P_A r‖² that an accepted estimate may miss
_TRUSTED_CONDITION = 1e5


@dataclass(frozen=True)
class _Tolerances(StoppingRule):
    alpha: float | None = None
    beta: float | None = None

    def __post_init__(self) -> None:
        for name in ("alpha", "beta"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_number(name, getattr(self, name), high=1))

    def _tolerances(self, trace: Trace) -> tuple[float, float]:
        default = default_tolerance(trace.eps)
        return (
            default if self.alpha is None else self.alpha,
            default if self.beta is None else self.beta,
        )


def _residual(trace: Trace) -> float:
    """Return the residual norm of the problem being solved, with its damping."""
    return math.hypot(trace.residual_norm[-1], trace.damp * trace.solution_norm[-1])


@dataclass(frozen=True)
class PaigeSaunders(_Tolerances):
    """LSQR's three classical criteria, with its own estimates of the norms, as SciPy has them.

    1. ‖r‖ ≤ α‖A‖‖x‖ + β‖b‖.
    2. ‖Aᴴr‖ ≤ α‖A‖‖r‖.
    3. κ(A) ≥ `condition_limit`.

    Parameters
    ----------
    alpha, beta : float, optional
        The relative errors of A and b: 1e-8 in double precision and 1e-5 in single by default.
    condition_limit : float, optional
        By default criterion 3 is not used.

    References
    ----------
    Paige and Saunders, ACM Trans. Math. Software 8 (1982), section 6.
    """

    condition_limit: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.condition_limit not in (None, math.inf):
            check_number("condition_limit", self.condition_limit, low=1)

    def __call__(self, trace: Trace) -> Stop | None:
        alpha, beta = self._tolerances(trace)
        change = alpha * trace.bidiagonal_norm[-1]
        if _residual(trace) <= change * trace.solution_norm[-1] + beta * trace.b_norm:
            return Stop(trace.k, Reason.SMALL_RESIDUAL, blown_up(trace, alpha))
        if trace.gradient_ratio[-1] <= change:
            return Stop(trace.k, Reason.SMALL_GRADIENT, blown_up(trace, alpha))
        if self.condition_limit is not None and trace.condition[-1] >= self.condition_limit:
            return Stop(trace.k, Reason.CONDITION_LIMIT)
        return None


@dataclass(frozen=True)
class Acceptable(_Tolerances):
    """Stop once x solves a least-squares problem within the errors of A and b.

    This is LStest1, ‖P_A r‖ ≤ α‖A‖_F‖x‖ + β‖b‖, where P_A projects onto the range of A.
    The test holds for certain once ‖r‖ itself passes it. Otherwise ‖P_A r‖ is estimated from
    the falls of the residual in later steps, and the newest iterate is returned.

    A long plateau can fool that estimate. So it is trusted only while the estimate of κ₂(A) is
    below 1e5; past that, the run goes on until ‖Aᴴr‖ ≤ α‖A‖_F‖r‖, and ends with a warning.
    `craig` and `glsqr` have no such estimate, and use the two classical tests.

    Parameters
    ----------
    alpha, beta : float, optional
        The relative errors of A and b: 1e-8 in double precision and 1e-5 in single by default.

    References
    ----------
    Chang, Paige and Titley-Peloquin (2009), doi:10.1137/080724071; the estimate is from
    Meurant, Papež and Tichý (2021) and Papež and Tichý (2024).
    """

    def __call__(self, trace: Trace) -> Stop | None:
        k = trace.k
        alpha, beta = self._tolerances(trace)
        allowed = alpha * trace.frobenius * trace.solution_norm[k] + beta * trace.b_norm
        if _residual(trace) <= allowed:
            return Stop(k, Reason.SMALL_RESIDUAL, _doubt(trace, alpha, allowed))
        if trace.exhausted:
            return Stop(k, Reason.WORKING_PRECISION, _doubt(trace, alpha, allowed))
        stationary = trace.gradient_ratio[k] <= alpha * trace.frobenius
        if not hasattr(trace, "decrement"):
            doubt = _doubt(trace, alpha, allowed) if stationary else None
            return Stop(k, Reason.SMALL_GRADIENT, doubt) if stationary else None
        # The estimate costs O(k), so it waits until it could pass, and then skips 1% of k.
        if k < 2 or trace.decrement[k] >= allowed or k % (1 + k // 100):
            return None
        falls = np.array(trace.decrement)[1:]
        if not estimate_passes(falls, allowed):
            return None
        condition = _condition(trace, falls)
        if condition <= _TRUSTED_CONDITION:
            return Stop(k, Reason.ACCEPTABLE, _doubt(trace, alpha, allowed))
        if stationary:
            doubt = (
                f"A is ill-conditioned (κ ≥ {condition:.0e}), so the test of ‖P_A r‖ cannot be "
                "trusted: x has a small backward error, but may be far from the least-squares "
                "solution. Try reorthogonalize=True with a smaller alpha, or regularize."
            )
            return Stop(k, Reason.SMALL_GRADIENT, doubt)
        return None


def estimate_passes(falls: Array, allowed: float) -> bool:
    """Say whether φ₁, …, φ_k show that some earlier iterate has ‖P_A r_ℓ‖ ≤ allowed.

    ‖P_A r_ℓ‖² is the sum of all Δ_j = φ_j² with j > ℓ. The sum up to k stands for it if the
    unseen rest, judged by how the terms have decayed so far, is a small share.
    """
    with np.errstate(all="ignore"):
        delta = (falls / allowed) ** 2
        tails = np.cumsum(delta[::-1])[::-1]  # from the small end, so that nothing cancels
        start = int(np.sum(tails > 1 - _TAU))  # the first ℓ whose estimate would pass
        if start > len(delta) - 2:
            return False
        recent = max(int(np.sum(1e-4 * tails >= tails[start])) - 1, 0)
        slowness = np.max(tails[recent:-1] / delta[recent:-1])
        return bool(slowness * delta[-1] <= _TAU * np.sum(delta[start:-1]))


def _condition(trace: Trace, falls: Array) -> float:
    """Return a lower bound on κ₂(A): step j moves x by step_norm[j], and Ax by φ_j."""
    moved = falls > 0
    return float(np.max(np.array(trace.step_norm)[1:][moved] * trace.spectral / falls[moved]))


def _doubt(trace: Trace, alpha: float, allowed: float) -> str | None:
    """Say why an x that passes the test may still be of no use."""
    if allowed < trace.eps * (trace.spectral * trace.solution_norm[-1] + trace.b_norm):
        return (
            "alpha and beta ask for more than this precision can give, so x is only as accurate "
            "as rounding allows. Use larger tolerances, or double precision."
        )
    return blown_up(trace, alpha)


def blown_up(trace: Trace, alpha: float = 0.0) -> str | None:
    """Word a warning if x is so large that it can only come from tiny singular values."""
    size = trace.spectral * trace.solution_norm[-1]
    if size * math.sqrt(max(alpha, default_tolerance(trace.eps))) <= trace.b_norm:
        return None
    return (
        f"‖A‖‖x‖ is {size / trace.b_norm:.0e} times ‖b‖: A is ill-conditioned, and any noise in b "
        "dominates x. If b is noisy, regularize: use kr.solve(A, b), or a rule such as "
        "stop=rules.Discrepancy(noise_norm)."
    )


def default_tolerance(eps: float) -> float:
    """Return the relative error to which a system is solved, in the precision with this ε."""
    return 1e-8 if eps < 1e-10 else 1e-5
