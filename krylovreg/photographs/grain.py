"""Recognize noise that is correlated between neighbouring pixels.

Demosaicing, denoising, compression and resizing smooth a camera's noise. Such grain is flat at low
frequencies and then falls, down to the white noise that was added later, as by rounding. Fine
detail can have that spectrum too, but it gathers at edges, whereas grain is everywhere.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from krylovreg.core.vectors import Array
from krylovreg.photographs.filling import filled

# The σ of that smoothing, in pixels. The last is too coarse for grain, and catches a blurred scene.
_SIZES = np.append(np.geomspace(0.4, 1.5, 12), 1.6)
_STEPS = 80
_BLOCK, _MOST_SIDE = 12, 1024  # pixels
_COST = 12  # in −2 log of the likelihood
_EVEN, _GATHERED = 0.87, 0.7  # noise has an evenness above the first, and most detail below both


class Bands(NamedTuple):
    """A spectrum in bands: their squared frequency, power and weight.

    `labels` give the band of each frequency of a real Fourier transform, or −1 for none.
    """

    square: Array
    power: Array
    counts: Array
    labels: Array


class Grain(NamedTuple):
    """Noise that a Gaussian of this size smoothed, and a share of `white` noise on top.

    `evenness` is near 1 if its power is spread all over the picture, and near 0 if it gathers.
    """

    size: float
    white: float
    evenness: float

    @property
    def is_certain(self) -> bool:
        return self.evenness > _EVEN

    def power(self, square: Array) -> Array:
        """Return the power at these squared frequencies, relative to that at 0."""
        return self.white + (1 - self.white) * np.exp(-(self.size**2) * square)


WHITE = Grain(0.0, 1.0, 1.0)


def fit_grain(b: Array, seen: Array, signals: Array, widths: Array, bands: Bands) -> Grain:
    """Fit b's power as a multiple of one signal, plus noise.

    Each signal has a blur of one of these `widths`. Give WHITE unless grain is clearly likelier.
    """
    square, power, counts, labels = bands
    shapes = np.vstack([0 * square, np.exp(-np.outer(_SIZES**2, square))])  # first, no grain
    parts = np.stack(np.broadcast_arrays(signals[:, None], shapes, 1.0), axis=2) + 1e-30
    power = power + 1e-14 * power.max()
    # Each part starts where it just touches the data, and these updates keep it positive.
    levels = 1 / (parts / power).max(axis=-1, keepdims=True).swapaxes(2, 3)
    levels[:, 0, :, 1] = 0
    for _ in range(_STEPS):
        model = levels @ parts
        levels *= (
            (counts * power / model**2)
            @ parts.swapaxes(2, 3)
            / ((counts / model) @ parts.swapaxes(2, 3))
        )
    model = (levels @ parts)[..., 0, :]
    costs = (power / model + np.log(model)) @ counts
    row, k = divmod(int(costs[:, 1:].argmin()), len(_SIZES))
    _, smoothed, white = levels[row, k + 1, 0]
    # An even texture would pass for grain. But it is as coarse as the blur, or most of the picture.
    coarse = _SIZES[k] > min(0.85 * widths[row], _SIZES[-2])
    if coarse or costs[row, k + 1] + _COST > costs[:, 0].min():
        return WHITE
    if smoothed / (4 * np.pi * _SIZES[k] ** 2) > 0.3 * _unshaded_variance(b, seen):
        return WHITE
    best = model[row, k + 1]
    share = smoothed * shapes[k + 1] / best
    evenness = _evenness(b, seen, np.append(share**2 / np.sqrt(best), 0)[labels])
    return Grain(_SIZES[k], white / (white + smoothed), evenness) if evenness > _GATHERED else WHITE


def _unshaded_variance(b: Array, seen: Array) -> float:
    """Return the variance of b about a quadratic surface, which takes up uneven lighting."""
    step = 1 + min(b.shape) // 128
    b, seen = b[::step, ::step], seen[::step, ::step]
    if not seen.any():
        return 0.0
    i, j = np.array(np.nonzero(seen)) / max(b.shape)
    surfaces = np.column_stack([i**0, i, j, i * i, i * j, j * j])
    return float(np.var(b[seen] - surfaces @ np.linalg.lstsq(surfaces, b[seen], rcond=None)[0]))


def _evenness(b: Array, seen: Array, passed: Array) -> float:
    """Filter b with the gains `passed`. Return the median of its local power over the mean."""
    middle = tuple(slice(max(n - _MOST_SIDE, 0) // 2, (n + _MOST_SIDE) // 2) for n in b.shape)
    b, seen = b[middle], seen[middle]
    inner = ndimage.minimum_filter(seen, _BLOCK + 5, mode="constant")
    inner &= ndimage.morphological_gradient(b, _BLOCK) > 0  # clipped parts have no noise
    if not inner.any():
        return 0.0
    # Cosines have no sign of direction, so both signs must pass.
    rows, columns = (
        np.arange(n) * side // (2 * n)
        for n, side in zip(b.shape, (len(passed), 2 * passed.shape[1]), strict=True)
    )
    passed = np.minimum(passed[rows], passed[-rows])[:, columns]
    # Jagged gains would spread the detail of an edge all over the picture.
    size = [n // 12 | 1 for n in b.shape]
    passed = ndimage.uniform_filter(ndimage.minimum_filter(passed, size), size)
    band = fft.idctn(fft.dctn(filled(b, seen)) * passed)
    local = ndimage.uniform_filter(band**2, _BLOCK)[inner]
    return float(np.median(local) / local.mean()) if local.any() else 0.0
