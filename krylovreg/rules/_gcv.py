"""Chung, Nagy and O'Leary's weighted generalized cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from krylovreg.krylov.projected import Projected
from krylovreg.rules._parameter import Choice, ParameterRule
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import Heuristic


@dataclass(frozen=True)
class WeightedGCV(ParameterRule, Heuristic):
    """Choose the λ that minimizes ‖r_λ‖²/(k + 1 − ω·trace)² on the projected problem.

    This is the usual choice for hybrid methods, and the default of IR Tools. It needs no noise
    level. The weight ω adapts from step to step. The run ends when the cross-validation function
    of the whole problem is flat, or four steps after a minimum, which is then returned.

    References
    ----------
    Chung, Nagy and O'Leary, Electron. Trans. Numer. Anal. 28 (2008), 149–167.
    """

    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        from scipy.optimize import minimize_scalar

        sigma, c = problem.spectrum
        k, notes = len(sigma), [choice.notes for choice in earlier if choice.notes]
        if k < 2 or not sigma[0]:
            return Choice(0.0, notes={"weight": 0.0, "gcv": 0.0, "marked": 0.0})
        # Vectors near the null space of L have huge singular values, which would hide the rest.
        top = max(s for s in sigma if s <= 1e3 * sigma[min(problem.nearly_free, k - 1)]) or sigma[0]
        squares, c2 = np.maximum(sigma / top, 1e-30) ** 2, c**2

        def misfit_and_trace(t: float) -> tuple[float, float]:
            d = squares + t * t
            return c2[:-1] @ (t * t / d) ** 2 + c2[-1], np.sum(squares / d)

        # The weight that would make the least singular value the best λ.
        misfit, trace = misfit_and_trace(squares[-1] ** 0.5)
        d = squares + squares[-1]
        V = squares[-1] * np.sum(squares * c2[:-1] / d**3)
        weight = min(1.0, (k + 1) * V / (V * trace + misfit * np.sum(squares / d**2)))
        omega = np.mean([note["weight"] for note in notes if note["weight"]] + [weight])

        def projected_gcv(t: float) -> float:
            misfit, trace = misfit_and_trace(t)
            return misfit / (k + 1 - omega * trace) ** 2

        # A local search: once σ_k is at rounding level, the global minimum fits noise.
        t = minimize_scalar(projected_gcv, bounds=(0, 1), options={"xatol": 1e-8}).x
        misfit, trace = misfit_and_trace(t)
        values = [note["gcv"] for note in notes if note["gcv"]]
        values.append(misfit / max(problem.rows - trace, 1e-8) ** 2)
        stop, back, marked = _verdict(values, int(notes[-1]["marked"]))
        noted = {"weight": weight, "gcv": values[-1], "marked": marked}
        return Choice(float(t * top), Reason.GCV if stop else None, back, notes=noted)


def _verdict(values: list[float], marked: int) -> tuple[bool, int, int]:
    """Return whether to stop, how far back, and the step at which the function last turned up."""
    if len(values) < 2:
        return False, 0, 0
    if abs(values[-1] - values[-2]) < 1e-6 * values[0]:
        return True, 0, marked
    if not marked:
        return False, 0, len(values) if values[-1] > values[-2] else 0
    if len(values) < marked + 4:
        return False, 0, marked
    return values[marked - 1] < min(values[marked:-1]), 4, 0
