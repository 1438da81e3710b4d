"""What a rule for λ sees, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from krylovreg.krylov.projected import Projected
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import Rule


class Choice(NamedTuple):
    """A rule's λ for one step.

    Attributes
    ----------
    lam : float
        λ ≥ 0.
    reason : Reason or None
        A reason ends the run. Without one it goes on until x has converged.
    back : int
        With a reason: return the solution of this many steps ago.
    warning : str or None
        Issued if this choice turns out to be the one returned.
    notes : mapping or None
        Numbers for the rule's later use. They appear in the result's history.
    """

    lam: float
    reason: Reason | None = None
    back: int = 0
    warning: str | None = None
    notes: Mapping[str, float] | None = None


class ParameterRule(Rule, ABC):
    """Chooses λ on the projected problem at each step of `hybrid`. It keeps no state."""

    @abstractmethod
    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        """Return λ for this step, given the choices of the steps before it."""


def has_settled(
    lam: float, problem: Projected, earlier: Sequence[Choice], tolerance: float
) -> bool:
    """Say whether λ > 0 has stopped changing.

    Without reorthogonalization a step can be lost to rounding, so three must agree.
    """
    count = 1 if problem.orthogonal else 3
    agree = [abs(lam - choice.lam) <= tolerance * lam for choice in earlier[-count:]]
    return lam > 0 and sum(agree) == count


def root_in_log(function: Callable[[float], float], low: float, high: float) -> float:
    """Return a zero between two positive numbers at which the function has opposite signs."""
    from scipy.optimize import brentq  # slow to import, and not needed by `lsqr`

    def in_log(s: float) -> float:
        return function(low ** (1 - s) * high**s)  # exact at both ends

    s = brentq(in_log, 0.0, 1.0, xtol=1e-12)
    return float(low ** (1 - s) * high**s)
