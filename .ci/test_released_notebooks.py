"""A downloaded notebook is a program written against its release, so it must keep running."""

import subprocess
from pathlib import Path

import nbformat
import pytest

from krylovreg.companion import notebooks

RELEASE = "bd9d478"
NAMES = "choosing_a_rule craig_ratio general_form glsqr ls_stopping norm_constraint your_data"


def released(name):
    command = ["git", "show", f"{RELEASE}:notebooks/{name}.ipynb"]
    try:
        shown = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the history of this folder does not hold commit {RELEASE}")
    return nbformat.reads(shown.stdout.decode(), 4)


@pytest.mark.parametrize("name", NAMES.split())
def test_a_released_notebook_still_runs(name):
    rerun = notebooks.execute(released(name), name, {"profile": "smoke"})

    code = [cell for cell in rerun.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
