"""Small systems that need no regularizing. Each function draws A and x."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

System = tuple[NDArray, NDArray]


def raw_regression(rng: Generator) -> System:
    """An intercept, an income, an age, a rate and a yes or no."""
    m = rng.choice([15, 30, 200])
    columns = [
        rng.normal(5e4, 2e4, m),
        rng.normal(40, 10, m),
        rng.random(m) / 100,
        np.arange(m) % 2,
    ]
    return np.column_stack([np.ones(m), *columns]), rng.normal(1, 0.3, 5) * [10, 1e-4, 0.2, 500, 3]


def perspective_fit(rng: Generator) -> System:
    """The eight numbers of a homography, from four to six points in pixels."""
    corners = np.array([[0, 0], [700, 0], [700, 1200], [0, 1200], [350, 300], [200, 800]])
    u, v = rng.normal(corners + 100, 50)[: rng.integers(4, 7)].T
    x = rng.normal([1, 0, 0, 0, 1, 0, 0, 0], [0.2, 0.2, 200, 0.2, 0.2, 200, 1e-4, 1e-4])
    points = np.column_stack([u, v, np.ones(len(u))])
    p, q, w = np.append(x, 1).reshape(3, 3) @ points.T
    rows = [
        [points, 0 * points, -(p / w)[:, None] * points[:, :2]],
        [0 * points, points, -(q / w)[:, None] * points[:, :2]],
    ]
    return np.block(rows), x


def running_totals(rng: Generator) -> System:
    n = rng.integers(6, 31)
    return np.tri(n), rng.gamma(3, 40, n)


def few_abel_rings(rng: Generator) -> System:
    n = rng.integers(12, 41)
    edges, r = np.arange(n + 1.0), (np.arange(n) + 0.5) / n
    A = 2 * np.diff(np.sqrt(np.maximum(edges**2 - edges[:-1, None] ** 2, 0)))
    ring = np.exp(-rng.uniform(20, 80) * (r - rng.uniform(0.3, 0.7)) ** 2)
    return A, ring + rng.uniform(0.2, 1) * np.exp(-12 * r**2)


def polynomial_fit(rng: Generator) -> System:
    t, n = np.linspace(0, rng.choice([1, 10, 100]), rng.integers(10, 50)), rng.integers(3, 6)
    return np.vander(t, n, increasing=True), rng.normal(size=n) / t[-1] ** np.arange(n)


def random_square(rng: Generator) -> System:
    n = rng.integers(2, 13)
    return rng.normal(size=(n, n)) + np.sqrt(n) * np.eye(n), rng.normal(size=n)


def circuit(rng: Generator) -> System:
    """The voltages at the nodes of a network of resistors from 100 Ω to 10 kΩ."""
    n = rng.integers(4, 16)
    linked = np.triu(rng.random((n + 1, n + 1)) < 0.25, 1) | np.eye(n + 1, k=1, dtype=bool)
    G = linked * 10 ** rng.uniform(-4, -2, linked.shape)
    G = G + G.T
    A = (np.diag(G.sum(axis=1)) - G)[1:, 1:]  # node 0 is the ground
    return A, np.linalg.solve(A, 1e-3 * rng.normal(size=n))


def mixture(rng: Generator) -> System:
    """The concentrations of a few dyes, weak and strong, from the absorbance of their mixture."""
    n, t = rng.integers(3, 7), np.linspace(0, 1, rng.integers(8, 40))[:, None]
    strength = 10 ** rng.uniform(2, 5, n)
    A = strength * np.exp(-(((t - np.linspace(0.1, 0.9, n)) * n / 0.9) ** 2))
    return A, rng.uniform(0.2, 1, n) / strength


def trend_and_seasons(rng: Generator) -> System:
    years = 2000 + np.arange(rng.integers(24, 120)) / 12
    waves = [f(2 * np.pi * k * years) for k in (1, 2) for f in (np.sin, np.cos)]
    x = rng.normal([-3600, 2, 3, 0, 0, 0], [20, 0.01, 1, 1, 1, 1])
    return np.column_stack([np.ones(len(years)), years, *waves]), x


def levelling(rng: Generator) -> System:
    """Heights from the differences along a closed line and its cross ties, and one benchmark."""
    n = rng.integers(5, 20)
    I = np.eye(n)
    A = np.vstack([I[:1], I - np.roll(I, 1, axis=1), (I - np.roll(I, 3, axis=1))[::3]])
    return A, 100 + np.cumsum(rng.normal(0, 5, n))


def spring_chain(rng: Generator) -> System:
    """The loads on a chain of springs that is fixed at one end, from its displacements."""
    n = rng.integers(3, 9)
    compliance = np.cumsum(rng.uniform(0.5, 2, n)) * 1e-6
    return np.minimum.outer(compliance, compliance), rng.normal(500, 400, n)


def sensor_calibration(rng: Generator) -> System:
    """An offset and the gains for pascals, kelvins, their product and a strain."""
    m = rng.integers(8, 40)
    p, T, strain = rng.uniform(5e4, 2e5, m), rng.uniform(250, 350, m), rng.normal(0, 1e-4, m)
    A = np.column_stack([np.ones(m), p, T, p * T, strain])
    return A, rng.normal(1, 0.3, 5) * [0.5, 2e-5, -3e-3, 2e-8, 2e3]


TUNING = (
    *(raw_regression, perspective_fit, running_totals),
    *(few_abel_rings, polynomial_fit, random_square),
)
HELD_OUT = (circuit, mixture, trend_and_seasons, levelling, spring_chain, sensor_calibration)
