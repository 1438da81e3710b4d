import errno
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import krylovreg as kr
from krylovreg import files
from krylovreg.cli import main
from krylovreg.core import extras

rng = np.random.default_rng(0)
A, X = rng.standard_normal((8, 3)), rng.standard_normal(3)
ROOT = str(Path(kr.__file__).parents[1])


@pytest.fixture(autouse=True)
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("A.csv", A, delimiter=",")
    np.savetxt("b.txt", A @ X)
    np.savez("p.npz", A=A, row=[A @ X], complex=A @ X * (1 - 2j), short=X)


def solve(*flags, b="b.txt"):
    return main(["solve", "A.csv", b, *flags])


@pytest.mark.parametrize(
    ("b", "factor"), [("b.txt", 1), ("p.npz:row", 1), ("p.npz:complex", 1 - 2j)]
)
def test_standard_output_holds_x_alone_at_full_precision(capsys, b, factor):
    assert solve(b=b) == 0
    out, err = capsys.readouterr()
    assert_allclose([complex(line) for line in out.splitlines()], factor * X, rtol=1e-12)
    assert "no regularization" in err


@pytest.mark.parametrize("suffix", [".npy", ".txt", ".csv", ".mtx", ".mat", ".NPY"])
@pytest.mark.parametrize(("b", "factor"), [("b.txt", 1), ("p.npz:complex", 1 - 2j)])
def test_the_suffix_chooses_the_format(capsys, suffix, b, factor):
    assert solve("-o", f"x{suffix}", b=b) == 0
    assert_allclose(files.read(f"x{suffix}", length=3), factor * X, rtol=1e-12)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--noise-norm", "0.15"], {"noise_norm": 0.15}),
        (["--radius", "5"], {"radius": 5}),
        (["--smooth"], {"L": kr.operators.differences(40)}),
        (["--smooth", "2"], {"L": kr.operators.differences(40, 2)}),
    ],
)
@pytest.mark.filterwarnings("ignore::krylovreg.SolverWarning")
def test_json_reports_what_the_library_gives(capsys, flags, options):
    p = kr.problems.shaw(40)
    b = kr.problems.add_noise(p.A @ p.x, 1e-2, seed=0)
    scipy.io.savemat("p.mat", {"A": p.A, "b": b})
    assert main(["solve", "p.mat:A", "p.mat:b", "--json", *flags]) == 0
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    expected = kr.solve(np.asfortranarray(p.A), b, **options)
    assert_array_equal(report["x"], expected.x)
    assert (report["lam"], report["noise_norm"]) == (expected.lam, expected.noise_norm)


def test_warnings_take_one_line_and_name_flags(capsys, monkeypatch):
    def doubting(A, b, **options):
        warnings.warn("Pass noise_norm,\nor noise_norm=0.", kr.SolverWarning, stacklevel=1)
        return kr.lsqr(A, b)

    monkeypatch.setattr(kr, "solve", doubting)
    solve("--json")
    out, err = capsys.readouterr()
    assert json.loads(out)["warnings"] == ["Pass --noise-norm, or --noise-norm 0."]
    assert err.startswith("krylovreg: warning: Pass --noise-norm, or --noise-norm 0.\n")


@pytest.mark.parametrize(
    ("b", "flags", "cause"),
    [
        ("absent.txt", [], "Cannot read absent.txt"),
        ("p.npz", [], "several variables"),
        ("p.npz:A", [], "several columns"),
        ("p.npz:short", [], "3 values, but A has 8 rows"),
        ("b.txt", ["-o", "x.xlsx"], "-o must end in"),
        ("b.txt", ["-o", "b.txt"], "one of the inputs"),
        ("b.txt", ["-o", "nowhere/x.npy"], "no folder"),
        ("b.txt", ["--plot", "fit.doc"], "--plot must end in"),
        ("b.txt", ["--plot", "fit.png"], "krylovreg[cli]"),
        ("b.txt", ["--noise-norm", "nan"], "--noise-norm"),
        ("b.txt", ["--radius", "0"], "--radius"),
        ("b.txt", ["--smooth", "3"], "--smooth"),
    ],
)
def test_bad_input_gets_one_line_before_any_solving(capsys, monkeypatch, b, flags, cause):
    monkeypatch.setattr(kr, "solve", None)
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert solve(*flags, b=b) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_an_existing_output_is_replaced_only_by_force():
    Path("x.txt").write_text("mine")
    assert solve("-o", "x.txt") == 2
    assert Path("x.txt").read_text() == "mine"
    assert solve("-o", "x.txt", "--plot", "fit.png", "--force") == 0
    assert_allclose(np.loadtxt("x.txt"), X)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_an_interruption_leaves_no_output(monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(kr.Result, "plot", interrupt)
    before = set(Path().iterdir())
    assert solve("-o", "x.npy", "--plot", "fit.png") == 130
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
def test_a_closed_pipe_is_an_invalid_argument_on_windows_alone(monkeypatch, platform, status):
    def refuse(lines):
        raise OSError(errno.EINVAL, "Invalid argument")

    with Path("out").open("w") as stream:
        stdout = SimpleNamespace(writelines=refuse, fileno=stream.fileno)
        system = SimpleNamespace(platform=platform, stdout=stdout, stderr=sys.stderr)
        monkeypatch.setattr("krylovreg.cli.solve.sys", system)
        assert main(["solve", "A.csv", "b.txt", "--noise-norm", "0"]) == status


def test_a_closed_pipe_in_an_ascii_locale_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "krylovreg", "solve", "A.csv", "b.txt", "--noise-norm", "1"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": ROOT}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=environment)
    os.close(writer)
    assert done.returncode == 0
    assert b"Error" not in done.stderr


def test_the_summary_says_which_columns_were_read(capsys):
    rows = "".join(f"12:00:0{i}.5 -> {value:.3f},1\n" for i, value in enumerate(A @ X))
    Path("log").write_text(f"12:00:00.1 -> U,error\n{rows}")
    assert solve("--errors", "log:error", b="log:1") == 0
    err = capsys.readouterr().err
    assert f"Read log: column 2 (U), lines 2 to 9, starting with '{(A @ X)[0]:.3f}'" in err
    assert "Read log: column 3 (error), lines 2 to 9, starting with '1'" in err


def test_an_input_that_is_replaced_is_kept_as_a_copy(capsys):
    Path("b.txt.bak").write_text("older")
    before = Path("b.txt").read_bytes()
    assert solve("-o", "b.txt", "--force") == 0
    assert_allclose(np.loadtxt("b.txt"), X)
    assert (Path("b.txt.bak").read_text(), Path("b.txt.bak2").read_bytes()) == ("older", before)
    assert "b.txt.bak2" in capsys.readouterr().err
