"""Bazán, Cunha and Borges's stopping rule, the discrete counterpart of Regińska's."""

from dataclasses import dataclass

from krylovreg.core.checks import check_count, check_number
from krylovreg.rules._stopping import Stop, StoppingRule, Trace
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import Heuristic


@dataclass(frozen=True)
class MinimumProduct(StoppingRule, Heuristic):
    """Stop at the first minimum of Ψ_k = ‖r_k‖‖x_k‖ that follows a fall.

    It needs no noise level, and looks one step ahead. With L, the norm of x is ‖Lx‖. Use it with
    `reorthogonalize=True` if you can: a step lost to rounding looks like a flat Ψ.

    Parameters
    ----------
    flatness : float
        Also stop where |Ψ_{k+1} − Ψ_k| < flatness·Ψ₁. Zero gives the rule as printed, which runs
        far too long where Ψ is flat.
    relative_to : int
        The step whose Ψ takes the place of Ψ₁ in that test, which then starts there. With 2 the
        rule gives the paper's Table 1.

    References
    ----------
    Bazán, Cunha and Borges, Numer. Linear Algebra Appl. 21 (2014), section 4.1.

    Examples
    --------
    >>> import krylovreg as kr
    >>> p = kr.problems.shaw(512)
    >>> b = kr.problems.add_noise(p.b, 5e-3, seed=0)
    >>> result = kr.lsqr(p.A, b, stop=kr.rules.MinimumProduct(), reorthogonalize=True)
    >>> result.iterations, result.steps
    (7, 8)
    """

    flatness: float = 1e-6
    relative_to: int = 1

    def __post_init__(self) -> None:
        check_number("flatness", self.flatness, high=1)
        check_count("relative_to", self.relative_to, low=1)

    @property
    def lookback(self) -> int:
        """A minimum is known one step late."""
        return 1

    def __call__(self, trace: Trace) -> Stop | None:
        r, x, k = trace.residual_norm, trace.solution_norm, trace.k - 1
        if k < 1 or not (r[1] and x[1]):
            return None

        def psi(j: int) -> float:
            return (r[j] / r[1]) * (x[j] / x[1])

        rise = psi(k + 1) - psi(k)
        flat = k >= self.relative_to and abs(rise) < self.flatness * psi(self.relative_to)
        if flat or (k >= 2 and psi(k) <= psi(k - 1) and rise >= 0):
            return Stop(k, Reason.MINIMUM_PRODUCT)
        if trace.exhausted and psi(k + 1) > 1:
            doubt = (
                "‖r_k‖‖x_k‖ has no minimum after the first step, so x is the first iterate. The "
                "noise may be too large for this rule: try kr.solve(A, b)."
            )
            return Stop(1, Reason.MINIMUM_PRODUCT, doubt)
        return None
