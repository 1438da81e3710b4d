"""Recognize shot noise, whose variance grows with the light as a + b·level."""

import math

import numpy as np
from scipy import ndimage

from krylovreg.core.vectors import Array

_FINEST = np.array([1, -4, 6, -4, 1]) / 70**0.5  # passes white noise in full, but hardly any scene
_SHADES, _LEAST_COUNT = 12, 100
_MOST_PIXELS, _STRIP = 2**19, 32
_BLOCK, _MOST_SIDE = 16, 1024  # pixels
_RELIEF = 16  # among pixels that differ by more deviations than this, the scene may pass too
_GROWTH, _SURE = 3, 5  # the variance must grow by this factor, and by this many standard errors


def relative_variance(b: Array, seen: Array, least_noise: float) -> Array | None:
    """Return the variance of each pixel's noise up to a factor, or None if it does not grow."""
    b = b.astype(np.float32)
    level = ndimage.uniform_filter(b, 5)
    shades, variances, counts = _measure(b, level, seen)
    if len(shades) < 2:
        return None
    model = variances = np.maximum(variances, least_noise**2)
    least = variances.min()
    for _ in range(4):  # a variance from the median of n such pixels errs by about 4/√n of itself
        line, spread = np.polyfit(shades, variances, 1, w=counts**0.5 / (4 * model), cov="unscaled")
        model = np.maximum(np.polyval(line, shades), least)
    if model[-1] < _GROWTH * model[0] or line[0] < _SURE * spread[0, 0] ** 0.5:
        return None
    return np.maximum(line[0] * level + line[1], least).astype(np.float32)


def quietest(b: Array, seen: Array) -> float:
    """Return the deviation of the finest detail in the picture's quiet parts, which is noise."""
    rows, columns = (min(n, _MOST_SIDE) // _BLOCK for n in b.shape)
    part = np.s_[: rows * _BLOCK, : columns * _BLOCK]
    if rows * columns < 10:
        return 0.0
    power = np.where(ndimage.minimum_filter(seen[part], 5), _finest(b[part]) ** 2, np.nan)
    power = power.reshape(rows, _BLOCK, columns, _BLOCK).mean(axis=(1, 3))
    power = power[np.isfinite(power)]
    return float(np.quantile(power, 0.1)) ** 0.5 if power.size >= 10 else 0.0


def _finest(b: Array) -> Array:
    return ndimage.correlate1d(ndimage.correlate1d(b, _FINEST, 0), _FINEST, 1)


def _measure(b: Array, level: Array, seen: Array) -> Array:
    """Sort the pixels by their level. Return each group's level, noise variance and size."""
    if (step := math.ceil(b.size / _MOST_PIXELS)) > 1:  # strips of a large picture are enough
        rows = np.arange(len(b)) // _STRIP % step == 0
        seen = seen & (np.arange(len(b)) % _STRIP > 0)[:, None]  # but not where they are joined
        b, level, seen = b[rows], level[rows], seen[rows]
    fine = abs(_finest(b))
    used = ndimage.minimum_filter(seen, 5, mode="constant")
    relief = ndimage.morphological_gradient(b, 5)
    used &= relief > 0  # a painted part has no noise
    # Clipping takes noise away. Counts of a few photons are often 0 too, but mostly they are not.
    used &= ndimage.uniform_filter((b == b.min()).astype(np.float32), 7) < 0.25
    fine, level, relief = (values[used] for values in (fine / 0.6745, level, relief))
    shade = np.digitize(level, np.histogram_bin_edges(level, _SHADES)[1:-1])
    groups = []
    for k in np.unique(shade):
        group = (shade == k) & (relief < _RELIEF * np.median(fine[shade == k]))
        if (count := np.count_nonzero(group)) >= _LEAST_COUNT:
            groups.append((level[group].mean(), np.median(fine[group]) ** 2, count))
    return np.array(groups, float).reshape(-1, 3).T
