"""The forward models of twenty measurements, at their usual sizes and in their usual ranges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc, j1

from krylovreg.companion.measured.spectra import abel_kernel, dipolar_kernel

from .shapes import DISTRIBUTIONS, PROFILES


class Kernel(NamedTuple):
    matrix: Callable[[], NDArray]
    solutions: tuple[Callable, ...]
    held_out: bool


def _column(start: float, stop: float, m: int, spacing: Callable = np.linspace) -> NDArray:
    return spacing(start, stop, m)[:, None]


def _lags(n: int) -> NDArray:
    return np.arange(n)[:, None] - np.arange(float(n))


def t2_relaxation() -> NDArray:
    return np.exp(-_column(1e-3, 1, 250) / np.geomspace(1e-3, 2, 64))


def abel_projection() -> NDArray:
    return abel_kernel(100)


def pair_distances() -> NDArray:
    return np.sinc(_column(0.01, 0.3, 200) * np.linspace(0, 100, 70) / np.pi)


def dipolar_trace() -> NDArray:
    return dipolar_kernel(np.linspace(0, 3, 180), np.linspace(1.5, 6.5, 80))


def impedance_spectrum() -> NDArray:
    Z = 1 / (1 + 2j * np.pi * _column(1e-2, 1e5, 50, np.geomspace) * np.geomspace(1e-6, 10, 70))
    return np.vstack([Z.real, Z.imag])


def spectrometer_slit() -> NDArray:
    return np.exp(-0.5 * (_lags(120) / 3) ** 2)


def first_derivative() -> NDArray:
    return np.tri(100) / 100


def gravity_profile() -> NDArray:
    depth = 0.12
    return depth / (depth**2 + (_column(-0.1, 1.1, 45) - np.linspace(0, 1, 80)) ** 2) ** 1.5


def surface_heat_flux() -> NDArray:
    """The temperature at a depth in a half space, for a flux that is constant in each interval."""

    def step(time: NDArray) -> NDArray:
        root = np.sqrt(np.maximum(time, 1e-9) / 12)
        return root * np.exp(-1 / root**2) / np.sqrt(np.pi) - erfc(1 / root)

    return (step(_lags(100) + 1) - step(_lags(100)))[:, :90]


def atmospheric_sounding() -> NDArray:
    """Weighting functions of thirty infrared channels, over the logarithm of the pressure."""
    depth = np.exp(_column(0.3, 6.7, 30) - np.linspace(0, 7, 50))
    return depth * np.exp(-depth)


def inversion_recovery() -> NDArray:
    return 1 - 2 * np.exp(-_column(1e-3, 10, 32, np.geomspace) / np.geomspace(3e-3, 3, 60))


def laser_diffraction() -> NDArray:
    """Fraunhofer's pattern of spheres, by volume, on rings that widen with the angle."""
    z = _column(2e-3, 0.4, 40, np.geomspace) * np.geomspace(5, 800, 50)
    return j1(z) ** 2 / np.geomspace(5, 800, 50)


def fluorescence_decay() -> NDArray:
    t = np.linspace(0, 25, 256)
    response = np.exp(-0.5 * ((t[:, None] - t - 1) / 0.2) ** 2)
    return response @ np.exp(-t[:, None] / np.geomspace(0.2, 10, 50))


def sedimentation() -> NDArray:
    """Boundaries that move and spread in a centrifuge cell: five scans of forty radii."""
    r, s = _column(0, 1, 40), np.linspace(0.1, 1, 60)
    times = np.linspace(0.3, 1.2, 5)
    return np.vstack([erfc((s * t - r) / (0.06 * np.sqrt(t / np.sqrt(s)))) / 2 for t in times])


def adsorption_isotherm() -> NDArray:
    """Langmuir's isotherm, over the energies of the sites."""
    return 1 / (1 + np.exp(-np.linspace(0, 20, 60)) / _column(1e-9, 1, 55, np.geomspace))


def detector_unfolding() -> NDArray:
    """A photopeak that widens with the energy, over a flat Compton continuum."""
    measured, true = _column(0.05, 1.1, 140), np.linspace(0.1, 1, 90)
    width = 0.03 * np.sqrt(true)
    return (
        np.exp(-0.5 * ((measured - true) / width) ** 2) / width + 2 * (measured < 0.7 * true) / true
    )


def second_derivative() -> NDArray:
    return np.maximum(_lags(80) + 0.5, 0) / 80**2


def seismic_trace() -> NDArray:
    """A Ricker wavelet on the reflectivity, with a low-passed well log for the trend."""
    u = (_lags(150) / 4) ** 2
    return np.vstack([(1 - 2 * u) * np.exp(-u), 0.1 * np.exp(-((_lags(150)[::5] / 12) ** 2))])


def ground_conductivity() -> NDArray:
    """McNeill's responses of a vertical and a horizontal dipole, held at twenty heights."""
    z = _column(0, 1.9, 20) + np.linspace(0.03, 2.5, 40)
    return np.vstack([4 * z / (4 * z**2 + 1) ** 1.5, 2 - 4 * z / np.sqrt(4 * z**2 + 1)])


def drug_absorption() -> NDArray:
    """The level in the blood, with two compartments, in every other interval of the input."""
    lag = np.maximum(_lags(120), 0)
    return np.tril(0.7 * np.exp(-lag / 4) + 0.3 * np.exp(-lag / 40))[1::2]


KERNELS = (
    Kernel(t2_relaxation, DISTRIBUTIONS, False),
    Kernel(abel_projection, DISTRIBUTIONS, False),
    Kernel(pair_distances, DISTRIBUTIONS, False),
    Kernel(dipolar_trace, DISTRIBUTIONS, False),
    Kernel(impedance_spectrum, DISTRIBUTIONS, False),
    Kernel(spectrometer_slit, DISTRIBUTIONS, False),
    Kernel(first_derivative, PROFILES, False),
    Kernel(gravity_profile, PROFILES, False),
    Kernel(surface_heat_flux, PROFILES, False),
    Kernel(atmospheric_sounding, PROFILES, False),
    Kernel(inversion_recovery, DISTRIBUTIONS, True),
    Kernel(laser_diffraction, DISTRIBUTIONS, True),
    Kernel(fluorescence_decay, DISTRIBUTIONS, True),
    Kernel(sedimentation, DISTRIBUTIONS, True),
    Kernel(adsorption_isotherm, DISTRIBUTIONS, True),
    Kernel(detector_unfolding, DISTRIBUTIONS, True),
    Kernel(second_derivative, PROFILES, True),
    Kernel(seismic_trace, PROFILES, True),
    Kernel(ground_conductivity, PROFILES, True),
    Kernel(drug_absorption, PROFILES, True),
)
