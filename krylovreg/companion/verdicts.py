"""The tests by which a published number or claim is compared with ours, and the rule for a verdict.

The scorecard states them for readers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

_ENOUGH_DRAWS = 100  # for the 1% and 99% quantiles
_CHANCE = 0.02  # that a right number misses a tolerance, when both sides are random


@dataclass(frozen=True)
class Check:
    """One comparison. `chance` is the probability of a miss if paper and code are both right.

    `varies` says that our digits depend on rounding. They are then shown after "≈", which the
    regression test does not compare.
    """

    label: str
    published: str
    ours: str
    passed: bool
    test: str
    chance: float = 0.0
    varies: bool = False


def number(value: float | None, digits: int = 3) -> str:
    """Write a number to a few significant digits, and a count in full."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    if value == round(value) and abs(value) < 1e6:
        return str(round(value))
    if 1e-3 <= abs(value) < 1e5:
        decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
        return f"{value:.{decimals}f}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _printed(value: float | None) -> str:
    return (
        "–" if value is None else "∞" if math.isinf(value) else f"{value:.5g}".replace("e-0", "e-")
    )


def in_band(
    label: str,
    published: float | None,
    draws: ArrayLike,
    *,
    unit: float = 0.0,
    digits: int = 2,
    varies: bool = False,
) -> Check:
    """Compare a number from one noise draw with the spread of ours, and show our median.

    It must lie in the 1–99% band, or in the whole range if there are fewer than 100 draws.
    `unit` is the last printed digit of the published number: half of it is allowed for rounding.
    """
    sample = np.asarray(draws, dtype=float)
    n = len(sample)
    cut = n // 100 if n >= _ENOUGH_DRAWS else 0
    low, median, high = np.sort(sample)[[max(cut - 1, 0), (n - 1) // 2, n - max(cut, 1)]]
    passed = published is not None and low - unit / 2 <= published <= high + unit / 2
    test = "in the 1–99% band" if cut else f"in the range of {n} draws"
    chance = 2 * max(cut, 1) / (n + 1)
    return Check(label, _printed(published), number(median, digits), passed, test, chance, varies)


def close(
    label: str,
    published: float | None,
    ours: ArrayLike,
    *,
    relative: float = 0.0,
    absolute: float = 0.0,
    digits: int = 3,
    varies: bool = False,
) -> Check:
    """Compare a number with ours, or with the mean of our draws, within the larger tolerance."""
    mean = float(np.mean(np.asarray(ours, dtype=float)))
    if published is None or math.isinf(published):
        passed = mean == published
    else:
        passed = abs(mean - published) <= max(relative * abs(published), absolute)
    limits = [f"{100 * relative:g}%"] * (relative > 0) + [f"{absolute:g}"] * (absolute > 0)
    test = "within " + " or ".join(limits) if limits else "equal"
    chance = _CHANCE if np.ndim(ours) else 0.0
    return Check(label, _printed(published), number(mean, digits), passed, test, chance, varies)


def claim(label: str, holds: ArrayLike, *, varies: bool = False) -> Check:
    """Check a statement of the paper. Given one outcome for each draw, most must be true."""
    outcomes = np.asarray(holds, dtype=bool)
    if outcomes.ndim == 0:
        return Check(
            label, "yes", "yes" if outcomes else "no", bool(outcomes), "holds", 0.0, varies
        )
    share = float(outcomes.mean())
    return Check(label, "yes", f"{share:.0%}", share > 0.5, "in most draws", 0.0, varies)


def reproduced(checks: Sequence[Check]) -> bool:
    """Say whether no more checks miss than chance allows. Those that are not random may not."""
    random = [check for check in checks if check.chance]
    certain = all(check.passed for check in checks if not check.chance)
    return certain and sum(not check.passed for check in random) <= allowed_misses(checks)


def allowed_misses(checks: Sequence[Check]) -> int:
    """Return the 95th percentile of the number of chance misses, but always less than half."""
    chances = [check.chance for check in checks if check.chance]
    if not chances:
        return 0
    return min(int(binom.ppf(0.95, len(chances), np.mean(chances))), (len(chances) - 1) // 2)
