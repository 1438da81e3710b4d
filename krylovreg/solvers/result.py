"""What every solver returns, and how it warns."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.rules.reason import Reason

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SolverWarning(UserWarning):
    """The result may not be what was asked for. The message says why, and what to try."""


def warn(message: str) -> None:
    """Issue a `SolverWarning` at the line from which the package was called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("krylovreg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SolverWarning, stacklevel=level)


class History(Mapping[str, Array]):
    """Arrays with an entry for each step, by key or by attribute. Entry k − 1 is step k's."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = {name: np.array(values, dtype=float) for name, values in columns.items()}

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name not in self._columns:
            raise AttributeError(f"this history has no {name!r}")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"History({', '.join(self)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A solution, and how it was reached.

    Attributes
    ----------
    x : array
        The solution; a picture if b was one.
    iterations : int
        The index k of the returned iterate.
    steps : int
        The steps taken, which are more if the rule looks ahead.
    products : int
        All products with A and Aᴴ, checks and probes too.
    reason : Reason
        Why the solver stopped.
    converged : bool
        False if it gave up, as at `max_iter`.
    history : mapping of arrays
        An entry for each step, read as ``history.residual_norm`` or ``history["residual_norm"]``.
        `residual_norm` and `solution_norm` are always there; with L the latter is ‖Lx‖.
    lam : float or None
        The λ of the penalty λ²‖Lx‖², if there is one.
    iterates : array or None
        Row k − 1 is x_k, if they were kept.
    noise_norm : float or None
        From `solve`: the norm of the noise in b, as given or as estimated.
    """

    x: Array
    iterations: int
    steps: int
    products: int
    reason: Reason
    converged: bool
    history: History
    lam: float | None = None
    iterates: Array | None = None
    noise_norm: float | None = None
    _evidence: Any = None

    def __repr__(self) -> str:
        facts = [f"iterate {self.iterations} of {self.steps} steps", f"{self.products} products"]
        if self.lam is not None:
            facts.append(f"λ = {self.lam:.3g}")
        if self.iterations:
            facts.append(f"residual norm {self.history.residual_norm[self.iterations - 1]:.3g}")
        if self.noise_norm is not None:
            facts.append(f"noise norm {self.noise_norm:.3g}")
        outcome = "Converged" if self.converged else "Not converged"
        return f"{outcome}: {', '.join(facts)}.\n{self.reason}"

    def plot(self) -> "Figure":
        """Draw the solution beside the evidence for it, and return the Matplotlib figure."""
        from krylovreg.solvers.plotting import plot_result

        return plot_result(self)
