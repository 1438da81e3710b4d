"""The measurements whose unknown lies on an even grid of distances, radii or wavelengths."""

import numpy as np
import scipy.special
from numpy.typing import NDArray

from krylovreg.companion.measured.record import Figure, Measurement, answer, distance, rms, within
from krylovreg.problems.datasets import fetch


def dipolar_kernel(t: NDArray, r: NDArray) -> NDArray:
    """Return ∫₀¹ cos((1 − 3z²)φ) dz, φ = 2π · 52.04 t/r³, for times in µs and distances in nm."""
    phase = np.maximum(2 * np.pi * 52.04 * np.abs(t)[:, None] / r**3, 1e-30)
    root = np.sqrt(6 * phase / np.pi)
    S, C = scipy.special.fresnel(root)
    return (C * np.cos(phase) + S * np.sin(phase)) / root


def abel_kernel(n: int) -> NDArray:
    """Return the lengths of the chords at y = 0 … n − 1 through rings of width 1 at those radii."""
    edges = np.maximum(np.arange(n + 1) - 0.5, 0)
    return 2 * np.diff(np.sqrt(np.maximum(edges**2 - np.arange(n)[:, None] ** 2, 0)))


def deer() -> Measurement:
    """A four-pulse DEER trace. Its zero time, depth and background come from DeerLab's fit."""
    theirs = answer("deer")
    V = np.fromfile(fetch("measured/deer/data_multi_lab1.DTA"), ">c16")
    V = V * np.exp(-0.5j * np.angle(np.sum(V**2)))
    V = (V / V.real.max())[:303]
    t = np.abs(0.008 * np.arange(len(V)) - theirs["zero"])
    background, depth = theirs["scale"] * np.exp(-theirs["decay"] * t), theirs["depth"]
    r = np.linspace(1.5, 6, 91)
    return Measurement(
        A=(r[1] - r[0]) * dipolar_kernel(t, r),
        b=(V.real / background - 1 + depth) / depth,
        options={"sigma": V.imag[len(V) // 3 :].std() / (depth * background), "bounds": (0, None)},
        places=0.008 * np.arange(len(V)) - theirs["zero"],
        data_axis="time (µs)",
        grid=r,
        axis="distance (nm)",
        tool="DeerLab",
        reference=theirs["P"],
        band=(theirs["lower"], theirs["upper"]),
        credit="DeerLab (Luis Fábregas, Stefan Stoll, Gunnar Jeschke and others)",
        licence="MIT",
        figures=lambda x: [distance(x, theirs["P"], 0.05)],
    )


def saxs() -> Measurement:
    """X-ray scattering of a protein in solution: I(q) = 4π ∫ x(r) sin(qr)/(qr) dr."""
    q, intensity, sigma = np.loadtxt(fetch("measured/saxs/glucose_isomerase.dat")).T
    _, P, error = np.loadtxt(fetch("measured/saxs/glucose_isomerase.out"), skiprows=552).T
    r = np.linspace(0, 101, len(P))

    def figures(x: NDArray) -> list[Figure]:
        gyration = np.sqrt(max(x @ r**2 / (2 * x.sum()), 0))
        return [within("radius of gyration (Å)", gyration, 33.36, 0.015)]

    return Measurement(
        A=4 * np.pi * r[1] * np.sinc(q[:, None] * r / np.pi),
        b=intensity,
        options={"sigma": sigma, "bounds": (0, None)},
        places=q,
        data_axis="q (1/Å)",
        grid=r,
        axis="distance (Å)",
        tool="GNOM",
        reference=P,
        band=(P - 1.96 * error, P + 1.96 * error),
        credit="BioXTAS RAW (Jesse Hopkins and others)",
        licence="GPL-3.0",
        figures=figures,
    )


def abel() -> Measurement:
    """The middle row of a velocity-map image. The reference uses the whole picture."""
    path = fetch("measured/abel/O2-ANU1024.txt.bz2")
    row, y = np.loadtxt(path, skiprows=512, max_rows=1), np.arange(480)
    b = (row[512 + y] + row[512 - y]) / 2
    reference = answer("abel")["rbasex"]

    def figures(x: NDArray) -> list[Figure]:
        ring = np.abs(y - reference.argmax()) <= 2
        ours, theirs = float(x[ring].max()), float(reference.max())
        label = "height of the strongest ring"
        return [Figure(label, ours, theirs, "at least 75%", ours >= 0.75 * theirs)]

    return Measurement(
        A=abel_kernel(len(y)),
        b=b,
        options={"sigma": np.sqrt(b + 1), "bounds": (0, None)},
        places=y,
        data_axis="distance from the centre (pixels)",
        grid=y,
        axis="radius (pixels)",
        tool="PyAbel's rBasex",
        reference=reference,
        credit="PyAbel; measured at the Australian National University, "
        "J. Chem. Phys. 133, 174311 (2010)",
        licence="MIT",
        figures=figures,
    )


def nir() -> Measurement:
    """Fat in 172 samples of meat against their absorbances. 43 more samples test the weights."""
    table = np.loadtxt(fetch("measured/nir/tecator.csv"), delimiter=",", skiprows=1)
    A, fat = np.column_stack([table[:, :100], np.ones(len(table))]), table[:, -2]
    reference = answer("nir")["x"]

    def figures(x: NDArray) -> list[Figure]:
        ours, theirs = (rms((A @ weights - fat)[172:215]) for weights in (x, reference))
        return [
            Figure("error on the test samples (% fat)", ours, theirs, "no more", ours <= theirs)
        ]

    return Measurement(
        A=A[:172],
        b=fat[:172],
        options={"free": [-1]},
        places=np.argsort(np.argsort(fat[:172], kind="stable")),
        data_axis="sample, in the order of fat",
        grid=np.linspace(850, 1050, 100),
        axis="wavelength (nm)",
        tool="partial least squares",
        reference=reference,
        credit="Tecator, recorded on a Tecator Infratec Food and Feed Analyzer",
        licence="public domain, if Tecator's note of permission stays with the data",
        figures=figures,
    )
