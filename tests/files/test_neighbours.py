"""What stands around the numbers: legends, phrases, stray signs, row labels and summaries."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg import files
from krylovreg.files import reading
from krylovreg.files.formats import hdf5

B = [3.5, 2.25, 4.5, 1.25]
THREE = "0.5 {b} 20.5"


@pytest.fixture
def spec(tmp_path):
    def spec(header, row, column=None, marks="    ", footer="", name="data"):
        """In a row, b is the value and m is its mark."""
        rows = [row.format(b=b, m=m.strip()) for b, m in zip(B, marks, strict=True)]
        (tmp_path / name).write_text("\n".join([header, *rows, footer]), "utf-8")
        return f"{tmp_path / name}{f':{column}' if column else ''}"

    return spec


@pytest.mark.parametrize(
    "form", ["# Column {}: {}", "# col {} = {}", "# Column {}, {}", "# {}. {} [V]", "# [{}] {}"]
)
def test_a_legend_names_the_columns(spec, form):
    legend = "\n".join(form.format(*entry) for entry in enumerate(["time", "signal", "ref"], 1))
    assert_array_equal(files.read(spec(legend, THREE, "signal"), length=4), B)


@pytest.mark.parametrize(
    "line", ["# signal vs time", "# Column 2: signal", "# signal = V", "# Column B signal"]
)
def test_a_phrase_warns_and_yields_to_a_header(spec, line):
    with pytest.warns(UserWarning, match="line 1, .* may be no header"):
        files.read(spec(line, THREE, "signal"), length=4)
    assert_array_equal(files.read(spec(f"t signal r\n{line}", THREE, "signal"), length=4), B)


@pytest.mark.parametrize(
    ("header", "row"), [('@ title "Energies"', THREE), ("FIRSTX\t400\nXYDATA", "1.5\t{b}")]
)
def test_settings_give_a_column_no_name(spec, header, row):
    notes = []
    files.read(spec(header, row, 2), length=4, log=reading.Log(notes.append))
    assert "column 2, lines" in notes[0]


@pytest.mark.parametrize("row", ["N     {m}    {b} g", "ST,GS,{m}00{b}  g"])
def test_a_balance_keeps_its_signs(spec, row):
    assert_array_equal(files.read(spec("", row, 3, "-++-"), length=4), [-3.5, 2.25, 4.5, -1.25])


@pytest.mark.parametrize(
    ("row", "column", "marks"),
    [
        ("{m} {b}", None, "+-++"),
        ("chr1 {m} {b}", 3, "+-++"),
        ("ST,GS,{m} {b}kg", 2, "+-++"),
        ("0.5,{m},{b}", 3, " <  "),
        ("0.5 {b} {m}", 2, ["", "E-03", "", ""]),
    ],
)
def test_a_stray_cell_warns_with_its_line(spec, row, column, marks):
    with pytest.warns(UserWarning, match="beside|label") as caught:
        assert_array_equal(files.read(spec("", row, column, marks), length=4), B)
    assert "line 3 has" in str(caught[0].message)


@pytest.mark.parametrize(
    ("row", "column"), [("0.5 {b} {m}VDC", 2), ("0.5 {b} {m} V", 2), ("0.5,{m}V,{b}", 3)]
)
def test_prefixes_that_vary_warn(spec, row, column):
    with pytest.warns(UserWarning, match="different units"):
        files.read(spec("", row, column, " m m"), length=4)


@pytest.mark.parametrize("marks", ["----", ["1.5", "-", "2", "3"], ["D1", "E1", "F1", "G1"]])
def test_gaps_and_wells_beside_a_value_draw_no_warning(spec, marks):
    assert_array_equal(files.read(spec("t,b,c,d", "0.5,{b},{m},7", "b", marks), length=4), B)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("0.5,{b} E-3", "exponent is set apart"), ("T=19.5 V={b}", r"line 5.*'V=1.25' needs a cell")],
)
def test_text_joined_to_a_number_is_named(spec, row, cause):
    with pytest.raises(ValueError, match=cause):
        files.read(spec("", row, 2), length=4)


def test_summary_rows_are_named(spec):
    plate = spec("well,OD", "{m},{b}", "OD", "ABCD", footer="Mean,2.9\nSD,1.4")
    with pytest.raises(ValueError, match=r"line 6 \(Mean\), line 7 \(SD\)"):
        files.read(plate, length=4)
    with pytest.warns(UserWarning, match="may summarize the others"):
        files.read(plate, length=6)


def test_row_labels_in_another_order_warn(spec):
    log = reading.Log(lambda _: None)
    with pytest.warns(UserWarning, match="skipped as a label"):
        files.read(spec(",u,v", "{m},{b},0.5", marks="pqrs", name="A"), log=log)
    reading.read_errors(spec(",e", "{m},{b}", "e", "pqrs", name="errors"), 4, log)
    with pytest.warns(UserWarning, match="another order: line 3 has 'r' in place of 'q'"):
        reading.read_data(spec(",y", "{m},{b}", "y", "prqs"), 4, None, log)


@pytest.mark.parametrize("ids", ["PRQS", "prqz"])
def test_labels_that_are_spelled_a_little_differently_are_compared(spec, ids):
    log = reading.Log(lambda _: None)
    reading.read_errors(spec(",e", "{m},{b}", "e", "pqrs", name="errors"), 4, log)
    with pytest.warns(UserWarning, match="another order: line 3"):
        reading.read_data(spec(",y", "{m},{b}", "y", ids), 4, None, log)


def test_a_field_of_a_structured_array_is_read(tmp_path):
    table = np.rec.fromarrays([list(b"abcd"), B, np.array(list("abcd"), "S1")], names="t,y,tag")
    np.save(tmp_path / "a.npy", table)
    np.savez(tmp_path / "a.npz", tab=table)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tab"] = table
    assert_array_equal(files.read(f"{tmp_path / 'a.npy'}:y"), B)
    assert_array_equal(files.read(f"{tmp_path / 'a.npz'}:tab.y"), B)
    assert_array_equal(hdf5.load((tmp_path / "a.h5").read_bytes(), "tab.y").table, B)
    with pytest.raises(ValueError, match=r"from t \(4\), y \(4\)\."):
        files.read(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("header", "row", "marks"),
    [
        ("t,y,Range,Unit", "0.5,{b},AUTO,{m}V", " m m"),
        ("t,y,Range,u", "0.5,{b},10,{m}V DC", " m m"),
        ("u;Range;y", "[{m}Ohm];AUTO;{b}", "kMkk"),
        ("t,y,ok,u", "0.5,{b},yes,{m}g/L", "mµmm"),
        ("t,y,ok,u", "0.5,{b},yes,pp{m}", "mbmm"),
        ("t,y,ok,u", "0.5,{b},yes,°{m}", "CCFF"),
        ("t,y,ok,Units", "0.5,{b},yes,{m}", ["psi", "atm", "psi", ""]),
        ("# y n unit", "{b} 7.5 {m}", ["psi", "atm", "psi", "psi"]),
        ("y,n,unit", "{b},7.5,{m} V", ["1e-3", "1", "1", "1"]),
        ("y,n,u", "{b},7.5,{m}psi", " k k"),
    ],
)
def test_units_that_vary_warn_from_any_column(spec, header, row, marks):
    with pytest.warns(UserWarning, match="different units"):
        assert_array_equal(files.read(spec(header, row, "y", marks), length=4), B)


@pytest.mark.parametrize("marks", ["ACGT", "MFMF", ["MA", "GA", "TX", "MA"], ["2V", "20mV"] * 2])
def test_other_words_and_a_meters_range_are_no_units(spec, marks):
    assert_array_equal(files.read(spec("y,unit,z", "{b},V,{m}", "y", marks), length=4), B)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,id,y", "2024-03-01,{m},{b}"),
        (",id,y", "{b}1,{m},{b}"),
        ("y,id", "{b},{m}"),
        ("t y id", "0.5 {b} {m}"),
    ],
)
@pytest.mark.parametrize("ids", ["pqrs", "5678"])
def test_labels_are_compared_in_any_column(spec, header, row, ids):
    def read(order):
        log = reading.Log(lambda _: None)
        reading.read_errors(spec("e,n,id", "{b},0.5,{m}", "e", ids, name="errors"), 4, log)
        return reading.read_data(spec(header, row, "y", order), 4, None, log)

    assert_array_equal(read(ids), B)
    with pytest.warns(UserWarning, match=f"another order: line 2 has '{ids[-1]}'"):
        read(ids[::-1])


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("~Curve\nGR.API : gamma\n~A  DEPT  GR  SP", THREE, "GR"),
        (",a,b\n,mean,mean\ntime,,", "2024-03-01,{b},0.5", "a"),
    ],
)
def test_a_tag_or_the_name_of_an_index_is_no_column_or_row(spec, header, row, column):
    assert_array_equal(files.read(spec(header, row, column), length=4), B)


def test_labels_are_compared_without_their_leading_zeros(spec):
    log = reading.Log(lambda _: None)
    reading.read_errors(spec("id,e", "S{m},{b}", "e", "1234", name="errors"), 4, log)
    with pytest.warns(UserWarning, match="line 3 has 'S03' in place of 'S2'"):
        reading.read_data(spec("id,y", "S0{m},{b}", "y", "1324"), 4, None, log)
