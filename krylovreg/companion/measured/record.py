"""What a measurement holds, and the figures by which an answer to it is judged."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Figure:
    """A quantity that the field reports: ours, the reference's, and whether ours is acceptable."""

    label: str
    value: float
    reference: float | None
    target: str
    met: bool


@dataclass(frozen=True, eq=False)
class Measurement:
    """A system to solve by ``kr.solve(A, b, **options)``."""

    A: NDArray
    b: NDArray
    options: dict[str, Any]  # of sigma, free and bounds, those that apply
    places: NDArray  # where each value of b was measured
    data_axis: str  # what those places are, and their unit
    grid: NDArray  # where the first len(grid) unknowns lie; the free ones follow them
    axis: str  # what the grid measures, and its unit
    tool: str  # what gave the reference
    reference: NDArray | None  # its x, with all n entries, if it gives a curve
    credit: str
    licence: str
    figures: Callable[[NDArray], list[Figure]]
    band: tuple[NDArray, NDArray] | None = None  # the reference's 95% band
    marks: tuple[float, ...] = ()  # the places on the grid that it gives instead of a curve

    def misfit(self, x: NDArray) -> float:
        """Return the root mean square of (b − Ax)/σ."""
        return rms((self.b - self.A @ x) / self.options.get("sigma", 1.0))


def rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def within(label: str, value: float, reference: float, share: float) -> Figure:
    met = bool(abs(value - reference) <= share * abs(reference))
    return Figure(label, float(value), float(reference), f"within {100 * share:g}%", met)


def distance(x: NDArray, reference: NDArray, limit: float) -> Figure:
    value = float(np.linalg.norm(x - reference) / np.linalg.norm(reference))
    label = "relative distance from the reference"
    return Figure(label, value, None, f"below {limit:g}", value < limit)


def answer(name: str) -> dict[str, Any]:
    """Return what the field's tool computed for a set. Its "source" says how."""
    stored = json.loads((files(__package__) / "answers.json").read_text("utf-8"))[name]
    return {key: np.array(v) if isinstance(v, list) else v for key, v in stored.items()}
