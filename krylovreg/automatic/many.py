"""`solve_many`: `solve` for each column of B, with the work on A shared."""

import inspect
import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from krylovreg.automatic.likelihood import Probe, is_stored
from krylovreg.automatic.lockstep import BlockProduct, dense_product, run_together
from krylovreg.automatic.picard import Measure
from krylovreg.automatic.single import solve, solve_system
from krylovreg.core.adapter import Operator
from krylovreg.core.checks import as_numbers, check_finite, check_number
from krylovreg.core.dask_blocks import is_dask
from krylovreg.core.executors import check_executor, spread
from krylovreg.core.labelled import Outcome, release, run_labelled
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array
from krylovreg.operators.penalty import Penalty
from krylovreg.solvers.result import Result, warn
from krylovreg.solvers.system import Options, prepare

_GROUP = 32  # the most columns that run in lockstep
_GROUP_BYTES = 2**31  # for their bases, should these grow to full size
_LARGE = 2**18  # entries of a dense A, from which block products repay the threads


def solve_many(A: Any, B: Any, *, executor: Any = None, **options: Any) -> list[Result]:
    """Call `solve` for each column of B, faster than a loop does.

    A is checked and probed once. If it is a large dense matrix or a Dask array, groups of up to 32
    columns also share each pass over it. An error or a warning names its column, counted from 0.

    Parameters
    ----------
    A
        As for `solve`.
    B : (m, k) array
        The right-hand sides. For an operator on pictures, also pictures stacked on the last axis.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the columns, or their groups, run. A goes to each worker once, and the results are
        the same as without. A Dask array needs none, and uses none: it is multiplied where it is.
    **options
        Those of `solve`. `noise_norm` and `radius` may also hold one value for each column.

    Returns
    -------
    list of Result
        What `solve` gives for each column, up to rounding. `products` includes the shared ones.

    Examples
    --------
    >>> import numpy as np, krylovreg as kr
    >>> p = kr.problems.shaw(500)
    >>> B = np.column_stack([kr.problems.add_noise(p.b, level, seed=0) for level in (0.01, 0.03)])
    >>> [round(float(r.noise_norm / np.linalg.norm(p.b)), 2) for r in kr.solve_many(p.A, B)]
    [0.01, 0.03]
    """
    options = _with_defaults(options)
    check_executor(executor)
    A = A if hasattr(A, "shape") or hasattr(A, "matvec") else as_numbers("A", A)
    B = _checked_columns(A, B)
    count = B.shape[-1]
    noise_norms = _per_column("noise_norm", options.pop("noise_norm"), count)
    radii = _per_column("radius", options.pop("radius"), count)
    show = Options(progress=options.pop("progress")).progress
    job = _Job(A, np.zeros(B.shape[:-1], B.dtype), **options)
    columns = [_Column(j, B[..., j], noise_norms[j], radii[j]) for j in range(count)]
    # The groups decide the rounding errors, so they must not depend on the executor.
    parts = math.ceil(count / job.group_size())
    groups = [columns[i * count // parts : (i + 1) * count // parts] for i in range(parts)]

    with Progress("solve_many", show, total=count, unit="column") as progress:
        if executor is None or is_dask(A):
            solved = [job(group, progress) for group in groups]
        else:
            solved = spread(job, groups, executor, progress, units=len)
    return release([outcome for group in solved for outcome in group])


class _Column(NamedTuple):
    number: int
    b: Array
    noise_norm: float | None
    radius: float | None


@dataclass
class _Job:
    """What the columns share. It travels as the caller's arguments, and is prepared on arrival."""

    A: Any
    like_b: Array
    L: Any
    guess: Any
    max_iter: int | None
    check_adjoint: bool

    def __post_init__(self) -> None:
        self._options = Options(self.max_iter)
        self._system = prepare(self.A, self.like_b, self.check_adjoint, L=self.L, guess=self.guess)
        A = self._system.A
        self._penalty = None if self.L is None else Penalty.of(self.L, A, self.check_adjoint)
        if self.guess is not None:
            self._system.unknown("guess", self.guess)
        self._probe = _SharedProbe(replace(A))
        self._product: BlockProduct | None = None
        if is_dask(self.A):
            self._product = lambda vectors, adjoint: (
                (A.adjoint if adjoint else A.forward)(np.column_stack(vectors)).T
            )
        elif isinstance(A.matrix, np.ndarray) and A.matrix.size >= _LARGE:
            self._product = dense_product(A)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.A, self.like_b, self.L, self.guess, self.max_iter, self.check_adjoint)

    def group_size(self) -> int:
        """Return how many columns should run together."""
        A = self._system.A
        if self._product is None:
            return 1
        vectors = min(A.shape) if is_stored(A) else 20
        return min(max(_GROUP_BYTES // (vectors * sum(A.shape) * A.dtype.itemsize), 8), _GROUP)

    def __call__(self, group: list[_Column], progress: Progress | None = None) -> list[Outcome]:
        outcomes = {}
        with closing(self._outcomes(group)) as finished:
            for i, outcome in finished:
                outcomes[i] = outcome
                if progress:
                    progress.advance()
        return [outcomes[i] for i in range(len(group))]

    def _outcomes(self, group: list[_Column]) -> Generator[tuple[int, Outcome], None, None]:
        # Each column gets its own Operator, which counts its products and learns ‖A‖ as it goes.
        solvers = [partial(run_labelled, f"Column {c.number}", self._solve, c) for c in group]
        if self._product and len(group) > 1:
            yield from run_together(self._system.A, self._product, solvers)
        else:
            yield from enumerate(solver(replace(self._system.A)) for solver in solvers)

    def _solve(self, column: _Column, A: Operator) -> Result:
        system = replace(self._system, A=A, b=column.b.astype(A.dtype, order="C").ravel())
        penalty = self._penalty and replace(self._penalty, L=replace(self._penalty.L))
        probe = _BorrowedProbe(A, self._probe)
        result, doubt = solve_system(
            system, self._options, probe, penalty, column.noise_norm, column.radius, self.guess
        )
        if doubt:
            warn(doubt)
        return result


class _SharedProbe(Probe):
    """A probe whose answers do not depend on how far other columns have taken it."""

    def __init__(self, A: Operator) -> None:
        super().__init__(A)
        self._lock = Lock()

    def account(self, k: int) -> tuple[Measure, int, float]:
        """Return the measure of k steps, the products that they took, and their bound on ‖A‖."""
        with self._lock:
            measure = self.measure(k)
            assert self._process is not None
            k = min(k, self._process.k)
            alphas, betas = self._process.alphas, self._process.betas[1 : k + 1]
            gain = max([alphas[0], *map(math.hypot, alphas, betas)])
        return measure, 1 + k + int(np.count_nonzero(betas)), gain


class _BorrowedProbe(Probe):
    """One column's use of the shared probe, which leaves its A as a probe of its own would."""

    def __init__(self, A: Operator, shared: _SharedProbe) -> None:
        super().__init__(A)
        self._shared, self._counted = shared, 0

    def measure(self, k: int) -> Measure:
        measure, products, gain = self._shared.account(k)
        self._A.products += max(products - self._counted, 0)
        self._counted = max(products, self._counted)
        self._A.observe(gain)
        return measure


def _with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(solve).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    if unknown := [name for name in options if name not in defaults]:
        raise TypeError(
            f"solve_many has no option {', '.join(map(repr, unknown))}. It takes executor, and "
            f"those of solve: {', '.join(defaults)}."
        )
    return defaults | options


def _checked_columns(A: Any, B: Any) -> Array:
    B, shape = as_numbers("B", B), tuple(getattr(A, "shape", ()))
    if B.ndim < 2:
        raise ValueError(
            f"B has shape {B.shape}, but needs a column for each right-hand side. For a single "
            "one, call solve(A, b)."
        )
    known = len(shape) == 2 and shape[0] > 0  # otherwise the adapter has the last word
    if known and B.shape[:-1] not in (shape[:1], getattr(A, "output_shape", None)):
        raise ValueError(
            f"B has shape {B.shape}, but A is {shape[0]} × {shape[1]} and needs columns of "
            f"{shape[0]} values." + (" Pass B.T." if B.shape[1:] == shape[:1] else "")
        )
    check_finite("B", B)
    return B


def _per_column(name: str, value: Any, count: int) -> list[float | None]:
    def checked(label: str, number: Any) -> float | None:
        if number is None or (name == "radius" and np.array_equal(number, math.inf)):
            return None
        return check_number(label, number, strict=name == "radius")

    if isinstance(value, str) or not np.iterable(value):
        return [checked(name, value)] * count
    values = list(value)
    if len(values) != count:
        raise ValueError(
            f"{name} has {len(values)} values, but B has {count} columns. Pass one value, or one "
            "for each column."
        )
    return [checked(f"{name}[{j}]", number) for j, number in enumerate(values)]
