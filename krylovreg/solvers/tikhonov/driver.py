"""The steps that the hybrid methods share: grow the space, ask the rule for λ, solve."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from krylovreg.core.checks import check_number
from krylovreg.core.vectors import Array, norm
from krylovreg.krylov.penalized import PenalizedProjection
from krylovreg.krylov.projection import Projection
from krylovreg.rules import Choice, ParameterRule, hindsight
from krylovreg.rules.reason import Reason
from krylovreg.solvers.driver import limit_warning
from krylovreg.solvers.result import Result, warn
from krylovreg.solvers.scales import doubt_penalized_scales, doubt_scales
from krylovreg.solvers.states import State, follow
from krylovreg.solvers.system import Options, System, check_range

Space = Projection | PenalizedProjection


def regularize(
    system: System,
    space: Space,
    lift: Callable[[Array], Array],
    rule: ParameterRule,
    options: Options,
) -> Result:
    """Run until the rule ends it, x has converged, or `max_iter` is reached."""
    choices: list[Choice] = []
    solutions: list[Array] = [np.zeros(0)]

    def states() -> Iterator[State]:
        while True:
            space.grow()
            small = space.small()
            choice = rule.choose(small, choices)
            check_number("the λ from parameter", choice.lam)
            y = small.solve(choice.lam)
            residual, size = small.norms(choice.lam)
            check_range(y, moved=residual < 0.999 * small.b_norm)
            choices.append(choice)
            solutions.append(y)
            end = choice.reason
            settled = not end and space.has_converged(y, choice.lam)
            if settled and (space.exhausted or _steady(choices)):
                end = Reason.BREAKDOWN if space.exhausted else Reason.TIKHONOV
            yield State(partial(lift, y), residual, size, choice.lam, end, notes=choice.notes)

    limit, trivial = options.limit(2000 if isinstance(space, Projection) else 400), space.exhausted
    last, history = follow("hybrid", system, states(), options, 0 if trivial else limit)
    reason = Reason.BREAKDOWN if trivial else last.end
    k = len(choices) - (choices[-1].back if choices and choices[-1].reason else 0)
    x = lift(solutions[k])
    check_range(x, moved=k > 0 and history["residual_norm"][k - 1] < norm(system.b) / 2)
    plain = isinstance(space, Projection) and space.A is system.A
    if reason is None:
        warn(limit_warning("hybrid", k))
    elif k:
        doubt = choices[k - 1].warning or rule.doubt(*system.growth(x))
        if not doubt and plain and isinstance(rule, hindsight.REVIEWED):
            residual = history["residual_norm"][k - 1]
            doubt = hindsight.review(space.small(), residual, system.A.shape[1], system.A.eps)
        given = getattr(rule, "lam", None)
        if given is not None and plain:
            doubt = doubt_scales(system.A, system.b, x, given, doubt)
        elif given is None or system.A.eps > 1e-10:  # in double precision, a given λ is met
            doubt = doubt_penalized_scales(system.A, system.b, x, doubt)
        if doubt:
            warn(doubt)
    return Result(
        x=x.reshape(system.x_shape),
        iterations=k,
        steps=len(choices),
        products=system.A.products,
        reason=system.explain(reason or Reason.MAX_ITER, k, x),
        converged=reason is not None,
        history=history,
        lam=choices[k - 1].lam if k else getattr(rule, "lam", None),
    )


def _steady(choices: list[Choice]) -> bool:
    """Say whether λ has stayed put. A passing λ can be so large that x converges for it at once."""
    return len(choices) > 1 and abs(choices[-1].lam - choices[-2].lam) <= 1e-3 * choices[-1].lam
