"""Bazán's fixed-point rule, which finds a minimum of Regińska's ‖r_λ‖²‖Lx_λ‖^{2μ}."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from krylovreg.core.checks import check_count, check_number
from krylovreg.core.vectors import Array
from krylovreg.krylov.projected import Projected
from krylovreg.rules._parameter import Choice, ParameterRule, has_settled, root_in_log
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import Heuristic

# λ/σ₁ from above 1 down to rounding, twenty to a decade, in pieces of two decades.
_GRID = 10.0 ** (0.3 - np.arange(320).reshape(8, 40) / 20)


@dataclass(frozen=True)
class FixedPoint(ParameterRule, Heuristic):
    """Choose the largest λ with λ = √μ ‖b − Ax_λ‖/‖Lx_λ‖ at which Regińska's product is least.

    It needs no noise level. Each step starts from μ = 1, and lowers μ only if there is no such
    point; a result that rests on a lowered μ comes with a warning. Consistent data give λ = 0.
    The rule suits noise of about 1%. With much less, it regularizes too little.

    Parameters
    ----------
    tolerance : float
        Stop once λ changes by less than this share of itself.
    min_steps : int, optional
        The paper's p₀: only later steps can end the run. By default 10, 15 or 20, by the size of A.

    References
    ----------
    Bazán, Inverse Problems 24 (2008), doi:10.1088/0266-5611/24/3/035001; Bazán and Borges, BIT 50
    (2010). The search by grid and bracket, the lowering of μ and the relative tolerance are ours:
    the authors' way, `FixedPointIteration`, depends on the scale of A.
    """

    tolerance: float = 1e-5
    min_steps: int | None = None

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance, high=1)
        if self.min_steps is not None:
            check_count("min_steps", self.min_steps, low=1)

    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        lam, mu = _largest_convex_fixed_point(problem)
        first = self.min_steps or _default_min_steps(problem)
        # A lowered μ comes from the grid, so its λ would never settle to many digits.
        tolerance = (
            max(self.tolerance, 1e-3) if mu < 1 and problem.k > 4 * first else self.tolerance
        )
        settled = problem.k > first and has_settled(lam, problem, earlier, tolerance)
        reason = Reason.FIXED_POINT if settled else None
        warning = _suspicion(problem, lam, lowered=mu if mu < 1 else None)
        return Choice(lam, reason, warning=warning, notes={"mu": mu})


@dataclass(frozen=True)
class FixedPointIteration(ParameterRule, Heuristic):
    """Find the fixed point as the papers do: repeat λ ← √μ ‖b − Ax_λ‖/‖Lx_λ‖ on the small problem.

    From step p₀ on, each step starts at the λ and the μ of the step before. If the iteration
    diverges, μ is lowered and stays so. `start` and `tolerance` are absolute and suit ‖A‖ ≈ ‖L‖,
    so use this rule to repeat published runs, and `FixedPoint` otherwise.

    Parameters
    ----------
    tolerance : float
        Stop at the first step that changes λ by less than this. The run also ends once x has
        converged, which in single precision can come first.
    min_steps : int, optional
        p₀, as in `FixedPoint`.
    start : float
        The first λ at step p₀.
    mu : float
        The first μ, at most 1.

    References
    ----------
    Bazán, Cunha and Borges, Numer. Linear Algebra Appl. 21 (2014), equation (10) and section 3.2.
    They do not say how far to lower μ. We go to 0.81 of the largest μ that has a fixed point.

    Examples
    --------
    >>> import krylovreg as kr
    >>> p = kr.problems.shaw(512)
    >>> b = kr.problems.add_noise(p.b, 5e-3, seed=0)
    >>> result = kr.hybrid(p.A, b, parameter=kr.rules.FixedPointIteration())
    >>> round(result.lam, 3)
    0.012
    """

    tolerance: float = 1e-6
    min_steps: int | None = None
    start: float = 1e-4
    mu: float = 1.0

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance)
        check_number("start", self.start, strict=True)
        if check_number("mu", self.mu, strict=True) > 1:
            raise ValueError(f"mu must be at most 1, but is {self.mu}.")
        if self.min_steps is not None:
            check_count("min_steps", self.min_steps, low=1)

    def choose(self, problem: Projected, earlier: Sequence[Choice]) -> Choice:
        under_way = problem.k > (self.min_steps or _default_min_steps(problem)) and bool(earlier)
        last = earlier[-1] if under_way else Choice(self.start)
        mu = (last.notes or {}).get("mu", self.mu)
        lam = _iterate(problem, last.lam or self.start, mu)
        if lam is None:
            lam, mu = _largest_convex_fixed_point(problem, mu)
        settled = under_way and lam > 0 and abs(lam - last.lam) < self.tolerance
        warning = _suspicion(problem, lam, lowered=mu if mu < self.mu else None)
        if settled and abs(lam - last.lam) > 1e-2 * lam:
            warning = (
                f"λ = {lam:.2g} was still moving, but by less than the absolute tolerance. Lower "
                "it, or use rules.FixedPoint, whose tolerance is relative."
            )
        reason = Reason.FIXED_POINT if settled else None
        return Choice(lam, reason, warning=warning, notes={"mu": mu})


def _iterate(problem: Projected, lam: float, mu: float) -> float | None:
    """Return the limit of λ ← φ(λ), or None if there is none. φ rises, so λ moves one way."""
    for _ in range(1000):
        residual, size = problem.norms(lam)
        if not size or lam > problem.scale:
            return None
        last, lam = lam, math.sqrt(mu) * residual / size
        if lam < 1e-16 * problem.scale:
            return 0.0
        if abs(lam - last) <= 1e-10 * lam:
            return lam
    return None


def _default_min_steps(problem: Projected) -> int:
    return 10 if problem.rows < 1e4 else 15 if problem.rows < 1e5 else 20


def _suspicion(problem: Projected, lam: float, lowered: float | None) -> str | None:
    if lowered:
        return (
            f"There is no fixed point for μ = 1, so λ rests on μ = {lowered:.2g} and may be far "
            "off. The noise may be large, or the problem not ill-posed: try kr.solve(A, b)."
        )
    # A space of a few vectors cannot fit much of the noise, so what it can fit is signal.
    floor = max(problem.norms(0.0)[0], 1e-6 * problem.b_norm)
    if 4 * problem.k < problem.rows and problem.norms(lam)[0] > 3 * floor:
        return (
            "The fixed point leaves over three times the residual that a smaller λ would, so x is "
            "probably too smooth. Try rules.Discrepancy, or kr.solve."
        )
    return None


def _largest_convex_fixed_point(problem: Projected, mu: float = 1.0) -> tuple[float, float]:
    """Return λ, and μ, lowered if need be.

    Going down in λ, q = φ(λ)/λ falls below 1, and comes back at the point.
    """

    def q(t: Array) -> Array:
        residual, size = problem.curve(t * problem.scale)
        with np.errstate(all="ignore"):
            ratio = (residual / problem.b_norm) / (size * (problem.scale / problem.b_norm) * t)
        return math.sqrt(mu) * ratio

    values = np.zeros(0)
    for piece in _GRID:
        values = np.append(values, q(piece))
        while (j := _crossing(values)) and _is_artefact(problem, _GRID.flat[j] * problem.scale):
            values[:j] = np.inf
        if _crossing(values):
            break
    if not math.isfinite(values.min()):  # Lx = 0 whatever λ is
        return 0.0, mu
    factor = 1.0 if values.min() < 1 else 0.9 / float(values.min())
    j = _crossing(factor * values)
    if j is None:
        return 0.0, mu * factor**2
    t = root_in_log(lambda t: factor * q(np.array([t]))[0] - 1, _GRID.flat[j], _GRID.flat[j - 1])
    return t * problem.scale, mu * factor**2


def _is_artefact(problem: Projected, lam: float) -> bool:
    """Say whether a fixed point comes from vectors that only approximate the null space of L.

    They have the largest singular values and leave most of the signal unfitted.
    """
    if not problem.nearly_free:
        return False
    sigma = problem.spectrum[0]
    above = lam > sigma[min(problem.nearly_free, len(sigma) - 1)]
    return bool(above and problem.norms(lam)[0] > 2 * problem.norms(0.0)[0])


def _crossing(values: Array) -> int | None:
    """Return the first index with a value ≥ 1 that follows one below 1."""
    crossings = np.flatnonzero((values[:-1] < 1) & (values[1:] >= 1))
    return int(crossings[0]) + 1 if len(crossings) else None
