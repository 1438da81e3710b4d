"""What a photograph's spectrum says of its noise, of λ, and of the width of its blur.

The singular vectors of a blur are nearly Fourier modes. So the marginal likelihood of `evidence`
needs no steps here: the power of b at each frequency stands in for its squared coefficient.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from krylovreg.automatic.evidence import Counts, Grid, weigh
from krylovreg.core.vectors import Array
from krylovreg.photographs.grain import WHITE, Bands, Grain, fit_grain

_TILE, _ENOUGH_TILES = 256, 16
_FADE = 2  # pixels
_BANDS = 16  # for each factor e
# A sharp photograph's power falls about as this power of the frequency, near the pixel's size.
_FALL = 3
_FALLS = 3, 2, 1, 0  # that of a texture falls more slowly, and that of stars not at all
# No photograph follows that law closely, so a ring of frequencies counts as this many at most.
_MOST_IN_RING = 30
_WIDTHS, _RADII = np.geomspace(0.3, 64, 180), np.geomspace(2, 24, 100)
_DISK_COST = 30  # in −2 log of the likelihood
_DISK_FALLS = 2.5, 1  # of a photograph and of a texture


class Width(NamedTuple):
    """The likeliest σ of a Gaussian blur, and the least that the data allow.

    Where the finest detail may be grain or scene, `rival` is the σ under the other reading.
    `radius` is that of a disk, if this explains the picture far better than any Gaussian.
    """

    sigma: float
    low: float
    rival: float = 0.0
    radius: float = 0.0


def transfer(psf: Array, rows: Array, columns: Array) -> Array:
    """Return the squared gain of the blur on a grid of angular frequencies."""
    left, right = (
        np.exp(-1j * np.outer(f, np.arange(n)))
        for f, n in zip((rows, columns), psf.shape, strict=True)
    )
    return abs(left @ psf @ right.T) ** 2


def gradient(rows: Array, columns: Array) -> Array:
    """Return the squared gain of the gradient on the same grid."""
    return np.add.outer(2 - 2 * np.cos(rows), 2 - 2 * np.cos(columns))


def fit_noise(b: Array, psf: Array, least_noise: float, seen: Array) -> tuple[float, float, float]:
    """Return λ for the gradient penalty, and two deviations of the noise.

    One is that in a pixel. The other is that of white noise with the same power at the cut-off.
    """
    power, grid = _periodogram(b, seen, [max(_TILE, 4 * k) for k in psf.shape])
    blur, slope = transfer(psf, *grid), gradient(*grid)
    grain = _grain(b, seen, psf, power, *grid)
    # What counts is the noise's level where the signal meets it.
    used = (blur > 1e-6) & (slope > 0)
    if not used.any():
        return 1.0, least_noise, least_noise
    colour = grain.power(_frequencies(*grid)[0] ** 2)
    gain = np.sqrt(blur[used] / (slope * colour)[used])
    counts, gain, power, level = _bands(gain, gain, (power / colour)[used], colour[used])
    _, lam, noise = _likeliest(gain, power, counts, least_noise)
    meeting = counts * (gain * lam / (gain**2 + lam**2)) ** 2
    cut_off, pixel = math.sqrt(np.average(level, weights=meeting)), math.sqrt(colour.mean())
    return lam * cut_off, max(noise * pixel, least_noise), max(noise * cut_off, least_noise)


def windowed_mean(values: Array, psf: Array, seen: Array) -> float:
    """Average over the picture as `fit_noise` does, whose windows favour the middle."""
    shape = np.minimum(values.shape, [max(_TILE, 4 * k) for k in psf.shape])
    window, parts = _window(shape) ** 2, _segments(values.shape, shape)
    total = sum(np.sum(window * seen[t] * values[t]) for t in parts)
    return float(total / sum(np.sum(window * seen[t]) for t in parts))


def fit_width(b: Array, least_noise: float, seen: Array) -> Width:
    """Estimate the width of a Gaussian blur, from where the power of b leaves a sharp picture's."""
    unknown = Width(0.0, 0.0)
    falls = [_FALL]
    if is_starry(b[seen]) and (stars := _whole_stars(b, seen)) is not None:
        b, seen, falls = stars, np.ones_like(seen), [_FALL, 0]  # points have a flat spectrum
    for side in (_TILE, 4 * _TILE):
        power, (rows, columns) = _periodogram(b, seen, [side, side])
        f, used = _frequencies(rows, columns)
        if used.sum() < _MOST_IN_RING or not power.any():
            return unknown
        f, slope = f[used], gradient(rows, columns)[used]
        counts, square, slope, power = _bands(f, f**2, slope, power[used])
        counts = counts / (1 + counts / _MOST_IN_RING)
        blurs = np.exp(-np.outer(_WIDTHS**2, square) / 2)
        gains = np.array([blur * slope ** (-fall / 4) + 1e-30 for fall in falls for blur in blurs])
        widths = np.tile(_WIDTHS, len(falls))
        bands = Bands(square, power, counts, _on_grid(_rings(f)[0], used))
        grain = fit_grain(b, seen, gains[::2] ** 2, widths[::2], bands)
        width = _width(gains, power, counts, least_noise)
        if grain is not WHITE:
            colour = grain.power(square)
            other = _width(gains / colour**0.5, power / colour, counts, least_noise)
            # So wide a blur leaves no scene but the lighting, and the "grain" is then its texture.
            if other.sigma < min(min(b.shape) / 16, _WIDTHS[-1]):
                width, rival = (other, width) if grain.is_certain else (width, other)
                width = width._replace(rival=rival.sigma)
        colour = (grain if grain.is_certain else WHITE).power(square)
        sharp = np.sqrt(np.array([slope ** (-fall / 2) for fall in _DISK_FALLS]) / colour)
        width = width._replace(radius=_radius(square, sharp, power / colour, counts, least_noise))
        if width.sigma < side / 40 or max(b.shape) <= side:  # else the tiles were too small
            break
    return width


def _width(gains: Array, power: Array, counts: Array, least_noise: float) -> Width:
    """Choose among the gains, which run through all the widths once for each fall."""
    costs = np.array([_likeliest(gain, power, counts, least_noise)[0] for gain in gains])
    costs = costs.reshape(-1, len(_WIDTHS)).min(axis=0)
    allowed = _WIDTHS[costs < costs.min() + 4]
    return Width(float(_WIDTHS[costs.argmin()]), float(allowed[0]))


def _radius(square: Array, sharp: Array, power: Array, counts: Array, least_noise: float) -> float:
    """Return the radius of the disk that a defocused lens made, or 0 if a Gaussian will do.

    The rows of `sharp` are the spectra that the scene may have.
    """
    # A disk's gain has zeros, so it is averaged over each ring. A pixel's own area blurs too.
    z = np.outer(_RADII, square**0.5)[..., None] * np.exp(np.array([-3, -1, 1, 3]) / (8 * _BANDS))
    disks = np.sqrt(np.mean((2 * special.j1(z) / z) ** 2, axis=-1)) * np.exp(-square / 24)
    blurs = np.vstack([disks, np.exp(-np.outer(_WIDTHS[::3] ** 2, square) / 2)])
    gains = blurs[:, None] * sharp + 1e-30
    costs = np.array([min(_likeliest(g, power, counts, least_noise)[0] for g in v) for v in gains])
    costs[: len(_RADII)] += _DISK_COST
    return float(_RADII[k]) if 0 < (k := costs.argmin()) < len(_RADII) - 1 else 0.0


def _grain(b: Array, seen: Array, psf: Array, power: Array, rows: Array, columns: Array) -> Grain:
    """Return the noise that goes with this psf. Detail that a narrower one explains is no grain."""
    f, used = _frequencies(rows, columns)
    if used.sum() < _MOST_IN_RING or not power.any():
        return WHITE
    slope, zooms = gradient(rows, columns)[used], np.array([1, 0.85, 0.7, 0.55])
    blurs = [transfer(psf, zoom * rows, zoom * columns)[used] for zoom in zooms]
    ring, weight = _rings(f[used])
    # A blur need not be round, so each ring is split by the blur's gain.
    key = 100 * ring + np.floor(np.log(blurs[0] + 1e-6))
    band = np.unique(key, return_inverse=True)[1]
    counts = np.bincount(band, weight)
    signals = [blur * slope ** (-fall / 2) for fall in (3, 2) for blur in blurs]
    square, power, *signals = (
        np.bincount(band, weight * v) / counts for v in (f[used] ** 2, power[used], *signals)
    )
    light = np.maximum(psf, 0).ravel()
    width = math.sqrt(
        np.cov(np.indices(psf.shape).reshape(2, -1), ddof=0, aweights=light).trace() / 2
    )
    bands = Bands(square, power, counts, _on_grid(band, used))
    grain = fit_grain(b, seen, np.array(signals), np.tile(width * zooms, 2), bands)
    return grain if grain.is_certain else WHITE


def _on_grid(band: Array, used: Array) -> Array:
    index = np.full(used.shape, -1)
    index[used] = band
    return index


def _rings(f: Array) -> tuple[Array, Array]:
    """Return the ring of each frequency, and how much that frequency counts."""
    _, ring, counts = np.unique(np.floor(_BANDS * np.log(f)), False, True, True)
    return ring, 1 / (1 + counts[ring] / _MOST_IN_RING)


def weigh_blurs(
    b: Array, least_noise: float, seen: Array, psfs: list[Array], zooms: tuple[float, ...] = (1,)
) -> Array:
    """Return −2 log of the likelihood that each psf, resized by each zoom, is the blur of b."""
    costs = np.zeros((len(psfs), len(zooms)))
    power, (rows, columns) = _periodogram(b, seen, [max(_TILE, 4 * k) for k in psfs[0].shape])
    f, used = _frequencies(rows, columns)
    if used.sum() < _MOST_IN_RING or not power.any():
        return costs
    colour = _grain(b, seen, psfs[0], power, rows, columns).power(f[used] ** 2)
    slope, power = gradient(rows, columns)[used], power[used] / colour
    weight = _rings(f[used])[1]

    def cost(gain: Array) -> float:
        counts, share, gain, mean = _bands(gain, weight, weight * gain, weight * power)
        return _likeliest(gain / share, mean / share, counts * share, least_noise)[0]

    for i, j in np.ndindex(costs.shape):
        blur = (transfer(psfs[i], zooms[j] * rows, zooms[j] * columns)[used] / colour) ** 0.5
        costs[i, j] = min(cost(blur * slope ** (-fall / 4) + 1e-9) for fall in _FALLS)
    return costs


def _frequencies(rows: Array, columns: Array) -> tuple[Array, Array]:
    """Return their sizes, and mark all but the lowest, into which the window leaks the mean."""
    f = np.hypot(rows[:, None], columns)
    return f, f > 2.5 * np.pi / max(len(rows), 2 * len(columns))


def _whole_stars(b: Array, seen: Array) -> Array | None:
    """Put sky in place of each star that is not seen whole.

    Give None if the sky is not level, or if what is hidden is too faint for saturated stars.
    """
    sky = np.median(b[seen])
    spread = np.median(abs(b[seen] - sky))
    faint = not seen.all() and np.median(b[~seen]) - sky < (b.max() - sky) / 4
    if faint or spread > np.median(abs(np.diff(b))):
        return None
    lit = ndimage.uniform_filter(b, 3) > sky + max(2 * spread, 1e-3 * (b.max() - sky))
    labels, _ = ndimage.label(~seen | lit)
    return np.where(np.isin(labels, labels[~seen]), sky, b)


def is_starry(values: Array) -> bool:
    """Tell by their skewness whether few pixels hold the light, as in a field of stars."""
    values = values.astype(float).ravel()
    values -= values.sum() / max(values.size, 1)
    square = values**2
    return bool(square @ values * values.size**0.5 > 3 * square.sum() ** 1.5)


def tiles(whole: tuple[int, ...], shape: Array, overlap: int) -> list[tuple[slice, slice]]:
    """Cover a picture with tiles of this shape, so that `overlap` of them start within each."""
    tops, lefts = (
        np.linspace(0, size - n, math.ceil(overlap * (size - n) / n) + 1).astype(int)
        for size, n in zip(whole, shape, strict=True)
    )
    return [np.s_[i : i + shape[0], j : j + shape[1]] for i in tops for j in lefts]


def _segments(whole: tuple[int, ...], shape: Array) -> list[tuple[slice, slice]]:
    """Return the tiles of a periodogram. More overlap only pays where there are few."""
    few = tiles(whole, shape, 2)
    return few if len(few) > _ENOUGH_TILES else tiles(whole, shape, 3)


def _periodogram(b: Array, seen: Array, most: list[int]) -> tuple[Array, tuple[Array, Array]]:
    """Average the power in overlapping tiles, whose edges a window hides (Welch).

    The window also fades out around the pixels that are not `seen`. That fade is short, and would
    leak the strong low frequencies. So b is then prewhitened, by taking its Laplacian.
    """
    shape = np.minimum(b.shape, most)
    window = _window(shape)
    parts = _segments(b.shape, shape)
    grid = 2 * np.pi * fft.fftfreq(shape[0]), 2 * np.pi * fft.rfftfreq(shape[1])
    if seen.all():
        total = sum(abs(fft.rfft2(window * (b[t] - b[t].mean()))) ** 2 for t in parts)
        return np.asarray(total / (len(parts) * np.sum(window**2))), grid
    fade = ndimage.minimum_filter(seen, 4 * _FADE + 3).astype(np.float32)
    fade = ndimage.gaussian_filter(fade, _FADE, truncate=2)
    whitened = fade * ndimage.laplace(b)
    total = sum(abs(fft.rfft2(window * whitened[t])) ** 2 for t in parts)
    gain = gradient(*grid) ** 2 * sum(np.sum((window * fade[t]) ** 2) for t in parts)
    return total / np.where(gain > 0, gain, np.inf), grid


def _window(shape: Array) -> Array:
    return np.outer(*(np.hanning(n + 2)[1:-1] for n in shape))


def _bands(key: Array, *values: Array) -> list[Array]:
    """Group frequencies whose key is alike. Return their numbers, and the means of the values."""
    _, band, counts = np.unique(np.floor(_BANDS * np.log(key)), False, True, True)
    return [counts, *(np.bincount(band, v) / counts for v in values)]


def _likeliest(
    sigma: Array, power: Array, counts: Array, least_noise: float
) -> tuple[float, float, float]:
    """Fit the variance s²(1 + σ²/λ²) with s ≥ least_noise, and return the cost, λ and s."""
    order = np.argsort(-sigma)
    sigma, power, counts = sigma[order], power[order], counts[order]
    grid, m = Grid(sigma, Counts(sigma, counts), {2.0: 0.0}, spanning=False), counts.sum()
    misfit = grid.lost @ (counts * power)
    variance = np.maximum(misfit / m, least_noise**2)
    cost, weights = weigh(misfit / variance + m * np.log(variance) + grid.volume)
    return float(cost), math.exp(weights @ np.log(grid.lam)), math.sqrt(weights @ variance)
