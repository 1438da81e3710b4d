import shutil

import pytest

pytest.importorskip("jupyter_book")

import tiny_book
from sphinx.builders.html import StandaloneHTMLBuilder

from krylovreg.cli import main


@pytest.mark.parametrize(
    ("owner", "name"), [(shutil, "rmtree"), (StandaloneHTMLBuilder, "write_doc")]
)
def test_ctrl_c_keeps_the_last_book_and_a_folder_fit_for_the_next(
    tmp_path, monkeypatch, capsys, owner, name
):
    tiny_book.make(tmp_path, monkeypatch)
    (tmp_path / "book" / "index.md").write_text("# Front\n", encoding="utf-8")
    out = tmp_path / "out"
    command = ["book", "--no-execute", "-o", str(out)]
    assert main(command) == 0
    (out / "html" / "last").touch()
    original = getattr(owner, name)

    def interrupted(*arguments, **options):
        original(*arguments, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, interrupted)
        assert main(command) == 130

    assert "Traceback" not in capsys.readouterr().err
    assert sorted(path.name for path in out.iterdir()) == ["html", "source"]
    assert (out / "html" / "last").exists()
    assert main(command) == 0
    assert not (out / "html" / "last").exists()
