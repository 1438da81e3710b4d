"""A and b that share a table, or whose rows do not belong together."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

from krylovreg.cli import main
from krylovreg.files import reading

A = np.random.default_rng(0).uniform(0.1, 1, (10, 3)).round(3)
X = np.array([3.0, 1, 4])
A = A[np.argsort(A @ X)]  # so that b looks like an axis
B = (A @ X + 1e-3 * np.cos(np.arange(10) ** 2)).round(4)
MONTHS = np.arange("2024-01", "2025-01", dtype="M8[M]")
ISO = "%Y-%m-%d %H:%M:%S"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, *columns, mark=",", encoding="utf-8"):
    rows = [mark.join(map(str, row)) for row in zip(*columns, strict=True)]
    Path(name).write_text("\n".join([header, *rows]), encoding=encoding)


def solve(capsys, line):
    assert main(["solve", *line.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    report = json.loads(out)
    return report["x"], " ".join(report["warnings"]), err


@pytest.mark.parametrize(
    ("header", "columns", "pick"),
    [
        ("x1,x2,x3,y", [*A.T, B], "y"),
        ("y,x1,x2,x3", [B, *A.T], "1"),
        ("x1,Total,x2,x3", [A[:, 0], B, *A.T[1:]], "Total"),
        (",x1,x2,x3,y", [range(10), *A.T, B], "5"),
        ("name,x1,x2,x3,y,note", ["abcdefghij", *A.T, B, ["ok"] * 10], "y"),
        ("", [*A.T, B], "4"),
        ("x1,x2,x3,y,e", [*A.T, ["", *B[1:]], ["inf"] + [1] * 9], "y --errors t.csv:e"),
        ("x1,x2,x3,y,e", [*A.T, [*B[:9], "NA"], [1] * 9 + ["inf"]], "y --errors t.csv:e"),
    ],
)
def test_b_is_left_out_of_its_table(capsys, header, columns, pick):
    write("t.csv", header, *columns)
    x, doubts, err = solve(capsys, f"t.csv ./t.csv:{pick}")
    assert_allclose(x, X, atol=0.02)
    assert "Read t.csv: 10 by 3" in err
    assert "leaving out b" in err
    assert "read as data" not in doubts


@pytest.mark.parametrize(
    "line", ["t.npy t.npy:4", "t.mtx t.mtx:4", "t.mat:T t.mat:T:4", "t.mat t.mat:T:4"]
)
def test_b_is_left_out_of_a_matrix(capsys, line):
    np.save("t.npy", np.c_[A, B])
    io.mmwrite("t.mtx", sparse.coo_array(np.c_[A, B]))
    io.savemat("t.mat", {"T": np.c_[A, B]})
    x, _, err = solve(capsys, line)
    assert_allclose(x, X, atol=0.02)
    assert "10 by 3, leaving out b" in err


@pytest.mark.parametrize(("pick", "kept"), [("e", [0, 1, 2, 3]), ("one", [1, 2, 3, 0])])
def test_of_equal_columns_the_picked_one_goes(pick, kept):
    write("t.csv", "one,x1,x2,x3,e", [1] * 10, *A.T, [1] * 10)
    got = reading.read_matrix("t.csv", {"the errors": f"t.csv:{pick}"}, reading.Log(print))
    assert_array_equal(got, np.c_[np.ones(10), A][:, kept])


def test_each_argument_is_parsed_once(capsys, monkeypatch):
    write("t.csv", "x1,x2,x3,y,e", *A.T, B, [1] * 9 + ["inf"])
    names, parse = [], reading.parse
    monkeypatch.setattr(reading, "parse", lambda *given: names.append(given[2]) or parse(*given))
    assert_allclose(solve(capsys, "t.csv t.csv:y --errors t.csv:e")[0], X, atol=0.02)
    assert names == [None, "y", "e"]


def test_a_gap_in_a_is_still_an_error():
    write("t.csv", "x1,x2,x3,y", [*A[:9, 0], "nan"], *A.T[1:], B)
    with pytest.raises(ValueError, match="row 10, column 1"):
        reading.read_matrix("t.csv", {"b": "t.csv:y"}, reading.Log(print))


@pytest.mark.parametrize("line", ["t.mat:T t.mat:U:4", "t.mat:T b.npy"])
def test_a_copy_of_b_warns(capsys, line):
    io.savemat("t.mat", {"T": np.c_[A, B], "U": np.c_[A, B]})
    np.save("b.npy", B.astype("f4"))
    x, doubts, _ = solve(capsys, line)
    assert len(x) == 4
    assert "column 4 of A equals b" in doubts


def stamps(form, step=60, start=0.0):
    first = datetime(2024, 3, 1, 12, 55)
    return [format(first + timedelta(seconds=start + i * step), form) for i in range(11)]


def disagree(ours, theirs, mark=";"):
    write("a.csv", mark.join(["t", "x1", "x2", "x3"]), ours, *A.T, mark=mark)
    write("b.csv", "t;y", theirs, B, mark=";")
    log = reading.Log(print)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030, PT031
        reading.read("a.csv", log=log)
        assert_array_equal(reading.read("b.csv:y", length=10, log=log), B)
    return any("another order" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (stamps(ISO), stamps(ISO)),
        (stamps(ISO), stamps("%d.%m.%Y %H:%M")),
        (stamps(ISO), stamps("%m/%d/%y %I:%M %p")),
        (stamps(ISO), stamps("%H:%M")),
        (stamps(ISO), stamps("%a %b %d %H:%M:%S %Y")),
        (stamps(ISO), stamps(ISO, start=2)),
        (stamps(ISO, start=20), stamps("%H:%M")),
        (stamps(ISO + ".%f", 0.1), stamps("%H:%M:%S,%f", 0.1)),
        (stamps("%Y-%m-%dT%H:%M:%SZ", 3600), stamps(ISO + "+01:00", 3600, 3600)),
        (stamps("%d/%m/%Y", 86400), stamps("%m/%d/%Y", 86400)),
        (stamps(ISO, 86400), stamps("%d-%b-%y", 86400)),
        (stamps("%Y-%m", 31 * 86400), stamps("%b %Y", 31 * 86400)),
        (stamps("%F", 86400), stamps("%Y%m%d", 86400)),
        (stamps("%F", 86400), [f"2024年3月{d}日" for d in range(1, 12)]),
        (MONTHS[:-1].astype("M8[D]"), MONTHS[1:].astype("M8[D]") - 1),
        ([f"{2020 + i // 4}Q{i % 4 + 1}" for i in range(11)],) * 2,
        (range(2001, 2012), range(2001, 2012)),
        (range(400, 510, 10), [f"{v},0" for v in range(400, 510, 10)]),
    ],
)
def test_labels_are_compared_by_meaning(ours, theirs):
    assert not disagree(ours[:10], theirs[:10])
    assert disagree(ours[:10], theirs[1:])
    assert disagree(ours[:10], theirs[:10][::-1])
    assert disagree(ours[:10], [*theirs[:6], *theirs[7:]])


def test_a_date_and_a_time_in_two_cells():
    assert not disagree(stamps(ISO)[:10], stamps("%d.%m.%Y %H:%M")[:10], " ")
    assert disagree(stamps(ISO)[:10], stamps("%d.%m.%Y %H:%M")[1:], " ")


def test_times_of_another_day_may_only_not_run_backwards():
    later = stamps(ISO, start=86400)[:10]
    assert not disagree(stamps(ISO)[:10], later)
    assert disagree(stamps(ISO)[:10], later[::-1])


@pytest.mark.parametrize(
    ("page", "other", "name"),
    [
        ("cp1251", "Время", "Сигнал"),
        ("cp932", "ポンプ", "電圧"),
        ("cp936", "时间", "电压"),
        ("cp949", "시간", "전압"),
        ("cp1250", "Čas", "Napětí"),
        ("cp1252", "Durée", "Intensité"),
    ],
)
def test_a_name_tells_its_code_page(page, other, name):
    write("b.csv", f"{other},{name} (V)", A[:, 0], B, encoding=page)
    assert_array_equal(reading.read(f"b.csv:{name.lower()}", length=10), B)


def test_labels_are_compared_whatever_the_code_page(capsys):
    names = [f"Проба {c}" for c in "абвгдежзик"]
    write("a.csv", "t,x1,x2,x3", names, *A.T, encoding="cp1251")
    write("b.csv", "t,Сигнал", names[::-1], B, encoding="cp1251")
    assert "another order" in solve(capsys, "a.csv b.csv:Сигнал")[1]


@pytest.mark.parametrize(
    "rows",
    [[json.dumps([*B])], [json.dumps({"b": [*B]}, indent=1)], [json.dumps({"y": v}) for v in B]],
)
@pytest.mark.parametrize("pick", ["", ":2", ":y"])
def test_json_is_refused(rows, pick):
    write("b", "", rows)
    with pytest.raises(ValueError, match="it is JSON"):
        reading.read(f"b{pick}", length=10)


def test_json_lines_that_are_a_table_are_read():
    write("b", "", [json.dumps([i, v, "ok"]) for i, v in enumerate(B)])
    assert_array_equal(reading.read("b:2", length=10), B)


def test_a_log_with_the_newest_row_first_is_named_if_a_has_no_labels(capsys):
    np.save("A.npy", A)
    for months, warns in (MONTHS[:10], False), (MONTHS[9::-1], True):
        write("b.csv", "date,y", months.astype("M8[D]"), B)
        assert main(["solve", "A.npy", "b.csv:y"]) == 0
        assert ("time stamps run backwards" in capsys.readouterr().err) == warns


def test_zeros_amid_a_steady_signal_may_be_dropouts_but_empty_bins_are_not():
    b = np.linspace(5, 6, 20)
    b[7:10] = 0
    np.savetxt("b.txt", b)
    with pytest.warns(UserWarning, match="value 8 is 0, which instruments write"):
        reading.read_data("b.txt", 20, None)
    np.savetxt("b.txt", counts := np.r_[3, 0, 1, 2, 0, 4:19])
    assert_array_equal(reading.read_data("b.txt", 20, None), counts)


@pytest.mark.parametrize(("columns", "warns"), [(12, True), (2, False)])
def test_a_kernel_that_was_saved_with_the_axis_of_b_is_named(columns, warns, capsys):
    q = np.geomspace(0.1, 10, 30)
    K = np.exp(-np.outer(q, np.linspace(0, 2, columns)))
    np.savetxt("A.txt", np.c_[q, K])
    np.savetxt("b.txt", np.c_[q, K.sum(axis=1) + 1e-3 * np.cos(q**3)], "%.5g")
    assert main(["solve", "A.txt", "b.txt:2"]) == 0
    assert ("its axis is also the first column of A" in capsys.readouterr().err) == warns
