"""How far rounding may move a number before the regression test fails.

All text must equal the stored text, except the numbers that a chapter marks, by `tables.about` or
by ``varies=`` in a check. A mark lives only inside the run. Neither the page nor the file has it.

=========================================== ==============================================
The quantity                                What to pass as ``varies``
=========================================== ==============================================
moves a little with rounding                nothing, or True: 10%, or one in the last digit
a step of a run that stalls now and then    ``Tolerance(steps=3)``
is rounding error itself, such as 3e-16     ``Tolerance(absolute=1e-13)``
is chaotic, such as the worst of many runs  ``Tolerance(factor=3)``
is a time                                   `TIME`, which `tables.seconds` passes
=========================================== ==============================================
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_RANGE = rf"{_NUMBER}(?:–{_NUMBER})?"
_MARK = re.compile(r"⟦([^⟦¦]*)¦([^⟧]*)⟧")


@dataclass(frozen=True)
class Tolerance:
    """Two numbers agree if they are within a `factor` of each other, or `absolute` apart.

    `steps` is how far a count may move, and how far a plotted curve may shift sideways.
    """

    factor: float = 1.1
    absolute: float = 0.0
    steps: float = 1

    def interval(self, value: float) -> tuple[float, float]:
        """Return the least and the greatest number that agree with `value`."""
        if not math.isfinite(value):
            return value, value
        ends = value / self.factor, value * self.factor
        return min(*ends, value - self.absolute), max(*ends, value + self.absolute)

    def allows(self, one: float, other: float, slack: float = 0.0) -> bool:
        """Say whether two numbers agree, or are at most `slack` apart."""
        low, high = self.interval(one)
        return low <= other <= high or abs(one - other) <= slack * (1 + 1e-9)


ROUNDING = Tolerance()
TIME = Tolerance(absolute=math.inf)


def chosen(varies: bool | Tolerance) -> Tolerance:
    """Return the tolerance that an argument ``varies`` stands for."""
    return varies if isinstance(varies, Tolerance) else ROUNDING


def mark(text: str, tolerance: Tolerance = ROUNDING) -> str:
    """Mark each number in a text, and each range such as 3–5. Words stay exact."""
    limits = f"{tolerance.factor:g} {tolerance.absolute:g} {tolerance.steps:g}"
    return re.sub(rf"(?<![\w.]){_RANGE}", rf"⟦\g<0>¦{limits}⟧", plain(text))


def mark_outcome(sign: str) -> str:
    """Mark the ✓ or ✗ of a check that is so near its limit that rounding decides it."""
    return f"⟦{sign}¦⟧"


def plain(text: str) -> str:
    """Return a text as the reader sees it."""
    return _MARK.sub(r"\1", text)


def agrees(marked: str, stored: str) -> bool:
    """Say whether a marked line of this run agrees with the line that was stored.

    Examples
    --------
    >>> line = f"error {mark('0.110')} at step 7"
    >>> [agrees(line, f"error {e} at step {k}") for e, k in [(0.113, 7), (0.132, 7), (0.11, 8)]]
    [True, False, False]
    """
    pieces = _MARK.split(marked)
    marks = list(zip(pieces[1::3], pieces[2::3], strict=True))
    slots = [f"({_RANGE})" if limits else "([✓✗]?)" for _, limits in marks]
    words = map(re.escape, pieces[::3])
    match = re.fullmatch("".join(map("".join, zip(words, [*slots, ""], strict=True))), stored)
    return match is not None and all(
        _same_range(now, then, Tolerance(*map(float, limits.split())))
        for (now, limits), then in zip(marks, match.groups(), strict=True)
        if limits
    )


def _same_range(now: str, then: str, tolerance: Tolerance) -> bool:
    return all(_same(now.split("–")[end], then.split("–")[end], tolerance) for end in (0, -1))


def _same(now: str, then: str, tolerance: Tolerance) -> bool:
    if now.isdigit() and then.isdigit():
        slack = tolerance.steps
    else:
        slack = 10.0 ** min(int(Decimal(text).as_tuple().exponent) for text in (now, then))
    return tolerance.allows(float(now), float(then), slack)
