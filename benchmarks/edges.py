"""Measure the priors "edges" and "sparse", and the estimate of a blur's width.

The pictures were not used to tune them. The disc "ta" was, and the spikes and stars of seed 2.
"""

import argparse
import contextlib
import io
import re
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import machine
import numpy as np
from deblur import photograph
from PIL import Image
from scipy import stats
from skimage import color, data

import krylovreg as kr
from krylovreg import cli
from krylovreg.core.adapter import adapt
from krylovreg.photographs.deblurring import gaussian_psf
from krylovreg.problems import datasets
from krylovreg.solvers.convex.admm import Problem, Run

EDGES = ("coffee", "horse", "logo", "page", "rocket", "stereo_motorcycle")
TEXTURES = ("chelsea", "gravel", "immunohistochemistry")
POSITIVE = (0, np.inf)


class Case(NamedTuple):
    A: Any
    b: np.ndarray
    x: np.ndarray
    prior: str = "edges"
    bounds: Any = None

    def solve(self, **options):
        options = {"prior": self.prior, "bounds": self.bounds} | options
        return kr.solve(self.A, self.b.ravel(), shape=self.x.shape, **options).x

    def error(self, x):
        return np.linalg.norm(np.ravel(x) - self.x.ravel()) / np.linalg.norm(self.x)


def scene(name):
    pixels = getattr(data, name)()
    pixels = pixels[0] if isinstance(pixels, tuple) else pixels
    if pixels.dtype == bool:
        return np.where(pixels, 220.0, 30.0)
    return 255 * color.rgb2gray(pixels[..., :3]) if pixels.ndim == 3 else pixels.astype(float)


def middle(pixels, side):
    return tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in pixels.shape)


def noisy(A, x, level, rng, *rest):
    return Case(A, kr.problems.add_noise(A @ x.ravel(), level, seed=rng.integers(2**31)), x, *rest)


def picture(name, level, rng):
    x = scene(name)
    x = x[middle(x, 160)]
    psf = gaussian_psf(rng.uniform(1.2, 3))
    return noisy(kr.operators.convolution(x.shape, psf), x, level, rng)


def signal(prior, rng):
    """Steps or spikes, of both signs or of one, through one of five kinds of instrument."""
    n, width = rng.integers(80, 260), rng.uniform(1, 3)
    lag = np.subtract.outer(np.arange(n), np.arange(n)) / width
    A = [
        1 / np.cosh(lag),
        np.maximum(1 - abs(lag) / 3, 0),
        np.maximum(lag, 0) * np.exp(-abs(lag)),
        np.exp(-(lag**2) / 2)[::2],
        rng.choice([-1.0, 1.0], (n // 2, n)),
    ][rng.integers(5)]
    x, count, positive = np.zeros(n), rng.integers(3, 10), rng.random() < 0.4
    sizes = rng.choice([-1, 1], count) * rng.lognormal(0, 0.6, count)
    x[rng.choice(np.arange(4, n - 4), count, replace=False)] = sizes
    x = np.cumsum(x) if prior == "edges" else x
    level = 10 ** rng.uniform(-3, -1.3)
    return noisy(A, abs(x) if positive else x, level, rng, prior, POSITIVE if positive else None)


def best_weight(case, tolerance=0.02, most=3000):
    """Return the least error on a ladder of weights, a factor 2 apart, and that weight."""
    b = case.b.ravel()
    problem = Problem(adapt(case.A, b.dtype), b, case.prior, case.x.shape, None, case.bounds)
    run, found = Run.start(problem), []
    for weight in run.state.weight * 2.0 ** np.arange(3, -20, -1):
        run.reweigh(float(weight))
        for _ in islice(run.settle(tolerance, lambda: 0, 20), most):
            pass
        found.append((case.error(problem.answer(run.state)), weight * problem.weight_unit))
        if weight * problem.weight_unit < min(found)[1] / 10 and found[-1][0] > 1.1 * min(found)[0]:
            break
    return min(found)


def report(label, ratios, target):
    mean, worst = stats.gmean(ratios), max(ratios)
    print(f"| {label} | {len(ratios)} | {mean:.2f} | {worst:.2f} | {target} |", flush=True)


def against_plain(case, name, folder):
    found = case.solve(prior="plain", bounds=None), case.solve()
    if folder:
        shades = np.hstack([case.x, *found]).clip(0) / case.x.max()
        Image.fromarray((255 * shades).clip(0, 255).astype(np.uint8)).save(folder / f"{name}.png")
    return case.error(found[1]) / case.error(found[0])


def scans(rng, folder):
    if not datasets.available("ct"):
        print("| Measured discs: the data are not at hand | | | | |")
        return
    ratios = [
        against_plain(Case(*datasets.ct_scan(d, 128, v), "edges", POSITIVE), f"{d}{v}", folder)
        for d in ("ta", "tb")
        for v in (15, 24, 40, 60)
    ]
    report("Measured discs, 15 to 60 views, x ≥ 0: over plain", ratios, 0.6)


def pictures(rng, folder):
    for label, names, target in (("with edges", EDGES, 0.85), ("of textures", TEXTURES, 1.1)):
        ratios = [
            against_plain(picture(name, level, rng), f"{name}{level}", folder)
            for name in names
            for level in (0.003, 0.02)
        ]
        report(f"Blurred pictures {label}: over plain", ratios, target)


def over_best(label, cases, **effort):
    ratios = [case.error(case.solve()) / best_weight(case, **effort)[0] for case in cases]
    report(f"{label}: over the best weight", ratios, 1.25)


def signals(rng, folder):
    over_best("Steps", [signal("edges", rng) for _ in range(30)])
    over_best("Spike trains", [signal("sparse", rng) for _ in range(30)])


def stars(rng, folder):
    real = datasets.available("star_cluster")
    x = (datasets.star_cluster() if real else kr.problems.star_cluster())[112:240, 14:142]
    cases = [
        noisy(kr.operators.convolution(x.shape, gaussian_psf(s)), x, level, rng, "sparse", POSITIVE)
        for s, level in ((1.2, 0.003), (1.7, 0.03), (2.2, 0.01))
    ]
    over_best(f"The {'' if real else 'generated '}star cluster's core, x ≥ 0", cases, most=2000)


def split_bregman(case, weight, goal):
    """Return PyLops' time to the error `goal`, and the error, at the best of three couplings.

    Its total variation is anisotropic. A run that falls short counts until 2% above its own best.
    """
    import pylops
    from pylops.optimization.sparsity import splitbregman

    shape, dense = case.x.shape, isinstance(case.A, np.ndarray)
    A = pylops.MatrixMult(case.A) if dense else pylops.aslinearoperator(case.A)
    if case.prior == "edges":
        axes = range(len(shape))
        terms = [pylops.FirstDerivative(shape, axis, kind="forward") for axis in axes]
    else:
        terms = [pylops.Identity(case.x.size)]
    runs = []
    for share in (1, 0.2, 0.04):
        trace, start = [], time.process_time()

        def note(x, trace=trace, start=start):
            trace.append((time.process_time() - start, case.error(x)))
            if trace[-1][1] <= goal:
                raise StopIteration

        with contextlib.suppress(StopIteration):
            splitbregman(
                A,
                case.b.ravel(),
                terms,
                niter_outer=150,
                niter_inner=1,
                epsRL1s=[weight**0.5] * len(terms),
                lambdaRL1s=[weight / (share * case.x.std())] * len(terms),
                callback=note,
                kwargs_solver={"iter_lim": 5},
            )
        runs += trace
    least = min(error for _, error in runs)
    return min(run for run in runs if run[1] <= (goal if least <= goal else 1.02 * least))


def speed(rng, folder):
    groups = {
        "pictures": [picture(n, v, rng) for n in ("coffee", "rocket") for v in (0.003, 0.02)],
        "signals": [signal(p, rng)._replace(bounds=None) for p in ("edges", "sparse") * 6],
    }
    if datasets.available("ct"):
        groups["a scan"] = [Case(*datasets.ct_scan("tb", 128, 24))]
    for label, cases in groups.items():
        ratios, short = [], 0
        for case in cases:
            start = time.process_time()
            error = case.error(case.solve())
            seconds = time.process_time() - start
            weight = best_weight(case, 0.1, 40 if case.x.ndim > 1 else 1000)[1]
            peer, reached = split_bregman(case, weight, error)
            ratios.append(seconds / peer)
            short += reached > error
        report(f"Time over PyLops', {label} (it fell short in {short})", ratios, 3)


def command(path, *options):
    output = path.with_name("sharp.png")
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        if cli.main(["deblur", str(path), "-o", str(output), "--force", *options]):
            raise RuntimeError(messages.getvalue())
    return np.array(Image.open(output), float), messages.getvalue()


def widths(rng, folder):
    near, better, alone, warned, false = [], [], [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "photo.png"
        for name in (*EDGES, *TEXTURES, "hubble_deep_field"):
            x = scene(name)
            crop = middle(x, min(280, min(x.shape) - 24))
            photograph(x, crop, 0, 0.005, rng).save(path)
            alone.append("left as it is" in command(path)[1])
            for sigma in (1, 2, 3, 4):
                photograph(x, crop, sigma, 10 ** rng.uniform(-2.5, -1.7), rng).save(path)
                b, (found, said) = np.array(Image.open(path), float), command(path)
                estimate = re.search(r"blur: --sigma (\S+)", said)
                near.append(bool(estimate) and abs(float(estimate[1]) / sigma - 1) <= 0.2)
                better.append(np.linalg.norm(found - x[crop]) < np.linalg.norm(b - x[crop]))
                false.append("is wider than" in command(path, "--sigma", str(sigma))[1])
                warned.append("is wider than" in command(path, "--sigma", str(2 * sigma))[1])
    for label, outcomes in {
        "The width is within 20%": near,
        "With it, the result beats the input": better,
        "A sharp picture is left alone": alone,
        "Twice the true σ gets a warning": warned,
        "The true σ gets one": false,
    }.items():
        print(f"\n{label}: {sum(outcomes)} of {len(outcomes)}.", end="")
    print()


def cost(rng, folder):
    print("\n| deblur --prior edges | Processor seconds | Peak MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for side in (512, 1024, 2048):
            x, path = np.pad(scene("coffee"), (0, side), "reflect"), Path(scratch) / "photo.png"
            photograph(x, np.s_[:side, :side], 2, 0.005, rng).save(path)
            child = [sys.executable, __file__, "--child", str(path)]
            used = subprocess.run(child, capture_output=True, check=True, text=True).stdout.strip()
            print(f"| {side} x {side} | {used} |", flush=True)


def main():
    parts = {f.__name__: f for f in (scans, pictures, signals, stars, speed, widths, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--pictures", type=Path, help="a folder for: truth, plain, edges")
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        command(arguments.child, "--sigma", "2", "--prior", "edges")
        print(f"{time.process_time():.0f} | {machine.peak_memory()}")
        return
    warnings.simplefilter("ignore", UserWarning)
    print(machine.describe("pylops", "scikit-image"), end="\n\n")
    print("| Cases | Number | Geometric mean | Worst | Target |\n" + "| --- " * 5 + "|")
    for name in arguments.only:
        parts[name](np.random.default_rng(arguments.seed), arguments.pictures)


if __name__ == "__main__":
    main()
