"""Show an explorer in a notebook: a still figure, and the data from which the page redraws it."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from IPython.display import display

from krylovreg.companion.chapter import figure
from krylovreg.companion.explorer.panels import Curves, Picture, mathtext
from krylovreg.companion.explorer.sliders import Slider, at, followed, table, text
from krylovreg.companion.tolerances import Tolerance

#: The whole visible output. The data ride in its metadata, which nbval does not compare, and the
#: Sphinx extension moves them in here.
MARKER = '<script type="application/json" class="explorer-data"></script>'
_ROOM = 485_000  # bytes: with the script and its styles, an explorer adds at most 500 kB to a page


def show(
    caption: str,
    *panels: Curves | Picture,
    readout: Mapping[str, Any] | None = None,
    sliders: Sequence[Slider] = (),
    varies: bool | Tolerance = True,
) -> None:
    """Show the panels under their sliders, with a line of numbers and a caption.

    `readout` holds a number or a word for each label. `sliders` fixes their order, which is
    otherwise that of first use. Four panels stand two by two, and other counts three to a row.
    `varies` is the tolerance of the still figure, as for `figure`.
    """
    readout = readout or {}
    used = followed(*(item for panel in panels for item in panel.items()), *readout.values())
    order = list(dict.fromkeys([*sliders, *used, *(p.cursor for p in panels if p.cursor)]))
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    writers = {k: partial(text, format=getattr(v, "format", None)) for k, v in readout.items()}
    data = {
        "columns": columns,
        "sliders": [{"label": s.label, "texts": s.texts, "start": s.start} for s in order],
        "panels": [panel.pack(order) for panel in panels],
        "readout": [[label, table(order, writers[label], readout[label])] for label in readout],
    }
    # With < escaped, no label can end the script element that will hold this.
    packed = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    if len(packed) > _ROOM:
        raise ValueError(
            f"The explorer needs {len(packed) // 1000} kB, and a page has {_ROOM // 1000}. "
            "Give it fewer stops, fewer points a curve, or smaller pictures."
        )
    display({"text/html": MARKER}, metadata={"explorer": packed}, raw=True)

    state = {slider: slider.start for slider in order}
    line = [f"{slider.label} = {slider.texts[slider.start]}" for slider in order]
    numbers = [f"{label}: {writers[label](at(readout[label], state))}" for label in readout]
    with figure(
        caption, -(-len(panels) // columns), columns, 3.3, varies=varies, squeeze=False
    ) as grid:
        for panel, axes in zip(panels, grid.flat, strict=False):
            panel.draw(axes, state)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        heading = "\n".join(",   ".join(part) for part in (line, numbers) if part)
        grid[0, 0].figure.suptitle(mathtext(heading), fontsize="medium")
