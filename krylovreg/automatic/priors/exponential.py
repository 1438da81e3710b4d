"""The prior of an x that grows or decays by a steady factor, as a death rate or a spectrum does.

Any other smooth prior expects the same curvature everywhere. So it bends too little at the high
end of such an x, and too much at the low one.
"""

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.priors.modulated import proportional
from krylovreg.automatic.priors.waves import Waves
from krylovreg.core.vectors import Array


def exponential(basis: Waves, t: Array, x: Array, levels_off: bool) -> Prior | None:
    """Return the prior that x is eᶜᵗ times a smooth factor, if log x is nearly straight in t.

    If it `levels_off` towards its high end, a parabola takes the place of ct.
    """
    if np.iscomplexobj(x) or (usual := x * np.sign(x.sum()) > 0).mean() < beliefs.ONE_SIGN:
        return None
    t, logs = (t - t.min()) / np.ptp(t), np.log(abs(x[usual]))
    (spread, joint), (_, total) = np.cov(t[usual], logs)
    rate = joint / spread
    if abs(rate) < np.log(beliefs.STEEP) or rate * joint < beliefs.STRAIGHT * total:
        return None
    trend, words = rate * t, "x is an exponential"
    if levels_off:
        if (parabola := np.polyfit(t[usual], logs, 2))[0] >= 0:
            return None
        trend, words = np.polyval(parabola, t), f"{words} that levels off"
    return proportional(basis, np.exp(trend - trend.max()), words, True)
