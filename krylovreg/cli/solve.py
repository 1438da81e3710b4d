"""``krylovreg solve``: regularize a problem that lies in files."""

import argparse
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from krylovreg import Result

EXAMPLES = """files:
  Matrix Market (also gzipped), Harwell-Boeing, .npy, .npz, .mat, CSV or text.
  FILE:name picks one of several variables.

examples:
  krylovreg solve A.csv b.csv                       print x, a value a line
  krylovreg solve A.mtx b.txt -o x.npy --plot fit.png
  krylovreg solve scan.mat:A scan.mat:b --smooth --json
  krylovreg solve A.npz b.npy --noise-norm 0.03 -o x.csv
  krylovreg solve well1850.rra well1850.rra         the file holds both A and b
"""
_PLOTS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# The solver's messages speak of Python's arguments.
_WORDING = {
    r"\bnoise_norm ?= ?": "--noise-norm ",
    r"\bnoise_norm\b": "--noise-norm",
    r"\bmax_iter ?= ?": "--max-iter ",
    r"\bmax_iter\b": "--max-iter",
    r", or (loosen the rule|lower eta)": "",
    r"\bradius ?= ?|^radius ": "--radius ",
    r"(?<=[Pp]ass )(a )?radius\b|(?<=, )radius(?=,| or)|(?<= or )radius\b": "--radius",
    r"\bL ?= ?[\w.]*differences\([^)]*\)|(?<=[Pp]ass )(an )?L\b|(?<= or )L\b": "--smooth",
}


def add_to(commands: argparse._SubParsersAction) -> argparse.ArgumentParser:
    summary = "solve Ax = b for noisy b, choosing the regularization automatically"
    parser = commands.add_parser("solve", help=summary, description=summary, epilog=EXAMPLES)
    add = parser.add_argument
    add("a_file", metavar="A_FILE", help="the matrix, dense or sparse")
    add("b_file", metavar="B_FILE", help="the data, as one column or one row")
    add("-o", "--output", type=Path, metavar="FILE", help="write x: .npy, .txt, .csv, .mtx, .mat")
    add("--plot", type=Path, metavar="FILE", help="draw x and the evidence: .png, .pdf, .svg, .jpg")
    add("--json", action="store_true", help="print x and how it was reached as JSON")
    add("--noise-norm", type=float, metavar="E", help="the 2-norm of the noise in b; 0 if exact")
    add("--radius", type=float, metavar="R", help="a bound on the 2-norm of x")
    add(
        "--smooth",
        type=_order,
        nargs="?",
        const=1,
        metavar="ORDER",
        help="prefer a smooth x: penalize its differences of this order (alone: 1)",
    )
    add("--max-iter", type=int, metavar="N", help="a limit on the steps")
    add("--force", action="store_true", help="let -o and --plot replace existing files")
    return parser


def _order(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10:
        raise argparse.ArgumentTypeError(
            f"ORDER must be from 1 to 10, not {text!r}. Without one, put --smooth after the files"
        )
    return int(text)


def run(arguments: argparse.Namespace) -> int:
    from krylovreg.files import vectors

    _check(arguments)
    doubts: list[str] = []

    def show(message: Warning | str, *_: object) -> None:
        doubts.append(_for_flags(str(message)))
        _tell(f"krylovreg: warning: {doubts[-1]}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        result = _solve(arguments)
    _save(result, arguments)
    summary = [str(result), *(f"Wrote {path}" for path in _outputs(arguments))]
    _tell("\n".join(summary))
    if arguments.json:
        _print([json.dumps(_report(result, doubts), allow_nan=False), "\n"])
    elif arguments.output is None:
        _print(vectors.lines(result.x))
    return 0


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    return [path for path in (arguments.output, arguments.plot) if path is not None]


def _check(arguments: argparse.Namespace) -> None:
    """Refuse bad flags now instead of after a long run."""
    from krylovreg.core import extras
    from krylovreg.files import atomic, reading, vectors

    if arguments.noise_norm is not None and not 0 <= arguments.noise_norm < math.inf:
        raise ValueError(f"--noise-norm must be finite and at least 0, not {arguments.noise_norm}.")
    if arguments.radius is not None and not arguments.radius > 0:
        raise ValueError(f"--radius must be above 0, not {arguments.radius}.")
    for flag, path, known in (
        ("-o", arguments.output, vectors.SUFFIXES),
        ("--plot", arguments.plot, _PLOTS),
    ):
        if path is not None and path.suffix.lower() not in known:
            raise ValueError(f"{flag} must end in one of {', '.join(known)}, not be {path}.")
    inputs = [reading.locate(spec)[0] for spec in (arguments.a_file, arguments.b_file)]
    for path in _outputs(arguments):
        is_input = path.exists() and any(p.exists() and path.samefile(p) for p in inputs)
        if is_input and not arguments.force:
            raise ValueError(f"{path} is one of the inputs. Choose another name for the output.")
        atomic.check(path, overwrite=arguments.force)
    if arguments.plot is not None:
        extras.require("cli", "--plot", "matplotlib")


def _solve(arguments: argparse.Namespace) -> "Result":
    from krylovreg import files

    A = files.read(arguments.a_file)
    if A.ndim > 2:
        raise ValueError(f"{arguments.a_file}: A has {A.ndim} dimensions, but must be a matrix.")
    A = A if A.ndim == 2 else A.reshape(-1, 1)
    m, n = A.shape
    b = files.read(arguments.b_file, length=m)
    if arguments.smooth and arguments.smooth >= n:
        raise ValueError(f"--smooth {arguments.smooth} needs more unknowns than A's {n}.")

    from krylovreg import operators, solve

    try:
        return solve(
            A,
            b,
            L=operators.differences(n, arguments.smooth) if arguments.smooth else None,
            noise_norm=arguments.noise_norm,
            radius=arguments.radius,
            max_iter=arguments.max_iter,
        )
    except ValueError as error:
        raise ValueError(_for_flags(str(error))) from None
    except MemoryError:
        raise ValueError(f"A is {m} by {n}, and solving does not fit in memory.") from None


def _for_flags(message: str) -> str:
    for python, flag in _WORDING.items():
        # The same words in a file's name, which ends in a colon, are left alone.
        message = re.sub(rf"(?:{python})(?!\S*: )", flag, message)
    return " ".join(message.split())


def _save(result: "Result", arguments: argparse.Namespace) -> None:
    """Draft all the outputs before any takes its name."""
    from krylovreg.files import atomic, vectors

    with ExitStack() as stack:
        drafts = {
            path: stack.enter_context(atomic.writing(path, overwrite=arguments.force))
            for path in _outputs(arguments)
        }
        if arguments.output is not None:
            vectors.write(drafts[arguments.output], result.x)
        if arguments.plot is not None:
            import matplotlib

            # No window is wanted, and there may be no display.
            matplotlib.use("agg")
            result.plot().savefig(drafts[arguments.plot], dpi=150)


def _report(result: "Result", doubts: list[str]) -> dict[str, Any]:
    def finite(value: float | None) -> float | None:
        return float(value) if value is not None and math.isfinite(value) else None

    x = result.x
    return {
        "reason": result.reason.name.lower(),
        "message": str(result.reason),
        "converged": bool(result.converged),
        "noise_norm": finite(result.noise_norm),
        "lam": finite(result.lam),
        "iterations": int(result.iterations),
        "steps": int(result.steps),
        "products": int(result.products),
        "warnings": doubts,
        "x": x.real.tolist() if x.dtype.kind != "c" else [[z.real, z.imag] for z in x.tolist()],
    }


def _tell(message: str) -> None:
    try:
        message.encode(sys.stderr.encoding or "utf-8")
    except UnicodeEncodeError:
        message = message.translate(str.maketrans({"λ": "lambda", "‖": "|", "×": "x"}))
    print(message, file=sys.stderr)


def _print(lines: Iterable[str]) -> None:
    try:
        sys.stdout.writelines(lines)
        sys.stdout.flush()
    except OSError as error:
        # Python would fail again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A reader such as `head` may stop when it has seen enough.
        if not isinstance(error, BrokenPipeError):
            raise
