"""Where the book's pages and notebooks are, in a checkout and in an installed wheel."""

from pathlib import Path


def root() -> Path:
    """Return the folder that holds ``_config.yml``, ``book`` and ``notebooks``."""
    here = Path(__file__).resolve().parent
    return here / "_sources" if (here / "_sources").is_dir() else here.parents[1]


def chapters() -> list[str]:
    """Return the names of the book's notebooks."""
    return sorted(path.stem for path in (root() / "notebooks").glob("*.ipynb"))


def notebook(chapter: str) -> Path:
    """Return the committed notebook of a chapter, or raise ValueError with the valid names."""
    if chapter not in chapters():
        raise ValueError(f"There is no notebook {chapter!r}. Choose from: {', '.join(chapters())}.")
    return root() / "notebooks" / f"{chapter}.ipynb"
