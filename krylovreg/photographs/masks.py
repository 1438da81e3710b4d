"""Find the pixels that are no data about the blurred scene: bars, annotations and saturation.

A blurred scene can level off, as on white paper or a black sky, but it does so gradually. A flat
patch with an abrupt rim was therefore drawn or clipped after the blur. So was any other edge that
is sharper than the blur allows, such as the rim of a microscope's field of view.
"""

import numpy as np
from scipy import ndimage, spatial

from krylovreg.core.vectors import Array
from krylovreg.photographs.shot import relative_variance
from krylovreg.photographs.spectrum import is_starry

# A jump is abrupt if it exceeds this share of the picture's range, and this many times the noise.
_OF_RANGE, _OF_NOISE = 0.03, 4
# A residual is too large if it exceeds this many deviations, and this share of the nearby contrast.
_OF_RESIDUAL, _OF_RELIEF = 6, 0.04
# A rim counts if it is this much steeper than a blurred step, and this many times the noise.
_STEEP, _HIGH = 1.13, 24
_PLATEAU = 0.93  # a thin line is steep too, but does not keep this share of its height
_LABEL = 32  # how many pixels from a scale bar its label may lie
_PAIRS = (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])  # neighbours down and across


def not_scene(channel: Array, rounding: float, psf: Array | None = None) -> Array:
    """Mark such pixels in a channel of integers, whose storage left errors of this deviation.

    Without a psf, the blur is taken to fade out gradually, as a Gaussian does.
    """
    if min(channel.shape) < 8:
        return np.zeros(channel.shape, bool)
    b = channel.astype(np.float32)
    ripple = 6 * (rounding - 12**-0.5)  # what JPEG leaves in a flat patch beside an edge
    span = float(np.ptp(b))
    least = max(_OF_RANGE * span, _OF_NOISE * (_noise(b) + ripple))
    abrupt = least if psf is None else least + _onset(psf) * span
    mask, ground = np.zeros(b.shape, bool), b
    # A sensor may saturate below white. But a single brightest pixel is only a peak.
    if np.count_nonzero(b == b.max()) > 3:
        top = b >= b.max() - ripple
        clipped = _with_abrupt_rim(b, top, max(abrupt, np.max(_shot_jumps(b)) / 2))
        mask |= top if clipped.any() and is_starry(b) else clipped  # a small core has little rim
        if np.median(b) <= ripple:  # the rim of a white bar must not count against a black ground
            ground = np.where(clipped, 0, b)
    mask |= _with_abrupt_rim(ground, ground <= ripple, abrupt)
    mask |= _with_abrupt_rim(ground, _flat(ground), abrupt, 3)
    if mask.any():
        mask |= _lettering(_strokes(b, mask, abrupt)) & ndimage.maximum_filter(mask, 2 * _LABEL + 1)
        mask = ndimage.grey_closing(mask, 3)
    for turn in range(4):
        np.rot90(mask, turn)[: _bar(np.rot90(b, turn), least)] = True
    return mask


def sharp_edges(b: Array, rounding: float) -> Array:
    """Mark the edges that show no blur at all, whatever lies on their two sides.

    Mark none if they are many or fill an area, as they do where a picture is in focus.
    """
    abrupt = max(_OF_RANGE / 3 * float(np.ptp(b)), _OF_NOISE * max(_noise(b), rounding))
    edges = ndimage.maximum_filter(_strokes(b, np.zeros(b.shape, bool), abrupt), 5)
    return edges & (edges.mean() < 0.25 and not ndimage.minimum_filter(edges, 25).any())


def unexplained(
    b: Array, fit: Array, seen: Array, psf: Array, least_noise: float, variance: Array | None
) -> Array:
    """Mark the surroundings of the edges in b that its fit, a blurred scene, cannot follow.

    `variance` is that of each pixel's noise up to a factor, or None if all have the same.
    """
    # Regularization leaves a residual at stars and strong edges too, but a smooth one.
    rough = seen * (b - fit).astype(np.float32)
    rough = abs(rough - ndimage.uniform_filter(rough, 5)) * seen
    scale = 1.0 if variance is None else np.sqrt(variance)
    noisy = (rough / scale)[seen & ~_flat(b)]  # a painted surround has no noise
    typical = float(np.median(noisy)) / 0.6745 if noisy.size else 0.0
    noise = np.maximum(typical * scale, least_noise)
    found = rough > np.maximum(_OF_RESIDUAL * noise, _OF_RANGE / 4 * float(np.ptp(b[seen])))
    if not found.any():
        return found
    # Noise grows with the light, and so may a faint error of the psf.
    found &= rough > _OF_RELIEF * ndimage.morphological_gradient(b, 5)
    return ndimage.maximum_filter(found, 2 * reach(psf) + 1)


def reach(psf: Array) -> int:
    """Return how far most of a point's light spreads: about 1.5σ, and at least one pixel."""
    return round(0.75 * float(np.sum(psf > psf.max() / 2)) ** 0.5)


def steep_rims(b: Array, seen: Array, psf: Array) -> Array:
    """Mark the rims of plain surrounds that rise faster than the blur lets a step rise.

    The fit can follow such a half-soft rim, but only with a scene that rings beside it. Texture
    makes any one place look steep or gentle, so a rim is judged as a whole.
    """
    found, tried, (rise, width) = np.zeros(b.shape, bool), ~seen, _steepest_rise(psf)
    b = b.astype(np.float32)
    smooth, noise = ndimage.uniform_filter(b, 3), max(_noise(b), float(np.ptp(b)) / 400)
    for corner in (0, 0), (0, -1), (-1, 0), (-1, -1):
        if tried[corner]:
            continue
        labels, _ = ndimage.label(abs(smooth - smooth[corner]) <= 2 * noise)
        tried |= (surround := labels == labels[corner])
        (box,) = ndimage.find_objects(surround.view(np.uint8))
        box = tuple(slice(max(side.start - width, 0), side.stop + width) for side in box)
        rings = np.ceil(ndimage.distance_transform_edt(~surround[box])).astype(int) * seen[box]
        slope = np.hypot(*(ndimage.sobel(b[box], axis) for axis in (0, 1))) / 4
        length, slope, height = (
            np.bincount(rings.ravel(), values.ravel(), width + 1)[1 : width + 1]
            for values in (seen[box], slope, abs(b[box] - smooth[corner]))
        )
        if length.min() < min(b.shape) / 2 or not _is_convex(rings == 1, rings == width):
            continue
        top, end = np.max(height / length), height[-1] / length[-1]
        slopes = slope / length
        if end > max(_PLATEAU * top, _HIGH * noise) and slopes.max() > _STEEP * rise * top:
            found[box] |= (rings > 0) & (rings <= 2 * slopes.argmax() + 3)
    return found


def _is_convex(rim: Array, inside: Array) -> bool:
    """Tell the rim of a bar, a frame or a vignette from the ragged outline of a plain object."""
    sides = spatial.ConvexHull(np.argwhere(rim | inside), qhull_options="QJ").equations
    depth = -(np.argwhere(rim) @ sides[:, :2].T + sides[:, 2]).max(axis=1)
    return bool(np.quantile(depth, 0.8) < 1.5)


def _steepest_rise(psf: Array) -> tuple[float, int]:
    """Return the share of a blurred step that two pixels can hold, and the step's width."""
    i, j = np.indices(psf.shape).reshape(2, -1)
    light, profiles = abs(psf).ravel(), []
    for angle in np.arange(12) * np.pi / 12:
        along = i * np.cos(angle) + j * np.sin(angle)
        whole, part = np.divmod(along - along.min(), 1)
        shares = np.r_[light * (1 - part), light * part]
        profiles.append(np.bincount(np.r_[whole, whole + 1].astype(int), shares))
    profile = max(profiles, key=lambda p: np.convolve(p, [1, 1]).max())
    rise = np.convolve(profile, [1, 1]).max()
    width = round(2.4 / rise) + 3  # about 3σ and some room, but without a halo
    return float(rise / np.convolve(profile, np.ones(width)).max()), width


def ceiling(channel: Array, hidden: Array) -> int:
    """Return white, or the level below it at which the sensor saturated.

    A star that is sharpened beyond that level would outshine the brighter, saturated ones.
    """
    level = channel.max()
    # Sensors saturate just below a power of 2. A patch of another shade may have been drawn.
    full = any(0.93 * 2**bits < level < 2**bits for bits in (10, 12, 14, 15))
    saturated = full and np.count_nonzero(hidden & (channel == level)) > 3
    return int(level if saturated else np.iinfo(channel.dtype).max)


def _onset(psf: Array) -> float:
    """Return the share of a step that a blur with a hard rim, such as a streak, lets in at once."""
    profiles = [abs(psf).sum(axis)[::way] for axis in (0, 1) for way in (1, -1)]
    return float(max(p[np.argmax(p.cumsum() > 0.005)] for p in profiles))


def _noise(b: Array) -> float:
    """Estimate its deviation from the mixed differences of some rows, where they are not flat."""
    step = 1 + len(b) // 128
    mixed = abs(np.diff(b[1::step] - b[:-1:step]))
    if np.count_nonzero(mixed) <= mixed.size / 100:  # so few are the corners of a drawing
        return 0.0
    return float(np.median(mixed[mixed > 0])) / (2 * 0.6745)


def _shot_jumps(b: Array) -> Array | float:
    """Return how far shot noise may move each pixel. On a dark ground, `_noise` misses that."""
    variance = relative_variance(b, np.ones(b.shape, bool), 12**-0.5)
    return 0.0 if variance is None else _OF_NOISE * np.sqrt(variance)


def _flat(b: Array) -> Array:
    """Mark the centres of the 3 × 3 blocks that have one value."""
    if min(b.shape) < 3:
        return np.zeros(b.shape, bool)
    rows = (b[:, 2:] == b[:, 1:-1]) & (b[:, :-2] == b[:, 1:-1])
    column = (b[2:] == b[1:-1]) & (b[:-2] == b[1:-1])
    return np.pad(rows[2:] & rows[1:-1] & rows[:-2] & column[:, 1:-1], 1)


def _with_abrupt_rim(b: Array, centres: Array, abrupt: float, block: int = 1) -> Array:
    """Mark the connected patches of such blocks whose rim has a mean jump above `abrupt`."""
    if not centres.any():
        return centres
    labels, count = ndimage.label(centres)
    labels = ndimage.maximum_filter(labels, block)
    excess = np.zeros(count + 1)
    for one, other in _PAIRS:
        rim = labels[one] != labels[other]
        jumps = abs(b[one][rim] - b[other][rim]) - abrupt
        excess += sum(np.bincount(labels[side][rim], jumps, count + 1) for side in (one, other))
    excess[0] = 0
    return (excess > 4 * abrupt)[labels]  # so that noise on one pixel is not enough


def _strokes(b: Array, mask: Array, abrupt: float) -> Array:
    """Mark thin lettering, which is nowhere flat. It bends within a pixel, as no blur does."""
    found = np.zeros_like(mask)
    least = np.maximum(6 * abrupt, 70**0.5 * _shot_jumps(b))  # the gain of a fourth difference
    for axis in (0, 1):
        second = ndimage.correlate1d(b, [1, -2, 1], axis)
        fourth = abs(ndimage.correlate1d(second, [1, -2, 1], axis))
        sharp = fourth > np.maximum(least, 2 * ndimage.maximum_filter1d(abs(second), 3, axis))
        found |= sharp & ~ndimage.maximum_filter1d(mask, 3, axis)
    return found


def _lettering(strokes: Array) -> Array:
    """Drop long outlines. Their two sides differ, so they need the wider band of `unexplained`."""
    labels, _ = ndimage.label(strokes, np.ones((3, 3)))
    small = [min(labels[box].shape) <= _LABEL for box in ndimage.find_objects(labels)]
    return np.array([False, *small])[labels]


def _bar(b: Array, abrupt: float) -> int:
    """Count the rows of a bar along the top. It may be one pixel thin, or noisy."""
    level = np.median(b[0])
    rows = next((i for i, row in enumerate(b) if abs(row - level).mean() > abrupt), 0)
    if not 0 < rows < len(b) - 2:
        return 0
    *edge, inside = np.median(abs(np.diff(b[rows - 1 : rows + 3], axis=0)), axis=1)
    return rows if max(edge) > max(abrupt, 3 * inside) else 0
