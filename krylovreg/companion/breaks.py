"""Break the papers' methods on purpose, and list which verdicts and stored outputs notice.

    python -m krylovreg.companion.breaks [CHAPTER ...] [--match TEXT]

``tests/breaks/CHAPTER.toml`` lists the breaks of a chapter, each as a ``[[break]]``:

``name``
    What is wrong.
``file``, ``old``, ``new``
    The edit, made in a copy. `old` occurs once in the file, which is a module of the package or the
    chapter's notebook. To edit several places, give lists of the same length.
``until``
    Optional: an item. The run ends with the cell that judges it, which saves time.
``quick``
    Optional, with `until`: true if the test suite runs this break too. It must change that item.

The command fails if a break passes the regression test, or if no break changes an item's verdict.
"""

import argparse
import shutil
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from krylovreg.companion import notebooks, regression, scorecard, sources, workers
from krylovreg.companion.verdicts import DIFFERS, SHOWN

FOLDER = sources.root() / "tests" / "breaks"


@dataclass(frozen=True)
class Break:
    """One way to get a chapter's method wrong. Each edit is a file, an old text and a new one."""

    chapter: str
    name: str
    edits: tuple[tuple[str, str, str], ...]
    until: str = ""
    quick: bool = False


@dataclass(frozen=True)
class Outcome:
    """The items whose verdict changed, the number of cells that differ, and any error."""

    items: tuple[str, ...] = ()
    cells: int = 0
    error: str = ""


def listed(chapter: str) -> list[Break]:
    """Return the breaks of a chapter."""
    found = []
    for entry in tomllib.loads((FOLDER / f"{chapter}.toml").read_text("utf-8"))["break"]:
        columns = [entry.pop(key) for key in ("file", "old", "new")]
        count = 1 if isinstance(columns[1], str) else len(columns[1])
        lists = [[column] * count if isinstance(column, str) else column for column in columns]
        found.append(Break(chapter, edits=tuple(zip(*lists, strict=True)), **entry))
    return found


def broken(fault: Break) -> tuple[NotebookNode, dict[str, str]]:
    """Return the chapter with its stored outputs and edited code, and the edited modules."""
    notebook = notebooks.read(sources.notebook(fault.chapter))
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    modules: dict[str, str] = {}
    for file, old, new in fault.edits:
        if file.endswith(".ipynb"):
            count = sum(cell.source.count(old) for cell in code)
            for cell in code:
                cell.source = cell.source.replace(old, new)
        else:
            text = modules.get(file) or (sources.root() / file).read_text("utf-8")
            count, modules[file] = text.count(old), text.replace(old, new)
        if count != 1:
            raise ValueError(
                f"The break {fault.name!r} needs {old!r} once in {file}, not {count}×."
            )
    if fault.until:
        judged = [[note["item"] for note in notebooks.notes(c, "verdict")] for c in notebook.cells]
        places = [place for place, items in enumerate(judged) if fault.until in items]
        if not places:
            raise ValueError(f"The break {fault.name!r} ends at {fault.until!r}, which is no item.")
        del notebook.cells[places[-1] + 1 :]
    return notebook, modules


def run(fault: Break) -> Outcome:
    """Run the chapter on a broken copy of the package, and compare it with the stored run."""
    stored, modules = broken(fault)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("krylovreg", "notebooks"):
            shutil.copytree(sources.root() / name, Path(folder, name))
        for file, text in modules.items():
            Path(folder, file).write_text(text, "utf-8")
        first = new_code_cell(f"import sys; sys.path.insert(0, {folder!r})")
        copy = NotebookNode(stored, cells=[first, *stored.cells])
        try:
            fresh = notebooks.execute(copy, fault.chapter, progress=False)
        except notebooks.CellError as error:
            return Outcome(error=str(error))
    del fresh.cells[0]
    cells = sum(
        bool(regression.differences(now.outputs, then.outputs, now.metadata.get("tags", [])))
        for now, then in zip(fresh.cells, stored.cells, strict=True)
        if now.cell_type == "code" and not notebooks.notes(now, "missing")
    )
    before, after = scorecard.verdicts(stored), scorecard.verdicts(fresh)
    return Outcome(tuple(item for item in after if after[item] != before.get(item)), cells)


def main(arguments: list[str]) -> int:
    """Run the breaks, print what noticed each, and return the exit status."""
    known = sorted(path.stem for path in FOLDER.glob("*.toml"))
    parser = argparse.ArgumentParser(
        "python -m krylovreg.companion.breaks", description=__doc__.splitlines()[0]
    )
    parser.add_argument("chapters", nargs="*", metavar="CHAPTER", help=", ".join(known))
    parser.add_argument(
        "--match", default="", metavar="TEXT", help="only breaks with it in the name"
    )
    options = parser.parse_args(arguments)
    if unknown := set(options.chapters) - set(known):
        parser.error(f"{FOLDER} lists no breaks for {', '.join(sorted(unknown))}.")
    chapters = options.chapters or known
    faults = [fault for name in chapters for fault in listed(name) if options.match in fault.name]
    if not faults:
        parser.error(f"No break in {FOLDER} has {options.match!r} in its name.")
    noticed, failures = set(), 0
    with workers.running(run, faults) as finished:
        for fault, outcome, _ in finished:
            noticed |= {(fault.chapter, item) for item in outcome.items}
            failures += not outcome.cells
            test = f"fails in {outcome.cells} cell(s)" if outcome.cells else "DOES NOT NOTICE"
            seen = (
                f"verdicts changed: {', '.join(outcome.items) or 'none'}\n  regression test: {test}"
            )
            print(f"{fault.chapter}: {fault.name}\n  {outcome.error or seen}", flush=True)
    for name in () if options.match else chapters:
        tested = scorecard.verdicts(notebooks.read(sources.notebook(name)))
        # No break can worsen a verdict that already differs.
        blind = [
            i for i in tested if tested[i] not in (SHOWN, DIFFERS) and (name, i) not in noticed
        ]
        failures += len(blind)
        print(f"{name}: items that no break changed: {', '.join(blind) or 'none'}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
