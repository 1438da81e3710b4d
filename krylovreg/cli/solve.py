"""``krylovreg solve``: regularize a problem that lies in files."""

import argparse
import errno
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from krylovreg.cli import knowledge
from krylovreg.cli.wording import for_flags

if TYPE_CHECKING:
    from krylovreg import Result

EXAMPLES = """files:
  Matrix Market (also gzipped), Harwell-Boeing, .npy, .npz, .mat, CSV or text.
  FILE:name picks one of several variables, or a column of a table. FILE:2 is column 2.

examples:
  krylovreg solve A.csv b.csv                       print x, a value a line
  krylovreg solve A.mtx b.txt -o x.npy --plot fit.png
  krylovreg solve scan.mat:A scan.mat:b --smooth --json
  krylovreg solve A.npz b.npy --noise-norm 0.03 -o x.csv
  krylovreg solve A.npy run.dat:2 --errors run.dat:3 --nonnegative --interval
  krylovreg solve table.csv table.csv:y             A is the other columns
  krylovreg solve well1850.rra well1850.rra         the file holds both A and b
"""
_PLOTS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def add_to(commands: argparse._SubParsersAction) -> argparse.ArgumentParser:
    summary = "solve Ax = b for noisy b, choosing the regularization automatically"
    parser = commands.add_parser("solve", help=summary, description=summary, epilog=EXAMPLES)
    add = parser.add_argument
    add("a_file", metavar="A_FILE", help="the matrix, dense or sparse")
    add("b_file", metavar="B_FILE", help="the data, as one column or one row")
    add("-o", "--output", type=Path, metavar="FILE", help="write x: .npy, .txt, .csv, .mtx, .mat")
    add("--plot", type=Path, metavar="FILE", help="draw x and the evidence: .png, .pdf, .svg, .jpg")
    add("--json", action="store_true", help="print x and how it was reached as JSON")
    add(
        "--interval",
        type=_level,
        nargs="?",
        const=0.95,
        metavar="LEVEL",
        help="give each value a lower and an upper limit, with this probability (alone: 0.95)",
    )
    add("--max-iter", type=int, metavar="N", help="a limit on the steps")
    add("--force", action="store_true", help="let -o and --plot replace existing files")
    knowledge.add_to(parser)
    return parser


def _level(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(
        f"LEVEL must lie between 0 and 1, such as 0.95, not be {text!r}. Without one, put "
        "--interval after the files"
    )


def run(arguments: argparse.Namespace) -> int:
    from krylovreg import SolverWarning
    from krylovreg.files import vectors

    _check(arguments)
    doubts: list[str] = []
    origins: list[str] = []

    def show(message: Warning | str, *_: object) -> None:
        # What a reader says of a file may quote any word from it.
        text = " ".join(str(message).split())
        doubts.append(for_flags(text) if isinstance(message, SolverWarning) else text)
        _tell(f"krylovreg: warning: {doubts[-1]}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        result, band = _solve(arguments, origins.append)
        _save(result, band, arguments)
    lines = [line for line in str(result).splitlines() if "Set aside:" not in line]  # from 0
    summary = [
        *origins,
        *lines,
        *_outliers(result),
        *(f"Wrote {path}" for path in _outputs(arguments)),
    ]
    _tell("\n".join(summary))
    if arguments.json:
        _print([json.dumps(_report(result, band, doubts), allow_nan=False), "\n"])
    elif arguments.output is None:
        _print(vectors.lines(result.x, *band.values()))
    return 0


def _outliers(result: "Result") -> list[str]:
    listed = ", ".join(str(i + 1) for i in result.outliers)
    return [f"Values of b set aside, from 1: {listed}. --white-noise keeps them."] if listed else []


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    from krylovreg.files import reading

    specs = [arguments.a_file, arguments.b_file, arguments.errors, arguments.covariance]
    return [reading.locate(spec)[0] for spec in specs + (arguments.grid or []) if spec]


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    return [path for path in (arguments.output, arguments.plot) if path is not None]


def _check(arguments: argparse.Namespace) -> None:
    """Refuse bad flags now instead of after a long run."""
    from krylovreg.core import extras
    from krylovreg.files import atomic, vectors

    knowledge.check(arguments)
    for flag, path, known in (
        ("-o", arguments.output, vectors.SUFFIXES),
        ("--plot", arguments.plot, _PLOTS),
    ):
        if path is not None and path.suffix.lower() not in known:
            raise ValueError(f"{flag} must end in one of {', '.join(known)}, not be {path}.")
    for path in _outputs(arguments):
        if atomic.is_among(path, _inputs(arguments)) and not arguments.force:
            raise ValueError(f"{path} is one of the inputs. Choose another name for the output.")
        atomic.check(path, overwrite=arguments.force)
    if arguments.plot is not None:
        extras.require("cli", "--plot", "matplotlib")


def _solve(
    arguments: argparse.Namespace, note: Callable[[str], None]
) -> tuple["Result", dict[str, Any]]:
    """Return the result, and the limits "lower" and "upper" if they were asked for."""
    from krylovreg.cli.checks import check_fit
    from krylovreg.files import reading

    log = reading.Log(note)
    A = reading.read_matrix(
        arguments.a_file, {"b": arguments.b_file, "the errors": arguments.errors}, log
    )
    if A.ndim > 2:
        raise ValueError(f"{arguments.a_file}: A has {A.ndim} dimensions, but must be a matrix.")
    A = A if A.ndim == 2 else A.reshape(-1, 1)
    m, n = A.shape
    headings = log.matrix.suspects if log.matrix else ()
    options = knowledge.options(arguments, m, n, log)
    b = reading.read_data(arguments.b_file, m, options.get("sigma"), log)
    reading.check_apart(A, b, options.get("sigma"))

    from krylovreg import solve

    try:
        result = solve(A, b, max_iter=arguments.max_iter, **options)
        check_fit(A, b, result, options, headings)
        if arguments.interval is None:
            return result, {}
        return result, dict(
            zip(("lower", "upper"), result.interval(arguments.interval), strict=True)
        )
    except (ValueError, TypeError) as error:
        raise ValueError(for_flags(str(error))) from None
    except MemoryError:
        raise ValueError(f"A is {m} by {n}, and solving does not fit in memory.") from None


def _save(result: "Result", band: dict[str, Any], arguments: argparse.Namespace) -> None:
    """Draft all the outputs before any takes its name."""
    from krylovreg.files import atomic, vectors

    with ExitStack() as stack:
        drafts = {
            path: stack.enter_context(atomic.writing(path, overwrite=arguments.force))
            for path in _outputs(arguments)
        }
        if arguments.output is not None:
            vectors.write(drafts[arguments.output], result.x, **band)
        if arguments.plot is not None:
            import matplotlib

            # No window is wanted, and there may be no display.
            matplotlib.use("agg")
            result.plot().savefig(drafts[arguments.plot], dpi=150)
        for path in drafts:
            if atomic.is_among(path, _inputs(arguments)):
                _tell(f"Kept the input {path} as {atomic.back_up(path)}")


def _report(result: "Result", band: dict[str, Any], doubts: list[str]) -> dict[str, Any]:
    import numpy as np

    def finite(value: float | None) -> float | None:
        return float(value) if value is not None and math.isfinite(value) else None

    def listed(x: Any) -> list[Any]:
        x = np.stack([x.real, x.imag], axis=-1) if x.dtype.kind == "c" else x
        return np.where(np.isfinite(x), x, np.array(None)).tolist()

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
        "x": listed(result.x),
        **{name: listed(limit) for name, limit in band.items()},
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
        # A reader such as `head` may stop when it has seen enough. Windows then reports EINVAL.
        closed = sys.platform == "win32" and error.errno == errno.EINVAL
        if not (closed or isinstance(error, BrokenPipeError)):
            raise
