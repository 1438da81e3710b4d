"""`solve` finds out what x and the noise are like, says so, and doubts what it cannot explain."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from support import Products, distance, lstsq, random

import krylovreg as kr
from krylovreg import problems


def abel(rings):
    edges = np.arange(rings + 1.0)
    A = 2 * np.diff(np.sqrt(np.clip(edges**2 - edges[:-1, None] ** 2, 0, None)))
    return A, (edges[:-1] + 0.5) / rings


def test_quadrature_and_an_svd_give_nearly_the_same():
    p = problems.heat(200)
    b = problems.add_noise(p.A @ p.x, 1e-2)
    factored, projected = (kr.solve(p.A, b, prior="plain", max_iter=k) for k in (None, 60))
    assert projected.steps <= 60 < factored.steps
    assert distance(projected.x, factored.x) < 0.1 * distance(factored.x, p.x)


def test_a_medium_sized_operator_takes_far_fewer_products_than_it_has_columns():
    p = problems.heat(1200)
    A = Products(p.A)
    result = kr.solve(A, problems.add_noise(p.A @ p.x, 1e-2))
    assert A.calls == result.products < 300
    assert distance(result.x, p.x) < 0.08


@pytest.mark.parametrize("told", [False, True])
def test_a_few_abel_rings_with_little_noise_are_not_smoothed(told):
    A, r = abel(20)
    e = 1e-3 * random(20)
    b = A @ (np.exp(-35 * (r - 0.5) ** 2) + 0.5 * np.exp(-12 * r**2)) + e
    result = kr.solve(A, b, noise_norm=np.linalg.norm(e) if told else None)
    assert distance(result.x, np.linalg.solve(A, b)) < 1e-3


@pytest.mark.parametrize("noise_norm", [None, 0, 0.5])
def test_a_perspective_fit_in_pixels_keeps_all_its_unknowns(noise_norm):
    corners = [(100, 1100, 0, 1279), (700, 1200, 719, 1279), (640, 10, 719, 0), (20, 350, 0, 0)]
    A = [[u, v, 1, 0, 0, 0, -p * u, -p * v] for u, v, p, _ in corners]
    A += [[0, 0, 0, u, v, 1, -q * u, -q * v] for u, v, _, q in corners]
    b = np.array(corners)[:, 2:].T.ravel()
    np.testing.assert_allclose(kr.solve(A, b, noise_norm=noise_norm).x, np.linalg.solve(A, b), 1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("m", [15, 200, 30_000])
def test_a_regression_in_raw_units_gets_its_least_squares_fit(m, dtype):
    g = np.random.default_rng(0)
    A = np.c_[np.ones(m), g.normal(5e4, 2e4, m), g.normal(40, 10, m), g.random(m) / 100]
    b = A @ [10, 1e-4, 0.2, 500] + 0.1 * g.normal(size=m)
    np.testing.assert_allclose(kr.solve(A.astype(dtype), b.astype(dtype)).x, lstsq(A, b), 1e-3)


def test_a_trend_over_two_years_is_kept_beside_a_large_intercept():
    years = 2000 + np.arange(26) / 12
    waves = [f(2 * np.pi * k * years) for k in (1, 2) for f in (np.sin, np.cos)]
    A = np.column_stack([np.ones(26), years, *waves])
    B = (A @ [-3600, 2, 3, 0, 0, 0])[:, None] + 0.4 * random((26, 20))
    for b, result in zip(B.T, kr.solve_many(A, B), strict=True):
        assert distance(result.x, lstsq(A, b)) < 0.05


def test_an_ill_posed_problem_in_mixed_units_is_solved_as_in_one_unit():
    p = problems.gravity(80)
    units, b = 10 ** (2 * random(80)), problems.add_noise(p.A @ p.x, 1e-3)
    result = kr.solve(p.A * units, b)
    assert "different units" in result.model
    assert distance(result.x * units, p.x) < 0.3


def test_the_true_noise_norm_does_no_harm():
    A, r = abel(40)
    for seed in range(6):
        e = 0.01 * (A @ (1 - r**2)).max() * random(40, seed=seed)
        blind, told = (
            kr.solve(A, A @ (1 - r**2) + e, noise_norm=given) for given in (None, np.linalg.norm(e))
        )
        assert distance(told.x, 1 - r**2) < 1.2 * distance(blind.x, 1 - r**2)
        assert told.noise_norm == np.linalg.norm(e)


@pytest.mark.parametrize("n", [150, 700])
@pytest.mark.parametrize("kind", ["correlated", "grows", "2 outliers"])
def test_other_noise_is_named_and_allowed_for(kind, n):
    p, e = problems.phillips(n), random(n, seed=2)
    exact = p.A @ p.x
    if kind == "correlated":
        e = lfilter([0.45], [1, -0.9], e)
    elif kind == "grows":
        e *= exact / exact.mean() + 0.02
    else:
        e[[n // 5, n // 2]] += 60
    b = exact + 0.02 * exact.mean() * e
    result = kr.solve(p.A, b)
    assert kind in result.model
    assert result.outliers.tolist() == ([n // 5, n // 2] if kind == "2 outliers" else [])
    assert distance(result.x, p.x) < distance(kr.solve(p.A, b, white_noise=True).x, p.x)


def test_white_noise_seldom_passes_for_another_kind():
    p = problems.gravity(50)
    B = (p.A @ p.x)[:, None] + 0.05 * random((50, 400))
    results = kr.solve_many(p.A, B)
    assert sum(not result.model.endswith("the noise is white.") for result in results) < 20
    assert sum(result.outliers.size for result in results) <= 2


def test_an_edge_in_x_is_not_taken_for_outliers_in_b():
    A, r = abel(100)
    x = 1.0 * (abs(r - 0.5) < 0.2)
    assert not kr.solve(A, problems.add_noise(A @ x, 2e-3)).outliers.size


@pytest.mark.parametrize("row", [0, 30, 79])
def test_an_outlier_is_found_in_data_to_be_differentiated(row):
    A, x = np.tril(np.ones((80, 80))), np.sin(np.linspace(0, 7, 80))
    b = problems.add_noise(A @ x, 1e-2) + 4.0 * (np.arange(80) == row)
    result = kr.solve(A, b)
    assert result.outliers.tolist() == [row]
    assert distance(result.x, x) < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_outliers_are_found_where_a_rough_x_could_follow_them(seed):
    A, r = abel(64)
    x, rows = 1 + np.tanh(8 * (r - 0.5)), [20 + seed, 50 + seed]
    b = A @ x + 2 * random(64, seed=seed)
    b[rows] += 50, -50
    result = kr.solve(A, b)
    assert result.outliers.tolist() == rows
    assert distance(result.x, x) < distance(np.linalg.solve(A, b), x) / 4


def test_an_outlier_at_the_end_does_not_pass_for_an_unknown_in_other_units():
    A, x = np.tri(100), 1 + np.tanh(np.linspace(-4, 4, 100))
    b = A @ x + random(100) + 25.0 * (np.arange(100) == 99)
    result = kr.solve(A, b)
    assert result.outliers.tolist() == [99]
    assert distance(result.x, x) < 0.15


def test_correlated_noise_in_data_to_be_differentiated_is_filtered_or_doubted():
    A, x = np.tri(100), np.exp(-(np.linspace(-4, 6, 100) ** 2))
    for seed in range(12):
        b = A @ x + lfilter([0.3], [1, -0.5], random(100, seed=seed))
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            error = distance(kr.solve(A, b).x, x)
        assert all("b was taken as exact" in str(doubt.message) for doubt in doubts)
        assert error < distance(np.linalg.solve(A, b), x) * (1.01 if doubts else 0.5)


def test_the_running_total_of_a_few_spikes_is_not_taken_for_growing_noise():
    x = np.zeros(64)
    x[[20, 33, 50]] = 1.5, 0.7, 1.2
    np.testing.assert_allclose(kr.solve(np.tri(64), np.cumsum(x)).x, x, atol=1e-12)


def test_a_hum_that_no_hypothesis_explains_warns_and_the_advice_helps():
    p = problems.gravity(200)
    hum = np.sin(1.9 * np.arange(200))
    b = problems.add_noise(p.A @ p.x, 1e-4) + 0.2 * hum
    with pytest.warns(kr.SolverWarning, match=r"No kind of noise explains.*free"):
        before = distance(kr.solve(p.A, b).x, p.x)
    assert distance(kr.solve(np.c_[p.A, hum], b, free=-1).x[:-1], p.x) < before / 2


def test_data_that_may_be_exact_or_noisy_warn_if_it_matters():
    p = problems.moler(64)
    b = problems.add_noise(p.A @ p.x, 3e-3, seed=123)
    with pytest.warns(kr.SolverWarning, match=r"may hold noise.*noise_norm"):
        before = distance(kr.solve(p.A, b).x, p.x)
    assert distance(kr.solve(p.A, b, noise_norm=np.linalg.norm(b - p.A @ p.x)).x, p.x) < before / 3


@pytest.mark.parametrize(("samples", "shows"), [(12, False), (300, True)])
def test_the_model_says_if_the_data_cannot_show_the_noise(samples, shows):
    t = np.linspace(0, 1, 300)
    A = np.eye(300)[np.linspace(0, 299, samples).astype(int)]
    b = kr.problems.add_noise(A @ np.sin(14 * t), 0.01)
    assert ("not known" not in kr.solve(A, b, shape=300).model) == shows
    assert "not known" not in kr.solve(A, b, shape=300, noise_norm=0.01 * np.linalg.norm(b)).model


@pytest.mark.parametrize("seed", range(3))
def test_growing_noise_does_not_swallow_faint_peaks(seed):
    t = np.linspace(0, 1, 150)
    A = np.exp(-0.5 * ((t[:, None] - t) / 0.015) ** 2) / 5.6
    x = 0.3 + np.exp(-0.5 * ((t[:, None] - [0.3, 0.36, 0.75]) / 0.013) ** 2) @ [12, 6, 8]
    b = np.random.default_rng(seed).poisson(A @ x)  # but solve is not told that these are counts
    assert (A @ kr.solve(A, b, grid=t, bounds=(0, None)).x).sum() > 2 / 3 * b.sum()
