"""run.py, with the commands that it would start written down instead."""

import runpy
import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def script(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "run.py", tmp_path)
    (tmp_path / ".venv").mkdir()
    (tmp_path / "notebooks").mkdir()
    main, started = runpy.run_path(str(tmp_path / "run.py"))["main"], []
    main.__globals__.update(run=started.append, set_up=lambda: None)
    return main, started


def test_lab_installs_once_and_keeps_the_readers_edits(script, tmp_path, monkeypatch):
    main, started = script
    monkeypatch.setattr(sys, "version_info", (3, 14, 2))
    (tmp_path / "notebooks/old.ipynb").write_bytes(b"the book's")
    assert main(["lab"]) == 0
    (tmp_path / "lab/old.ipynb").write_bytes(b"edited")
    (tmp_path / "notebooks/new.ipynb").write_bytes(b"new")

    assert main(["lab", "--no-browser"]) == 0

    assert [command[0] for command in started] == ["pip", "jupyterlab", "jupyterlab"]
    assert started[-1][-1] == "--no-browser"
    copies = {path.name: path.read_bytes() for path in (tmp_path / "lab").iterdir()}
    assert copies == {"old.ipynb": b"edited", "new.ipynb": b"new"}


@pytest.mark.parametrize("minor", [10, 15])
def test_a_python_without_wheels_is_explained_before_any_install(script, monkeypatch, minor):
    main, started = script
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, minor, 0))
        with pytest.raises(SystemExit, match=rf"3\.11 to 3\.14, and this is 3\.{minor}\."):
            main(["book"])
    assert started == []
