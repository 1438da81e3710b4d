"""The scorecard: every figure and table of the papers, with the verdict that its run gave.

``python -m krylovreg.companion.scorecard NOTEBOOK...`` stores the verdicts of reruns that were made
with ``profile=paper``, which take too long for every build.
"""

import json
import sys
import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from mdit_py_plugins.dollarmath import dollarmath_plugin
from myst_parser.mdit_to_docutils.base import compute_unique_slug
from nbformat import NotebookNode

from krylovreg.companion import notebooks
from krylovreg.companion.verdicts import CORRECTED, DIFFERS, OTHER_DATA, REPRODUCED, SHOWN

# From best to worst.
VERDICTS = (SHOWN, REPRODUCED, CORRECTED, OTHER_DATA, DIFFERS, "not run")
_PAPER_PROFILE = Path(__file__).parent / "published" / "paper_profile.json"


@dataclass(frozen=True)
class Entry:
    """A verdict, the anchor of the heading above it, and whether it is from an earlier run."""

    verdict: str = "not run"
    note: str = ""
    anchor: str | None = None
    kept: bool = False


def papers() -> dict[str, Any]:
    """Return the title, citation key and items of each paper, by the name of its chapter."""
    path = Path(__file__).parent / "published" / "items.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))


def entries(notebook: NotebookNode) -> dict[str, Entry]:
    """Collect the verdicts of an executed notebook. An item judged twice gets the worse one."""
    parser = MarkdownIt().use(dollarmath_plugin)
    anchors: list[str] = []
    found: dict[str, Entry] = {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            for node in SyntaxTreeNode(parser.parse(cell.source)).children:
                if node.type == "heading":
                    anchors.append(compute_unique_slug(node, anchors))
        kept = bool(notebooks.notes(cell, "kept"))
        for note in notebooks.notes(cell, "verdict"):
            item, verdict = note["item"], note["verdict"]
            if verdict not in VERDICTS:
                raise ValueError(f"{item} has the verdict {verdict!r}; use one of {VERDICTS}.")
            if item not in found or VERDICTS.index(verdict) > VERDICTS.index(found[item].verdict):
                anchor = anchors[-1] if anchors else ""
                found[item] = Entry(verdict, note.get("note") or "", anchor, kept)
    return found


def markdown(chapters: Mapping[str, NotebookNode]) -> str:
    """Return the totals and one table for each paper, from the executed chapters."""
    totals: Counter[str] = Counter()
    lines, changes = [], []
    recorded = json.loads(_PAPER_PROFILE.read_text(encoding="utf-8"))
    for chapter, paper in papers().items():
        found = entries(chapters[chapter]) if chapter in chapters else {}
        totals.update(found.get(item, Entry()).verdict for item in paper["items"])
        lines += ["", f"## {paper['title']}", "", f"From {{cite:t}}`{paper['citation']}`.", ""]
        lines += ["| Item | What it shows | Verdict |", "|---|---|---|"]
        # A chapter may also judge claims that are neither figures nor tables.
        for item in {**paper["items"], **found}:
            shows = paper["items"].get(item, "A claim in the text; not counted above")
            lines.append(_row(chapter, item, shows, found.get(item, Entry())))
        changes += [
            f"- {paper['title']}, {item}: from *{found[item].verdict}* to *{verdict}*."
            for item, verdict in recorded.get(chapter, {}).items()
            if item in found and verdict != found[item].verdict
        ]
    lines += ["", "## With all of the papers' noise draws", ""]
    lines += [
        f"A stored run of {len(recorded)} chapters with `profile=paper`, which uses at least as "
        f"many draws as the papers, changes {'these verdicts:' if changes else 'no verdict.'}",
        "",
        *changes,
    ]
    summary = ["| Verdict | Figures and tables |", "|---|--:|"]
    summary += [f"| {verdict} | {totals[verdict]} |" for verdict in VERDICTS]
    return "\n".join([*summary, *lines, ""])


def _row(chapter: str, item: str, shows: str, entry: Entry) -> str:
    label, verdict = item.replace(" ", "&nbsp;"), entry.verdict
    if entry.anchor is not None:
        label = f"[{label}](../notebooks/{chapter}.ipynb#{entry.anchor})"
        verdict = f"**{verdict}**"
    if entry.kept:
        verdict += " (kept, not rerun here)"
    if entry.note:
        verdict += ": " + " ".join(entry.note.split()).replace("|", r"\|")
    return f"| {label} | {shows} | {verdict} |"


def record(reruns: list[Path]) -> None:
    """Store the verdicts of reruns, whose file names start with the name of their chapter."""
    recorded = json.loads(_PAPER_PROFILE.read_text(encoding="utf-8"))
    for path in reruns:
        notebook = notebooks.read(path)
        chapter = next((name for name in papers() if path.name.startswith(name)), None)
        if chapter is None or not any('profile = "paper"' in c.source for c in notebook.cells):
            raise ValueError(f"{path} is not a rerun of a paper's chapter with profile=paper.")
        recorded[chapter] = {item: entry.verdict for item, entry in entries(notebook).items()}
    _PAPER_PROFILE.write_text(json.dumps(recorded, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record([Path(name) for name in sys.argv[1:]])
