import warnings

import numpy as np
import pytest
from support import distance

import krylovreg as kr
from krylovreg import problems, rules
from krylovreg.companion import contest

BLIND = ["FixedPoint", "WeightedGCV", "MinimumProduct", "LCurveCorner"]


def test_most_failures_of_the_blind_rules_warn_and_few_good_runs_do():
    runs = []
    for name in ["deriv2", "foxgood", "gravity", "heat", "phillips", "shaw", "baart"]:
        p = getattr(problems, name)(96)
        for seed, level in enumerate([3e-2, 3e-3, 3e-4, 3e-5]):
            b = problems.add_noise(p.A @ p.x, level, seed=seed)
            best = contest.best_error(p.A, b, p.x, 40)
            for rule in BLIND:
                with warnings.catch_warnings(record=True, action="always") as caught:
                    x = contest.BLIND[rule](p.A, b, 0, 0).x
                doubted = any("probably missed" in str(w.message) for w in caught)
                runs.append((distance(x, p.x) / best, doubted))
    ratio, doubted = np.transpose(runs)
    assert np.count_nonzero(ratio > 10) >= 10
    assert doubted[ratio > 10].mean() > 0.5
    assert doubted[ratio < 3].mean() < 0.05


@pytest.mark.parametrize("scale", [1e-100, 1, 1j * 1e100])
@pytest.mark.parametrize("rule", ["FixedPoint", "MinimumProduct", "LCurveCorner"])
def test_an_x_grown_on_noise_is_doubted_and_the_advice_helps(rule, scale):
    p = problems.phillips(200)
    b = problems.add_noise(p.A @ p.x, 1e-3, seed=0)
    with pytest.warns(kr.SolverWarning, match="grew on parts of b that look like noise"):
        x = contest.BLIND[rule](scale * p.A, scale * b, 0, 0).x
    advised = kr.lsqr(p.A, b, stop=rules.Discrepancy(np.linalg.norm(b - p.A @ p.x))).x
    assert distance(advised, p.x) < distance(x, p.x) / 5


def test_a_residual_far_above_the_noise_is_doubted():
    g = np.random.default_rng(0)
    A, x = g.random((100, 9)) * np.logspace(0, 2, 9), g.normal(size=9)
    b = problems.add_noise(A @ x, 1e-6)
    with pytest.warns(kr.SolverWarning, match="too smooth"):
        result = kr.lsqr(A, b, stop=rules.LCurveCorner(9), reorthogonalize=True)
    assert distance(result.x, x) > 100 * distance(np.linalg.lstsq(A, b, rcond=None)[0], x)
