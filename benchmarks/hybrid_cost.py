"""Where PROJ-L spends its time on a 512 × 512 picture, and its peak memory.

Run: python benchmarks/hybrid_cost.py
"""

import cProfile
import pstats

from machine import describe, peak_memory
from skimage import data

import krylovreg as kr
from krylovreg import operators, problems

# Each part, by the files and names of the functions that do it.
PARTS = {
    "the small problem and the search for λ": [
        ("penalized.py", "small"),
        ("_fixed_point.py", "choose"),
        ("projected.py", "solve"),
    ],
    "updating the QR factorization of LV": [("penalized.py", "_next_column")],
    "Golub–Kahan steps": [("projection.py", "grow")],
}


def main() -> None:
    x = data.camera().astype(float)
    A, L = operators.gaussian_blur(x.shape, 2, 16), operators.differences(x.shape)
    b = problems.add_noise(A @ x.ravel(), 1e-2)
    kr.hybrid([[2, 0], [0, 1], [0, 0]], [1, 1, 0.01])  # loads SciPy's root finder
    with cProfile.Profile() as profile:
        result = kr.hybrid(A, b, L=L, progress=False)
    times = {(file, name): row[3] for (file, _, name), row in pstats.Stats(profile).stats.items()}
    total = max(times.values())

    print(
        describe(), f"\n\n{result.steps} steps in {total:.2f} s; peak memory {peak_memory()} MB\n"
    )
    print("| Part | Share of the time |\n|---|--:|")
    for part, functions in PARTS.items():
        seconds = sum(
            time
            for (file, name), time in times.items()
            if any(file.endswith(f) and name == n for f, n in functions)
        )
        print(f"| {part} | {seconds / total:.0%} |")


if __name__ == "__main__":
    main()
