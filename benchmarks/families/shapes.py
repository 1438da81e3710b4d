"""Solutions on a grid t in (0, 1), with random positions, widths and heights."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


def _bell(t: NDArray, centre: float, width: float) -> NDArray:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def one_peak(t: NDArray, rng: Generator) -> NDArray:
    return _bell(t, rng.uniform(0.35, 0.65), rng.uniform(0.06, 0.13))


def two_peaks(t: NDArray, rng: Generator) -> NDArray:
    first, second = (_bell(t, rng.normal(c, 0.03), rng.uniform(0.04, 0.08)) for c in (0.33, 0.66))
    return first + rng.uniform(0.4, 1.5) * second


def narrow_peaks(t: NDArray, rng: Generator) -> NDArray:
    centres = rng.normal([0.25, 0.5, 0.75], 0.04)
    return sum(rng.uniform(0.4, 1) * _bell(t, c, rng.uniform(0.015, 0.03)) for c in centres)


def peak_on_a_baseline(t: NDArray, rng: Generator) -> NDArray:
    return rng.uniform(0.1, 0.4) + _bell(t, rng.uniform(0.3, 0.7), rng.uniform(0.04, 0.1))


def box(t: NDArray, rng: Generator) -> NDArray:
    return 1.0 * (np.abs(t - rng.uniform(0.4, 0.6)) < rng.uniform(0.08, 0.2))


def skewed_peak(t: NDArray, rng: Generator) -> NDArray:
    u = np.maximum(t - rng.uniform(0.1, 0.3), 0) / rng.uniform(0.05, 0.09)
    return u**2 * np.exp(-u)


def peak_with_a_shoulder(t: NDArray, rng: Generator) -> NDArray:
    centre = rng.uniform(0.35, 0.5)
    return _bell(t, centre, rng.uniform(0.04, 0.07)) + 0.45 * _bell(t, centre + 0.17, 0.1)


def lorentzians(t: NDArray, rng: Generator) -> NDArray:
    centres = rng.normal([0.35, 0.65], 0.04)
    return sum(
        rng.uniform(0.5, 1) / (1 + ((t - c) / rng.uniform(0.03, 0.07)) ** 2) for c in centres
    )


def peaks_on_a_slope(t: NDArray, rng: Generator) -> NDArray:
    return two_peaks(t, rng) + rng.uniform(0.2, 0.6) * np.exp(-2 * t)


def triangle(t: NDArray, rng: Generator) -> NDArray:
    return np.maximum(1 - np.abs(t - rng.uniform(0.35, 0.65)) / rng.uniform(0.08, 0.25), 0)


def wave_on_a_trend(t: NDArray, rng: Generator) -> NDArray:
    return np.sin(rng.uniform(5, 12) * t + rng.uniform(0, 6)) + rng.normal() * t + rng.normal()


def soft_step(t: NDArray, rng: Generator) -> NDArray:
    return rng.uniform(1, 3) + np.tanh((t - rng.uniform(0.3, 0.7)) / rng.uniform(0.04, 0.15))


def layers(t: NDArray, rng: Generator) -> NDArray:
    return rng.uniform(0.2, 2, 4)[np.searchsorted(rng.normal([0.25, 0.5, 0.75], 0.04), t)]


def damped_wave(t: NDArray, rng: Generator) -> NDArray:
    return np.exp(-rng.uniform(1, 4) * t) * np.cos(rng.uniform(8, 16) * t + rng.uniform(0, 6))


def random_field(t: NDArray, rng: Generator) -> NDArray:
    k = np.arange(30)
    return np.cos(np.pi * t[:, None] * k) @ (rng.normal(size=30) / (1 + (k / 3) ** 2))


def ramp_and_hold(t: NDArray, rng: Generator) -> NDArray:
    return np.interp(t, rng.normal([0.1, 0.35, 0.6, 0.9], 0.03), [0, 1, 1, rng.uniform(0, 0.6)])


DISTRIBUTIONS = (
    *(one_peak, two_peaks, narrow_peaks, peak_on_a_baseline),
    *(skewed_peak, peak_with_a_shoulder, lorentzians, peaks_on_a_slope),
)
PEAKS = (*DISTRIBUTIONS, box, triangle)
PROFILES = (
    *(one_peak, wave_on_a_trend, soft_step, layers),
    *(skewed_peak, damped_wave, random_field, ramp_and_hold),
)
HELD_OUT = {*DISTRIBUTIONS[4:], *PROFILES[4:], triangle}
