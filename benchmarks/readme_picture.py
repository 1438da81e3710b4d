"""Draw the README's picture: a measured DEER trace, and the distances that `solve` finds in it.

Run: python benchmarks/readme_picture.py
"""

from pathlib import Path

from matplotlib import pyplot as plt

import krylovreg as kr
from krylovreg.companion import measured, plots

deer = measured.load("deer")
result = kr.solve(deer.A, deer.b, **deer.options)
with plt.rc_context(plots.STYLE):
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.4, 2.6), layout="constrained")
    left.plot(deer.b, ".", color="0.55", markersize=3, label="measured b")
    left.plot(deer.A @ result.x, color="#0072B2", label="Ax")
    left.set(xlabel="sample", ylabel="echo")
    right.fill_between(deer.grid, *result.interval(), color="#0072B2", alpha=0.25, label="95% band")
    right.plot(deer.grid, result.x, color="#0072B2", label="solve")
    right.plot(deer.grid, deer.reference, "k--", linewidth=1, label="DeerLab")
    right.set(xlabel="distance (nm)", ylabel="x", xlim=(1.5, 4))
    for axes in (left, right):
        axes.legend()
    path = Path(__file__).parents[1] / "book" / "_static" / "measured.png"
    figure.savefig(path, dpi=110, metadata={"Software": None})
