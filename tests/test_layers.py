import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import krylovreg as kr

PACKAGE = Path(kr.__file__).parent
LAYERS = "cli companion analysis problems files solvers rules krylov operators"
ORDER = LAYERS.split()


def imported_layers(source, package):
    """The layers that any import in the source reaches, inside functions too."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    ours = [name.split(".")[1:] for name in names if name.split(".")[0] == "krylovreg"]
    # The top level offers the solvers, and every public package up to analysis.
    return {
        "analysis" if not parts else parts[0] if parts[0] in ORDER else "solvers" for parts in ours
    }


def test_every_form_of_import_is_seen():
    source = "import krylovreg.cli\nfrom krylovreg import lsqr\ndef f():\n from ..files import npy"
    assert imported_layers(source, "krylovreg.rules") == {"cli", "solvers", "files"}


def test_every_module_is_in_a_layer():
    tops = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert tops == {*ORDER, "__init__.py", "__main__.py"}


@pytest.mark.parametrize("layer", ORDER)
def test_imports_run_only_down_the_layers(layer):
    above = set(ORDER[: ORDER.index(layer)])
    upward = {}
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        if found := imported_layers(path.read_bytes(), package) & above:
            upward[f"{package}.{path.stem}"] = found
    assert upward == {}
