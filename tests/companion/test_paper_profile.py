import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from krylovreg.companion import notebooks, scorecard


def run(verdict, profile):
    note = {"krylovreg": {"item": "Table 1", "verdict": verdict}}
    output = new_output("display_data", {"text/markdown": verdict}, metadata=note)
    return new_notebook(cells=[new_code_cell(f'profile = "{profile}"', outputs=[output])])


def test_the_scorecard_names_the_verdicts_that_the_papers_draws_change(tmp_path, monkeypatch):
    store, rerun = tmp_path / "store.json", tmp_path / "craig_ratio-1.ipynb"
    store.write_text("{}")
    monkeypatch.setattr(scorecard, "_PAPER_PROFILE", store)
    notebooks.write(run("differs", "paper"), rerun)
    scorecard.record([rerun])

    changed = scorecard.markdown({"craig_ratio": run("reproduced", "default")})
    assert "Table 1: from *reproduced* to *differs*" in changed
    assert "changes no verdict" in scorecard.markdown({"craig_ratio": run("differs", "default")})

    notebooks.write(run("differs", "smoke"), rerun, overwrite=True)
    with pytest.raises(ValueError, match="profile=paper"):
        scorecard.record([rerun])
