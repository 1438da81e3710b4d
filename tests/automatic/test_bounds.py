import tracemalloc

import numpy as np
import pytest
from scipy import optimize
from support import distance, random, system, with_spectrum

import krylovreg as kr
from krylovreg import operators, problems
from krylovreg.automatic.constraints.box import Box
from krylovreg.automatic.constraints.linear import Polytope


def peaks(n=60, m=80, level=1e-3):
    t = np.linspace(0, 1, n)
    A = np.exp(-np.outer(np.geomspace(1e-2, 1e2, m), np.geomspace(1e-2, 1e2, n)))
    x = np.exp(-(((t - 0.3) / 0.03) ** 2)) + 0.7 * np.exp(-(((t - 0.6) / 0.04) ** 2))
    return A, problems.add_noise(A @ x, level, seed=5), x


@pytest.mark.parametrize("seed", range(12))
def test_a_minimizer_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    M, c = with_spectrum(30, 20, np.geomspace(1, 1e-3, 20), seed=seed), random(30, seed=seed + 9)
    lower, upper = rng.choice([-np.inf, -1, 0.5], 20), rng.choice([np.inf, 0.5, 3], 20)
    x, minimum = Box(lower, upper).minimize(M, c)
    gradient = M.T @ (M @ x - c)
    assert np.all((lower <= x) & (x <= upper))
    assert np.all(gradient[x > lower + 1e-12] < 1e-9)
    assert np.all(gradient[x < upper - 1e-12] > -1e-9)
    assert minimum == pytest.approx(np.linalg.norm(M @ x - c) ** 2)


@pytest.mark.parametrize("shape", [(30, 20), (900, 700)], ids=["active set", "iterative"])
def test_a_well_conditioned_system_gets_bounded_least_squares(shape):
    A = system(*shape)[0]
    b = A @ np.clip(random(shape[1], seed=7), 0, 1) + 0.05 * random(shape[0], seed=8)
    assert distance(kr.solve(A, b, bounds=(0, None)).x, optimize.nnls(A, b)[0]) < 1e-8
    expected = optimize.lsq_linear(A, b, (0, 1), tol=1e-14).x
    assert distance(kr.solve(A, b, bounds=optimize.Bounds(0, 1)).x, expected) < 1e-5


def test_the_sign_of_x_helps_far_more_than_clipping_does():
    A, b, x = peaks()
    result = kr.solve(A, b, bounds=(0, None))
    assert result.x.min() == 0
    assert distance(result.x, x) < 0.7 * distance(kr.solve(A, b).x.clip(0), x)
    assert np.linalg.norm(b - A @ result.x) == pytest.approx(np.linalg.norm(b - A @ x), rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_sharp_rings_in_counts_keep_their_height(seed):
    edges, r = np.arange(121.0), np.arange(120)
    A = 2 * np.diff(np.sqrt(np.clip(edges**2 - edges[:-1, None] ** 2, 0, None)))
    x = sum(h * np.exp(-0.5 * (r - c) ** 2) for c, h in ((40, 4), (70, 7), (90, 10)))
    b = np.random.default_rng(seed).poisson(A @ x)
    assert kr.solve(A, b, sigma=np.sqrt(b + 1), bounds=(0, None)).x[90] > 7.5


def test_bounds_that_are_far_away_change_nothing():
    A, b, _ = peaks()
    np.testing.assert_array_equal(kr.solve(A, b, bounds=(-9, 9)).x, kr.solve(A, b).x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [1e-12, 1 / 3, 1e12])
def test_bounds_hold_exactly_at_any_scale_and_mirror(dtype, unit):
    A, b, _ = peaks(level=1e-2)
    A, b = A.astype(dtype), (unit * b).astype(dtype)
    x = kr.solve(A, b, bounds=(1e-3 * unit, 0.4 * unit)).x
    assert x.dtype == dtype
    assert 1e-3 * unit <= float(x.min()) < float(x.max()) <= 0.4 * unit
    assert distance(kr.solve(A, -b, bounds=(-0.4 * unit, -1e-3 * unit)).x, -x) < 1e-4


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"L": operators.differences(60, 2)},
        {"prior": "smooth"},
        {"prior": "plain"},
        {"guess": np.append(peaks()[2], 0)},
        {"noise_norm": 0.001 * np.linalg.norm(peaks()[1])},
    ],
)
def test_a_free_unknown_is_not_bounded(options):
    A, b, x = peaks()
    result = kr.solve(
        np.c_[A, np.linspace(0, 1, 80)],
        b - np.linspace(0, 2, 80),
        bounds=(0, None),
        free=-1,
        **options,
    )
    assert result.x[-1] == pytest.approx(-2, rel=0.05)
    assert result.x[:-1].min() >= 0
    assert distance(result.x[:-1], x) < 0.6


def test_bounds_keep_the_null_space_of_l_free_on_three_axes():
    x = np.exp(-sum((t - 0.45) ** 2 for t in np.indices((7, 8, 9)) / 8) / 0.04)
    A, L = operators.convolution(x.shape, np.ones((3, 3, 3))), operators.differences(x.shape, 2)
    L = L.matrix()
    b = problems.add_noise(A @ x.ravel(), 3e-2)
    assert distance(kr.solve(A, b, L=L, bounds=(0, None)).x, x) < distance(kr.solve(A, b, L=L).x, x)


def test_noise_that_nearly_dependent_rows_hide_does_not_contradict_the_bounds():
    rays = [np.kron(np.eye(12), np.ones(12)), np.kron(np.ones(12), np.eye(12))]
    A, x = np.vstack(rays), np.pad(np.ones((4, 5)), ((3, 5), (2, 5)))
    result = kr.solve(A, problems.add_noise(A @ x.ravel(), 2e-2), shape=x.shape, bounds=(0, None))
    assert distance(result.x, x) < 0.3  # and there is no warning


@pytest.mark.filterwarnings("ignore:The baseline")
@pytest.mark.parametrize("n", [200, 900])
def test_a_large_baseline_does_not_hide_the_peaks_on_it(n):
    t = np.linspace(0, 1, n)
    K, x = np.exp(-(((t[:, None] - t) / 0.02) ** 2)), np.exp(-(((t - 0.3) / 0.03) ** 2))
    A = np.c_[K / K[n // 2].sum(), np.ones(n)]
    b = A @ np.r_[x, 1000] + 0.01 * np.random.default_rng(0).standard_normal(n)
    assert distance(kr.solve(A, b, free=-1, bounds=(0, None)).x[:-1], x) < 0.1


def test_bounds_that_the_data_contradict_warn():
    A, b, _ = peaks()
    with pytest.warns(kr.SolverWarning, match="contradict the bounds"):
        assert not kr.solve(A, -b, bounds=(0, None)).x.any()


def test_data_of_zero_give_the_nearest_x_within_the_bounds():
    with pytest.warns(kr.SolverWarning, match="contradict the bounds"):
        assert kr.solve(np.eye(2), [0, 0], bounds=([2, -1], 3)).x.tolist() == [2, 0]


def test_a_star_field_is_sharper_within_bounds():
    rng = np.random.default_rng(0)
    x = np.where(rng.random((110, 110)) < 0.01, rng.exponential(size=(110, 110)), 0)
    A = operators.gaussian_blur(x.shape, 1.5, 8)
    b = problems.add_noise(A @ x.ravel(), 5e-2).reshape(x.shape)
    result = kr.solve(A, b, bounds=(0, None))
    assert result.x.min() == 0
    assert distance(result.x, x) < 0.15  # without the bounds it is near 0.8


def test_a_large_picture_gains_from_bounds_in_a_few_dozen_vectors():
    x = np.kron(np.random.default_rng(0).random((20, 20)) > 0.5, np.ones((15, 15)))
    A = operators.gaussian_blur(x.shape, 2.0, 10)
    b = problems.add_noise(A @ x.ravel(), 2e-2).reshape(x.shape)
    tracemalloc.start()
    result = kr.solve(A, b, bounds=(0, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.x.min(), result.x.max()) == (0, 1)
    assert distance(result.x, x) < distance(kr.solve(A, b).x.clip(0, 1), x)
    assert peak < 72 * b.nbytes


def test_narrow_lines_in_a_long_spectrum_are_sharper_than_by_any_tikhonov_solution():
    t = np.arange(1024)
    x = 20 * np.exp(-t / 400) + sum(900 * np.exp(-(((t - c) / 3) ** 2)) for c in (300, 600, 616))
    A = np.exp(-(((t[:, None] - t) / 7) ** 2)) / 12
    b = problems.add_noise(A @ x, 0.02)
    sigma, Q = np.linalg.eigh(A)
    ridge = [Q @ (sigma * (b @ Q) / (sigma**2 + lam**2)) for lam in np.geomspace(1e-3, 1, 30)]
    result = kr.solve(A, b, bounds=(0, None))
    assert distance(result.x, x) < 0.7 * min(distance(z.clip(0), x) for z in ridge)
    assert "where it is large" in result.model


@pytest.mark.parametrize("seed", range(3))
def test_the_dual_method_finds_the_nearest_point_that_slsqp_does(seed):
    rng, n = np.random.default_rng(seed), 12
    root, centre = rng.normal(size=(n, 15)), np.r_[-1.0, 3.0, rng.uniform(0.2, 0.8, n - 2)]
    lower, upper = np.r_[np.zeros(n - 1), -np.inf], np.r_[np.ones(n - 2), np.inf, 1]
    C, low, high = np.vstack([np.ones(n), np.arange(n)]), np.r_[5.0, -np.inf], np.r_[5.0, 30.0]
    x, minimum = Polytope(lower, upper, (C, low, high)).nearest(centre, root)
    limits = [
        optimize.LinearConstraint(G @ root, least - G @ centre, most - G @ centre)
        for G, least, most in ((np.eye(n), lower, upper), (C[:1], 5, 5), (C[1:], -np.inf, 30))
    ]
    peer = optimize.minimize(lambda u: u @ u, np.zeros(15), constraints=limits, tol=1e-14)
    np.testing.assert_allclose(x, centre + root @ peer.x, atol=1e-5)
    assert minimum == pytest.approx(peer.fun, rel=1e-6)
