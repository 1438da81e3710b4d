"""Tables and the paper's claims for the chapter on general-form regularization."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krylovreg.companion.chapter import Chapter
from krylovreg.companion.tables import about
from krylovreg.companion.verdicts import Check, claim, close, number

#: For each method, arrays over the draws: lam, mu, error, k, products and seconds.
Runs = Mapping[str, SimpleNamespace]


def _span(k: ArrayLike) -> str:
    low, high = np.min(k), np.max(k)
    return f"{low}" if low == high else f"{low}–{high}"


def steps(label: str, published: Sequence[int], k: ArrayLike, slack: float = 0.0) -> Check:
    """Check that our range of steps meets the paper's, widened by the share `slack`."""
    low, high = published[0] * (1 - slack), published[1] * (1 + slack)
    met = bool(np.min(k) <= high and np.max(k) >= low)
    test = "the ranges of steps meet" + (f" within {slack:.0%}" if slack else "")
    check = close(label, published[0], k, varies=True)
    return replace(check, published=_span(published), ours=_span(k), passed=met, test=test)


def stopping_table(
    chapter: Chapter, runs: Mapping[tuple[float, str], SimpleNamespace], rules: Mapping[str, str]
) -> dict[str, list[Check]]:
    """Show some columns of Table 1, and return the checks of each. `rules` gives their titles."""
    checks: dict[str, list[Check]] = {rule: [] for rule in rules}
    rows = []
    for (level, name), ours in runs.items():
        paper = chapter.published["table_1"].get(str(level), {}).get(name)
        row: list[object] = [f"{level:g}", name]
        for rule in rules:
            # Both forms of the Ψ rule answer to the same published column.
            *k, e = paper[rule.replace("flat", "product")] if paper else (0, 0, None)
            label, errors = f"{name}, {level:g}", getattr(ours, f"e_{rule}")
            pair = [
                steps(f"{label}: $k$", k, getattr(ours, f"k_{rule}")),
                close(f"{label}: error", e, errors, relative=0.25, absolute=1e-4, varies=True),
            ]
            checks[rule] += pair
            row += pair
        rows.append(row)
    titles = [text for title in rules.values() for text in (f"{title}: $k$", "error")]
    chapter.table(["noise", "problem", *titles], rows)
    return checks


def methods_table(
    chapter: Chapter, runs: Runs, published: Mapping[str, Any], same_picture: bool = False
) -> list[Check]:
    """Show means over the draws beside the paper's. On the paper's own picture, test them too."""
    rows, checks = [], []
    for method, ours in runs.items():
        paper = published[method]
        row: list[object] = [method]
        for key, relative in {"lam": 0.05, "mu": 0.05, "error": 0.02, "k": 0.1}.items():
            label, values = f"{method}: {key}", getattr(ours, key)
            if key not in paper:
                row.append(about(_span(values) if key == "k" else values.mean()))
                continue
            if key == "k":
                check = steps(label, paper[key], values, relative)
            else:
                check = close(label, paper[key], values, relative=relative, varies=True)
            checks += [check] if same_picture else []
            row.append(check if same_picture else replace(check, passed=True))
        seconds = about(ours.seconds.mean(), 2)
        if chapter.as_published:
            seconds = f"{number(paper['seconds'], 2)}\u00a0/\u00a0{seconds}"
        # Rounding moves the counts of all but PROJ-L with reorthogonalization.
        products = str(round(ours.products.mean()))
        stable = method == "PROJ-L" and ours.reorthogonalized.all()
        rows.append([*row, products if stable else about(products), seconds])
    cells = [["–" if cell == "≈–" else cell for cell in row] for row in rows]
    chapter.table(["method", "λ", "μ", "error", "$k$", "products", "seconds"], cells)
    return checks


def ordered(runs: Runs, key: str, *groups: Sequence[str], prefix: str = "") -> Check:
    """Claim that each method of a group needs less than each method of the next group."""
    means = [[getattr(runs[method], key).mean() for method in group] for group in groups]
    label = f"{prefix}{key.replace('k', 'steps')}: " + " < ".join(map(", ".join, groups))
    return claim(label, all(max(a) < min(b) for a, b in pairwise(means)))


def alike(
    runs: Runs, key: str, share: float, methods: Sequence[str] = (), prefix: str = ""
) -> Check:
    """Claim that the means of some methods, or of all, lie within a share of each other."""
    means = [getattr(runs[method], key).mean() for method in methods or runs]
    who = ", ".join(methods) or "all methods"
    label = f"{prefix}{who} agree in {key.replace('lam', 'λ')} to {share:.0%}"
    return claim(label, max(means) <= (1 + share) * min(means))


def unadjusted(runs: Runs, prefix: str = "") -> Check:
    """Claim that no run ended on a lowered μ."""
    return claim(f"{prefix}μ = 1 always works", not any(np.any(r.mu < 1) for r in runs.values()))
