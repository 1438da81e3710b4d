"""Dense answers, checks and plots for the chapter on the norm constraint."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.linalg import norm
from scipy.optimize import brentq

from krylovreg import analysis
from krylovreg.companion import plots
from krylovreg.companion.verdicts import Check, close, in_band
from krylovreg.core.vectors import Array
from krylovreg.problems import Problem, add_noise

LABELS = {
    "steps": r"steps $\ell$",
    "products": "products, without our last one",
    "mu": r"$\mu$",
    "error": "relative error",
    "norm": r"$\Vert x\Vert$",
    "unregularized": r"$\Vert A^\dagger b\Vert$",
}


@dataclass(frozen=True)
class Example:
    """A problem, the norm of its noise, and the method's η and radius."""

    p: Problem
    noise_norm: float
    eta: float
    radius: float

    def data(self, seed: int) -> Array:
        """Return b with one draw of the noise."""
        return add_noise(self.p.b, self.noise_norm / float(norm(self.p.b)), seed=seed)

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        """U, σ and Vᵀ of A."""
        return np.linalg.svd(self.p.A)

    def tikhonov(self, b: Array, mu: float) -> Array:
        """Return x_μ. At μ = 0, singular values at the level of rounding count as zero."""
        U, sigma, Vt = self.svd
        kept = sigma > len(sigma) * np.spacing(sigma[0])
        return (sigma[kept] * (b @ U)[kept] / (sigma[kept] ** 2 + mu)) @ Vt[kept]

    def exact(self, b: Array) -> Array:
        """Return the solution of the constrained problem."""

        def excess(log_mu: float) -> float:
            return float(norm(self.tikhonov(b, np.exp(log_mu)))) - self.radius

        return self.tikhonov(b, np.exp(brentq(excess, -80, 80)) if excess(-80) > 0 else 0.0)


def bands(paper: Mapping[str, Any], ours: SimpleNamespace, varies: bool = False) -> list[Check]:
    """Ask of each published number of a run whether it could be one of our draws."""
    checks = []
    for key in (key for key in LABELS if key in paper):
        draws, unit = getattr(ours, key), 0.0
        if key == "products":
            draws = draws - 1
        elif key != "steps":
            printed = 2 if key == "unregularized" else 5
            unit = 10 ** (np.floor(np.log10(paper[key])) + 1 - printed)
        shaky, digits = varies or key == "unregularized", 5 if key == "norm" else 2
        checks.append(
            in_band(LABELS[key], paper[key], draws, unit=unit, digits=digits, varies=shaky)
        )
    return checks


def setup(paper: Mapping[str, Any], example: Example) -> list[Check]:
    """Compare the published radius and relative noise with ours, to their last digit or so."""
    facts = {
        "radius": (r"$\Delta$", example.radius),
        "level": ("relative noise", example.noise_norm / norm(example.p.b)),
    }
    return [
        close(label, paper[key], value, relative=1e-4, digits=5)
        for key, (label, value) in facts.items()
        if key in paper
    ]


def draw_bounds(axes: Axes, example: Example, b: Array, steps: int, mus: Array) -> None:
    """Draw φ and its two bounds after so many steps, in units of Δ²."""
    B = analysis.bidiagonal(example.p.A, b, steps, reorthogonalize=True)
    R, start = np.linalg.qr(B)[1], B[0, 0] * norm(b) * np.eye(B.shape[1])[0]

    def curve(vectors: list[Array]) -> Array:
        return (norm(vectors, axis=1) / example.radius) ** 2

    axes.plot(mus, curve([example.tikhonov(b, mu) for mu in mus]), label=r"$\phi$", **plots.TRUTH)
    for label, T in {r"$\phi^+_\ell$, Radau": R[:-1], r"$\phi^-_\ell$, Gauss": R}.items():
        solutions = [np.linalg.solve(T.T @ T + mu * np.eye(len(R)), start) for mu in mus]
        axes.plot(mus, curve(solutions), label=label)
    axes.axhline(1, color="black", linestyle=":", linewidth=1, label=r"$\Delta^2$")
    axes.set(xscale="log", xlabel=r"$\mu$", title=rf"$\ell = {len(R)}$", ylim=(0.96, 1.04))
