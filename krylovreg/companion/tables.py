"""Markdown tables, in which a `Check` shows the published number beside ours."""

from collections.abc import Iterable, Sequence
from numbers import Real

from krylovreg.companion.tolerances import TIME, Tolerance, chosen, mark, mark_outcome
from krylovreg.companion.verdicts import Check, number

MISS = "✗"


def about(value: float | str, digits: int = 3, varies: bool | Tolerance = True) -> str:
    """Write a value that depends on rounding, for a chapter's `say`, `table`, caption or verdict.

    The regression test holds it within 10% or one in its last digit, or within the `Tolerance`
    given as `varies`. In a text, each number is held so, and the words must stay the same.
    For what a cell prints, tag the cell ``varies`` instead.
    """
    text = value if isinstance(value, str) else number(value, digits)
    return mark(text, chosen(varies)) if varies else text


def seconds(time: float | str, digits: int = 2) -> str:
    """Write a time, or a ratio of times, without a unit. The regression test ignores its value."""
    return about(time, digits, TIME)


def outcome(check: Check, passed: str = "") -> str:
    """Write ✗ for a miss, and otherwise `passed`."""
    sign = passed if check.passed else MISS
    return mark_outcome(sign) if check.borderline else sign


def ours(check: Check, marked: bool) -> str:
    """Write our side of a check, with a mark if it missed."""
    return about(check.ours, varies=check.varies) + (outcome(check) if marked else "")


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], compare: bool = True) -> str:
    """Return a pipe table. Without `compare`, checks show our number alone."""
    lines = [list(header), ["---"] * len(header)]
    lines += [[_cell(value, compare) for value in row] for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _cell(value: object, compare: bool) -> str:
    if isinstance(value, Check):
        text = ours(value, compare)
        # Spaces that do not break keep a pair on one line.
        return f"{value.published}\u00a0/\u00a0{text}" if compare and value.published else text
    if isinstance(value, Real):
        return number(float(value))
    return "–" if value is None else str(value).replace("|", "\\|")
