"""Morozov's discrepancy principle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from krylovreg.krylov.projected import Projected
from krylovreg.operators._checks import check_number
from krylovreg.rules._parameter import Choice, ParameterRule, has_settled
from krylovreg.rules._reason import Reason
from krylovreg.rules._stopping import Stop, StoppingRule, Trace


@dataclass(frozen=True)
class Discrepancy(StoppingRule, ParameterRule):
    """Fit the data as well as the noise allows, and no better: ‖b − Ax‖ ≤ τ‖e‖.

    As `stop=`, it returns the first iterate that does. As `parameter=`, it chooses the λ that
    gives equality, and ends the run once that λ changes by less than 1e-5 of itself.

    Parameters
    ----------
    noise_norm : float
        ‖e‖, the norm of the noise in b. It is absolute, not relative to ‖b‖.
    tau : float
        The safety factor τ ≥ 1.

    Examples
    --------
    >>> import numpy as np, krylovreg as kr
    >>> p = kr.problems.shaw(200)
    >>> b = kr.problems.add_noise(p.b, 1e-2, seed=0)
    >>> kr.lsqr(p.A, b, stop=kr.rules.Discrepancy(np.linalg.norm(b - p.b))).reason.name
    'DISCREPANCY'
    """

    noise_norm: float
    tau: float = 1.01

    def __post_init__(self) -> None:
        object.__setattr__(self, "noise_norm", check_number("noise_norm", self.noise_norm))
        object.__setattr__(self, "tau", check_number("tau", self.tau, low=1))

    def __call__(self, trace: Trace) -> Stop | None:
        residual = trace.residual_norm[-1]
        if residual <= self.tau * self.noise_norm:
            doubt = self._doubt(trace.b_norm, trace.spectral * trace.solution_norm[-1])
            return Stop(trace.k, Reason.DISCREPANCY, doubt)
        if trace.exhausted and residual > trace.eps**0.5 * trace.b_norm:
            return Stop(trace.k, Reason.WORKING_PRECISION, self._out_of_reach(residual))
        return None

    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        from scipy.optimize import brentq  # slow to import, and not needed to stop

        def excess(log_lam: float) -> float:
            residual = problem.norms(problem.scale * math.exp(log_lam))[0]
            return (residual - self.tau * self.noise_norm) / problem.b_norm

        low, high = -38.0, 20.0
        if excess(low) >= 0:  # the space is still too small, if noise_norm is right
            doubt = self._out_of_reach(problem.norms(0.0)[0]) if excess(low) > 1e-8 else None
            return Choice(0.0, warning=doubt)
        if excess(high) <= 0:
            lam = problem.scale * math.exp(high)
            return Choice(lam, Reason.DISCREPANCY, warning=self._doubt(problem.b_norm, 0.0))
        lam = problem.scale * math.exp(brentq(excess, low, high, xtol=1e-10))
        reason = Reason.DISCREPANCY if has_settled(lam, problem, earlier, 1e-5) else None
        doubt = self._doubt(problem.b_norm, problem.scale * problem.norms(lam)[1])
        return Choice(lam, reason, warning=doubt)

    def _doubt(self, b_norm: float, size: float) -> str | None:
        """Word a warning if ‖A‖‖x‖, the size, shows that noise_norm cannot be right."""
        if size == 0:
            return (
                f"noise_norm = {self.noise_norm:.3g} accounts for all of b that x could fit, so x "
                "is as if λ were infinite. It should be the norm of the noise alone."
            )
        # Noise of this size hides every singular value far below σ₁‖e‖/‖b‖.
        if size / b_norm > 300 and size / b_norm * self.noise_norm > 10 * b_norm:
            return (
                "x had to grow huge to bring the residual down to noise_norm = "
                f"{self.noise_norm:.3g}, so it probably fits noise. Pass a larger noise_norm."
            )
        return None

    def _out_of_reach(self, residual: float) -> str:
        return (
            f"No x brings the residual below {residual:.3g}, so noise_norm = {self.noise_norm:.3g} "
            "is too small, and x is not regularized. Pass a larger noise_norm."
        )
