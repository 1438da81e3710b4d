"""What every generator returns, and the checks and grids that they share."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A linear problem Ax ≈ b whose solution is known.

    Attributes
    ----------
    A : (m, n) array
        The matrix.
    x : (n,) array
        The exact solution.
    b : (m,) array
        The data without noise. Where they come from a formula, they differ from ``A @ x`` by the
        discretization error.

    Examples
    --------
    >>> Problem(A=np.eye(3, 2), x=np.ones(2), b=np.array([1.0, 1.0, 0.0]))
    <Problem: A is 3 × 2>
    """

    A: NDArray
    x: NDArray
    b: NDArray

    def __repr__(self) -> str:
        return f"<Problem: A is {self.A.shape[0]} × {self.A.shape[1]}>"


def whole_number(name: str, value: int, least: int = 1) -> int:
    """Return `value` as an int, or say why it cannot be a size."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, but is {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}.")
    return int(value)


def number_between(name: str, value: float, low: float, high: float = np.inf) -> float:
    """Return `value` as a float if low < value < high."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, but is {value!r}.")
    if not low < float(value) < high:
        raise ValueError(f"{name} must lie strictly between {low} and {high}, but is {value}.")
    return float(value)


def check_example(example: int, count: int) -> None:
    """Refuse an example that is not one of 1, …, count."""
    if isinstance(example, bool) or example not in range(1, count + 1):
        raise ValueError(f"example must be an integer from 1 to {count}, but is {example!r}.")


def midpoints(n: int) -> NDArray:
    """Return the midpoints of n equal cells of [0, 1]."""
    return (np.arange(whole_number("n", n)) + 0.5) / n


def edges(n: int) -> NDArray:
    """Return the n + 1 edges of n equal cells of [0, 1]."""
    return np.arange(whole_number("n", n) + 1) / n
