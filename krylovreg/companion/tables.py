"""Markdown tables, in which a `Check` shows the published number beside ours."""

from collections.abc import Iterable, Sequence
from numbers import Real

from krylovreg.companion.verdicts import Check, number

MISS = "✗"


def about(value: float | str, digits: int = 3) -> str:
    """Write a value that depends on rounding or on the machine. nbval skips what follows "≈"."""
    return "≈" + (value if isinstance(value, str) else number(value, digits))


def ours(check: Check, marked: bool) -> str:
    """Write our side of a check, with a mark if it missed."""
    text = check.ours + (MISS if marked and not check.passed else "")
    return about(text) if check.varies else text


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], compare: bool = True) -> str:
    """Return a pipe table. Without `compare`, checks show our number alone."""
    lines = [list(header), ["---"] * len(header)]
    lines += [[_cell(value, compare) for value in row] for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _cell(value: object, compare: bool) -> str:
    if isinstance(value, Check):
        text = ours(value, compare)
        # Spaces that do not break keep a pair on one line.
        return f"{value.published}\u00a0/\u00a0{text}" if compare else text
    if isinstance(value, Real):
        return number(float(value))
    return "–" if value is None else str(value).replace("|", "\\|")
