"""`hybrid` with a penalty, where A is so tame that its Krylov space ends early."""

import numpy as np
import pytest
from numpy.linalg import norm
from support import Products, distance, tikhonov

import krylovreg as kr
from krylovreg import operators, rules

N = 120
X, EYE, L = np.sin(6 * np.linspace(0, 1, N)), np.eye(N), operators.differences(N, 2)
TAME = {
    "identity": EYE,
    "gaps": EYE[np.arange(N) % 5 < 3],
    "twice": np.vstack([EYE, EYE]),
    "weights": np.diag(1.5 + np.sin(np.arange(N) ** 2) / 2),
    "slight blur": operators.gaussian_blur(N, 0.5, 4) @ EYE,
    "block means": np.kron(np.eye(N // 2), [0.5, 0.5]),
}


def observed(A):
    return A @ X + 0.05 * np.random.default_rng(0).normal(size=len(A))


@pytest.mark.parametrize("name", TAME)
@pytest.mark.parametrize("method", ["projected", "joint"])
def test_lambda_is_the_fixed_point_of_the_whole_problem(name, method):
    A, b, dense = TAME[name], observed(TAME[name]), L @ EYE
    result = kr.hybrid(A, b, L=L, method=method)
    x = tikhonov(A, b, result.lam, dense)
    assert result.lam == pytest.approx(norm(b - A @ x) / norm(dense @ x), rel=1e-3)
    assert distance(result.x, x) < 1e-2
    assert distance(result.x, X) < 0.04  # the noise is 0.07


@pytest.mark.parametrize("rule", [rules.WeightedGCV(), rules.Discrepancy(0.05 * N**0.5)])
@pytest.mark.parametrize("dtype", [np.float32, complex])
def test_the_other_rules_smooth_too(rule, dtype):
    result = kr.hybrid(EYE.astype(dtype), observed(EYE).astype(dtype), L=L, parameter=rule)
    assert result.x.dtype == dtype
    assert distance(result.x, X) < 0.05


def test_an_l_that_cannot_be_inverted_gets_a_warning_whose_advice_helps():
    b, bare = observed(EYE), Products(L @ EYE)
    with pytest.warns(kr.SolverWarning, match="ends before it holds smooth vectors"):
        kr.hybrid(EYE, b, L=bare)
    assert distance(kr.hybrid(EYE, b, L=bare, parameter=5.0).x, tikhonov(EYE, b, 5, L @ EYE)) < 1e-5


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_a_blur_stays_in_its_own_krylov_space(dtype):
    A = (operators.gaussian_blur(N, 3.0, 20) @ EYE).astype(dtype)
    result = kr.hybrid(A, observed(A).astype(dtype), L=operators.differences(N))
    assert result.products == 2 * result.steps + 2


def test_a_mildly_ill_posed_problem_stays_in_its_own_krylov_space():
    p = kr.problems.deriv2(128, example=2)
    result = kr.hybrid(p.A, kr.problems.add_noise(p.b, 1e-5), L=operators.differences(128))
    assert result.products <= 3 * result.steps
