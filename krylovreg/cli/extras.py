"""Say which optional extra a command lacks, before the command starts its work."""

from importlib.util import find_spec

_MODULES = {"book": ("papermill", "ipykernel", "jupyter_book", "matplotlib", "pandas", "pooch")}


def require(extra: str) -> None:
    """Raise ModuleNotFoundError, with the install command, unless the extra is installed."""
    missing = [module for module in _MODULES[extra] if find_spec(module) is None]
    if missing:
        raise ModuleNotFoundError(
            f"This command needs the {extra!r} extra (missing: {', '.join(missing)}). "
            f'Install it with: python -m pip install "krylovreg[{extra}]"'
        )
