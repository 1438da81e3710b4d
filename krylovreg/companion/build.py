"""Build the book: copy its sources, execute the copies, and hand them to Jupyter Book."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from krylovreg.companion import notebooks, scorecard, sources

# Marks the folders that a build made, which are the only ones that a build may replace.
_MARK = ".krylovreg-build"


class PagesError(Exception):
    """Sphinx failed or warned, and has printed why."""


def build(folder: Path, *, execute: bool = True) -> Path:
    """Write ``folder/source`` and ``folder/html``, and return the path of the front page.

    Nothing is cached, so a failure repeats. The last good ``html`` stays until a build succeeds.
    With ``execute=False`` the chapters keep their committed outputs. Text pages store none,
    so their few cells always run.
    """
    folder = folder.resolve()
    source, html = folder / "source", folder / "html"
    if any(folder.is_relative_to(sources.root() / part) for part in ("book", "notebooks")):
        raise ValueError(f"{folder} lies inside the book's sources. Choose another folder.")
    for target in (source, html):
        if target.exists() and not (target / _MARK).exists():
            raise FileExistsError(
                f"{target} exists, and no build of this book made it. Choose another folder."
            )
    _copy_sources(source)
    _execute_pages(source)
    chapters = {}
    for path in sorted((source / "notebooks").glob("*.ipynb")):
        chapters[path.stem] = committed = notebooks.read(path)
        if execute:
            chapters[path.stem] = executed = notebooks.execute(committed, path.stem)
            notebooks.keep_stored_outputs(executed, committed)
            notebooks.write(executed, path, overwrite=True)
    with (source / "book" / "scorecard.md").open("a", encoding="utf-8") as page:
        page.write("\n" + scorecard.markdown(chapters))
    _render(source, html)
    return html / "index.html"


def _copy_sources(source: Path) -> None:
    source.mkdir(parents=True, exist_ok=True)
    (source / _MARK).touch()
    # The mark stays throughout, or a Ctrl-C here would make the next build refuse the folder.
    for old in set(source.iterdir()) - {source / _MARK}:
        if old.is_dir() and not old.is_symlink():
            shutil.rmtree(old)
        else:
            old.unlink()
    for name in ("_config.yml", "_toc.yml"):
        shutil.copyfile(sources.root() / name, source / name)
    for name in ("book", "notebooks"):
        shutil.copytree(sources.root() / name, source / name, ignore=shutil.ignore_patterns(".*"))


def _execute_pages(source: Path) -> None:
    """Replace each MyST page that has a kernel by an executed notebook, and mend links to it."""
    for page in sorted((source / "book").glob("*.md")):
        if not re.match(r"---\n(.+\n)*?kernelspec:", page.read_text(encoding="utf-8")):
            continue
        executed = notebooks.execute(notebooks.read(page), page.stem)
        notebooks.write(executed, page.with_suffix(".ipynb"))
        page.unlink()
        link = re.compile(rf"(?<=[(/]){re.escape(page.name)}(?=[)#])")
        for other in [*source.glob("*/*.md"), *source.glob("*/*.ipynb")]:
            text = other.read_text(encoding="utf-8")
            other.write_text(link.sub(f"{page.stem}.ipynb", text), encoding="utf-8")


def _render(source: Path, html: Path) -> None:
    from jupyter_book.sphinx import build_sphinx

    print("Writing the pages.", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=html.parent) as scratch:
        draft = Path(scratch, "html")
        outcome = build_sphinx(
            source,
            draft,
            doctreedir=Path(scratch, "doctrees"),
            path_config=str(source / "_config.yml"),
            confoverrides={
                "external_toc_path": (source / "_toc.yml").as_posix(),
                "latex_individualpages": False,
            },
            noconfig=True,
            quiet=True,
            warningiserror=True,
            keep_going=True,
        )
        if isinstance(outcome, KeyboardInterrupt):
            raise outcome
        if outcome:
            raise PagesError("The pages were not built, because of the messages above.")
        (draft / _MARK).touch()
        if html.exists():
            html.rename(Path(scratch, "previous"))
        draft.rename(html)
