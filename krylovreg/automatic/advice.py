"""The wording of doubts. A warning blames only what the caller has passed, and says what helps."""

from krylovreg.automatic.answer import Answer, Doubt
from krylovreg.automatic.pipeline import Column
from krylovreg.automatic.problem import Problem
from krylovreg.core.vectors import norm
from krylovreg.solvers.driver import limit_warning
from krylovreg.solvers.result import Result

_TELL = "Pass noise_norm, the norm of the noise in b, or noise_norm=0 if b is exact."
_DESCRIBE = "Pass sigma, the error bars of b, or white_noise=True if the noise is white."


def warning(problem: Problem, column: Column, answer: Answer, result: Result) -> str | None:
    """Word the gravest doubt, if there is one."""
    given = column.noise_norm
    match min(answer.doubts, key=lambda doubt: doubt.value, default=None):
        case Doubt.CUT_SHORT if problem.max_iter is None:
            return (
                "solve did not converge within its own limit on the steps, so x may be far from "
                "the answer. Pass noise_norm, or scale the columns of A to similar norms."
            )
        case Doubt.CUT_SHORT:
            return limit_warning("solve", problem.max_iter or 0, "pass noise_norm")
        case Doubt.DROWNED:
            return (
                f"noise_norm = {given:.3g} accounts for all of b, so no signal is left for x to "
                "fit. It should be the norm of the noise alone."
            )
        case Doubt.CONTRADICTED:
            return (
                "The data contradict the bounds: no x within them fits b nearly as well as one "
                "outside. Widen the bounds, or check the signs of A and b. If b has an offset, "
                "add a column of ones to A, and list its index in free. If some of its values "
                "are far noisier than others, pass sigma."
            )
        case Doubt.OVERRULED:
            return (
                f"noise_norm = {given:.3g} is too small: b shows noise of norm "
                f"{result.noise_norm:.3g}, which was used in its place. Pass the norm of the whole "
                "noise vector, or leave noise_norm out."
            )
        case Doubt.MISFIT:
            return _misfit(problem, column, result)
        case Doubt.NO_SIGNAL:
            return f"b does not look like a signal over noise, so x is only a guess. {_TELL}"
        case Doubt.GROWTH:
            return (
                f"b was taken as exact, but ‖A‖‖x‖ is {answer.source.growth(answer.x):.0e} "
                "times ‖b‖, so any noise in b dominates x. If there is noise, pass its norm as "
                "noise_norm."
            )
        case Doubt.GUESSED_NOISE:
            return (
                f"x rests on the guess that {answer.noise.words}. That guess leaves a poor fit, so "
                "it may have absorbed signal, as happens if A is not exact. Pass white_noise=True "
                "to rule it out, or noise_norm if you know the size of the noise."
            )
        case Doubt.BASELINE:
            return (
                "The baseline in free is not determined: it can sink while all of x rises to make "
                'up for it. Subtract a known baseline from b, or pass prior="sparse" if x is made '
                "of isolated spikes, one entry wide."
            )
        case Doubt.UNEXPLAINED:
            return (
                "No kind of noise explains the residual, so b holds something that A does not "
                "model. See result.plot(). Add a column to A for it and list its index in free, "
                "or pass sigma, with large values where the model is wrong."
            )
        case Doubt.MAYBE_NOISY:
            return (
                "b was taken as exact, but it may hold noise, and x would then be very "
                f"different. {_TELL}"
            )
        case Doubt.UNSEEN:
            return (
                "The data show no likeness between neighbours in x, so what they miss is filled "
                'in with a constant. Pass prior="smooth" or L if neighbours are related, or '
                'prior="plain" if they are not.'
            )
        case Doubt.RIVAL:
            return _rival(problem, column, answer)
        case Doubt.NEGATIVE:
            return (
                "b holds counts, but large parts of x are negative. If x is an intensity, pass "
                "bounds=(0, None). If it may be negative, pass bounds=(None, None)."
            )
        case Doubt.IDLE_GUESS:
            return "guess was not used, because the data show that it is not much like x."
    return None


def _misfit(problem: Problem, column: Column, result: Result) -> str:
    found = f"The residual has the norm {norm(result._evidence.residual) * column.size:.3g}"
    held = bool(problem.bounds or problem.constraints)
    if column.noise_norm is not None:
        return (
            f"noise_norm = {column.noise_norm:.3g} is too small. {found}, and no x of a plausible "
            f"size fits much better{' within the bounds and constraints' * held}. Pass the norm "
            "of the whole noise vector, or leave noise_norm out."
        )
    advice = "Check the bounds, which may be too tight." if held else _TELL
    return (
        f"{found}, but the estimated norm of the noise is only {result.noise_norm:.3g}. So x "
        f"misses part of the signal. {advice}"
    )


def _rival(problem: Problem, column: Column, answer: Answer) -> str:
    rival = answer.rival
    assert rival is not None
    if rival.noise != answer.noise:
        claim = rival.noise.words
        remedy = _TELL if column.noise_norm is None else _DESCRIBE
    else:
        claim = rival.prior.words
        remedy = "Pass what you know of x, as bounds, L or guess."
        if problem.kind == "auto" and not problem.penalty:
            remedy = 'Pass prior="smooth" or prior="plain" if you know which holds, or bounds.'
    return f"It is also plausible that {claim}, and x would then be very different. {remedy}"
