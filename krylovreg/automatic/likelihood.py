"""The search behind `solve`: grow a Krylov space until the data show what they need."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from krylovreg.automatic.picard import COMPELLING, SIGNIFICANT, Fit, Measure, fit
from krylovreg.core.adapter import Operator
from krylovreg.core.progress import Progress
from krylovreg.core.vectors import Array, norm
from krylovreg.krylov.projected import Bidiagonal
from krylovreg.krylov.projection import Projection
from krylovreg.solvers.system import check_range

STORED_SIZE = 10_000  # the largest m + n for which the bases are kept
_WELL_CONDITIONED = 10.0
_SETTLED = 3e-3  # the change of x, over 30% more steps, at which the search may end
_PATIENCE, _MOST_STEPS = 300, 1000


def is_stored(A: Operator) -> bool:
    """Say whether the problem is small enough to keep, and reorthogonalize, its bases."""
    return sum(A.shape) <= STORED_SIZE


class Probe:
    """Golub–Kahan from a fixed vector z of ±1, which counts the singular values of A.

    It does not depend on b, so one probe serves any number of right-hand sides.
    """

    def __init__(self, A: Operator) -> None:
        self._A = A
        self._process: Projection | None = None
        self._measures: dict[int, Measure] = {}

    def signs(self) -> Array:
        """Return z."""
        rng = np.random.default_rng([0, 1965])
        return (1 - 2 * rng.integers(2, size=self._A.shape[0], dtype=np.int8)).astype(self._A.dtype)

    def measure(self, k: int) -> Measure:
        """Return the quadrature rule of k steps, whose weights sum to m."""
        if self._process is None:
            self._process = Projection(self._A, self.signs(), is_stored(self._A), store=False)
        while self._process.k < k and not self._process.exhausted:
            self._process.grow()
        k = min(k, self._process.k)
        if k not in self._measures:
            sigma, c = self._process.small(k).spectrum if k else (np.zeros(0), np.ones(1))
            self._measures[k] = Measure(np.append(sigma, 0), self._A.shape[0] * c**2)
        return self._measures[k]


class Finding(Enum):
    """What the data turned out to need."""

    NOISY = auto()  # the model fits, and y is its estimate
    EXACT = auto()  # no noise floor shows, or A is well-conditioned
    NO_SIGNAL = auto()  # the coefficients do not fall with the singular values
    OTHER_NOISE = auto()  # the noise was given, but the data show no floor at that level
    CUT_SHORT = auto()


@dataclass
class Search:
    """One search. After `run`, `y` is the model's estimate and `plain` is LSQR's, both in V_k."""

    space: Projection
    probe: Probe
    noise: float | None  # relative to ‖b‖, if the caller knows it

    def __post_init__(self) -> None:
        self.y = self.plain = np.zeros(0)
        self.model: Fit | None = None
        self.solved = False  # whether `plain` is the least-squares solution
        self.lsqr_norms: list[tuple[float, float]] = []
        self.norms: list[tuple[float, float, float]] = []  # of the latest y at each step, and its λ

    def run(self, limit: int, progress: Progress) -> Finding:
        """Look at the small problem after 6 steps, and then after every 30% more."""
        target, latest = 6, (self.space.betas[0], 0.0, 0.0)
        while self.space.k < limit:
            small = self._step()
            progress.advance()
            self.norms.append(latest)
            if small.k < min(target, limit) and not self.solved:
                continue
            target = math.ceil(1.3 * small.k)
            sigma = small.spectrum[0]
            if sigma[0] <= _WELL_CONDITIONED * sigma[-1] and small.k < limit:
                if self.solved:
                    return Finding.EXACT
                continue
            change = self._estimate(small)
            assert self.model is not None
            self.norms[-1] = latest = (*self._norms_of_estimate(small), self.model.lam)
            judge = self._judge_with_noise if self.noise else self._judge
            if finding := judge(self.model, change):
                return finding
        return Finding.CUT_SHORT

    def _step(self) -> Bidiagonal:
        self.space.grow()
        small = self.space.small()
        self.plain = small.solve(0.0)
        check_range(self.plain, moved=False)
        self.lsqr_norms.append(small.norms(0.0))
        self.solved = self.space.has_converged(self.plain, 0.0)
        return small

    def _estimate(self, small: Bidiagonal) -> float:
        """Fit the model, filter y with it, and return the relative change of y."""
        (P, sigma, Qt), A = small.svd, self.space.A
        data, counts = Measure(np.append(sigma, 0), P[0] ** 2), self.probe.measure(small.k)
        if self.space.U is not None:
            # A converged Ritz vector u is one singular vector. The probe counted it (uᴴz)² times.
            along = self.space.U.coefficients(self.probe.signs())
            converged = abs(P[-1, :-1]) < 0.01
            missed = (1 - abs(along @ P[: len(along), :-1]) ** 2)[converged]
            counts = Measure(
                np.concatenate([sigma[converged], counts.sigma]),
                np.concatenate([missed, counts.weight[:-1], [counts.weight[-1] - missed.sum()]]),
            )
        if self.solved and data.weight[-1] < (1e-3 * P[0, -2]) ** 2 and len(counts.sigma) > 1:
            # b has no part left over. So the probe's is an error of its count, and no sign of
            # singular values that are zero and free of noise.
            weight = np.append(counts.weight[:-2], [counts.weight[-2:].sum(), 0])
            counts = Measure(counts.sigma, weight)
        self.model = fit(
            data, counts, min(A.shape), 1.0 if A.dtype.kind == "c" else 0.5, self.solved, self.noise
        )
        kept = self.model.filter * P[0, :-1]
        old, self.y = self.y, Qt.T @ (kept / np.maximum(sigma / sigma[0], 1e-30))
        self.y *= small.b_norm / sigma[0]
        return norm(self.y - np.pad(old, (0, small.k - len(old)))) / (norm(self.y) or 1.0)

    def _norms_of_estimate(self, small: Bidiagonal) -> tuple[float, float]:
        assert self.model is not None
        left = small.spectrum[1] * (1 - np.append(self.model.filter, 0))
        return small.b_norm * norm(left), norm(self.y)

    def _judge(self, model: Fit, change: float) -> Finding | None:
        """Say what the data need, or return None if more steps could tell."""
        k = self.space.k
        # Few singular values of a well-posed problem are small, so there it takes more to convince.
        needed = SIGNIFICANT if model.clustered else COMPELLING
        signal = model.signal > needed and model.noise < (0.95 if model.clustered else 0.7)
        noisy = signal and model.floor > needed and (model.clustered or model.is_flat())
        if self.solved:
            if not signal:
                return Finding.NO_SIGNAL
            if model.clustered:
                # Filtering exact data costs all their accuracy, so a small gain must be certain.
                noisy = model.floor > (3 if model.benefit() > 2 else 2 * COMPELLING)
                noisy = noisy or norm(self.plain) > 3 * norm(self.y)
            return Finding.NOISY if noisy else Finding.EXACT
        if self.space.U is not None and 3 * k > min(self.space.A.shape) and k < _MOST_STEPS:
            return None  # the end is near, and there the quadrature is exact
        # In a large problem x can settle long before the Ritz values reach the floor.
        costly = signal and model.clustered and self.space.U is None and k >= 100
        if (noisy or costly) and change < _SETTLED:
            return Finding.NOISY
        if k < _PATIENCE or (k < _MOST_STEPS and min(self.space.A.shape) <= _MOST_STEPS):
            return None
        if not signal:
            return Finding.NO_SIGNAL
        if model.clustered and change < (_SETTLED if k < _MOST_STEPS else 0.03):
            return Finding.NOISY
        if k >= _MOST_STEPS:
            return Finding.NOISY if noisy else Finding.EXACT
        return None

    def _judge_with_noise(self, model: Fit, change: float) -> Finding | None:
        k, residual = self.space.k, self.lsqr_norms[-1][0] / self.space.betas[0]
        if self.solved and (model.filter.min() > 0.9 or self._hardly_matters(model)):
            return Finding.EXACT
        filtering = model.clustered or model.filter.min() < 0.5
        if self.solved or (filtering and change < _SETTLED and residual < 1.05 * model.noise):
            # Smooth noise has a low floor, and the model would take the rest of it for signal.
            return Finding.NOISY if model.noise < 1.2 * model.found else Finding.OTHER_NOISE
        return Finding.OTHER_NOISE if k >= _MOST_STEPS else None

    def _hardly_matters(self, model: Fit) -> bool:
        well_posed = not model.clustered and model.floor < COMPELLING
        return well_posed and norm(self.plain - self.y) < 0.05 * norm(self.y)
