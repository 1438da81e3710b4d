"""A notebook's view of the book: its settings, and how it shows figures, tables and verdicts."""

import io
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from types import SimpleNamespace
from typing import Any

import matplotlib
from IPython.display import display
from matplotlib.figure import Figure

from krylovreg.companion import parameters, plots, sweeps, tables
from krylovreg.companion.verdicts import Check, allowed_misses, reproduced
from krylovreg.core.checks import check_count
from krylovreg.problems import datasets
from krylovreg.solvers.result import Result

# pooch imports tqdm, which complains in a kernel that has no widgets.
warnings.filterwarnings("ignore", "IProgress not found")

_WIDTH = 8.4  # inches: the width of the page's text
_LISTED = 14  # up to this many checks are listed under a verdict; more belong in a table


@contextmanager
def figure(
    alt: str, rows: int = 1, columns: int = 1, height: float = 3.1, **options: Any
) -> Iterator[Any]:
    """Give axes to draw on, as `subplots` does, then show them. `height` is that of a row."""
    with matplotlib.rc_context(plots.STYLE):
        width = _WIDTH if columns > 1 else 0.75 * _WIDTH
        drawing = Figure(figsize=(width, rows * height), layout="constrained")
        yield drawing.subplots(rows, columns, **options)
        show(drawing, alt)


def show(drawing: Figure, alt: str) -> None:
    """Show a figure with its alt text."""
    png = io.BytesIO()
    drawing.savefig(png, format="png", dpi=plots.STYLE["savefig.dpi"], metadata={"Software": None})
    metadata = {"image/png": {"alt": alt}, "alt": alt}
    display({"image/png": png.getvalue(), "text/plain": alt}, metadata=metadata, raw=True)


class Chapter:
    """One run of a notebook.

    Parameters
    ----------
    name : str
        The notebook's name.
    values : mapping
        The notebook's ``globals()``, which hold its parameters as papermill left them.
    paper, smoke : mapping, optional
        What these profiles set. A parameter that the reader changed keeps the reader's value.
    free : sequence of str
        Parameters that leave the experiment the paper's, besides `seed`, `profile` and those
        whose name ends in ``draws``.

    Attributes
    ----------
    settings : namespace
        The parameters in their declared types.
    published : mapping
        The paper's numbers, from ``published/<name>.json``.
    as_published : bool
        Whether this run is the paper's experiment, and so gets verdicts.
    """

    def __init__(
        self,
        name: str,
        values: Mapping[str, Any],
        *,
        paper: Mapping[str, Any] | None = None,
        smoke: Mapping[str, Any] | None = None,
        free: Sequence[str] = (),
    ) -> None:
        defaults = {key: p.default for key, p in parameters.declared(name).items()}
        chosen = parameters.checked(name, {key: values[key] for key in defaults})
        profile = {"paper": paper, "smoke": smoke}.get(chosen["profile"]) or {}
        chosen |= {key: value for key, value in profile.items() if chosen[key] == defaults[key]}
        counts = [key for key in chosen if key.endswith("draws")]
        for key in counts:
            check_count(key, chosen[key], low=1)
        check_count("seed", chosen.get("seed", 0))
        fixed = set(chosen) - {"seed", "profile", *counts, *free}
        self.settings = SimpleNamespace(**chosen)
        self.as_published = all(chosen[key] == defaults[key] for key in fixed)
        source = files("krylovreg.companion") / "published" / f"{name}.json"
        self.published = json.loads(source.read_text("utf-8")) if source.is_file() else {}

    def seeds(self, draws: int | None = None) -> range:
        """Return a seed for each noise draw. Runs with different `seed`s share no draw."""
        first = self.settings.seed * 1_000_000
        return range(first, first + (draws or self.settings.draws))

    def sweep(self, trial: sweeps.Trial, *shared: Any, draws: int | None = None) -> SimpleNamespace:
        """Run ``trial(*shared, seed)`` for each noise draw; see `sweeps.sweep`."""
        return sweeps.sweep(trial, shared, self.seeds(draws), sweeps.cluster())

    def has(self, group: str) -> bool:
        """Say whether outside data can be had, and leave a note for the build if not.

        A cell tagged ``needs-GROUP`` puts all its work under ``if chapter.has(GROUP):``.
        """
        if datasets.available(group):
            return True
        _markdown(f"**Not rerun here.** {datasets.how_to_get(group)}", {"missing": group})
        return False

    def say(self, text: str) -> None:
        """Show a sentence that holds computed numbers."""
        _markdown(text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Show a table. A `Check` in a cell reads "published / ours"."""
        _markdown(tables.markdown(header, rows, self.as_published))

    figure = staticmethod(figure)

    def plot(self, result: Result, alt: str) -> None:
        """Show `result.plot()` in the book's style."""
        from matplotlib import pyplot

        with matplotlib.rc_context(plots.STYLE):
            drawing = result.plot()
            show(drawing, alt)
        pyplot.close(drawing)

    def verdict(
        self,
        item: str,
        checks: Sequence[Check],
        *,
        cause: str = "the cause is not known",
        correction: str = "",
        corrected: Sequence[Check] = (),
        note: str = "",
    ) -> None:
        """Judge one of the paper's figures or tables, and record the verdict for the scorecard.

        `checks` follow the paper as printed. If they fail, `corrected` are tried, which follow
        the named `correction`. `cause` is shown if those fail too, and `note` in any case.
        """
        if not checks:
            raise ValueError(f"{item} has no checks, so it cannot have a verdict.")
        parts = [self._listing(checks)]
        if corrected:
            parts += [f"With the correction ({correction}):", self._listing(corrected)]
        if not self.as_published:
            parts.append(f"**{item}: no verdict**, as the parameters are not the paper's.")
            _markdown("\n\n".join(filter(None, parts)))
            return
        verdict, why = "differs", cause
        if reproduced(checks):
            verdict, why = "reproduced", ""
        elif corrected and reproduced(corrected):
            verdict, why = "reproduced with a correction", correction
        why = " ".join(text[0].upper() + text[1:].rstrip(".") + "." for text in (why, note) if text)
        parts.append(f"**{item}: {verdict}.** {why}".strip())
        _markdown("\n\n".join(parts), {"item": item, "verdict": verdict, "note": why})

    def _listing(self, checks: Sequence[Check]) -> str:
        if not self.as_published:
            rows = [(check.label, check) for check in checks]
            return tables.markdown(("", "ours"), rows, False) if len(rows) <= _LISTED else ""
        if len(checks) <= _LISTED:
            lines = [(c.label, c.published, tables.ours(c, True), c.test) for c in checks]
            return tables.markdown(("", "paper", "ours", "test"), lines)
        misses = str(sum(not check.passed for check in checks))
        misses = tables.about(misses) if any(check.varies for check in checks) else misses
        tests = "; ".join(dict.fromkeys(check.test for check in checks))
        return (
            f"Of {len(checks)} checks ({tests}), {misses} miss and are marked {tables.MISS}. "
            f"Chance allows {allowed_misses(checks)}."
        )


def _markdown(text: str, record: Mapping[str, str] | None = None) -> None:
    display({"text/markdown": text}, metadata={"krylovreg": record} if record else {}, raw=True)
