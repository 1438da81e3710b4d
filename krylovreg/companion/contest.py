"""Every way in this package to regularize a noisy problem, for the book's contest and benchmark."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

import krylovreg as kr
from krylovreg import problems, rules
from krylovreg.companion.sweeps import cluster, error, sweep
from krylovreg.core.vectors import Array

#: Called with A, b, and the true norms of the noise and of x, which only the informed may use.
Entrant = Callable[[Any, Array, float, float], kr.Result]


def _stopped(rule: rules.StoppingRule, reorthogonalize: bool = True) -> Entrant:
    return lambda A, b, *_: kr.lsqr(A, b, stop=rule, reorthogonalize=reorthogonalize)


BLIND: dict[str, Entrant] = {
    "solve": lambda A, b, *_: kr.solve(A, b),
    "WeightedGCV": lambda A, b, *_: kr.hybrid(A, b, parameter=rules.WeightedGCV()),
    "FixedPoint": lambda A, b, *_: kr.hybrid(A, b),
    "MinimumProduct": _stopped(rules.MinimumProduct()),
    "LCurveCorner": _stopped(rules.LCurveCorner(50)),
    # As in their paper, these two do not reorthogonalize.
    "CraigRatio": _stopped(rules.CraigRatio(), False),
    "CraigRatio, refined": _stopped(rules.CraigRatio(refine=True), False),
}
INFORMED: dict[str, Entrant] = {
    "solve, given ‖e‖": lambda A, b, e, _: kr.solve(A, b, noise_norm=e),
    "Discrepancy": lambda A, b, e, _: _stopped(rules.Discrepancy(e))(A, b, e, _),
    "Discrepancy, hybrid": lambda A, b, e, _: kr.hybrid(A, b, parameter=rules.Discrepancy(e)),
    "solve, given ‖x‖": lambda A, b, _, size: kr.solve(A, b, radius=size),
    "norm_constrained": lambda A, b, _, size: kr.norm_constrained(A, b, size),
}


def best_error(A: Any, b: Array, x: Array, steps: int = 100, reorthogonalize: bool = True) -> float:
    """Return the least error of LSQR's first iterates, which only an oracle can pick."""
    errors: list[float] = []
    kr.lsqr(
        A,
        b,
        stop=(),
        max_iter=steps,
        reorthogonalize=reorthogonalize,
        callback=lambda z: errors.append(error(z, x)),
    )
    return min(errors)


def score(call: Callable[[], kr.Result], x: Array, best: float) -> tuple[float, int, bool]:
    """Return a solver's error over the best one, its products, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", kr.SolverWarning)
        result = call()
    return float(error(result.x, x) / best), result.products, bool(caught)


def _draw(p: problems.Problem, level: float, seed: int) -> tuple[Array, float, float]:
    """Return noisy data, and the norms of their noise and of x."""
    exact = p.A @ p.x
    b = problems.add_noise(exact, level, seed=seed)
    return b, float(np.linalg.norm(b - exact)), float(np.linalg.norm(p.x))


def _play(names: Iterable[str], p: problems.Problem, level: float, seed: int) -> dict[str, Any]:
    b, *known = _draw(p, level, seed)
    best, entrants = best_error(p.A, b, p.x), BLIND | INFORMED
    scores = {name: score(partial(entrants[name], p.A, b, *known), p.x, best) for name in names}
    return scores | {"best": best}


def play(p: problems.Problem, level: float, seed: int) -> dict[str, tuple[float, int, bool]]:
    """Score every entrant on one noise draw."""
    scores = _play(BLIND | INFORMED, p, level, seed)
    del scores["best"]
    return scores


def play_all(p: problems.Problem, level: float, seeds: Sequence[int]) -> dict[str, Array]:
    """Return what `play` does, with a row for each draw. The draws share the SVDs of `solve`."""
    data, noises, sizes = zip(*(_draw(p, level, seed) for seed in seeds), strict=True)
    told: dict[str, dict[str, Any]] = {
        "solve": {},
        "solve, given ‖e‖": {"noise_norm": noises},
        "solve, given ‖x‖": {"radius": sizes},
    }
    others = [name for name in BLIND | INFORMED if name not in told]
    rows = vars(sweep(_play, (others, p, level), seeds, cluster()))
    for name, options in told.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", kr.SolverWarning)
            results = kr.solve_many(p.A, np.column_stack(data), **options)
        warned = {str(warning.message).partition(":")[0] for warning in caught}
        rows[name] = [
            (error(result.x, p.x) / rows["best"][j], result.products, f"Column {j}" in warned)
            for j, result in enumerate(results)
        ]
    return {name: np.array(rows[name]) for name in BLIND | INFORMED}


def summary(ratios: Iterable[float]) -> tuple[float, float, float]:
    """Return the geometric mean, the 95th percentile and the worst."""
    values = np.array(list(ratios))
    return (
        float(np.exp(np.log(values).mean())),
        float(np.percentile(values, 95)),
        float(values.max()),
    )
