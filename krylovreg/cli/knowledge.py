"""The flags that say what is known of x and of the noise, and their arguments of `solve`."""

import argparse
import math
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from krylovreg.files.matching import Log

PRIORS = ("auto", "plain", "smooth", "edges", "sparse")


def add_to(parser: argparse.ArgumentParser) -> None:
    # By itself, argparse takes -1e-3 and -inf for flags.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    add = parser.add_argument_group("what you know of the noise").add_argument
    add("--errors", metavar="FILE", help="the error of each value of b, up to a common factor")
    add("--counts", action="store_true", help="b holds Poisson counts; an empty bin is a datum")
    add("--covariance", metavar="FILE", help="the covariance of the noise, up to a common factor")
    add("--noise-norm", type=float, metavar="E", help="the 2-norm of the noise in b; 0 if exact")
    add("--white-noise", action="store_true", help="try no other noise, and keep all outliers")

    add = parser.add_argument_group("what you know of x").add_argument
    add("--nonnegative", action="store_true", help="x is at least 0")
    add("--bounds", type=_bound, nargs=2, metavar=("LOW", "HIGH"), help="-inf or inf for none")
    add("--radius", type=float, metavar="R", help="a bound on the 2-norm of x")
    lists: dict[str, Any] = {"type": _whole_numbers, "nargs": "+", "action": "append"}
    add("--free", metavar="J", help="unknowns, from 1, with no penalty or bound; -1: last", **lists)
    add("--real", action="store_true", help="x is real, although A or b is complex")
    add("--shape", metavar="SIDE", help="the grid of x, row by row: one to three sides", **lists)
    add("--grid", metavar="FILE", action="append", help="where x lies; once for each axis")
    add("--prior", choices=PRIORS, help="the kind of x; auto lets the data choose")
    add(
        "--smooth",
        type=_order,
        nargs="?",
        const=1,
        metavar="ORDER",
        help="prefer a smooth x: penalize its differences of this order (alone: 1)",
    )


def _order(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10:
        raise argparse.ArgumentTypeError(
            f"ORDER must be from 1 to 10, not {text!r}. Without one, put --smooth after the files"
        )
    return int(text)


def _bound(text: str) -> float | None:
    try:
        if not math.isnan(float(text)):
            return float(text)
    except ValueError:
        if text.lower() == "none":
            return None
    raise argparse.ArgumentTypeError(f"a bound must be a number, -inf or inf, not {text!r}")


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in re.split("[,x×]", text.strip(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number. Put this flag after the files"
        ) from None


def check(arguments: argparse.Namespace) -> None:
    """Refuse what is wrong whatever the files hold."""
    if arguments.noise_norm is not None and not 0 <= arguments.noise_norm < math.inf:
        raise ValueError(f"--noise-norm must be finite and at least 0, not {arguments.noise_norm}.")
    if arguments.radius is not None and not arguments.radius > 0:
        raise ValueError(f"--radius must be above 0, not {arguments.radius}.")
    if arguments.grid and arguments.smooth:
        raise ValueError(
            "--smooth takes even steps, so it cannot go with --grid. Use --prior smooth."
        )
    if arguments.nonnegative and arguments.bounds:
        raise ValueError("Give --nonnegative or --bounds, not both. The first is --bounds 0 inf.")
    low, high = _bounds(arguments)
    if low > high or low == math.inf or high == -math.inf:
        raise ValueError(f"--bounds LOW HIGH leaves no room for x between {low:g} and {high:g}.")


def options(arguments: argparse.Namespace, m: int, n: int, log: "Log") -> dict[str, Any]:
    """Return the arguments of `solve` for an m × n matrix. Those not given are left out."""
    from krylovreg.companion import stated
    from krylovreg.files import reading

    free = _free(_flat(arguments.free), n)
    others = n - len(free)
    unknowns = f"the {others} that are not --free" if free else f"A's {n}"
    shape, specs = tuple(_flat(arguments.shape)), arguments.grid or []
    grid = tuple(reading.read_axis(spec, log) for spec in specs)
    if shape and (len(shape) > 3 or min(shape) < 1):
        raise ValueError(f"--shape needs one to three sides above 0, not {_words(shape)}.")
    if shape and math.prod(shape) != others:
        raise ValueError(
            f"--shape {_words(shape)} has {math.prod(shape)} unknowns, not {unknowns}."
        )
    order, shape = arguments.smooth, shape or tuple(len(axis) for axis in grid)
    if order and order >= max(shape or [others]):
        room = "a side of --shape has" if shape else unknowns
        raise ValueError(f"--smooth {order} needs more unknowns than {room}.")
    as_given = ("counts", "noise_norm", "white_noise", "radius", "real", "prior")
    return stated.arguments(
        n,
        order,
        arguments.nonnegative,
        sigma=None if arguments.errors is None else reading.read_errors(arguments.errors, m, log),
        covariance=None
        if arguments.covariance is None
        else reading.read(arguments.covariance, log=log),
        grid=grid,
        bounds=arguments.bounds and _bounds(arguments),
        free=free,
        shape=shape,
        **{name: getattr(arguments, name) for name in as_given},
    )


def _bounds(arguments: argparse.Namespace) -> tuple[float, float]:
    low, high = arguments.bounds or (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def _free(positions: list[int], n: int) -> list[int]:
    for j in positions:
        if not 1 <= abs(j) <= n:
            raise ValueError(
                f"--free {j} is no unknown. They count from 1 to {n}, or from -1 for the last."
            )
    return sorted({j - 1 if j > 0 else n + j for j in positions})


def _flat(uses: list[list[list[int]]] | None) -> list[int]:
    return [number for words in uses or [] for word in words for number in word]


def _words(shape: tuple[int, ...]) -> str:
    return " ".join(map(str, shape))
