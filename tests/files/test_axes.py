"""Numeric axes: as the header and index of a matrix, and against the axis of b."""

import warnings

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg import files
from krylovreg.files import reading

A = np.random.default_rng(0).uniform(size=(12, 3))
B = A @ [1, 2, 3]
W = 1000 + 1.928467 * np.arange(12)


def text(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.17g", ",", header=header, comments="")
    return str(path)


def scaled(path, axis, values):
    with h5py.File(path, "w") as file:
        file["y"], file["w"] = values, axis
        file["w"].make_scale("w")
        file["y"].dims[0].attach_scale(file["w"])
    return f"{path}:y"


def doubts(a_file, b_file, matrix=A):
    log = reading.Log(lambda _: None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_array_equal(reading.read_matrix(a_file, {}, log), matrix)
        assert_array_equal(reading.read_data(b_file, 12, None, log), B)
    return [str(w.message) for w in caught if "by position" in str(w.message)]


@pytest.mark.parametrize(
    ("axis", "count"),
    [
        (W[::-1], 1),
        (W.round(2)[::-1], 1),
        (W.round(-1)[::-1], 1),
        (W.round(2), 0),
        (1e7 / W, 0),
    ],
)
def test_a_reversed_axis_warns_once_however_it_is_rounded(tmp_path, axis, count):
    a_file = text(tmp_path / "A", ",400,450,500", W, A)
    assert len(doubts(a_file, text(tmp_path / "b", "w,y", axis, B) + ":y")) == count


@pytest.mark.parametrize("scales", ["A", "b", "Ab"])
def test_scales_and_labels_are_compared(tmp_path, scales):
    a, b, axis = tmp_path / "A", tmp_path / "b", W.round(1)[::-1]
    a_file = scaled(a, W, A) if "A" in scales else text(a, ",p,q,r", W, A)
    b_file = scaled(b, axis, B) if "b" in scales else text(b, ",w,y", range(12), axis, B) + ":y"
    (doubt,) = doubts(a_file, b_file)
    assert "1021.2" in doubt


def test_a_column_of_data_is_no_axis(tmp_path):
    t = np.linspace(0, 1, 12)
    decays = np.exp(-np.outer(t, [3, 4, 5]))
    b_file = text(tmp_path / "b", "t,y", t, B) + ":y"
    assert doubts(text(tmp_path / "A", "", decays), b_file, decays) == []


@pytest.mark.parametrize("index", [W, W[::-1], range(12), np.arange(12) * 5 % 12])
def test_numeric_names_over_a_numeric_index_are_skipped(tmp_path, index):
    with pytest.warns(UserWarning, match="skipped as (a header|row labels)") as caught:
        assert_array_equal(files.read(text(tmp_path / "A", ",400.0,450.0,500.0", index, A)), A)
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("header", "first"), [(",1,2,3", B), (",2,1,3", W), ("x,p,q,r\n,1,2,3", W)]
)
def test_a_gap_in_the_first_cell_stays_an_error(tmp_path, header, first):
    with pytest.raises(ValueError, match=r"row 1, column 1 .* is empty"):
        files.read(text(tmp_path / "A", header, first, A))
