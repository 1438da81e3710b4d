"""Restore a photograph that was cut from a larger blurred scene.

Light from beyond the frame reaches the pixels at its edges. No boundary model predicts it, and at
low noise the misfit rings through the whole picture. So the unknown x has a margin, and minimizes
‖Ax − b‖² + λ²‖Lx‖² with L the gradient. Pixels that are no data are left out of the misfit, and
the scene behind them is solved for as the margin is. Under shot noise, bright pixels weigh less.

λ and the noise come from marginal likelihood, as in `solve`. LSQR with a cosine preconditioner then
needs only a few dozen steps. With the prior "edges", the penalty is total variation instead.
"""

import math
from itertools import compress, islice
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator

from krylovreg.core.adapter import Operator, adapt
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array
from krylovreg.operators.blur import cropped_convolution
from krylovreg.photographs.filling import filled
from krylovreg.photographs.masks import reach, steep_rims, unexplained
from krylovreg.photographs.shot import quietest, relative_variance
from krylovreg.photographs.spectrum import (
    fit_noise,
    gradient,
    is_starry,
    tiles,
    transfer,
    windowed_mean,
)
from krylovreg.solvers.convex.admm import Problem, Run
from krylovreg.solvers.convex.weight import fit_edges
from krylovreg.solvers.least_squares import lsqr

_PART = 192
_REFITS, _LOOSER = 3, 4
_STEPS, _EDGES_STEPS = 40, 20
_MASKED_STEPS = 250  # behind a hidden part, x creeps on long after the rest has settled
# Photographs have less fine detail than the gradient penalty expects, so the likeliest λ is low.
_CAUTION = 1.4
_LEAST_LAM, _MOST_LAM = 1e-3, 3.0  # what those steps can solve in single precision


class Restored(NamedTuple):
    """The picture, λ or the weight of total variation, and the noise's deviation in one pixel.

    `kept` marks the pixels beside edges that are too sharp for the blur. They were left unchanged.
    """

    x: Array
    lam: float
    noise: float
    kept: Array


def gaussian_psf(sigma: float) -> Array:
    """Return a Gaussian of sum 1, cut off at 4σ."""
    reach = math.ceil(4 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.outer(taps, taps) / taps.sum() ** 2


def disk_psf(radius: float) -> Array:
    """Return a disk of sum 1. A pixel on its rim gets about the share of it that is inside."""
    taps = np.arange(-math.ceil(radius), math.ceil(radius) + 1)
    disk = (radius + 0.5 - np.hypot(taps[:, None], taps)).clip(0, 1)
    return np.asarray(disk / disk.sum())


def usable(hidden: Array) -> Array:
    """Mark the pixels to fit. Those next to a hidden one may be a blend of it and the scene."""
    return ~ndimage.maximum_filter(hidden, 3) if hidden.any() else ~hidden


def deblur(
    b: Array,
    psf: Array,
    least_noise: float,
    progress: bool | None = None,
    prior: str = "smooth",
    hidden: Array | None = None,
) -> Restored:
    """Restore one channel, given a psf of sum 1 and a positive lower bound on a pixel's noise.

    The `hidden` pixels are no data about the scene, and are returned as they are.
    """
    hidden = np.zeros(b.shape, bool) if hidden is None else hidden
    x, seen = b.astype(float), usable(hidden)
    kept = np.zeros_like(hidden)
    if not seen.any() or not np.ptp(b[seen]):
        return Restored(x, math.inf, 0.0, kept)
    (box,) = ndimage.find_objects((~hidden).view(np.uint8))
    b, seen, hidden = x[box], seen[box], hidden[box]
    blurred, starry = b.copy(), is_starry(b)
    if not starry and (rims := steep_rims(b, seen, psf)).any():
        kept[box], hidden = rims, hidden | rims
        seen = usable(hidden)
    variance = relative_variance(b, seen, least_noise)
    # Under a slight blur, the spectrum alone cannot tell noise from detail.
    floor = max(least_noise, quietest(b, seen))
    for refits in range(_REFITS + 1):
        lam, noise, as_white = fit_noise(b, psf, floor, seen)
        lam = _CAUTION * min(max(lam, _LEAST_LAM), _MOST_LAM)
        if variance is not None:
            variance /= windowed_mean(variance, psf, seen)
        scene = _Scene(b, psf, seen, variance)
        whole = _tikhonov(scene, lam, progress)
        if starry:  # the fit cannot follow bright stars either
            break
        sharp = unexplained(b, scene.blur.apply(whole), seen, psf, least_noise, variance) & ~hidden
        if sharp.any() and not kept.any():  # λ alone may keep the fit from following strong edges
            loose = scene.blur.apply(_tikhonov(scene, lam / _LOOSER, progress))
            sharp &= unexplained(b, loose, seen, psf, least_noise, variance).any()
        kept[box] |= sharp
        rest = usable(hidden := hidden | sharp)
        if refits == _REFITS or not (sharp.any() and rest.any()):
            break
        seen = rest
    if prior == "edges":
        whole, lam = _total_variation(scene, as_white, progress)
    if not seen.all():
        # A pixel that was not fitted keeps its blend, and only gains the scene's detail.
        b += (whole[scene.frame] - scene.blur.apply(whole)) * ~(seen | hidden)
    np.copyto(b, whole[scene.frame], where=seen & ~hidden)
    if starry:
        _spare_the_sky(b, blurred, scene.blur.apply(whole), hidden, noise, psf.shape)
    _spare_the_lights(b, blurred, hidden, reach(psf))
    return Restored(x, lam, noise, kept)


def _spare_the_sky(
    x: Array, b: Array, fit: Array, hidden: Array, noise: float, size: tuple[int, ...]
) -> None:
    """Take the rings off stars in an empty sky. The gradient penalty does not expect points."""
    smooth = ndimage.uniform_filter(b, 3)
    sky = ndimage.grey_opening(smooth, [2 * n + 1 for n in size])
    empty = smooth - sky < 3 * noise
    if empty.mean() > 0.5:
        # The fit is b without its noise, and has no rings.
        b = np.where(hidden, b, fit.clip(b - 3 * noise, b + 3 * noise))
        np.maximum(x, np.minimum(b, sky + noise), out=x)
        # The wings of a saturated star are light from its core, so they can only get dimmer.
        np.minimum(x, b, out=x, where=ndimage.maximum_filter(hidden, 5))
        np.copyto(x, b, where=empty)


def _spare_the_lights(x: Array, b: Array, hidden: Array, step: int) -> None:
    """Take the rings off small saturated lights, whose true brightness the data do not show."""
    lights = hidden & (b >= b[~hidden].max())
    if not lights.any():
        return
    top, around = b[lights].min(), filled(b, lights | ~hidden)
    ground = ndimage.grey_opening(around, 12 * step + 1)
    # White paper is saturated too, but it is the ground, and its print must get darker.
    dark = ndimage.uniform_filter(around, 12 * step + 1) < (ground + top) / 2
    lights &= dark
    near = ndimage.maximum_filter(lights | (dark & ~hidden & (x > top)), 8 * step + 1)
    np.maximum(x, np.minimum(ground, b), out=x, where=near)
    # Their glow is light from the core, so it can only get dimmer.
    np.minimum(x, b, out=x, where=ndimage.maximum_filter(lights, 4 * step - 1))


class _Scene:
    """A scene that has a margin around the picture. A blurs it, and keeps the pixels `seen`.

    Its rows are weighted if the noise has a `variance` for each pixel, relative to the mean.
    `noise` is then the deviation that is left in them, relative to the same.
    """

    def __init__(self, b: Array, psf: Array, seen: Array, variance: Array | None) -> None:
        margins = tuple(_margin(n, k // 2) for n, k in zip(b.shape, psf.shape, strict=True))
        self.blur = cropped_convolution(b.shape, psf, "reflect", margins)
        self.psf, self.seen, self.shape = psf, seen, self.blur.input_shape
        self.frame = tuple(slice(m, m + n) for m, n in zip(margins, b.shape, strict=True))
        b = b.astype(np.float32)
        self.A, self.b = adapt(self.blur, b.dtype), b.ravel()
        self.variance, self.noise, weights = variance, 1.0, seen
        if variance is not None:
            weights = seen / np.sqrt(np.maximum(variance, 1))
            self.noise = math.sqrt(np.mean((weights**2 * variance)[seen]))
        if variance is not None or not seen.all():
            A, keep = self.A, weights.ravel()
            self.A = Operator(
                A.shape, A.dtype, lambda v: keep * A.matvec(v), lambda u: A.rmatvec(keep * u)
            )
            self.b = keep * self.b
        self.start = np.pad(filled(b, seen), [(m, m) for m in margins], "edge")


def _total_variation(scene: _Scene, noise: float, progress: bool | None) -> tuple[Array, float]:
    """Return x and its weight. The search for that is costly, so it runs on a typical part."""
    b = scene.start[scene.frame]
    where = _typical(b, scene.seen, [max(_PART, 4 * k) for k in scene.psf.shape])
    variance = None if scene.variance is None else scene.variance[where]
    part = _Scene(b[where], scene.psf, scene.seen[where], variance)
    rows = int(part.seen.sum())
    fit = fit_edges(
        part.A,
        part.b,
        kind="edges",
        shape=part.shape,
        noise_norm=noise * part.noise * math.sqrt(rows),
        rows=rows,
        max_iter=None if part.seen.all() else _MASKED_STEPS,
        progress=progress,
        only_weight=part.b.size < b.size,
    )
    if part.b.size == b.size:
        return fit.x.reshape(scene.shape), fit.weight
    with Progress("edges", progress, _EDGES_STEPS) as bar:
        problem = Problem(scene.A, scene.b, "edges", scene.shape, None, None)
        start = scene.start.ravel() / problem.x_unit
        run = Run.near(problem, start, fit.weight / problem.weight_unit)
        for _ in islice(run.settle(0.0, lambda: 0.0, 5), _EDGES_STEPS):
            bar.advance()
    return problem.answer(run.state).reshape(scene.shape), fit.weight


def _typical(b: Array, seen: Array, most: list[int]) -> tuple[slice, slice]:
    """Among the parts that are seen well, find the one whose total variation is most typical."""
    parts = tiles(b.shape, np.minimum(b.shape, most), 2)
    counts = np.array([np.count_nonzero(seen[part]) for part in parts])
    parts = list(compress(parts, counts >= 0.8 * counts.max()))
    busy = np.array([sum(abs(np.diff(b[part], axis=a)).sum() for a in (0, 1)) for part in parts])
    return parts[np.argmin(np.where(busy > 0, abs(busy - busy.mean()), np.inf))]


def _tikhonov(scene: _Scene, lam: float, progress: bool | None) -> Array:
    """Solve for the cosine coefficients of x, scaled so that only the margin slows LSQR down."""
    A, b, psf = scene.A, scene.b, scene.psf
    rows, columns = (np.pi * np.arange(n) / n for n in scene.shape)
    penalty = lam**2 * gradient(rows, columns)
    blur = (transfer(psf, rows, columns) + transfer(psf, rows, -columns)) / 2
    scale = ((blur + penalty) ** -0.5).astype(np.float32)
    damping = np.sqrt(penalty).astype(np.float32) * scale
    del blur, penalty

    def picture(z: Array) -> Array:
        return fft.idctn(scale * z.reshape(scale.shape), norm="ortho", overwrite_x=True)

    def forward(z: Array) -> Array:
        return np.concatenate([A.matvec(picture(z).ravel()), damping.ravel() * z])

    def adjoint(y: Array) -> Array:
        fit = fft.dctn(A.rmatvec(y[: b.size]).reshape(scene.shape), norm="ortho")
        return (scale * fit).ravel() + damping.ravel() * y[b.size :]

    stacked = LinearOperator((b.size + scale.size, scale.size), forward, adjoint, dtype=np.float32)
    z = (fft.dctn(scene.start, norm="ortho") / scale).ravel()
    # Single precision is enough for a correction to the blurred picture.
    residual = -forward(z)
    residual[: b.size] += b
    z += lsqr(stacked, residual, stop=(), max_iter=_STEPS, progress=progress, check_adjoint=False).x
    return picture(z)


def _margin(n: int, least: int) -> int:
    """Widen a margin a little, if that gives a length whose transform is fast."""

    def largest_factor(margin: int) -> int:
        rest, factor = n + 2 * margin, 2
        while factor < rest:
            rest, factor = (rest, factor + 1) if rest % factor else (rest // factor, factor)
        return max(rest, 11)

    return min(range(least, least + 16), key=largest_factor)
