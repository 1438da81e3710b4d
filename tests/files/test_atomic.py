import pytest

from krylovreg.files import atomic


def write(path, meanwhile=lambda: None, **options):
    with atomic.writing(path, **options) as draft:
        draft.write_bytes(b"new")
        meanwhile()


def test_an_existing_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "x.txt"
    path.write_bytes(b"old")
    with pytest.raises(FileExistsError, match=r"x\.txt"):
        write(path)
    assert path.read_bytes() == b"old"
    write(path, overwrite=True)
    assert path.read_bytes() == b"new"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    path = tmp_path / "x.txt"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write(path, interrupt, overwrite=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    path = tmp_path / "x.txt"
    with pytest.raises(FileExistsError):
        write(path, lambda: path.write_bytes(b"theirs"))
    assert path.read_bytes() == b"theirs"
