"""Name the package that a kind of file needs, if it is missing."""

from importlib.util import find_spec


def require(module: str, purpose: str) -> None:
    """Raise ModuleNotFoundError, with the install command, unless the module is installed."""
    if find_spec(module) is None:
        raise ModuleNotFoundError(
            f"{purpose} needs {module}, from the 'cli' extra. "
            'Install it with: python -m pip install "krylovreg[cli]"'
        )
