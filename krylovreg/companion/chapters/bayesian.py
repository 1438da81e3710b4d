"""The example and the computations behind the figures of the chapter on Bayesian inference."""

from types import SimpleNamespace

import numpy as np

import krylovreg as kr
from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.priors.modulated import local
from krylovreg.automatic.priors.plain import Level, Plain
from krylovreg.automatic.priors.smooth import Channels, Ripples, Smooth
from krylovreg.automatic.priors.units import Units
from krylovreg.automatic.priors.waves import Waves
from krylovreg.core.vectors import Array


def example(n: int) -> tuple[Array, Array, Array]:
    """Return the points t, a Gaussian blur A, and a signal with two peaks on a slope."""
    t = (np.arange(n) + 0.5) / n
    A = np.exp(-(((t[:, None] - t) / 0.05) ** 2))
    x = 0.5 * t + 1 / (1 + ((t - 0.3) / 0.08) ** 2) + 0.6 / (1 + ((t - 0.6) / 0.05) ** 2)
    return t, A / A.sum(axis=1, keepdims=True), x


def cosines(t: Array, order: int) -> Array:
    """Return the W whose columns are orthonormal cosines, the j-th divided by j to this order."""
    waves = np.cos(np.pi * np.outer(t, np.arange(len(t))))
    return waves / np.linalg.norm(waves, axis=0) / np.arange(1, len(t) + 1) ** order


def posteriors(A: Array, b: Array, W: Array, lams: Array) -> SimpleNamespace:
    """Return the posterior and the log marginal likelihood of a square A, with a row for each λ.

    `seen` holds the sizes of the coefficients of b, and `expected` their standard deviations.
    """
    P, sigma, Qt = np.linalg.svd(A @ W)
    m, coefficients, shapes = len(b), P.T @ b, W @ Qt.T
    precision = sigma**2 + lams[:, None] ** 2
    lost = lams[:, None] ** 2 / precision
    variance = (lost @ coefficients**2)[:, None] / m
    return SimpleNamespace(
        x=(sigma * coefficients / precision) @ shapes.T,
        std=np.sqrt((variance / precision) @ shapes.T**2),
        log_likelihood=-(np.log(2 * np.pi * variance / lost) + 1).sum(axis=1) / 2,
        seen=abs(coefficients),
        expected=np.sqrt(variance / lost),
    )


def _samples(prior: Prior, count: int, rng: np.random.Generator) -> Array:
    return prior.products()[0](rng.standard_normal((prior.size, count))).T


def signal_samples(A: Array, x: Array, seed: int) -> dict[str, Array]:
    """Draw three signals from each kind of prior of `solve`. `x` stands for a first answer."""
    n, rng = len(x), np.random.default_rng(seed)
    free, fixed = Waves((n,), free_ends=True), Waves((n,), free_ends=False)
    priors = {
        "white (ν = 2)": Plain(n),
        "in different units": Units(np.where(np.arange(n) < n // 2, 1, 0.1), cost=0),
        "rough around a level": Level(n),
        **{f"smooth to order {order}": Smooth(free, order) for order in (1, 2, 3)},
        "order 2, dying out": Smooth(fixed, 2),
        "smooth bumps": Smooth(free, *beliefs.BUMPS),
        "smooth over a short range": Ripples(free, 16),
        "varying where it is large": local(free, (n,), x, beliefs.LOCAL_ORDER),
    }
    drawn = [(name, _samples(prior, 3, rng)) for name, prior in priors.items()]
    _, sigma, Qt = np.linalg.svd(A)
    drawn.insert(1, ("singular vectors (ν = 4)", (sigma * rng.standard_normal((3, n))) @ Qt))
    return {name: X / abs(X).max() for name, X in drawn}


def image_samples(side: int, seed: int) -> dict[str, Array]:
    """Draw an image from the prior for unrelated channels."""
    waves = Waves((side // 2, side), free_ends=True)
    rows = _samples(Channels(waves, 1), 1, np.random.default_rng(seed)).reshape(waves.shape)
    # Each row has a level of its own, which would hide the rest.
    return {"smooth along one axis": rows - rows.mean(axis=1, keepdims=True)}


def band(A: Array, x: Array, level: float, seed: int) -> tuple[Array, Array, Array]:
    """Return the answer of `solve` for one noise draw, and the ends of its 95% interval."""
    result = kr.solve(A, kr.problems.add_noise(A @ x, level, seed=seed))
    return result.x, *result.interval()
