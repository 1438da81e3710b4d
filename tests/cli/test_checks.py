import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from krylovreg.cli import main

rng = np.random.default_rng(1)
A, X = rng.uniform(0.2, 3, (24, 4)), np.array([1.5, -0.7, 2.2, 0.9])
B = A @ X + rng.normal(0, 0.005, 24)
IDS, AXIS = rng.permutation(900)[:24] + 1000, np.geomspace(1.5, 90.5, 24)


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(A, b, *flags, header=""):
        np.savetxt("A.csv", A, "%.10g", ",", header=header, comments="")
        np.save("b.npy", b)
        assert main(["solve", "A.csv", "b.npy", "--json", *flags]) == 0
        report = json.loads(capsys.readouterr().out)
        return np.array(report["x"]), " ".join(report["warnings"])

    return run


@pytest.mark.parametrize(
    ("b", "words"),
    [(B[::-1], "in reverse"), (np.roll(B, 1), "moved up"), (np.roll(B, -1), "moved down")],
)
def test_a_better_order_is_named(solve, b, words):
    said = solve(A, b)[1]
    assert words in said
    assert "unexplained" not in said


def test_shuffled_rows_get_the_share_that_is_unexplained(solve):
    design, b = np.c_[A, np.ones(24)], B[np.argsort([str(i) for i in range(1, 25)])]
    x, said = solve(design, b, "--white-noise", "--free", "-1")
    assert f"Ax leaves {np.mean((b - design @ x) ** 2) / b.var():.0%} of" in said


def test_gaps_and_values_with_large_errors_do_not_count(solve):
    b, errors = B.copy(), np.full(24, 0.005)
    b[[2, 7]], errors[[2, 7]] = (np.nan, 500), (np.inf, 500)
    np.save("errors.npy", errors)
    x, said = solve(A, b, "--errors", "errors.npy")
    assert_allclose(x, X, atol=0.01)
    assert not said


def test_tight_bounds_and_repeated_measurements_are_no_wrong_order(solve):
    assert "position" not in solve(A, B, "--bounds", "0", "0.1")[1]
    assert "position" not in solve(np.ones((24, 1)), B)[1]


@pytest.mark.parametrize(
    ("table", "header", "column", "value"),
    [
        (np.c_[IDS, A], "Vial,Fe,Cu,Ni,Zn", "1 (Vial)", 1),
        (np.c_[AXIS, A], "", "1", 1),
        (np.c_[A, IDS], "", "5", 5),
        (np.c_[range(24), IDS, A], ",Vial,Fe,Cu,Ni,Zn", "2 (Vial)", 1),
        (np.c_[A[:, :2], np.arange(24) % 3, A[:, 2:]], "Fe,Cu,Gruppe,Ni,Zn", "3 (Gruppe)", 3),
    ],
)
def test_labels_that_the_fit_does_not_need_are_named(solve, table, header, column, value):
    said = solve(table, B, header=header)[1]
    assert f"column {column} of A's file" in said
    assert f"value {value} of x" in said


def test_a_column_that_is_needed_or_named_x_is_data(solve):
    assert not solve(np.c_[AXIS, A], B + 0.01 * AXIS)[1]
    assert not solve(np.c_[AXIS, A], B, header="x,Fe,Cu,Ni,Zn")[1]


def test_a_repeated_label_is_named_even_if_the_fit_needs_it(solve, capsys):
    runs = np.arange(24) % 3 + 1
    said = solve(np.c_[A, runs], B + runs, header="Fe,Cu,Ni,Zn,run")[1]
    assert "column 5 (run) is named like labels" in said
    assert not solve(np.c_[A, runs == 1, runs == 2], B, header="Fe,Cu,Ni,Zn,run_a,run_b")[1]
    assert not solve(np.c_[A, runs], B + runs)[1]
    main(["solve", "A.csv", "b.npy"])
    assert "24 by 5, with whole numbers in column 5\n" in capsys.readouterr().err


@pytest.mark.parametrize("column", [0.02 * B, 0.02 * A @ X], ids=["of b", "of its mean"])
def test_a_column_that_is_proportional_to_b_is_named_in_any_language(solve, column):
    said = solve(np.c_[A, column], B, header="Fe,Cu,Ni,Zn,Fehler")[1]
    assert "column 5 (Fehler) of A's file is proportional to b" in said


def test_a_pure_sample_is_no_copy_of_its_column(solve):
    assert not solve(A, 2 * A[:, -1] + B - A @ X, header="Fe,Cu,Ni,Zn")[1]


def test_a_column_is_named_once(solve):
    assert solve(np.c_[IDS, A], B, header="Sample,Fe,Cu,Ni,Zn")[1].count("row labels") == 1


def test_the_edge_of_a_convolution_is_no_axis(solve):
    decay = np.tril(np.exp(-abs(np.arange(24)[:, None] - np.arange(12)) / 4))
    assert "labels" not in solve(decay, decay[:, 5] + 0.2 * (B - A @ X))[1]
