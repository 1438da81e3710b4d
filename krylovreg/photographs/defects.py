"""Find hot and dead pixels and the tracks of cosmic rays, and interpolate the scene under them.

They arise in the sensor, after the blur, so they are narrower than anything in the scene.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from krylovreg.core.vectors import Array

_OF_NOISE = 7  # how far a defect must stand out
_AROUND = 31  # the side of the square that gives the noise, which grows with the light
_LAPLACIAN = np.pad([[0.0, 1, 0], [1, -4, 1], [0, 1, 0]], 1)
_BENDING = ndimage.convolve(_LAPLACIAN, _LAPLACIAN, mode="constant").ravel()


def repaired(channel: Array, rounding: float, psf: Array | None = None) -> Array:
    """Return a channel of integers without its defects. Its storage left errors of `rounding`."""
    if min(channel.shape) < 8:
        return channel
    tests: list[Callable[[Array, Array], Array]] = [_single, _thin]
    if psf is not None:  # a test that the image of a point fails would remove stars
        point = np.pad(psf, 4)
        tests = [t for t in tests if not t(point, np.full_like(point, 0.05 * psf.max())).any()]
    b, found = channel.astype(np.float32), np.zeros(channel.shape, bool)
    for _ in range(3):  # a strong defect hides the weak ones near it
        mixed = np.pad(abs(np.diff(np.diff(b, axis=0))), (0, 1), "edge")
        # For white noise, the mean of these differences is 1.6 deviations.
        least = _OF_NOISE * np.maximum(ndimage.uniform_filter(mixed, _AROUND) / 1.6, 2 * rounding)
        before = np.count_nonzero(found)
        for test in tests:
            found |= test(b, least)
        if np.count_nonzero(found) == before:
            break
        _interpolate(b, found)
    return b.round().clip(0, np.iinfo(channel.dtype).max).astype(channel.dtype)


def _windows(b: Array, where: tuple[Array, ...]) -> tuple[Array, Array]:
    """Index the 5 × 5 pixels around each of these, mirrored at the border."""
    rows, columns = (
        np.pad(np.arange(n), 2, "reflect")[k[:, None] + np.arange(5)]
        for n, k in zip(b.shape, where, strict=True)
    )
    return np.repeat(rows, 5, axis=1), np.tile(columns, 5)


def _single(b: Array, least: Array) -> Array:
    """Mark lone pixels. In each direction their second differences are 1, −2, 1, on any slope."""
    found = abs(ndimage.laplace(b, mode="mirror")) > 4 * least
    where = np.nonzero(found)
    lines = b[_windows(b, where)][:, 12 + np.outer([1, 4, 5, 6], np.arange(-2, 3))]
    left, centre, right = np.moveaxis(np.diff(lines, 2), 2, 0)
    peaked = np.maximum(left * centre, right * centre) < -0.25 * centre**2
    # Along a streak's blur a thin line stays thin, and only its noise has that pattern.
    found[where] = (peaked & (abs(centre) > least[where][:, None])).all(axis=1)
    return found


def _thin(b: Array, least: Array) -> Array:
    """Mark spots and tracks under 3 pixels wide, which rise far more than the scene around them."""
    found = np.zeros(b.shape, bool)
    for signed in b, -b:
        base = ndimage.grey_opening(signed, 3, mode="mirror")
        where = np.nonzero(signed - base > least)
        relief = np.ptp(base[_windows(b, where)], axis=1)
        found[where] |= (signed - base)[where] > least[where] + 3 * relief
    return found


def _interpolate(b: Array, unknown: Array) -> None:
    """Give these pixels the values that bend b least, by damped Jacobi steps."""
    where = np.nonzero(unknown)
    around = _windows(b, where)
    b[where] = np.median(b[around], axis=1)
    for _ in range(60):
        b[where] -= b[around] @ _BENDING / 40
