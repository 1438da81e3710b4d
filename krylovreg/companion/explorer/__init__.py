"""A figure with sliders. The notebook computes every state, and the page only draws them.

Wherever a panel or the readout takes a value, ``over(values, *sliders)`` may stand instead: then
``values[i][j]`` is the value while the first slider is at its i-th stop and the second at its j-th.
Nested lists may be ragged in what they hold, such as runs of different lengths.

Labels are plain text, in which ``x_k`` and ``x_{LS}`` give subscripts. A page has room for about
200 000 points of curves, or 80 pictures of 128 × 128. Jupyter, and a browser without JavaScript,
show the sliders' starting state as an ordinary figure.

Examples
--------
>>> import numpy as np
>>> import krylovreg as kr
>>> from krylovreg.companion import explorer
>>> from krylovreg.companion.explorer import Curves, Slider, over
>>> from krylovreg.companion.sweeps import error, first_steps
>>> p = kr.problems.shaw(100)
>>> noise = Slider("noise", [1e-3, 1e-2, 1e-1], start=1e-2, format="{:.1%}")
>>> k = Slider("step k", range(1, 13), start=5)
>>> data = [kr.problems.add_noise(p.b, level, seed=0) for level in noise.values]
>>> iterates = [first_steps(kr.lsqr, p.A, b, steps=12) for b in data]
>>> errors = np.array([error(x, p.x) for x in iterates])
>>> explorer.show(
...     "LSQR on shaw. Drag k past the ring, and the noise takes over.",
...     Curves({"x_k": over(iterates, noise, k)}, truth=p.x, xlabel="index j"),
...     Curves(
...         {"error": over(errors, noise)},
...         x=k,
...         log="y",
...         marks={"best k": over(errors.argmin(axis=1) + 1, noise)},
...     ),
...     readout={"error": over(errors, noise, k, format="{:.1%}")},
... )
{...
"""

from krylovreg.companion.explorer.page import MARKER, show
from krylovreg.companion.explorer.panels import Curves, Picture
from krylovreg.companion.explorer.sliders import Slider, over

__all__ = ["MARKER", "Curves", "Picture", "Slider", "over", "show"]
