"""Restore a photograph that was cut from a larger blurred scene.

Light from beyond the frame reaches the pixels at its edges. No boundary model predicts it, and at
low noise the misfit rings through the whole picture. So the unknown x has a margin, and minimizes
‖Ax − b‖² + λ²‖Lx‖² with L the gradient.

λ comes from marginal likelihood, as in `solve`. For a blur the singular vectors are nearly Fourier
modes, so the fit needs no steps, and LSQR with a cosine preconditioner needs only a few dozen.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from krylovreg.core.vectors import Array
from krylovreg.operators.blur import cropped_convolution
from krylovreg.solvers.least_squares import lsqr

_TILE = 256
_STEPS = 40
# Photographs have less fine detail than the gradient penalty expects, so the likeliest λ is low.
_CAUTION = 1.4


class Restored(NamedTuple):
    """The picture, λ, and the standard deviation of the noise in one pixel."""

    x: Array
    lam: float
    noise: float


def gaussian_psf(sigma: float) -> Array:
    """Return a Gaussian of sum 1, cut off at 4σ."""
    reach = math.ceil(4 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.outer(taps, taps) / taps.sum() ** 2


def deblur(b: Array, psf: Array, least_noise: float, progress: bool | None = None) -> Restored:
    """Restore one channel, given a psf of sum 1 and a positive lower bound on a pixel's noise."""
    b = b.astype(float)
    if b.min() == b.max():
        return Restored(b, math.inf, 0.0)
    lam, noise = _fit(b, psf, least_noise)
    lam *= _CAUTION
    return Restored(_tikhonov(b, psf, lam, progress), lam, noise)


def _transfer(psf: Array, rows: Array, columns: Array) -> Array:
    """Return the squared gain of the blur on a grid of angular frequencies."""
    left, right = (
        np.exp(-1j * np.outer(f, np.arange(n)))
        for f, n in zip((rows, columns), psf.shape, strict=True)
    )
    return abs(left @ psf @ right.T) ** 2


def _gradient(rows: Array, columns: Array) -> Array:
    """Return the squared gain of L on the same grid."""
    return np.add.outer(2 - 2 * np.cos(rows), 2 - 2 * np.cos(columns))


def _spectrum(b: Array, shape: list[int]) -> Array:
    """Average the periodograms of overlapping tiles. A window hides their edges (Welch)."""
    window = np.outer(*(np.hanning(n + 2)[1:-1] for n in shape))
    tops, lefts = (
        np.linspace(0, size - n, math.ceil(3 * (size - n) / n) + 1).astype(int)
        for size, n in zip(b.shape, shape, strict=True)
    )
    tiles = (b[i : i + shape[0], j : j + shape[1]] for i in tops for j in lefts)
    total = sum(abs(fft.rfft2(window * (tile - tile.mean()))) ** 2 for tile in tiles)
    return np.asarray(total / (len(tops) * len(lefts) * np.sum(window**2)))


def _fit(b: Array, psf: Array, least_noise: float) -> tuple[float, float]:
    """Fit the variance s²(1 + gain/λ²) to the spectrum of b, and return λ and s."""
    shape = [min(n, max(_TILE, 4 * k)) for n, k in zip(b.shape, psf.shape, strict=True)]
    grid = 2 * np.pi * fft.fftfreq(shape[0]), 2 * np.pi * fft.rfftfreq(shape[1])
    blur, gradient = _transfer(psf, *grid), _gradient(*grid)
    # Cameras and JPEG smooth the noise. What counts is its level where the signal meets it.
    used = (blur > 1e-6) & (gradient > 0)
    if not used.any():
        return 1.0, least_noise
    power, gain = _spectrum(b, shape)[used], blur[used] / gradient[used]
    fits = []
    for lam in np.geomspace(1e-3, 3, 80):
        profile = 1 + gain / lam**2
        variance = max(np.mean(power / profile), least_noise**2)
        cost = np.mean(power / (variance * profile) + np.log(variance * profile))
        fits.append((cost, float(lam), math.sqrt(variance)))
    return min(fits)[1:]


def _tikhonov(b: Array, psf: Array, lam: float, progress: bool | None) -> Array:
    """Solve for the cosine coefficients of x, scaled so that only the margin slows LSQR down."""
    margins = tuple(_margin(n, k // 2) for n, k in zip(b.shape, psf.shape, strict=True))
    A = cropped_convolution(b.shape, psf, "reflect", margins)
    rows, columns = (np.pi * np.arange(n) / n for n in A.input_shape)
    penalty = lam**2 * _gradient(rows, columns)
    blur = (_transfer(psf, rows, columns) + _transfer(psf, rows, -columns)) / 2
    scale = ((blur + penalty) ** -0.5).astype(np.float32)
    damping = np.sqrt(penalty).astype(np.float32) * scale
    del blur, penalty

    def picture(z: Array) -> Array:
        return fft.idctn(scale * z.reshape(scale.shape), norm="ortho", overwrite_x=True)

    def forward(z: Array) -> Array:
        return np.concatenate([A.apply(picture(z)).ravel(), damping.ravel() * z])

    def adjoint(y: Array) -> Array:
        fit = fft.dctn(A.apply_adjoint(y[: b.size].reshape(b.shape)), norm="ortho")
        return (scale * fit).ravel() + damping.ravel() * y[b.size :]

    stacked = LinearOperator((b.size + scale.size, scale.size), forward, adjoint, dtype=np.float32)
    start = np.pad(b.astype(np.float32), [(m, m) for m in margins], "edge")
    z = (fft.dctn(start, norm="ortho") / scale).ravel()
    # Single precision is enough for a correction to the blurred picture.
    residual = -forward(z)
    residual[: b.size] += b.ravel()
    z += lsqr(stacked, residual, stop=(), max_iter=_STEPS, progress=progress, check_adjoint=False).x
    return picture(z)[tuple(slice(m, m + n) for m, n in zip(margins, b.shape, strict=True))]


def _margin(n: int, least: int) -> int:
    """Widen a margin a little, if that gives a length whose transform is fast."""

    def largest_factor(margin: int) -> int:
        rest, factor = n + 2 * margin, 2
        while factor < rest:
            rest, factor = (rest, factor + 1) if rest % factor else (rest // factor, factor)
        return max(rest, 11)

    return min(range(least, least + 16), key=largest_factor)
