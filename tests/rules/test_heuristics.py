import warnings

import numpy as np
import pytest
from support import distance, system, tikhonov

import krylovreg as kr
from krylovreg import problems, rules
from krylovreg.krylov.projected import Bidiagonal


def noisy(name, level=1e-2, n=128):
    p = getattr(problems, name)(n)
    return p.A, problems.add_noise(p.A @ p.x, level, seed=3)


def explicit_norms(A, b, steps):
    X = kr.lsqr(A, b, stop=(), max_iter=steps, reorthogonalize=True, keep_iterates=True).iterates
    return X, np.linalg.norm(b - X @ A.T, axis=1), np.linalg.norm(X, axis=1)


def test_the_corner_is_that_of_regularization_tools_on_every_curve(reference):
    curves = reference("corner")
    cases = [key.removesuffix("_corner") for key in curves if key.endswith("_corner")]
    assert len(cases) == 66
    for case in cases:
        norms, expected = (curves[f"{case}_rho"], curves[f"{case}_eta"]), curves[f"{case}_corner"]
        if expected:
            assert rules.pruning_corner(*norms) == expected - 1, case
        else:
            with pytest.raises(ValueError, match="corner"):
                rules.pruning_corner(*norms)


@pytest.mark.parametrize(
    "norms", [([3, 2, 1], [1, 2]), ([3, -2, 1], [1, 2, 3]), ([1] * 4, [1] * 4)]
)
def test_senseless_curves_are_refused(norms):
    with pytest.raises(ValueError, match=r"residual_norms|no corner"):
        rules.pruning_corner(*norms)


@pytest.mark.parametrize("name", ["heat", "phillips", "deriv2"])
def test_the_stopping_rules_follow_their_definitions_on_explicit_norms(name):
    A, b = noisy(name)
    X, rho, eta = explicit_norms(A, b, 40)
    corner = kr.lsqr(A, b, stop=rules.LCurveCorner(40), reorthogonalize=True)
    np.testing.assert_array_equal(corner.x, X[rules.pruning_corner(rho, eta)])

    change = np.diff(rho * eta)
    k = np.argmax((change[:-1] <= 0) & (change[1:] >= 0)) + 2
    product = kr.lsqr(A, b, stop=rules.MinimumProduct(0), reorthogonalize=True)
    assert (product.iterations, product.steps) == (k, k + 1)
    np.testing.assert_array_equal(product.x, X[k - 1])


def test_the_flatness_test_stops_on_a_plateau_that_the_printed_rule_walks_along():
    p = problems.heat(1024)
    b = problems.add_noise(p.b, 1e-4)
    flat, printed = (
        kr.lsqr(p.A, b, stop=rules.MinimumProduct(f), reorthogonalize=True) for f in (1e-6, 0)
    )
    assert distance(flat.x, p.x) < distance(printed.x, p.x) / 3


def test_a_curve_without_a_corner_warns():
    with pytest.warns(kr.SolverWarning, match="no corner"):
        assert not kr.lsqr(*system(30, 30), stop=rules.LCurveCorner(4)).converged


@pytest.mark.parametrize("name", ["shaw", "heat", "phillips", "gravity"])
def test_the_fixed_point_is_a_minimum_of_the_product_on_the_whole_problem(name):
    A, b = noisy(name)
    result = kr.hybrid(A, b)

    def product(lam):
        x = tikhonov(A, b, lam)
        return np.linalg.norm(b - A @ x) * np.linalg.norm(x)

    assert product(result.lam) < min(product(0.98 * result.lam), product(1.02 * result.lam))
    assert distance(result.x, tikhonov(A, b, result.lam)) < 1e-3


def test_mu_is_lowered_with_a_warning_when_there_is_no_fixed_point():
    A, b = system(100, 20)
    with pytest.warns(kr.SolverWarning, match="no fixed point"):
        result = kr.hybrid(A, b)
    mu, x = result.history.mu[-1], result.x
    assert mu < 1
    assert result.lam == pytest.approx(mu**0.5 * np.linalg.norm(b - A @ x) / np.linalg.norm(x))


def test_weighted_gcv_gives_the_lambda_of_a_worked_example():
    rule = rules.WeightedGCV()
    first = rule.choose(Bidiagonal([1], [1, 0.5], 3), [])
    second = rule.choose(Bidiagonal([1, 0.2], [1, 0.5, 0.1], 3), [first])
    assert second.lam == pytest.approx(0.136415, abs=1e-6)


@pytest.mark.parametrize("method", ["projected", "standard_form", "joint"])
def test_weighted_gcv_returns_the_tikhonov_solution_of_the_step_that_it_names(method):
    A, b = noisy("heat")
    options = {"L": kr.operators.differences(128), "method": method}
    result = kr.hybrid(A, b, parameter=rules.WeightedGCV(), **options)
    with warnings.catch_warnings(action="ignore", category=kr.SolverWarning):
        fixed = kr.hybrid(A, b, parameter=result.lam, max_iter=result.iterations, **options)
    assert result.steps - result.iterations in (0, 4)
    assert distance(result.x, fixed.x) < 1e-8
    assert distance(result.x, problems.heat(128).x) < 0.5
