"""The tests by which a published number or claim is compared with ours, and the rule for a verdict.

The scorecard states them for readers. The checks share these options:

essential
    The check is the point of its item, so chance never excuses a miss.
cause
    Why the check is known to miss. Chance does not excuse that either, and the verdict names it.
varies
    Our digits depend on rounding: True, or a `Tolerance`. The regression test then holds them
    within it. It has no bearing on whether the check passes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

from krylovreg.companion.tolerances import Tolerance, chosen

REPRODUCED, CORRECTED = "reproduced", "reproduced with a correction"
OTHER_DATA, DIFFERS, SHOWN = "same conclusion on other data", "differs", "shown"
#: The five verdicts, and the class that gives each its colour on a page.
STYLES = {
    REPRODUCED: "reproduced",
    CORRECTED: "corrected",
    OTHER_DATA: "other-data",
    DIFFERS: "differs",
    SHOWN: "shown",
}

_ENOUGH_DRAWS = 100  # for the 1% and 99% quantiles
_CHANCE = 0.02  # that a right number misses a tolerance, when both sides are random
_LARGE_TABLE = 12  # random checks; among fewer, chance excuses nothing


@dataclass(frozen=True)
class Check:
    """One comparison. `chance` is the probability of a miss if paper and code are both right.

    A statement has no `published` number. `band` is the range of our draws in which that number
    must lie. A `borderline` check is so near its limit that rounding can decide it: the regression
    test then holds its numbers and its item's verdict, but not its own ✗. It holds the ends of the
    band within `ends`, if given.
    """

    label: str
    published: str
    ours: str
    passed: bool
    test: str
    chance: float = 0.0
    varies: bool | Tolerance = False
    band: str = ""
    essential: bool = False
    cause: str = ""
    borderline: bool = False
    ends: Tolerance | None = None

    @property
    def excusable(self) -> bool:
        """Whether chance could be the reason for a miss."""
        return self.chance > 0 and not self.essential and not self.cause


def number(value: float | None, digits: int = 3) -> str:
    """Write a number to a few significant digits, and a count in full."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == round(value) and abs(value) < 1e6:
        return str(round(value))
    if 1e-3 <= abs(value) < 1e5:
        decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
        return f"{value:.{decimals}f}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _printed(value: float | None) -> str:
    """Write a published number with the digits that it has, in the form of `number`."""
    if value is None or not math.isfinite(value):
        return number(value)
    return number(value, max(len(f"{abs(value):.4e}"[:6].replace(".", "").rstrip("0")), 1))


def in_band(
    label: str,
    published: float | None,
    draws: ArrayLike,
    *,
    unit: float = 0.0,
    digits: int = 2,
    varies: bool | Tolerance = False,
    essential: bool = False,
    cause: str = "",
) -> Check:
    """Compare a number from one noise draw with the spread of ours, and show our median.

    It must lie in the 1–99% band, or in the whole range if there are fewer than 100 draws.
    `unit` is the last printed digit of the published number: half of it is allowed for rounding.
    """
    sample = np.sort(np.asarray(draws, dtype=float))
    n = len(sample)
    cut = n // 100 if n >= _ENOUGH_DRAWS else 0
    rank = max(cut, 1)
    low, median, high = sample[[rank - 1, (n - 1) // 2, n - rank]]
    passed = borderline = False
    if published is not None:
        beyond = min(np.sum(sample <= published + unit / 2), np.sum(sample >= published - unit / 2))
        passed, held = bool(beyond >= rank), chosen(varies)
        slack = held.steps if np.all(sample == np.round(sample)) else unit
        near = any(held.allows(end, published, slack) for end in (low, high))
        borderline = bool(varies and near and beyond <= 3 * rank)
    return Check(
        label,
        _printed(published),
        number(median, digits),
        passed,
        "in the 1–99% band" if cut else f"in the range of {n} draw{'s' * (n > 1)}",
        2 * rank / (n + 1),
        varies,
        "–".join(number(end, max(digits, 3)) for end in (low, high)),
        essential,
        cause,
        borderline,
    )


def close(
    label: str,
    published: float | None,
    ours: ArrayLike,
    *,
    relative: float = 0.0,
    absolute: float = 0.0,
    digits: int = 3,
    varies: bool | Tolerance = False,
    essential: bool = False,
    cause: str = "",
) -> Check:
    """Compare a number with ours, or with the mean of our draws, within the larger tolerance."""
    mean = float(np.mean(np.asarray(ours, dtype=float)))
    if published is None or math.isinf(published):
        passed, borderline = mean == published, False
    else:
        gap, limit = abs(mean - published), max(relative * abs(published), absolute)
        passed, borderline = gap <= limit, bool(varies and abs(gap - limit) < limit / 2)
    limits = [f"{100 * relative:g}%"] * (relative > 0) + [_printed(absolute)] * (absolute > 0)
    return Check(
        label,
        _printed(published),
        number(mean, digits),
        bool(passed),
        "within " + " or ".join(limits) if limits else "equal",
        _CHANCE if np.ndim(ours) else 0.0,
        varies,
        essential=essential,
        cause=cause,
        borderline=borderline,
    )


def claim(
    label: str,
    holds: ArrayLike,
    *,
    varies: bool | Tolerance = False,
    essential: bool = False,
    cause: str = "",
) -> Check:
    """Check a statement. Given one outcome for each draw, most must be true.

    Chance excuses no statement. `essential` only tells the reader that it is the item's point.
    """
    outcomes = np.asarray(holds, dtype=bool)
    share = float(outcomes.mean())
    if outcomes.ndim == 0:
        ours, test = "yes" if outcomes else "no", "holds"
    else:
        ours, test = f"{share:.0%}", "in most draws"
        if varies is True:
            # Rounding may turn one draw, or one in ten.
            varies = Tolerance(absolute=max(10, 100 / outcomes.size + 1))
    return Check(label, "", ours, share > 0.5, test, 0.0, varies, essential=essential, cause=cause)


def reproduced(checks: Sequence[Check]) -> bool:
    """Say whether chance excuses every miss."""
    misses = [check for check in checks if not check.passed]
    return all(check.excusable for check in misses) and len(misses) <= allowed_misses(checks)


def allowed_misses(checks: Sequence[Check]) -> int:
    """Return the 95th percentile of the chance misses in a large table, but at most a fifth."""
    chances = [check.chance for check in checks if check.excusable]
    if len(chances) < _LARGE_TABLE:
        return 0
    return min(int(binom.ppf(0.95, len(chances), np.mean(chances))), len(chances) // 5)
