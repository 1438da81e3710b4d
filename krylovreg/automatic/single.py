"""`solve`: one call that decides whether to regularize, and by how much."""

import math
from dataclasses import replace
from typing import Any

from krylovreg.automatic.decisions import Decision, decide
from krylovreg.automatic.likelihood import Probe, is_stored
from krylovreg.core.checks import check_number
from krylovreg.core.vectors import Array, norm
from krylovreg.operators.penalty import Penalty
from krylovreg.operators.standard_form import StandardForm
from krylovreg.rules import Discrepancy
from krylovreg.rules.reason import Reason
from krylovreg.solvers.norm_constraint.solver import norm_constrained
from krylovreg.solvers.result import Result, warn
from krylovreg.solvers.system import Options, System, check_range, prepare
from krylovreg.solvers.tikhonov.methods import hybrid


def solve(
    A: Any,
    b: Any,
    *,
    L: Any = None,
    noise_norm: float | None = None,
    radius: float | None = None,
    guess: Any = None,
    max_iter: int | None = None,
    progress: bool | None = None,
    check_adjoint: bool = True,
) -> Result:
    """Solve Ax ≈ b, regularizing as much as the noise in b requires, and no more.

    The rule is this package's own. It decides in this order:

    1. If the data show a condition number below 10, or `noise_norm` is 0, x is the least-squares
       solution.
    2. Otherwise it fits a model to the coefficients of b: a signal that falls with the singular
       values, over a floor of white noise. If there is no such fall, or no floor, b is taken as
       exact, and x is again the least-squares solution.
    3. Otherwise each coefficient is kept in the share that is likely to be signal. A given
       `noise_norm` fixes the floor, unless the data clearly show a higher one. If they show a
       lower one, the noise is not white, and LSQR stops by the discrepancy principle.
    4. With `L`, step 3 is done again for the penalty ‖Lx‖, at the noise level just found.
    5. With `guess`, it is done again with the guess unpenalized. That result is kept if the guess
       explains at least half of x.
    6. If ‖x‖ exceeds `radius` by under 2%, x is scaled back. If by more, x is the best fit within
       the radius, from `norm_constrained`.

    Where the data do not fit the model, a warning says what to pass. Equal input gives equal
    output. The bases are kept only if m + n ≤ 10 000. Above that, memory is a few dozen vectors,
    and the SVD of a small problem, whose order stays below about 1100.

    Parameters
    ----------
    A, b
        As for `lsqr`.
    L : matrix or operator, optional
        A penalty under which x is small, such as `operators.differences` for a smooth x. An
        operator other than ours is used through `hybrid`, which keeps its basis.
    noise_norm : float, optional
        The norm of the noise in b, or 0 if b is exact.
    radius : float, optional
        A bound on ‖x‖.
    guess : array, optional
        Roughly the shape of x; its size does not matter. Fine detail in it that A cannot see is
        taken on trust.
    max_iter : int, optional
        The most steps of any one stage: 20 000 by default.
    progress, check_adjoint
        As for `lsqr`.

    Returns
    -------
    Result
        With `noise_norm`, given or estimated. `lam` is the singular value at which signal and
        noise are equally strong. `plot()` shows the fit.

    Examples
    --------
    >>> import numpy as np, krylovreg as kr
    >>> p = kr.problems.shaw(500)
    >>> result = kr.solve(p.A, kr.problems.add_noise(p.b, 1e-2, seed=0))
    >>> round(float(result.noise_norm / np.linalg.norm(p.b)), 3)
    0.01
    >>> print(kr.solve([[2, 0], [0, 1]], [2, 3]).reason)
    x is the least-squares solution: no regularization was needed.
    """
    options = Options(max_iter, progress=progress)
    system = prepare(A, b, check_adjoint, L=L, guess=guess)
    penalty = None if L is None else Penalty.of(L, system.A, check_adjoint)
    result, doubt = solve_system(system, options, None, penalty, noise_norm, radius, guess)
    if doubt:
        warn(doubt)
    return result


def solve_system(
    system: System,
    options: Options,
    probe: Probe | None,
    penalty: Penalty | None,
    noise_norm: float | None,
    radius: float | None,
    guess: Any,
) -> Decision:
    """Do the work of `solve`, with a probe that other right-hand sides may share."""
    if noise_norm is not None:
        noise_norm = check_number("noise_norm", noise_norm)
    if radius is not None and radius != math.inf:
        radius = check_number("radius", radius, strict=True)
    if guess is not None:
        guess = system.unknown("guess", guess)

    result, doubt = decide(system.A, system.b, noise_norm, options, probe)
    noise = result.noise_norm if noise_norm is None else noise_norm
    if result.converged and (result.steps or penalty) and (penalty or guess is not None):
        regularized = result.reason in (Reason.LIKELIHOOD, Reason.DISCREPANCY)
        known = (result.noise_norm or noise_norm) if regularized else noise_norm
        result, later = _with_prior(system, options, result, known, penalty, guess)
        doubt = later or doubt
    if radius is not None and norm(result.x) > radius:
        result, doubt = _within(system, options, Decision(result, doubt), radius)
    check_range(result.x, moved=result.steps > 0 and result.reason is Reason.LEAST_SQUARES)
    result = replace(
        result,
        x=result.x.reshape(system.x_shape),
        products=system.A.products,
        noise_norm=noise,
        reason=system.explain(result.reason, result.steps, result.x),
    )
    return Decision(result, doubt)


def _with_prior(
    system: System,
    options: Options,
    plain: Result,
    noise: float | None,
    penalty: Penalty | None,
    guess: Array | None,
) -> Decision:
    """Solve again with the penalty, and then with the guess."""
    A, b = system.A, system.b
    if penalty and penalty.differences is None and penalty.L.matrix is None:
        if guess is not None:
            raise TypeError("With a guess, L must be a matrix or come from operators.differences.")
        rule = Discrepancy(noise or 0.0)
        return Decision(
            hybrid(
                A,
                b,
                L=penalty.L,
                parameter=rule,
                max_iter=options.max_iter,
                progress=options.progress,
            )
        )

    def lifted(form: StandardForm) -> tuple[Decision, float]:
        if noise and norm(form.b) <= noise:  # the unpenalized part of x explains all that can be
            form.b[:] = 0
        result, doubt = decide(form.A, form.b, noise, options)
        reason = Reason.DISCREPANCY if noise and not result.steps else result.reason
        return Decision(replace(result, x=form.lift(result.x), reason=reason), doubt), norm(
            result.x
        )

    form = StandardForm.of(A, b, penalty)
    without, size = lifted(form) if penalty else (Decision(plain), norm(plain.x))
    if guess is None or not noise or (freed := form.freeing(guess)) is None:
        return without
    guided, rest = lifted(freed)
    if rest <= size / 2 and norm(guided.result.x) <= 1.5 * norm(without.result.x):
        return guided
    ignored = "guess was not used, because the data show that it is not much like x."
    return Decision(without.result, without.doubt or ignored)


def _within(system: System, options: Options, decision: Decision, radius: float) -> Decision:
    result, size = decision.result, norm(decision.result.x)
    if size <= 1.02 * radius and result.reason is not Reason.LEAST_SQUARES:
        # The true x is inside the ball, so moving onto the ball can only bring x closer to it.
        x = result.x * (radius / size * (1 - 4 * system.A.eps))
        return decision._replace(result=replace(result, x=x))
    A, limit = system.A, options.max_iter
    return Decision(
        norm_constrained(
            A, system.b, radius, max_iter=limit, store_basis=is_stored(A), progress=options.progress
        )
    )
