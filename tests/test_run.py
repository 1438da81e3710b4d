"""run.py, with the commands that it would start written down instead."""

import runpy
import shutil
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
EMPTY = '{\n "cells": []\n}\n'


@pytest.fixture
def script(tmp_path):
    shutil.copy(ROOT / "run.py", tmp_path)
    (tmp_path / ".venv").mkdir()
    (tmp_path / "notebooks").mkdir()
    main, started = runpy.run_path(str(tmp_path / "run.py"))["main"], []
    main.__globals__.update(run=started.append, set_up=lambda: None)
    return main, started


def test_lab_installs_once_and_keeps_the_readers_edits(script, tmp_path, monkeypatch):
    main, started = script
    monkeypatch.setattr(sys, "version_info", (3, 14, 2))
    (tmp_path / "notebooks/old.ipynb").write_text(EMPTY)
    assert main(["lab"]) == 0
    (tmp_path / "lab/old.ipynb").write_bytes(b"edited")
    (tmp_path / "notebooks/new.ipynb").write_text(EMPTY)

    assert main(["lab", "--no-browser"]) == 0

    assert [command[0] for command in started] == ["pip", "jupyterlab", "jupyterlab"]
    assert started[-1][-1] == "--no-browser"
    copies = {path.name: path.read_text() for path in (tmp_path / "lab").iterdir()}
    assert copies == {"old.ipynb": "edited", "new.ipynb": EMPTY}


def test_the_copies_are_folded_and_hold_no_markup_that_only_the_book_renders():
    lab_copy = runpy.run_path(str(ROOT / "run.py"))["lab_copy"]
    prose = ""
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        copy = nbformat.reads(lab_copy(path), 4)
        nbformat.validate(copy)
        for cell, original in zip(copy.cells, nbformat.read(path, 4).cells, strict=True):
            tags, folds = set(cell.metadata.get("tags", [])), cell.metadata.get("jupyter", {})
            if cell.cell_type == "markdown":
                prose += cell.source
                continue
            assert cell.source.endswith(original.source)
            assert cell.outputs == original.outputs
            assert ("outputs_hidden" in folds) == ("solution" in tags)
            if tags & {"parameters", "listing", "paste"}:
                assert not folds
            elif "hide-input" in tags:
                assert folds["source_hidden"]
    assert "by Calvetti and Reichel (2004)" in prose
    assert "[Rojas et al. (2000); Rojas and Sorensen (2002)]" in prose
    assert not [mark for mark in ("{cite", "{class}", "{func}", "](../") if mark in prose]


@pytest.mark.parametrize("minor", [10, 15])
def test_a_python_without_wheels_is_explained_before_any_install(script, monkeypatch, minor):
    main, started = script
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, minor, 0))
        with pytest.raises(SystemExit, match=rf"3\.11 to 3\.14, and this is 3\.{minor}\."):
            main(["book"])
    assert started == []
