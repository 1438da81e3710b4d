"""Hybrid methods: grow a Krylov space, and let a rule choose λ on the small problem."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from krylovreg.krylov.projected import Projected
from krylovreg.krylov.projection import Projection
from krylovreg.operators._checks import check_number
from krylovreg.operators._vectors import Array
from krylovreg.rules import Choice, ParameterRule
from krylovreg.rules._reason import Reason
from krylovreg.solvers.driver import limit_warning
from krylovreg.solvers.progress import Progress
from krylovreg.solvers.result import History, Result, warn
from krylovreg.solvers.system import Callback, Options, System, prepare


def hybrid(
    A: Any,
    b: Any,
    *,
    parameter: ParameterRule | float,
    max_iter: int | None = None,
    reorthogonalize: bool = True,
    callback: Callback | None = None,
    progress: bool | None = None,
    check_adjoint: bool = True,
) -> Result:
    """Minimize ‖Ax − b‖² + λ²‖x‖² over growing Krylov spaces, with λ chosen at each step."""
    options = Options(max_iter, reorthogonalize, callback, progress)
    rule = _checked_rule(parameter)
    system = prepare(A, b, check_adjoint)
    space = Projection(system.A, system.b, reorthogonalize)
    return _iterate(system, space, space.lift, rule, options)


@dataclass(frozen=True)
class _Given(ParameterRule):
    lam: float

    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        return Choice(self.lam)


def _checked_rule(parameter: Any) -> ParameterRule:
    if isinstance(parameter, ParameterRule):
        return parameter
    if callable(parameter):
        raise TypeError(
            f"parameter must be λ or a rule for it, such as rules.FixedPoint(), not {parameter!r}. "
            "A rule that only stops belongs in lsqr(..., stop=)."
        )
    return _Given(check_number("parameter", parameter))


def _iterate(
    system: System,
    space: Projection,
    lift: Callable[[Array], Array],
    rule: ParameterRule,
    options: Options,
) -> Result:
    choices: list[Choice] = []
    solutions: list[Array] = [np.zeros(0)]
    history: dict[str, list[float]] = defaultdict(list, residual_norm=[], solution_norm=[], lam=[])
    reason, back = (Reason.BREAKDOWN if space.exhausted else None), 0
    with Progress("hybrid", options.progress) as progress:
        while reason is None and space.k < options.limit(2000):
            space.grow()
            small = space.small()
            choice = rule.choose(small, choices)
            check_number("the λ from parameter", choice.lam)
            y = small.solve(choice.lam)
            residual, size = small.norms(choice.lam)
            system.check_range(y, moved=residual < small.b_norm / 2)
            choices.append(choice)
            solutions.append(y)
            row = {"residual_norm": residual, "solution_norm": size, "lam": choice.lam}
            for name, value in (row | dict(choice.notes or {})).items():
                history[name].append(value)
            progress.advance()
            if options.callback:
                options.callback(lift(y).reshape(system.x_shape))
            if choice.reason:
                reason, back = choice.reason, choice.back
            elif space.has_converged(y, choice.lam):
                reason = Reason.BREAKDOWN if space.exhausted else Reason.TIKHONOV

    k = len(choices) - back
    x = lift(solutions[k])
    system.check_range(x, moved=k > 0 and history["residual_norm"][k - 1] < space.betas[0] / 2)
    if reason is None:
        warn(limit_warning("hybrid", k))
    elif k and (doubt := choices[k - 1].warning):
        warn(doubt)
    return Result(
        x=x.reshape(system.x_shape),
        iterations=k,
        steps=len(choices),
        products=system.A.products,
        reason=system.explain(reason or Reason.MAX_ITER, k, x),
        converged=reason is not None,
        history=History(history),
        lam=choices[k - 1].lam if k else getattr(rule, "lam", None),
    )
