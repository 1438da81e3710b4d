"""Rows whose cells do not match their header one to one, and values with units or flags."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg import files

B = [3.825, -2.25, 40.5, 0.125]


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, length=4):
        (tmp_path / "data").write_text(text, "utf-8")
        return files.read(f"{tmp_path / 'data'}{f':{column}' if column else ''}", length=length)

    return read


def table(header, row):
    """In a row, b is the value, c the same with a decimal comma, and flag a * in every other."""
    rows = (
        row.format(i=i, b=b, c=str(b).replace(".", ","), flag="*" * (i % 2))
        for i, b in enumerate(B, 1)
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "row", "number"),
    [
        ("t, b", "{i},5, {c}", 2),
        ("\\fixlen = T\n| t | b |\n| int | real |\n|  | Jy |\n| null | null |", "  {i}  {b}", 2),
        ("ITEM: NUMBER OF ATOMS\n4\nITEM: ATOMS id b z", "{i} {b} 0.5", 2),
        ("#! FIELDS t b", "{i} {b}", 2),
        ('VARIABLES = "t" "b"', "{i} {b}", 2),
        ("; t b", "{i} {b}", 2),
        ("i,b", "{i}, {c}", 2),
        ("12:00:00.001 -> b,t", "12:00:0{i}.123 -> {b},7", 1),
        ("12:00:00.001 -> b\tt", "12:00:0{i}.123 -> {b}\t7", 1),
        ("time,b,t", "[2024-03-01 12:00:0{i}] {b},7", 2),
        ("date time a b", "3/1/2024 1:00:0{i} PM 7 {b}", None),
        ("time b a", "Mar {i} 12:00:00 {b} 7", None),
        ("time b a", "Fri Mar  1 12:00:0{i} 2024 {b} 7", None),
        ("a time b", "0.5 1 Mar 2024 12:0{i} {b}", None),
        ("time,b", "Mar 1, 2024 12:00:0{i},{b}", None),
        ("time,b,a", "2024-03-01 12:00:0{i},100,{b},7", None),
        ("t b", "{i}.5 s {b} V", None),
        ("t b", "{i}.5s {b}V", 2),
        ("b", "{c} V", None),
        ("t,b", "{i},{b} V", 2),
        ("time a b c", "2024-03-01 12:00:0{i} 1023 {c} 166", None),
        ("time,b", "3/1/2024 1:00:0{i} PM,{b} %", 2),
        ("t;b;price", "{i};{c} °C;1.234,50 €", 2),
        ("t b", "{i}.5 {b} # run {i}", 2),
        ("t,b", "{i},{b},{flag}", 2),
        ("t,note,b", "{i},ok; fine,{b}", 3),
        ("t\t\tb\tc", "{i}\t{b}\t7", 2),
        ("#\tb\tc", "{b}\t7", 1),
        ("Time, s,b,c", "{i},{b},7", 2),
        ("! f b c", "{i} {b} 7", 2),
        ('"#","Date Time, GMT+01:00","b, °C (S/N: 1)"', "{i},03/01/24 01:00:00 PM,{b}", 3),
    ],
)
def test_a_name_finds_its_values(read, header, row, number):
    for column in {"b", number or "b"}:
        assert_array_equal(read(table(header, row), column), B)


@pytest.mark.parametrize(
    ("header", "row", "column", "message"),
    [
        ("b\ta", "{i}\t{b}\t7", "b", "one name short"),
        ("a g b", "s{i} 0.5 g{i} {b}", "b", "one name short"),
        ("t,b", "{i},{b}{flag}", "b", "marks values in 2 lines, from line 2"),
        ("t a b", "{i} 7 {flag} {b}", 3, "marks values in 2 lines"),
        (",400,450,500", "s{i},7,{b},7", 450, "only lines 2 to 5"),
        ("<>\t1\t2\t3", "s{i}\t7\t{b}\t7", 3, "only lines 2 to 5|also the header of column 4"),
        ("time,b", "12:00:0{i},100,{b}", 3, "cut at a comma"),
    ],
)
def test_a_guess_is_right_and_is_told(read, header, row, column, message):
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read(table(header, row), column), B)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        (table("", "{i},5, {c}"), 2, "line 2, '1,5, 3,825', is ambiguous: it has 2 columns"),
        (table("t,b", "{i},{b} V").replace("40.5 V", "40.5 mV"), "b", "line 4 has '40.5 mV'"),
        (table("t,b", "{i},{b}").replace("40.5", "40.5k"), "b", "line 4 has '40.5k'"),
        (table("a g", "{i} {b} g{i}"), "a", "'a' may be column 1 or 2"),
        (table("", "{c} V"), 1, "commas may mark decimals"),
        (table("i,b", "{i},{c}"), "b", "A decimal comma cuts"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, column, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, column)


def test_a_leading_zero_or_an_uneven_count_shows_that_commas_mark_decimals(read):
    assert_array_equal(read("0,5, 3,8250\n1,5, 4,0125", 2, 2), [3.825, 4.0125])
    assert_array_equal(read("0,5, 3,8250\n1, 4,5", 2, 2), [3.825, 4.5])
    with pytest.warns(UserWarning, match="'1,2' .* to part two columns"):
        assert_array_equal(read("1,2, 3\n4,5, 6", 2, 2), [2, 5])


def test_units_in_a_column_of_their_own_must_agree_too(read):
    with pytest.warns(UserWarning, match="different units, which were ignored: 'V', 'mV'"):
        read("t b\n0.1 900 mV\n0.2 1.1 V", "b", 2)


@pytest.mark.parametrize("third", ["", "Points"])
def test_settings_may_stand_beside_the_data(read, third):
    left = [f"Record Length,4,{third}", "Source,CH1,", ",,", "Vertical Scale,2.0,"]
    text = "".join(f"{settings},1e-3,{b},\n" for settings, b in zip(left, B, strict=True))
    assert_array_equal(read(text, 5), B)


def test_a_labview_file_may_have_a_comment_in_one_row(read):
    head = "Samples\t4\t4\t\nDelta_X\t0.1\t0.1\t\n***End_of_Header***\nX_Value\tb\tI\tComment"
    assert_array_equal(read(table(head, "\t{b}\t1.0").replace("1.0", "1.0\tgo", 1), "b"), B)


def test_wavelengths_over_labelled_rows_are_no_row_of_the_matrix(read):
    with pytest.warns(UserWarning, match="skipped as a (header|label)"):
        A = read(table(",400,450,500", "s{i},0.5,{b},0.5"), length=None)
    assert_array_equal(A, np.c_[[0.5] * 4, B, [0.5] * 4])


def test_wavelengths_with_a_label_of_their_own_are_kept_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 1 looks like a header|as a label") as told:
        assert len(read(table("name,400,450,500", "s{i},0.5,{b},0.5"), length=None)) == 5
    assert len(told) == 2


@pytest.mark.parametrize(
    ("header", "row", "advice"),
    [
        ("", "12:00:0{i}.123 -> 512,{b}", "FILE:1 or FILE:2"),
        ("a,b", "[12:00:0{i}] {i},{b}", "FILE:1 or FILE:2"),
        ("12:00:00.001 -> a\tb", "12:00:0{i}.123 -> 7\t{b}", "FILE:name"),
    ],
)
def test_the_second_of_two_logged_values_is_b(read, header, row, advice):
    with pytest.warns(UserWarning, match=f"The second, '3.825', was taken.*{advice}"):
        assert_array_equal(read(table(header, row)).ravel(), B)


@pytest.mark.parametrize("remark", ["58 ℃, 59 µm", "lamp\nchanged", 'a ""new""\n\nlamp, 2'])
@pytest.mark.parametrize("row", ["{i},{b},ok", "{i},ok,{b}"])
def test_a_quoted_remark_is_one_cell(read, row, remark):
    text = table(row.format(i="t", b="b").replace("ok", "note"), row).split("\n")
    text[2] = text[2].replace("ok", f'"{remark}"')
    assert_array_equal(read("\n".join(text), "b").ravel(), B)
    with pytest.raises(ValueError, match=f"line {5 + remark.count(chr(10))}"):
        read("\n".join(text).replace("0.125", "0.1.25"), "b")


def test_stray_quotes_swallow_no_rows(read):
    text = 'b,note\n3.825,"new\n-2.25,ok\n40.5,lamp"\n0.125,ok'
    assert_array_equal(read(text, "b").ravel(), B)
