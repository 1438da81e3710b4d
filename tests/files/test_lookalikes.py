"""Numbers that are not what they seem: thousands, labels, packed values and codes for gaps."""

import io
from contextlib import nullcontext

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg import files
from krylovreg.files import reading
from krylovreg.files.formats import hdf5

B = [3.825, 2.25, 40.5, 1.125, 7.5]
FRENCH = ["2 774,5", "1 003,25", "3 100,5", "1 987,0", "2 500,5"]
MEANT = [2774.5, 1003.25, 3100.5, 1987, 2500.5]


@pytest.fixture
def read(tmp_path):
    def read(header, row, column=None, *, values=B, length=5, warning=None):
        """In a row, b is the value, i counts from 1, and w is a wavelength."""
        rows = [row.format(i=i, w=400 + 10 * i, b=b) for i, b in enumerate(values, 1)]
        (tmp_path / "data").write_text("\n".join([header, *rows]), "utf-8")
        spec = f"{tmp_path / 'data'}{f':{column}' if column else ''}"
        with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
            return files.read(spec, length=length)

    return read


@pytest.mark.parametrize(
    ("header", "row", "column", "last"), [("K;I", "{i};{b}", "I", "1.100"), ("I", "{b}", 0, "987")]
)
def test_points_that_may_mark_thousands_warn(read, header, row, column, last):
    values = ["2.774", "1.003", "3.100", "2.500", f"{last}\n"]
    b = read(header, row, column, values=values, warning=r"line 2.*may mean 2774")
    assert b[0] == 2.774


def test_another_column_can_show_that_points_mark_decimals(read):
    assert_array_equal(read("t;b", "{i}.5;{b}", "b", values=["2.774"] * 5), [2.774] * 5)


@pytest.mark.parametrize("column", [None, 1, "S"])
def test_spaces_mark_thousands_in_one_column(read, column):
    b = read("S", "{b}", column, values=FRENCH, warning="taken to mark thousands")
    assert_array_equal(b, MEANT)


def test_an_axis_and_values_of_three_digits_stay_two_columns(read):
    assert_array_equal(read("", "{w} 12{i}.5", 1), [410, 420, 430, 440, 450])


@pytest.mark.parametrize("space", "\u202f\xa0\u2009")
def test_special_spaces_mark_thousands_between_tabs(read, space):
    values = [value.replace(" ", space) for value in FRENCH]
    assert_array_equal(read("t\tS", "{i},5\t{b}", 2, values=values), MEANT)


@pytest.mark.parametrize(("row", "values"), [("7,2{i}", B), ("{i},5\t{b}", FRENCH)])
def test_a_number_of_a_matrix_that_may_be_cut_warns(read, row, values):
    assert len(read("", row, values=values, length=None, warning="may be one number")) == 5


@pytest.mark.parametrize("header", [",u,v", '"u","v"'])
def test_an_index_without_a_name_is_skipped(read, header):
    A = read(header, "{w},{b},0.5", length=None, warning="skipped as row labels")
    assert_array_equal(A, [[b, 0.5] for b in B])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Sample,u,v", "{i},{b},0.5"),
        ("", "{w},{b},0.5"),
        ("u v", "{i}.5 {b} 0.5"),
        ("u,v,id", "{b},0.5,{i}"),
    ],
)
def test_a_column_like_row_labels_warns(read, header, row):
    assert read(header, row, length=None, warning="looks like row labels").shape == (5, 3)


def test_a_column_named_x_is_data(read):
    assert read("x,u,v", "{w},{b},0.5", length=None).shape == (5, 3)


@pytest.mark.parametrize(
    ("header", "row", "column", "warning"),
    [
        ("| t | b | c |\n|---|---|---|", "| {i} | {b} | 7 |", 3, r"3 \(b\) starts.*FILE:name"),
        ("|b|c|\n|---|---|", "|{b}|7|", 2, "counted as column 1"),
        ("", "| 7 | {b} |", 3, "counted as column 1"),
        ("| b | c |\n|---|---|", "| {b} | 7 |", 1, None),
        ("", "12:00:0{i}.123 -> 7,{b}", 2, "time before line 2 was not counted"),
        ("12:00:00.001 -> a\tb", "12:00:0{i}.123 -> 7\t{b}", 2, "was not counted"),
        ("a,b", "[12:00:0{i}] {b},7", 1, None),
        ("Time Signal Board Temp", "2024-03-01 12:00:0{i} 7.5 {b}", "Temp", "time stamp"),
        ("| t | b | c |\n|:--|--:|---|", "| {i} | {b} | 7 |", "b", None),
        ("T a b", "{i} 7.5 ± 0.02 {b} ± 0.03", "b", None),
        ("", "Temp: {b} C, Hum: 3.4 %", 2, None),
        ("", "2024-03-01 12:00:0{i} {b} 7", 3, "time stamp"),
        ('"time" "a" "b"', "2024-03-01 12:00:0{i} {b} 7", 3, "time stamp"),
        ("t\t\ta\t\tb", "{i}\t\t{b}\t\t7", 3, "doubled tabs"),
        ("t\t\ta\tb", "{i}\t7\t{b}\t", "a", "is column 2 if the doubled tabs"),
    ],
)
def test_the_column_is_counted_as_documented(read, header, row, column, warning):
    assert_array_equal(read(header, row, column, warning=warning), B)


@pytest.mark.parametrize(("header", "row"), [("   b  c", "{i}.5 {b} 7"), ("t g b c", "{i} {b} 7")])
def test_a_name_that_fits_no_cell_gets_the_cells_by_number(read, header, row):
    with pytest.raises(ValueError, match=r"line 1 has 'b'.* 2 is '3.825'"):
        read(header, row, "b")


def test_a_repeated_header_is_skipped(read):
    values = [*B[:2], f"{B[2]}\nt,b", *B[3:]]
    assert_array_equal(read("t,b", "{i},{b}", "b", values=values, warning="line 5 repeats"), B)


def test_a_code_for_a_gap_warns_unless_it_is_left_out(tmp_path):
    np.savetxt(path := tmp_path / "b.txt", [1.5, -9999, 2.5])
    with pytest.warns(UserWarning, match="value 2 is -9999"):
        reading.read_data(path, 3, None)
    assert reading.read_data(path, 3, np.array([1, np.inf, 1]))[2] == 2.5


@pytest.mark.parametrize("name", ["entry/b", "/entry/b", "entry.b"])
@pytest.mark.parametrize("gap", ["_FillValue", "missing_value"])
def test_packed_hdf5_is_unpacked(name, gap):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["entry/b"] = np.array([30000, -1, 2], "i2")
        file["entry/b"].attrs.update({"scale_factor": np.int16(2), "add_offset": [0.5], gap: -1})
    assert_array_equal(hdf5.load(stream.getvalue(), name).table, [60000.5, np.nan, 4.5])


@pytest.mark.parametrize("header", ["t,T (K),p", "t (s),T (K),p"])
def test_case_decides_before_a_unit_does_and_the_header_is_quoted(header, tmp_path):
    (tmp_path / "data").write_text(f"{header}\n1,2.5,3\n4,5.5,6\n")
    notes = []
    b = files.read(f"{tmp_path / 'data'}:T", length=2, log=reading.Log(notes.append))
    assert_array_equal(b, [2.5, 5.5])
    assert "column 2 (T (K))" in notes[0]


@pytest.mark.parametrize(
    ("header", "warning"),
    [(header, "looks like row labels") for header in ("q,a,b", "tau (s),a,b", "s,y1,y2")]
    + [(header, None) for header in ("age,dose,mass", "t,t^2,t^3", "s0,s1,s2", "x,y1,y2")],
)
def test_a_monotone_column_warns_if_its_header_is_of_another_kind(read, header, warning):
    axis = [0.01, 0.03, 0.1, 0.3, 1.1]
    A = read(header, "{b},0.5,0.{i}", values=axis, length=None, warning=warning)
    assert_array_equal(A[:, 0], axis)


@pytest.mark.parametrize(
    ("header", "row"),
    [(",a,b", "{i},{b},7"), (",0,1", "{i},{b},7"), ('"","V1","V2"', '"{i}",{b},7')],
)
def test_the_index_that_pandas_and_r_write_is_skipped(read, header, row):
    A = read(header, row, length=None, warning="skipped as (row labels|a header)")
    assert_array_equal(A, np.c_[B, [7] * 5])


@pytest.mark.parametrize("header", [",0", ",b", '"","x"'])
def test_the_index_of_a_vector_is_skipped(read, header):
    assert_array_equal(read(header, "{i},{b}", warning="skipped as (row labels|a header)"), B)


@pytest.mark.parametrize(("header", "row", "column"), [("Day,N", "d{i},{b}", "N"), ("N", "{b}", 0)])
def test_counts_with_quoted_thousands_are_refused(read, header, row, column):
    with pytest.raises(ValueError, match="'1,477' may mark thousands"):
        read(header, row, column, values=[274, '"1,477"', 980, 31, 512])


def test_a_number_that_also_heads_another_column_warns(read):
    b = read("Time,1,2,3", "{i},7,{b},7", 3, warning="also the header of column 4|only lines")
    assert_array_equal(b, B)
    with pytest.warns(UserWarning, match="also the header of column 4"):
        read("# Time,1,2,3", "{i},7,{b},7", 3)


def test_a_column_of_a_variable_is_picked_by_its_number(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["entry/tab"] = np.c_[range(5), B]
    assert_array_equal(files.read(f"{tmp_path / 'h.h5'}:entry/tab:2", length=5), B)


def test_a_name_that_may_have_landed_on_a_label_warns(read):
    b = read("Sample Signal Room Temp", "Std {i} {b} 19.2", "Signal", warning="small whole")
    assert_array_equal(b, [1, 2, 3, 4, 5])
    assert_array_equal(read("Sample Count Signal", "Std {i} {b}", "Signal"), B)
    assert_array_equal(read("Count Signal", "{i} {b}", "Count"), [1, 2, 3, 4, 5])


@pytest.mark.parametrize("column", ["Signal", "2"])
def test_digits_in_a_column_of_remarks_warn(read, column):
    header = "Time,Signal,Comment"
    assert read(header, "{i},1,3673", column, warning="'1,3673' may be one number")[0] == 1
    assert_array_equal(read(header, "{i},{b},7", column), B)
    assert read(header, "{i},{w},", column)[0] == 410


@pytest.mark.parametrize(
    ("name", "statistic"),
    [
        ("Total", np.sum),
        ("Mean", np.mean),
        ("Std. Dev. (mg/L)", np.std),
        ("row_max", np.max),
        ("Summe", np.sum),
        ("Mittelwert", np.mean),
    ],
)
def test_a_summary_column_warns(read, name, statistic):
    A = [[a, c, statistic([a, c])] for a, c in zip(B, B[::-1], strict=True)]
    rows = [",".join(map(str, row)) for row in A]
    found = read(f"Fe,Cu,{name}", "{b}", values=rows, length=None, warning="may summarize")
    assert_array_equal(found, A)


@pytest.mark.parametrize(
    "header", ["Fe,Total N,Cu", "Fe,Cu,max speed", "min,mean,max", "Fe,Cu,Counts"]
)
def test_other_columns_are_no_summaries(read, header):
    assert_array_equal(read(header, "{b},0.5,0.75", length=None)[:, 0], B)


@pytest.mark.parametrize("label", ["Mean", "Average (n=4)", "Std. Error", "Column total", "All"])
def test_a_summary_row_of_a_matrix_warns(read, label):
    rows = [f"{name},{b},0.5" for name, b in zip([*"pqrs", label], B, strict=True)]
    with pytest.warns(UserWarning, match="skipped as a label"):
        A = read(",u,v", "{b}", values=rows, length=None, warning="may summarize")
    assert_array_equal(A[:, 0], B)


def test_a_name_over_an_axis_and_its_values_is_refused(read):
    header, row = "Blank,,Sample1,,\nWavelength (nm),Abs,Wavelength (nm),Abs,", "{w},0.5,{w},{b},"
    with pytest.raises(ValueError, match="an axis, in column 3, and column 4"):
        read(header, row, "Sample1")
    assert_array_equal(read(header, row, 4), B)


@pytest.mark.parametrize(
    ("row", "beside", "column", "warning"),
    [
        ("{0},{1}", ["CR", "DR"], 1, "'CR' beside '3.825'"),
        ("{0},{1}", ["N", "S"], 1, "'N' beside"),
        ("{0} {1}", ["-03", "+00"], 1, "write 3.825e-03"),
        ("{0} {1}", ["-12", "-15"], 1, None),
        ("{1} {0} 7", ["1.5-3.8", "2.5-3.1"], 2, "may be several numbers"),
        ("{0},7,{1}", ["m", "k"], 1, "different units"),
        ("{0},7,{1}", ["M", "F"], 1, None),
    ],
)
def test_other_cells_that_may_change_a_value_warn(read, row, beside, column, warning):
    rows = [row.format(b, beside[i % 2]) for i, b in enumerate(B)]
    assert_array_equal(read("", "{b}", column, values=rows, warning=warning), B)


def test_exponents_without_a_letter_warn_in_a_matrix(read):
    assert read("", "{b} -03 {b} +01", length=None, warning="the exponent").shape == (5, 4)


@pytest.mark.parametrize(
    "factor", ["b =\n\n   1.0e+03 *\n", "\n\n 1.0000e-03  *", "\n\nCommon scale factor is 100"]
)
@pytest.mark.parametrize(
    ("row", "column", "length"),
    [("  {b}", None, 5), ("  {b}", 1, 5), (" {b} {b}", 2, 5), (" {b} {b}", None, None)],
)
def test_a_displayed_common_factor_is_refused(read, factor, row, column, length):
    with pytest.raises(ValueError, match=r"line 3, .* is a common factor"):
        read(factor, row, column, length=length)


def test_the_factor_of_another_variable_is_no_obstacle(read):
    assert_array_equal(read("x =\n 1.0e+03 *\n 1.5 2.5\nb =", "{b}"), B)


def test_a_flagged_power_of_ten_is_no_factor(read):
    b = read("b", "{b}", 1, values=["1.0e+03 *", *B[1:]], warning="marks values")
    assert_array_equal(b, [1000, *B[1:]])


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize("units", [",mg/L,mg/L", ",,mg/L", ",total,free\n,mg/L,mg/L"])
def test_a_named_column_without_a_unit_is_data(read, units, mark):
    header, row = f"Fe,Cu,Ni\n{units}".replace(",", mark), mark.join(["{b}"] * 3)
    assert_array_equal(read(header, row, length=None), np.transpose([B] * 3))


@pytest.mark.parametrize("names", ["Wavelength,Cu,Ni", "A title,,", ",Cu,Ni"])
def test_labels_without_a_unit_are_skipped(read, names):
    A = read(f"{names}\n,mg/L,mg/L", "{w},{b},{b}", length=None, warning="skipped as row labels")
    assert_array_equal(A, np.transpose([B] * 2))
