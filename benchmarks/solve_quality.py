"""How near `solve` comes to the best LSQR iterate, and what each kind of knowledge adds.

Run: python benchmarks/solve_quality.py

The rule's thresholds were set on the 14 test problems, on six kernels other than those below, on
five pictures other than those below, and on the X-ray scans.
"""

import csv
import os
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from skimage import color, data

import krylovreg as kr
from krylovreg import operators, problems, rules
from krylovreg.companion.contest import best_error, score, summary
from krylovreg.companion.named import NAMES, named_problem
from krylovreg.problems import datasets

LEVELS = (5e-2, 3e-3, 3e-4)
Case = tuple[object, np.ndarray, np.ndarray, float]  # A, b, x and the best error


def noisy(A: object, x: np.ndarray, level: float, seed: int, **options: object) -> Case:
    b = problems.add_noise(A @ x.ravel(), level, seed=seed)
    return A, b, x, best_error(A, b, x, **options)


def other_sizes() -> Iterator[Case]:
    for name, n, level, seed in product(NAMES, (120, 600), LEVELS, (11, 12, 13)):
        p = named_problem(name, n)
        yield noisy(p.A, p.x, level, seed)


def other_problems() -> Iterator[Case]:
    n = 300
    t = (np.arange(n) + 0.5) / n
    gap = abs(t[:, None] - t)
    kernels = [
        1 / np.cosh(gap / 0.02),
        np.maximum(1 - gap / 0.08, 0),  # a triangle
        np.tril(np.exp(-gap / 0.2)),  # a leaky integrator
        np.log(gap + 0.01),  # a potential
        np.exp(-((gap[::3] / (0.03 + 0.05 * t)) ** 2)),  # a varying blur, with a third of the data
        np.exp(-5 * np.outer(t, t[::2])),  # a Laplace transform, with twice the data
    ]
    shapes = [
        t * np.cos(9 * t),
        np.floor(3.5 * t),
        1 / (1 + 200 * (t - 0.35) ** 2),
        np.sqrt(t * (1 - t)),
    ]
    for A, x, level, seed in product(kernels, shapes, LEVELS, (11, 12)):
        yield noisy(A, x[:: n // A.shape[1]], level, seed, steps=150)


def pictures() -> Iterator[Case]:
    scenes = [
        color.rgb2gray(data.astronaut()),
        color.rgb2gray(data.coffee()),
        data.brick(),
        data.page(),
    ]
    for scene, sigma, level in product(scenes, (1.0, 2.0), LEVELS[:2]):
        x = scene[40:190, 150:300].astype(float)
        A = operators.gaussian_blur(x.shape, sigma, 12)
        yield noisy(A, x, level, 11, steps=400, reorthogonalize=False)


def scans() -> Iterator[Case]:
    for disc, side in product(("ta", "tb"), (64, 128)):
        A, b, reference = datasets.ct_scan(disc, side)
        yield A, b, reference, best_error(A, b, reference, 60, reorthogonalize=False)


def against_ir_tools(path: Path) -> tuple[list[Case], list[float]]:
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    cases = []
    for row in rows:
        name, _, example = row["problem"].replace("ilaplace", "i_laplace").partition("ex")
        p = named_problem(name, int(row["n"]), **({"example": int(example)} if example else {}))
        b = problems.add_noise(p.A @ p.x, float(row["noise"]), seed=int(row["seed"]))
        cases.append((p.A, b, p.x, float(row["best_lsqr_error"])))
    return cases, [float(row["irtools_error"]) / float(row["best_lsqr_error"]) for row in rows]


def knowledge() -> dict[str, list[tuple[float, int, bool]]]:
    """Score `solve` with a guess or a penalty, beside the papers' methods given the noise too."""
    scores = defaultdict(list)
    for name, level in product(NAMES, LEVELS):
        p = named_problem(name, 120)
        A, b, x, best = noisy(p.A, p.x, level, 11)
        known = rules.Discrepancy(np.linalg.norm(b - A @ x))
        guess, L = x * (1 + 0.1 * np.cos(np.linspace(0, 4, 120))), operators.differences(120)
        useless = np.random.default_rng(0).normal(size=120)
        calls = {
            "nothing: `solve`": partial(kr.solve, A, b),
            "a guess within 10%: `solve`": partial(kr.solve, A, b, guess=guess),
            "a guess within 10%: `glsqr`": partial(kr.glsqr, A, b, guess, stop=known),
            "a random guess: `solve`": partial(kr.solve, A, b, guess=useless),
            "a random guess: `glsqr`": partial(kr.glsqr, A, b, useless, stop=known),
            "first differences: `solve`": partial(kr.solve, A, b, L=L),
            "first differences: `hybrid`": partial(kr.hybrid, A, b, L=L, parameter=known),
        }
        for label, call in calls.items():
            scores[label].append(score(call, x, best))
    return scores


def show(label: str, ratios: list[float], warned: object) -> None:
    figures = " | ".join(f"{value:.2f}" for value in summary(ratios))
    print(f"| {label} | {len(ratios)} | {figures} | {warned} |", flush=True)


def header(first: str) -> None:
    print(f"\n| {first} | Runs | Geometric mean | 95th percentile | Worst | Warnings |")
    print("|---|--:|--:|--:|--:|--:|")


def main() -> None:
    groups = {
        "The 14 test problems, n = 120 and 600": other_sizes(),
        "Six other kernels, four other solutions": other_problems(),
        "Blurred pictures, 150 × 150": pictures(),
    }
    if datasets.available("ct"):
        groups["Measured X-ray scans"] = scans()
    baseline, theirs = Path(os.environ.get("KRYLOVREG_REFERENCE", "")) / "irtools_baseline.csv", []
    if baseline.is_file():
        groups["The cases run in IR Tools"], theirs = against_ir_tools(baseline)
    header("Cases")
    for label, cases in groups.items():
        scores = [score(partial(kr.solve, A, b), x, best) for A, b, x, best in cases]
        show(label, [s[0] for s in scores], sum(s[2] for s in scores))
    if theirs:
        show("IR Tools' `IRhybrid_lsqr` on those", theirs, "")
    header("What is known, and the method")
    for label, scores in knowledge().items():
        show(label, [s[0] for s in scores], sum(s[2] for s in scores))


if __name__ == "__main__":
    main()
