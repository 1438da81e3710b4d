"""Turn the picture of a star or a bead into a point spread function.

The sky or the dark level is faint, but it covers so many pixels that it can hold most of the psf's
sum. It may slope, or curve with the vignetting of a lens, so it is fitted as a polynomial.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from krylovreg.core.vectors import Array

_NEIGHBOURS = np.ones((3, 3), bool)
_SHARES = np.array([0.5, 0.7, 0.8, 0.9, 0.95, 1])


class Reading(NamedTuple):
    """A psf, the mean size of the background that was taken off, and how far its light moved.

    It is `tight` if its light leaves too little of the frame black to rule out more background.
    """

    psf: Array
    level: float
    moved: float
    tight: bool


def readings(psf: Array) -> list[Reading]:
    """Return what these numbers may mean. The first holds, unless the photograph refutes it."""
    star, level, noise = _without_background(psf)
    # Nobody crops a star to a fraction of a pixel. But a psf with no noise and no sky to show that
    # it is such a crop may be off centre by design, and its wings are meant as they are.
    measured = _has_noise(psf, star) and (level > 2 * noise or _is_spot_on_zero(psf, star))

    def reading(star: Array, level: float) -> Reading:
        moved = float(np.hypot(*offset(star))) if measured else 0.0
        if moved > 0.2:
            return Reading(_centred(star), level, moved, _is_tight(star))
        return Reading(star, level, 0.0, _is_tight(star))

    given = reading(psf, 0.0)
    if level:
        return [reading(star, level)] if measured else [given, reading(star, level)]
    # A tight crop shows no sky, but that lies below its darkest pixel.
    skies = psf.min() * _SHARES if given.tight and psf.min() > 0 else []
    return [given, *(reading(psf - sky, float(sky))._replace(tight=True) for sky in skies)]


def _without_background(psf: Array) -> tuple[Array, float, float]:
    """Return the star alone, the mean size of the background that was taken off, and its noise.

    There is none in a psf on black, or in one that fills its frame, such as a cut-off Gaussian.
    """
    if min(psf.shape) < 7:
        return psf, 0.0, 0.0
    rim = np.pad(np.zeros(np.subtract(psf.shape, 2), bool), 1, constant_values=True)
    # A first fit to the rim shows where the star is, and a second uses the sky all around it.
    # In a tight frame, a curved sky cannot be told from the star's wings.
    for terms, room in (6, np.ones_like(rim)), (3, rim):
        sky = _sky(psf - _surface(psf, rim, terms)[0])
        if sky[room].mean() > 0.4:
            break
    else:
        return psf, 0.0, 0.0
    background, noise = _surface(psf, sky, terms)
    star, level = psf - background, float(abs(background).mean())
    smooth = ndimage.uniform_filter(star, 3)
    if smooth.max() <= 2.5 * noise or (level + noise) * psf.size < 0.02 * abs(psf.sum()):
        return psf, 0.0, 0.0
    # The sky's noise is not clipped at zero, which would leave a new level. It is cut away.
    lit = _brightest(smooth * ~sky, max(noise, np.quantile(abs(smooth[sky]), 0.98)))
    return star * ndimage.binary_dilation(lit), level, noise


def _has_noise(psf: Array, star: Array) -> bool:
    """Recognize a sensor's noise around the star: it exceeds rounding, and does not fade."""
    if min(psf.shape) < 11 or star.max() <= 0 or _is_symmetric(psf):
        return False
    distance = ndimage.distance_transform_edt(~_brightest(star, star.max() / 2))[1:-1, 1:-1]
    inner, middle, outer = np.quantile(distance, [0.25, 0.5, 0.75])
    near, far = (inner <= distance) & (distance <= middle), distance >= outer
    # For white noise, the median of these differences is its deviation.
    rough = abs(np.diff(np.diff(psf, 2, 0), 2, 1)) / 4
    noise = np.median(rough[far])
    # Rounding leaves 0.3 of a step. Text may have finer steps for smaller numbers.
    gaps = np.diff(np.unique(psf[1:-1, 1:-1][far]))
    if not gaps.size or noise <= max(0.6 * np.median(gaps), 1e-6 * psf.max()):
        return False
    # Wings and the rings of diffraction are smooth, or fade outwards.
    twist = np.median(abs(np.diff(np.diff(psf, 1, 0), 1, 1))[1:, 1:][far])
    return bool(noise > 0.5 * np.median(rough[near]) and noise > 0.4 * twist)


def _is_spot_on_zero(psf: Array, star: Array) -> bool:
    """Recognize a star whose sky was subtracted, so that its noise reaches down to 0.

    The estimate of a shaken camera's trail is noisy too, but its place belongs to the photograph.
    """
    if star.max() <= 0 or np.mean(psf <= 0) < 0.3:
        return False
    core = _brightest(star, star.max() / 2)
    short, long = np.linalg.eigvalsh(np.cov(np.nonzero(core), ddof=0)) + 1 / 12
    return bool(long <= 4 * short)


def _is_symmetric(psf: Array) -> bool:
    return np.allclose(psf, psf[::-1, ::-1])


def is_exact(psf: Array) -> bool:
    """Recognize a box, a line, a disk or a Gaussian. Noise or a background would spoil each."""
    if len(np.unique(psf[psf != 0])) < 2:
        return True
    sigma = np.linalg.svd(psf, compute_uv=False)
    return bool(len(sigma) > 1 and sigma[1] < 1e-4 * sigma[0])


def is_clipped(psf: Array) -> bool:
    """Recognize an overexposed star: a flat top, with wings or a noisy sky around it."""
    top, sky = psf == psf.max(), psf.min()
    # Rounding flattens a little of any peak, and a streak is level only along its length.
    broad = top.sum() >= max(5, 0.1 * np.sum(psf > (psf.max() + sky) / 2))
    solid = any(ndimage.binary_erosion(top, core).any() for core in (None, np.ones((2, 2))))
    # A computed disk falls to black within a pixel of its top, but for a few pixels of its rim.
    wings = (psf > sky) & ~ndimage.binary_dilation(top, _NEIGHBOURS)
    return bool(broad and solid and wings.sum() > top.sum() and not is_exact(psf))


def _is_tight(psf: Array) -> bool:
    """Tell whether light, or an offset of either sign, leaves too little of the frame black."""
    fades = _is_symmetric(psf) and abs(psf).min() < 0.005 * psf.max()
    return not (fades or is_exact(psf)) and bool(np.mean(abs(psf) > 0.02 * psf.max()) > 0.4)


def is_scene(psf: Array) -> bool:
    """Recognize a picture with detail all over it, rather than one spot or streak on a sky."""
    if min(psf.shape) < 16 or not psf.any() or is_exact(psf):
        return False
    detail = psf - _surface(psf, np.ones(psf.shape, bool), 6)[0]
    if np.vdot(detail, detail[::-1, ::-1]) > 0.8 * np.sum(detail**2):
        return False  # a spot that fills its frame
    smooth = abs(ndimage.uniform_filter(detail, 3))
    return bool(np.mean(smooth > 0.15 * smooth.max()) > 0.25)


def reach(psf: Array) -> Array:
    """Return how many rows and columns the light spans."""
    return np.ptp(np.nonzero(psf > 0.02 * psf.max()), axis=1) + 1


def offset(psf: Array) -> Array:
    """Return how many rows and columns the centre of light lies from the middle pixel."""
    return np.array(ndimage.center_of_mass(psf)) - np.array(psf.shape) // 2


def _centred(psf: Array) -> Array:
    """Move the centre of light to the middle of a frame with odd sides, and lose none of it."""
    (box,) = ndimage.find_objects((psf != 0).view(np.uint8))
    light = psf[box]
    margins = np.ceil(abs(offset(light))).astype(int) + 1
    light = np.pad(light, [(m, m + 1 - n % 2) for m, n in zip(margins, light.shape, strict=True)])
    return ndimage.shift(light, -offset(light), mode="grid-constant")


def _surface(psf: Array, where: Array, most: int) -> tuple[Array, float]:
    """Fit a level, a plane or a quadratic, of at `most` so many terms. Return it and the noise."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in psf.shape), indexing="ij")
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    # Each further term must earn its place, since its error grows towards the star.
    fits = [
        _robust_fit(terms[where][:, :count], psf[where]) for count in (1, 3, 6) if count <= most
    ]
    weights, noise = min(fits, key=lambda fit: fit[1] * (1 + 2 / where.sum()) ** (3 * len(fit[0])))
    return terms[..., : len(weights)] @ weights, noise


def _robust_fit(terms: Array, values: Array) -> tuple[Array, float]:
    """Fit by least squares, without the pixels that the star, another or a hot pixel lights."""
    kept = np.ones(len(values), bool)
    for _ in range(8):
        weights = np.linalg.lstsq(terms[kept], values[kept], rcond=None)[0]
        misfit = values - terms @ weights
        noise = float(misfit[kept].std())
        kept = abs(misfit) <= 2.6 * np.quantile(abs(misfit), 0.75) + 1e-12  # 3σ, if Gaussian
    return weights, noise


def _sky(star: Array) -> Array:
    """Mark the pixels beyond the star, whose reach is judged by how fast it falls off."""
    smooth = ndimage.uniform_filter(star, 3)
    if smooth.max() <= 1e-9:
        return np.zeros(star.shape, bool)
    core, body = (_brightest(smooth, share * smooth.max()) for share in (0.6, 0.2))
    fall = (body.sum() ** 0.5 - core.sum() ** 0.5) / np.pi**0.5  # from one radius to the other
    distance = ndimage.distance_transform_edt(~body)
    return distance > max(1.8 * fall, min(6 * fall + 2, 0.99 * np.median(distance)))


def _brightest(smooth: Array, least: float) -> Array:
    """Mark the connected patch above a level that holds the most light."""
    patches, _ = ndimage.label(smooth > least, _NEIGHBOURS)
    return patches == 1 + np.bincount(patches.ravel(), smooth.ravel(), 2)[1:].argmax()
