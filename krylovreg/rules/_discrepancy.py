"""Morozov's discrepancy principle."""

from collections.abc import Sequence
from dataclasses import dataclass

from krylovreg.core.checks import check_number
from krylovreg.krylov.projected import Projected
from krylovreg.rules._parameter import Choice, ParameterRule, has_settled, root_in_log
from krylovreg.rules._stopping import Stop, StoppingRule, Trace
from krylovreg.rules.reason import Reason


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
            nothing_fitted = trace.solution_norm[-1] == 0
            return Stop(trace.k, Reason.DISCREPANCY, self._too_large() if nothing_fitted else None)
        if trace.exhausted and residual > trace.eps**0.5 * trace.b_norm:
            return Stop(trace.k, Reason.WORKING_PRECISION, self._too_small(residual))
        return None

    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        def excess(t: float) -> float:
            residual = problem.norms(t * problem.scale)[0]
            return (residual - self.tau * self.noise_norm) / problem.b_norm

        low, high = 1e-20, 1e9
        if excess(low) >= 0:  # the space is still too small, if noise_norm is right
            doubt = self._too_small(problem.norms(0.0)[0]) if excess(low) > 1e-5 else None
            return Choice(0.0, warning=doubt)
        if excess(high) <= 0:
            return Choice(high * problem.scale, warning=self._too_large())
        lam = root_in_log(excess, low, high) * problem.scale
        return Choice(lam, Reason.DISCREPANCY if has_settled(lam, problem, earlier, 1e-5) else None)

    def doubt(self, growth: float, b_norm: float, eps: float) -> str | None:
        """Word a warning if x grew more than data with this much noise can justify."""
        # The noise hides every singular value far below σ₁‖e‖/‖b‖.
        if growth <= 300 or growth * self.noise_norm <= 10 * b_norm:
            return None
        return (
            f"x had to grow huge to bring the residual down to noise_norm = {self.noise_norm:.3g}, "
            "so it probably fits noise. Pass a larger noise_norm."
        )

    def _too_large(self) -> str:
        return (
            f"noise_norm = {self.noise_norm:.3g} accounts for all of b that x could fit, so x is "
            "as if λ were infinite. It should be the norm of the noise alone."
        )

    def _too_small(self, residual: float) -> str:
        return (
            f"No x brings the residual below {residual:.3g}, so noise_norm = {self.noise_norm:.3g} "
            "is too small, and x is not regularized. Pass a larger noise_norm."
        )
