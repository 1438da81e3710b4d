"""Find faint periodic stripes, as from mains hum or a sensor's readout.

They arise after the blur, so sharpening would multiply them. Unlike a pattern in the scene, such as
a wall of bricks, they keep one frequency, strength and phase all over the frame.
"""

import numpy as np
from scipy import fft, ndimage

from krylovreg.core.vectors import Array

_MOST_WAVES, _LEAST_CYCLES, _LEAST_SIDE = 8, 4, 48
_PEAK = 30  # a wave has this many times the power of the frequencies around it
_STEADY = 0.5  # in most ninths of the frame, it differs from its mean by less than this share
_HARMLESS, _STRONG = 0.002, 0.04  # amplitudes, as shares of the brightest pixel


def without_stripes(channel: Array, seen: Array) -> Array:
    """Subtract such waves from the pixels `seen` in a channel of integers."""
    if min(channel.shape) < _LEAST_SIDE:
        return channel
    # The Laplacian keeps the scene's strong low frequencies from leaking into the others.
    weights = ndimage.minimum_filter(seen, 3, mode="constant").astype(np.float32)
    detail = weights * ndimage.laplace(channel.astype(np.float32))
    b, (i, j) = channel, (np.arange(n) for n in channel.shape)
    top, total = float(channel.max()), 0.0
    for f, g in _peaks(detail):
        waves = np.exp(-1j * f * i), np.exp(-1j * g * j)
        amplitude = _steady_amplitude(detail, weights, *waves) / (2 * (np.cos(f) + np.cos(g)) - 4)
        total += abs(amplitude)
        if total > _STRONG * top:  # the scene is periodic, and the faint waves are its harmonics
            return channel
        if abs(amplitude) > _HARMLESS * top:
            wave = np.outer(np.conj(amplitude) * waves[0], waves[1]).real.astype(np.float32)
            b = b - seen * wave
    return b


def _peaks(detail: Array) -> list[Array]:
    """Return the angular frequencies at which the spectrum has its most prominent narrow peaks."""
    rows, columns = (np.hanning(n).astype(np.float32) for n in detail.shape)
    level = np.log(abs(fft.fft2(rows[:, None] * detail * columns)) ** 2 + 1e-20)
    excess = level - ndimage.uniform_filter(level, 11, mode="wrap")
    i, j = np.nonzero(excess > np.log(_PEAK))
    places = np.array([i, j]).T[np.argsort(-excess[i, j])[: 50 * _MOST_WAVES]]
    shape, found = np.array(detail.shape), []
    for place in places:
        near = level[np.ix_(*((place[:, None] + [-1, 0, 1]) % shape[:, None]))]
        cycles = (place + shape // 2) % shape - shape // 2
        mirrored = tuple(place) > tuple(-place % shape)
        if near.argmax() == 4 and not mirrored and np.hypot(*cycles) >= _LEAST_CYCLES:
            before, top, after = np.array([near[:, 1], near[1]]).T  # the top of a parabola
            shift = (after - before) / (2 * (2 * top - before - after))
            found.append(2 * np.pi * (cycles + shift) / shape)
    return found[:_MOST_WAVES]


def _steady_amplitude(detail: Array, weights: Array, rows: Array, columns: Array) -> complex:
    """Return the complex amplitude of this wave, or 0 if it differs from place to place."""
    down, across = (_thirds(n) for n in detail.shape)
    left = (down * rows).astype(np.complex64)
    sums = (left.real @ detail + 1j * (left.imag @ detail)) @ (across * columns).T
    areas = down @ weights @ across.T
    used = areas > 0.3 * areas.max()
    if used.sum() < 4:
        return 0
    # A wave and its mirror image share the power, except where they coincide.
    own_mirror = abs(np.mean(rows**2) * np.mean(columns**2)) > 0.5
    local = (1 if own_mirror else 2) * sums[used] / areas[used]
    mean = complex(np.median(local.real), np.median(local.imag))
    return mean if np.quantile(abs(local - mean), 0.75) < _STEADY * abs(mean) else 0


def _thirds(n: int) -> Array:
    """Return three windows that lie side by side."""
    phase = 3 * (np.arange(n) + 0.5) / n
    return (np.sin(np.pi * phase) ** 2 * (phase // 1 == np.arange(3)[:, None])).astype(np.float32)
