"""Say which optional extra is missing, before the work that needs it starts."""

from importlib.util import find_spec

_BOOK = ("papermill", "ipykernel", "jupyter_book", "matplotlib", "pandas", "pooch")


def require(extra: str, purpose: str, *modules: str) -> None:
    """Raise ModuleNotFoundError, with the install command, unless the modules are installed."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise ModuleNotFoundError(
            f"{purpose} needs {', '.join(missing)}, from the {extra!r} extra. "
            f'Install it with: python -m pip install "krylovreg[{extra}]"'
        )


def require_book() -> None:
    """Require what it takes to run a chapter or to build the book."""
    require("book", "This command", *_BOOK)
