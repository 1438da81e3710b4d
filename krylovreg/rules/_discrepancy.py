"""Morozov's discrepancy principle."""

from dataclasses import dataclass

from krylovreg.operators._checks import check_number
from krylovreg.rules._reason import Reason
from krylovreg.rules._stopping import Stop, StoppingRule, Trace


@dataclass(frozen=True)
class Discrepancy(StoppingRule):
    """Fit the data as well as the noise allows, and no better: ‖b − Ax‖ ≤ τ‖e‖.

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
            return Stop(trace.k, Reason.DISCREPANCY, self._doubt(trace))
        if trace.exhausted and residual > trace.eps**0.5 * trace.b_norm:
            return Stop(trace.k, Reason.WORKING_PRECISION, self._out_of_reach(residual))
        return None

    def _doubt(self, trace: Trace) -> str | None:
        if trace.k == 0 and trace.solution_norm[0] == 0:
            return (
                f"noise_norm = {self.noise_norm:.3g} accounts for all of b, whose norm is "
                f"{trace.b_norm:.3g}, so x = 0. It should be the norm of the noise alone."
            )
        # Noise of this size hides every singular value far below σ₁‖e‖/‖b‖.
        growth = trace.spectral / trace.b_norm * trace.solution_norm[-1]
        if growth > 300 and growth * self.noise_norm > 10 * trace.b_norm:
            return (
                f"x had to grow huge to bring the residual down to noise_norm = "
                f"{self.noise_norm:.3g}, so it probably fits noise. Pass a larger noise_norm."
            )
        return None

    def _out_of_reach(self, residual: float) -> str:
        return (
            f"No x brings the residual below {residual:.3g}, so noise_norm = {self.noise_norm:.3g} "
            "is too small, and x is not regularized. Pass a larger noise_norm."
        )
