"""Files that are read, but may not hold what they seem to."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg.files import reading


def read(folder, text, pick=""):
    (folder / "b").write_text(text, encoding="utf-8")
    return reading.read_data(f"{folder / 'b'}{pick}", 4, None)


def test_a_column_of_words_is_quoted(tmp_path):
    with pytest.raises(ValueError, match="column 2 holds no numbers: line 2 has 'PM' there"):
        read(tmp_path, "Time Signal Air Temp\n" + 4 * "01:00:00 PM 3.5 20.5\n", ":Signal")


@pytest.mark.parametrize(
    ("end", "value"), [("1234.5", 1234.5), ("12", 12), ("12.25\0\0", 12.25), ("1\0", 1)]
)
def test_a_last_line_that_is_cut_short_is_named(tmp_path, end, value):
    with pytest.warns(UserWarning, match="line 5 may be cut short"):
        b = read(tmp_path, "t,y\n0,10.25\n1,30.50\n2,20.75\n3," + end, ":y")
    assert_array_equal(b, [10.25, 30.5, 20.75, value])


@pytest.mark.parametrize("end", ["1.50", "1.5\n", "1.5\n\0\0", "1.5\n# run 2"])
def test_a_complete_last_line_draws_no_warning(tmp_path, end):
    assert_array_equal(read(tmp_path, "10.25\n30.50\n20.75\n" + end), [10.25, 30.5, 20.75, 1.5])


@pytest.mark.parametrize(
    ("dimensions", "ours", "theirs", "doubt"),
    [
        ("zt", [0, 1], [0, 1], "'t' is A's second"),
        ("tz", [0, 1], [1, 0], "row 1 has 1, and in A 0"),
        ("tz", [b"a", b"b"], [b"b", b"a"], "row 1 has b, and in A a"),
        ("tz", [0.1, 0.2], np.float32([0.1, 0.2]), None),
        ("tt", [0, 1], [0, 1], None),
    ],
)
def test_dimensions_are_compared(tmp_path, recwarn, dimensions, ours, theirs, doubt):
    A, b, log = [[1, 2], [3, 4]], [5, 6], reading.Log(print)
    for name, values, names, scale in ("A", A, dimensions, ours), ("b", b, "t", theirs):
        with h5py.File(tmp_path / name, "w") as file:
            file["v"], file["t"], file["z"] = values, scale, scale
            for k, key in enumerate(names):
                file[key].make_scale(key)
                file["v"].dims[k].attach_scale(file[key])
    assert_array_equal(reading.read_matrix(f"{tmp_path / 'A'}:v", {}, log), A)
    assert_array_equal(reading.read_data(f"{tmp_path / 'b'}:v", 2, None, log), b)
    assert [doubt in str(each.message) for each in recwarn] == ([True] if doubt else [])


@pytest.mark.parametrize("code", [9999, -999999, 999.9, 9.96921e36, -1e30])
def test_nines_and_huge_values_may_be_codes(tmp_path, code):
    with pytest.warns(UserWarning, match="value 2 is .* missing reading"):
        assert_array_equal(read(tmp_path, f"1.5\n{code}\n2.5\n0.5\n"), [1.5, code, 2.5, 0.5])


@pytest.mark.parametrize("row", ['a,"7,678"', 'a,"7.678"', "a;7,678", "a;7.678"])
def test_marks_that_may_all_be_for_thousands_draw_a_warning(tmp_path, row):
    with pytest.warns(UserWarning, match="may mean 7678"):
        assert_array_equal(read(tmp_path, 4 * f"{row}\n", ":2"), 4 * [7.678])


@pytest.mark.parametrize("row", ["a,7.678", "a 7.678", "0,5;7,678", "0.125\t7.678"])
def test_the_file_may_settle_its_decimal_mark(tmp_path, row):
    assert_array_equal(read(tmp_path, 4 * f"{row}\n", ":2"), 4 * [7.678])


@pytest.mark.parametrize(
    ("text", "pick", "words"),
    [
        ("# t y T\n0 1 9\n1 2 9\n# t T y\n2 9 3\n3 9 4\n", ":y", "line 4 heads column 2 with 'T'"),
        ("# t y(V)\n0 1\n1 2\n# t y(mV)\n2 3\n3 4\n", ":2", "line 4 heads column 2 with 'y.mV"),
        ("##TITLE=a\n##YFACTOR=0.001\n1\n2\n3\n4\n", "", "line 2 states the factor 0.001"),
        ("1.5J\n2.5J\n3.5J\n4.5J\n", "", "read as imaginary"),
    ],
)
def test_what_may_change_the_values_of_b_is_named(tmp_path, text, pick, words):
    with pytest.warns(UserWarning, match=words):
        read(tmp_path, text, pick)


def test_a_factor_of_one_a_remark_and_the_same_header_change_nothing(tmp_path, recwarn):
    text = "##YFACTOR=1.0\n# t y\n0 1\n# lamp changed\n1 2\n# t y\n2 3\n3 4\n"
    assert_array_equal(read(tmp_path, text, ":y"), [1, 2, 3, 4])
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,3102,0,6126\n0,1778,2,1314\n" * 3, "'1,3102' was read as several columns"),
        ("Fe,y_err\n" + "1.5,0.1\n0.5,0.2\n2.5,0.1\n" * 2, r"2 \(y_err\) is named like errors"),
        *(
            (f"Se,{name}\n" + "1.5,0.1\n0.5,0.2\n2.5,0.1\n" * 2, r"column 2 .* named like errors")
            for name in ("y_sd", "signal.std", "dy", "dI (cm-1)", "abs_se")
        ),
        ("0.5,1.5\n1.5,-9999\n0.1,2.5\n", "row 2, column 2 of the matrix is -9999"),
    ],
)
def test_what_may_not_belong_in_a_is_named(tmp_path, text, words):
    (tmp_path / "A").write_text(text)
    with pytest.warns(UserWarning, match=words):
        reading.read(tmp_path / "A")


@pytest.mark.parametrize(("pick", "first"), [(":y", 0.015), (":temp", 21.17)])
def test_one_space_between_values_does_not_move_the_names_to_the_row_numbers(tmp_path, pick, first):
    text = "       y  temp\n1  0.015 21.17\n2 -0.004 21.55\n3  0.120 21.02\n4  0.310 20.96\n"
    with pytest.warns(UserWarning, match="one name short"):
        assert read(tmp_path, text, pick)[0] == first
