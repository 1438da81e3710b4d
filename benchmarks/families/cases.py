"""Kernels, solutions and noise, put together."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from . import kernels, shapes, small

NOISES = ("white", "correlated", "proportional", "outliers")
LEVELS = (3e-2, 5e-3, 1e-3)  # the expected ‖e‖/‖Ax‖
SMALL_LEVELS = (1e-3, 1e-5, 0.0)


@dataclass(frozen=True, eq=False)
class Case:
    label: str
    A: NDArray
    x: NDArray
    exact: NDArray  # Ax
    b: NDArray
    unspoilt: NDArray  # b without its outliers
    held_out: bool

    def error(self, x: NDArray) -> float:
        return float(np.linalg.norm(np.ravel(x) - self.x) / np.linalg.norm(self.x))


def fields(noise: str = "white", held_out: bool | None = None, seed: int = 0) -> Iterator[Case]:
    """Yield each field's kernel with the solutions that the field meets, and one of `NOISES`.

    "correlated" is AR(1) with 0.5, 0.7 or 0.9. "proportional" has a deviation in proportion to
    |Ax|, over a floor of 2% of its root mean square. "outliers" moves two values by 25σ.
    """
    if noise not in NOISES:
        raise ValueError(f"noise must be one of {NOISES}, but is {noise!r}.")
    yield from _cases(lambda kernel: kernel.solutions, noise, held_out, seed)


def nonnegative(held_out: bool | None = None, seed: int = 0) -> Iterator[Case]:
    """Yield peaks of several shapes, some on a baseline, for the fields in which x ≥ 0."""
    yield from _cases(
        lambda kernel: shapes.PEAKS if kernel.solutions is shapes.DISTRIBUTIONS else (),
        "white",
        held_out,
        seed,
    )


def small_systems(held_out: bool | None = None, seed: int = 0, draws: int = 6) -> Iterator[Case]:
    """Yield systems that least squares solves well, with little noise or none."""
    for system, level, draw in product(small.TUNING + small.HELD_OUT, SMALL_LEVELS, range(draws)):
        held = system in small.HELD_OUT
        if held_out in (None, held):
            label = f"{system.__name__}, noise {level:g}, draw {draw}"
            rng = _generator(label, seed)
            yield _case(label, *system(rng), "white", level, held, rng)


def _cases(solutions: Callable, noise: str, held_out: bool | None, seed: int) -> Iterator[Case]:
    for kernel in kernels.KERNELS:
        A = kernel.matrix()
        t = (np.arange(A.shape[1]) + 0.5) / A.shape[1]
        for (i, shape), (j, level) in product(enumerate(solutions(kernel)), enumerate(LEVELS)):
            held = kernel.held_out or shape in shapes.HELD_OUT
            # Three pairs in four are held out, so each of them gets one level of the three.
            if held_out in (None, held) and (not held or (i + len(A)) % len(LEVELS) == j):
                label = f"{kernel.matrix.__name__}, {shape.__name__}, noise {level:g}"
                rng = _generator(label, seed)
                yield _case(label, A, shape(t, rng), noise, level, held, rng)


def _generator(label: str, seed: int) -> np.random.Generator:
    """A case depends on its label and the seed alone, not on which others are drawn."""
    return np.random.default_rng([zlib.crc32(label.encode()), seed])


def _case(
    label: str,
    A: NDArray,
    x: NDArray,
    noise: str,
    level: float,
    held_out: bool,
    rng: np.random.Generator,
) -> Case:
    exact = A @ x
    size = np.sqrt(np.mean(exact**2))
    e, spoilt = level * size * rng.normal(size=len(A)), np.zeros(len(A))
    if noise == "correlated":
        rho = rng.choice([0.5, 0.7, 0.9])
        e[1:] *= np.sqrt(1 - rho**2)
        e, label = lfilter([1], [1, -rho], e), f"{label}, AR(1) {rho}"
    elif noise == "proportional":
        e *= np.hypot(exact / size, 0.02)
    elif noise == "outliers":
        spoilt[rng.choice(len(A), 2, replace=False)] = 25 * level * size * rng.choice([-1, 1], 2)
    return Case(label, A, x, exact, exact + e + spoilt, exact + e, held_out)
