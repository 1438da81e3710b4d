import numpy as np
import pytest
from support import distance, random, tikhonov, with_spectrum

import krylovreg as kr
from krylovreg import operators, problems
from krylovreg.analysis import Regularized

NAMES = ["shaw", "phillips", "deriv2ex1", "gravityex1", "heat", "foxgood"]


def noisy_phillips(order):
    p = problems.phillips(48)
    L = np.diff(np.eye(48), order, axis=0)
    return p, L, problems.add_noise(p.A @ p.x, 1e-2, seed=3)


@pytest.mark.parametrize("name", NAMES)
def test_agrees_with_regularization_tools(reference, name):
    known = {k.removeprefix(f"{name}_"): v for k, v in reference("rules").items()}
    A, b = known["A"], known["b"]
    exact = Regularized(A)
    assert distance(exact.tikhonov(b, known["tikhonov_lambda"]), known["tikhonov_x"]) < 1e-10
    # heat's corner comes from singular values at rounding level: reordering A moves it by 8%.
    tolerance = 0.2 if name == "heat" else 1e-4
    assert exact.lcurve_lambda(b) == pytest.approx(known["lcurve_lambda"], rel=tolerance)
    for order in (1, 2):
        x = Regularized(A, operators.differences(64, order)).tikhonov(b, known["general_lambda"])
        assert distance(x, known[f"general{order}_x"]) < 1e-9


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("m", "p"), [(20, 9), (8, 10), (12, 30), (20, 0), (8, 0)])
def test_tikhonov_and_its_norms_match_stacked_least_squares(m, p, dtype, scale):
    A, b = random((m, 12), dtype), random(m, dtype, seed=1)
    L = random((p, 12), dtype, seed=2) if p else np.eye(12)
    x = tikhonov(A, b, 0.3, L)
    exact = Regularized(scale * A, L if p else None)
    assert distance(exact.tikhonov(scale * b, scale * 0.3), x) < 1e-11
    residual, size = exact.norms(scale * b, [scale * 0.3])
    assert residual[0] / scale == pytest.approx(np.linalg.norm(b - A @ x))
    assert size[0] == pytest.approx(np.linalg.norm(L @ x))


def test_tsvd_is_the_truncated_pseudoinverse():
    A, b = with_spectrum(9, 6, 0.5 ** np.arange(6), complex), random(9)
    assert distance(Regularized(A).tsvd(b, 3), np.linalg.pinv(A, 0.2) @ b) < 1e-13


def test_truncation_keeps_the_null_space_of_L():
    A, b = random((9, 6)), random(9, seed=1)
    x = Regularized(A, operators.differences(6)).tsvd(b, 0)
    np.testing.assert_allclose(x, np.linalg.lstsq(A.sum(axis=1)[:, None], b, rcond=None)[0][0])


@pytest.mark.parametrize("order", [0, 1, 2])
def test_each_lambda_meets_its_definition(order):
    p, L, b = noisy_phillips(order)
    exact = Regularized(p.A, L)

    def solved(lam):
        x = tikhonov(p.A, b, lam, L)
        return np.linalg.norm(b - p.A @ x), np.linalg.norm(L @ x), distance(x, p.x)

    def curvature(lam):
        before, at, after = (np.log(solved(lam * f)[:2]) for f in np.exp([-0.01, 0, 0.01]))
        v, a = (after - before) / 2, after - 2 * at + before
        return (v[0] * a[1] - v[1] * a[0]) / np.linalg.norm(v) ** 3

    lam = exact.fixed_point_lambda(b)
    assert lam == pytest.approx(solved(lam)[0] / solved(lam)[1], rel=1e-6)
    lam = exact.optimal_lambda(b, p.x)
    assert solved(lam)[2] < min(solved(lam * f)[2] for f in (0.01, 0.1, 0.99, 1.01, 10, 100))
    lam = exact.lcurve_lambda(b)
    assert curvature(lam) > max(curvature(lam * 0.95), curvature(lam * 1.05), 0)


@pytest.mark.parametrize(
    ("method", "factor"),
    [
        ("projected", "auto"),
        ("standard_form", "lu"),
        ("standard_form", "diagonal"),
        ("joint", "auto"),
        ("joint", "diagonal"),
    ],
)
def test_krylov_methods_converge_to_the_fixed_point_and_its_solution(method, factor):
    shape = (12, 10)
    A, L = operators.gaussian_blur(shape, 1.0, 5), operators.differences(shape)
    x = np.add.outer(np.sin(np.arange(12) / 2), np.arange(10) > 4)
    b = problems.add_noise(A @ x.ravel(), 1e-2, seed=0)
    exact = Regularized(A, L)
    lam = exact.fixed_point_lambda(b)
    rule = kr.rules.FixedPoint(min_steps=119)
    result = kr.hybrid(A, b, L=L, parameter=rule, method=method, factor=factor)
    assert result.lam == pytest.approx(lam, rel=1e-3)
    assert distance(result.x, exact.tikhonov(b, lam)) < 1e-3


def test_a_fixed_point_at_zero_warns():
    with pytest.warns(kr.SolverWarning, match="λ = 0"):
        assert Regularized(np.eye(3)).fixed_point_lambda(np.ones(3)) == 0


def test_an_l_curve_without_a_corner_warns():
    with pytest.warns(kr.SolverWarning, match="no corner"):
        Regularized(np.diag([1.0, 0.9])).lcurve_lambda([1.0, 1.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Regularized(np.eye(3), np.eye(4)), "L has 4 columns"),
        (lambda: Regularized(np.eye(2, 3), np.eye(1, 3)), "share a null vector"),
        (lambda: Regularized(np.eye(3)).tikhonov(np.ones(4), 1), "b has shape"),
        (lambda: Regularized(np.eye(3)).tikhonov(np.ones(3), -1), "lam must"),
        (lambda: Regularized(np.diag([1, 0])).tsvd(np.ones(2), 2), "k must be at most"),
        (lambda: Regularized(np.eye(3)).fixed_point_lambda(np.zeros(3)), "no λ to choose"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
