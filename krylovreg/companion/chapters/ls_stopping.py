"""Plots, tables and the paper's claims for the chapter on when LSQR has solved the problem."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from krylovreg.analysis import Convergence
from krylovreg.companion import plots
from krylovreg.companion.chapter import Chapter
from krylovreg.companion.tables import about
from krylovreg.companion.verdicts import Check, claim, close, number
from krylovreg.core.vectors import Array
from krylovreg.rules.acceptable import first_acceptable

Tolerances = Sequence[tuple[float, float]]
RESIDUAL, RATIO, PROJECTED = r"$\|r_k\|$", r"$\|A^Tr_k\|/\|r_k\|$", r"$\|P_Ar_k\|$"


class Run(NamedTuple):
    """A run of LSQR: its own recurrences, and the true norms of its iterates."""

    history: Any
    true: Convergence


def draw_phases(axes: Axes, true: Convergence) -> None:
    """Shade phase 2, draw a line where each phase ends, and number the phases along the top."""
    last = len(true.residual_norm)
    second, third = (k or last for k in true.phases())
    axes.axvspan(second, third, color="0.93", zorder=0)
    for phase, (left, right) in enumerate([(1, second), (second, third), (third, last)], 1):
        if left < right:
            place = ((left + right) / 2, 1), ("data", "axes fraction")
            axes.annotate(str(phase), place[0], xycoords=place[1], ha="center", va="bottom")
        if 1 < right < last:
            axes.axvline(right, color="0.35", linestyle="-", linewidth=0.8)
    axes.set_title(axes.get_title(), pad=16)
    axes.set_xlim(0, last)
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    axes.grid(False)


def draw_norms(axes: Axes, true: Convergence, curves: dict[str, Any], title: str = "") -> None:
    """Draw curves over the phases, with the legend beside the axes."""
    plots.by_step(axes, curves, "norm", title)
    draw_phases(axes, true)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def panels(chapter: Chapter, runs: Mapping[str, Run], alt: str) -> None:
    """Show the paper's five curves for each problem, and the key numbers of the picture."""
    with chapter.figure(alt, rows=(len(runs) + 1) // 2, columns=2, height=3.0) as grid:
        for axes, (name, (_, true)) in zip(grid.flat, runs.items(), strict=False):
            curves = {
                RESIDUAL: true.residual_norm,
                RATIO: true.gradient_ratio,
                PROJECTED: true.projected_norm,
                r"$\bar\sigma_k$": true.mean_singular_value,
            }
            plots.by_step(axes, curves, "norm", f"Problem {name}")
            if len(true.residual_norm) > 500:  # or the oscillations merge into a block
                for line in axes.lines[1::2]:
                    line.set(linewidth=0.9, zorder=1.5)
            axes.axhline(true.least_residual, label=r"$\|\hat r\|$", **plots.TRUTH)
            draw_phases(axes, true)
        for axes in grid.flat[len(runs) :]:
            axes.set_axis_off()
        _share_legend(grid)
    header = ["problem", r"$\kappa_2(A)$", r"$\Vert\hat r\Vert$", "phase 2 from", "phase 3 from"]
    rows = []
    for name, (_, true) in runs.items():
        floor = true.projected_norm[-1] / true.rounding_level[-1]
        numbers = [true.least_residual, *(k or np.inf for k in true.phases()), floor]
        rows.append(
            [name, number(variation(true.singular_values), 2), *(about(v, 2) for v in numbers)]
        )
    chapter.table([*header, r"last $\Vert P_Ar_k\Vert$ / rounding level"], rows)


def _share_legend(grid: Array) -> None:
    for axes in grid.flat:
        if legend := axes.get_legend():
            legend.remove()
    handles, labels = grid.flat[0].get_legend_handles_labels()
    grid.flat[0].figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))


def variation(values: Array) -> float:
    """Return the largest value over the smallest; NaN if there are none."""
    return float(np.max(values) / np.min(values)) if len(values) else np.nan


def by_phase(true: Convergence, values: Array) -> list[float]:
    """Return the `variation` of a sequence within each of the three phases."""
    starts = [k - 1 if k else len(values) for k in true.phases()]
    return [variation(part) for part in np.split(values, starts)]


def common_claims(chapter: Chapter, runs: Mapping[str, Run]) -> list[Check]:
    """Check what the paper says of all its convergence plots."""
    published = chapter.published["least_residual"]
    trues = [run.true for run in runs.values()]
    ratios = [run.true.least_residual / published[i] for i, run in runs.items() if i in published]
    return [
        claim(
            r"$\Vert\hat r\Vert$ is within a factor 10 of the stated size",
            all(0.1 < ratio < 10 for ratio in ratios),
        ),
        claim(
            r"$\Vert P_Ar_k\Vert$ never rises by more than 10 rounding levels",
            all((np.diff(t.projected_norm) <= 10 * t.rounding_level[1:]).all() for t in trues),
        ),
        claim(
            r"$\Vert P_Ar_k\Vert$ ends below 100 rounding levels",
            all(t.projected_norm[-1] <= 100 * t.rounding_level[-1] for t in trues),
        ),
    ]


def steps_table(
    chapter: Chapter, outcomes: Mapping[str, SimpleNamespace], tolerances: Tolerances
) -> dict[str, list[Check]]:
    """Show mean step counts beside the paper's, and return the checks of each problem.

    A name such as "4, corrected" is compared with the paper's problem 4.
    """
    columns = chapter.published["columns"]
    checks: dict[str, list[Check]] = {name: [] for name in outcomes}
    rows = []
    for name, ours in outcomes.items():
        published = chapter.published["steps"][name.split(",")[0]]
        for i, (alpha, beta) in enumerate(tolerances):
            paper = published.get(f"{alpha:g} {beta:g}", [None] * len(columns))
            cells = [_compare(value, ours.steps[:, i, j]) for j, value in enumerate(paper)]
            checks[name] += cells
            pair = ",\u00a0".join(
                f"{t:.1e}".replace(".0e", "e").replace("e-0", "e-") for t in (alpha, beta)
            )
            cheap = about(round(ours.cheap[:, i].mean()))
            rows.append(["" if i else f"**{name}**", pair, *cells, cheap])
    chapter.table(["problem", "α, β", *columns, "our test"], rows)
    return checks


def _compare(published: int | str | None, draws: Array) -> Check:
    value = None if published is None else float(published)
    # Short runs stop at the same step with any BLAS, so the regression test can compare them.
    varies = bool(20 < draws.mean() < np.inf)
    # One step, and half a step more because the paper rounds its means.
    return close("", value, draws, relative=0.05, absolute=1.5, digits=2, varies=varies)


def report_cheap_test(chapter: Chapter, outcomes: Mapping[str, SimpleNamespace]) -> None:
    """Say how safe and how late `rules.Acceptable` was, over all draws and tolerances."""
    exact = chapter.published["columns"].index("LStest1")
    psi = np.concatenate([ours.psi.ravel() for ours in outcomes.values()])
    late = max((ours.cheap / ours.steps[..., exact]).max() for ours in outcomes.values())
    chapter.say(
        f"Our test returned an iterate with true ψ ≤ 1 in {np.sum(psi <= 1)} of {len(psi)} runs. "
        f"It took at most {about(late)} times the steps of the exact LStest1."
    )


def unguarded_stop(run: Run, alpha: float, beta: float) -> int:
    """Return the step at which the estimate of ‖P_A r‖ passes, if it is always trusted."""
    falls, allowed = np.asarray(run.history.decrement), run.true.tolerance(alpha, beta)
    # The newest fall is part of the estimate, so only these steps can pass.
    candidates = np.flatnonzero(falls < allowed) + 1
    passing = (k for k in candidates if first_acceptable(falls[:k], allowed[k - 1]) is not None)
    return int(next(passing, len(falls)))


def plateaus(
    chapter: Chapter,
    runs: Mapping[str, Run],
    stops: Mapping[str, dict[str, int]],
    tolerance: float,
) -> None:
    """Show ‖P_A r_k‖, the falls from which it is estimated, and where the tests stop."""
    alt = "On a long plateau the falls are tiny while the projected residual is still too large."
    with chapter.figure(alt, columns=len(runs), height=3.6, sharey=True) as grid:
        for axes, (name, (history, true)) in zip(grid, runs.items(), strict=True):
            shown = slice(round(1.15 * max(stops[name].values())))
            curves = {PROJECTED: true.projected_norm[shown], r"$\phi_k$": history.decrement[shown]}
            plots.by_step(axes, curves, "norm", f"Problem {name}")
            axes.lines[1].set(linewidth=0.5, zorder=1.5)
            axes.plot(true.tolerance(tolerance, tolerance)[shown], label="tolerance", **plots.TRUTH)
            points = {label: (k, true.projected_norm[k - 1]) for label, k in stops[name].items()}
            plots.mark(axes, points)
            axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
            axes.label_outer()
        _share_legend(grid)
