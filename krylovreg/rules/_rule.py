"""What all rules share."""


class Rule:
    """A rule can look at the x that it led to, and doubt it."""

    def doubt(self, growth: float, b_norm: float, eps: float) -> str | None:
        """Word a warning if ‖A‖‖x‖/‖b‖, the growth, is so large that noise must dominate x."""
        if growth <= default_tolerance(eps) ** -0.5:
            return None
        return (
            f"‖A‖‖x‖ is {growth:.0e} times ‖b‖: A is ill-conditioned, and any noise in b dominates "
            "x. If b is noisy, regularize more: use kr.solve(A, b), or a rule such as "
            "rules.Discrepancy(noise_norm)."
        )


def default_tolerance(eps: float) -> float:
    """Return the relative error to which a system is solved, in the precision with this ε."""
    return 1e-8 if eps < 1e-10 else 1e-5
