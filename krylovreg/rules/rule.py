"""What all rules share."""

import math


class Rule:
    """A rule can look at the x that it led to, and doubt it."""

    #: The most that ‖A‖‖x‖/‖b‖ can plausibly be, if less than the precision allows.
    _largest_growth = math.inf

    def doubt(self, growth: float, b_norm: float, eps: float) -> str | None:
        """Word a warning if ‖A‖‖x‖/‖b‖, the growth, is so large that noise must dominate x."""
        if growth <= min(self._largest_growth, default_tolerance(eps) ** -0.5):
            return None
        return (
            f"‖A‖‖x‖ is {growth:.0e} times ‖b‖: A is ill-conditioned, and any noise in b dominates "
            "x. If b is noisy, regularize more: use kr.solve(A, b), or a rule such as "
            "rules.Discrepancy(noise_norm)."
        )


def default_tolerance(eps: float) -> float:
    """Return the relative error to which a system is solved, in the precision with this ε."""
    return 1e-8 if eps < 1e-10 else 1e-5


class Heuristic(Rule):
    """A rule that guesses where the noise begins. If x is far larger than b suggests, it failed."""

    _largest_growth = 100.0
