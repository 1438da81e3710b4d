"""Sliders, and values that depend on them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Any

Format = str | Callable[[Any], str] | None


class Slider:
    """A slider that stops at each of `values`, which are numbers or words.

    It starts at the value nearest to `start`, or at the first. `format` is a pattern such as
    ``"{:.1%}"``, or a function that turns a value into text.
    """

    def __init__(
        self, label: str, values: Iterable[Any], start: Any = None, format: Format = None
    ) -> None:
        self.label, self.values = label, list(values)
        if not self.values:
            raise ValueError(f"The slider {label!r} has no values.")
        self.texts = [text(value, format) for value in self.values]
        self.start = 0
        if isinstance(start, str):
            self.start = self.values.index(start)
        elif start is not None:
            self.start = min(range(len(self.values)), key=lambda i: abs(self.values[i] - start))


State = Mapping[Slider, int]


@dataclass(frozen=True)
class Over:
    """What `over` returns."""

    values: Any
    sliders: tuple[Slider, ...]
    format: Format = None


def over(values: Any, *sliders: Slider, format: Format = None) -> Over:
    """Let the leading indices of `values` follow the sliders. `format` serves the readout."""
    level = [values]
    for slider in sliders:
        if wrong := {len(entry) for entry in level} - {len(slider.values)}:
            raise ValueError(
                f"The slider {slider.label!r} has {len(slider.values)} stops, "
                f"but the values have {min(wrong)} along its axis."
            )
        level = [inner for entry in level for inner in entry]
    return Over(values, sliders, format)


def at(item: Any, state: State) -> Any:
    """Return an item's value while the sliders are in the given state."""
    if not isinstance(item, Over):
        return item
    value = item.values
    for slider in item.sliders:
        value = value[state[slider]]
    return value


def followed(*items: Any) -> list[Slider]:
    """Return the sliders that the items depend on, each once."""
    return list({s: None for item in items if isinstance(item, Over) for s in item.sliders})


def every(function: Callable[..., Any], *items: Any) -> list[Any]:
    """Apply a function to the items' values in each state, with the last slider moving fastest."""
    sliders = followed(*items)
    stops = product(*(range(len(slider.values)) for slider in sliders))
    states = (dict(zip(sliders, stop, strict=True)) for stop in stops)
    return [function(*(at(item, state) for item in items)) for state in states]


def table(order: Sequence[Slider], function: Callable[..., Any], *items: Any) -> dict[str, Any]:
    """Return `every` result for the page, with the places in `order` of the sliders followed."""
    return {"by": [order.index(s) for s in followed(*items)], "frames": every(function, *items)}


def text(value: Any, format: Format = None) -> str:
    """Write a value for the reader: by default, to three digits."""
    if value is None:
        return "none"
    if isinstance(value, str):
        return value
    if format is None:
        return str(value) if isinstance(value, Integral) else f"{value:.3g}"
    return format(value) if callable(format) else format.format(value)
