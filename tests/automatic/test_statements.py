"""`grid`, `counts`, `covariance` and `constraints`, each against another way to the answer."""

import numpy as np
import pytest
from scipy import linalg, optimize, sparse
from scipy.optimize import LinearConstraint
from support import Products, distance, random, system

import krylovreg as kr


def kernel(s, t, width):
    return np.exp(-0.5 * ((s[:, None] - t) / width) ** 2) * np.gradient(t)


def blurred(n, level=0.01, width=0.03):
    t = np.linspace(0, 1, n)
    A, x = (
        kernel(t, t, width),
        np.exp(-(((t - 0.4) / 0.08) ** 2)) + 0.5 * np.exp(-(((t - 0.7) / 0.05) ** 2)),
    )
    return A, kr.problems.add_noise(A @ x, level, seed=1), x


@pytest.mark.parametrize("n", [80, 900])
@pytest.mark.parametrize("falling", [False, True])
def test_an_uneven_grid_does_as_well_as_an_even_one(n, falling):
    t = np.sort(np.r_[0, np.random.default_rng(0).beta(0.7, 1.5, n - 2), 1])[
        :: -1 if falling else 1
    ]
    even, s = np.linspace(0, 1, n), np.linspace(0, 1, 400)
    A, ratios = abs(kernel(s, t, 0.03)), []
    for seed in range(3):
        b = kr.problems.add_noise(A @ np.sin(8 * t), 0.02, seed=seed)
        result = kr.solve(A, b, grid=t)
        other = kr.solve(A @ np.array([np.interp(t, even, e) for e in np.eye(n)]).T, b, shape=n)
        ratios.append(
            distance(result.x, np.sin(8 * t)) / distance(np.interp(t, even, other.x), np.sin(8 * t))
        )
    assert np.mean(ratios) < 1.2
    lower, upper = result.interval()
    assert np.mean((lower < np.sin(8 * t)) & (np.sin(8 * t) < upper)) > 0.8


@pytest.mark.parametrize("shape", [(12, 15), (40, 50)])
def test_a_grid_of_two_axes_smooths_in_its_coordinates(shape):
    u, v = (np.cumsum(np.random.default_rng(n).exponential(size=n)) / n for n in shape)
    x = np.sin(3 * u)[:, None] * np.cos(4 * v)
    A, b = sparse.identity(x.size), x.ravel() + 0.1 * random(x.size)
    result = kr.solve(A, b, grid=(u, v))
    assert result.x.shape == shape
    assert distance(result.x, x) < 0.8 * distance(kr.solve(A, b, shape=shape).x, x)


def test_an_even_grid_is_the_same_as_a_shape_and_the_plot_uses_it():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    A, b, _ = blurred(50)
    A, grid = np.c_[A, np.linspace(0, 1, 50)], np.linspace(3, 5, 50)
    result = kr.solve(A, b, grid=grid, free=-1)
    assert distance(result.x, kr.solve(A, b, shape=50, free=-1).x) < 1e-8
    figure = result.plot()
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xydata(), np.c_[grid, result.x[:-1]])
    pyplot.close(figure)


@pytest.mark.parametrize("total", [200, 300_000])
@pytest.mark.parametrize("n", [80, 800])
def test_counts_come_near_the_best_iterate_of_richardson_and_lucy(total, n):
    A, _, x = blurred(n)
    x, ratios = x * total / (A @ x).sum(), []
    B = np.random.default_rng(0).poisson(A @ x, (3, n)).T
    for b, result in zip(B.T, kr.solve_many(A, B, counts=True, bounds=(0, None)), strict=True):
        z, errors = np.ones(n), []
        for _ in range(300):
            z = z * (A.T @ (b / (A @ z + 1e-300))) / A.sum(axis=0)
            errors.append(distance(z, x))
        ratios.append(distance(result.x, x) / min(errors))
        assert (A @ result.x).sum() == pytest.approx(b.sum(), rel=0.05)
    assert np.mean(ratios) < 2  # two clean peaks suit that oracle; the benchmark has other shapes
    assert "counts" in result.model
    lower, upper = result.interval(0.999, of=A.sum(axis=0))
    assert lower < total < upper


@pytest.mark.filterwarnings("ignore:It is also plausible")
@pytest.mark.parametrize("seed", range(4))
def test_a_few_counts_in_many_bins_are_not_returned_as_they_are(seed):
    t = np.linspace(0, 1, 60)
    rate = 0.05 + 0.6 * np.exp(-(((t - 0.4) / 0.15) ** 2))
    b = np.random.default_rng(seed).poisson(rate)
    x = kr.solve(np.eye(60), b, counts=True, grid=t, bounds=(0, None)).x
    assert distance(x, rate) < 0.6 * distance(b, rate)


def test_a_noise_norm_below_the_misfit_of_least_squares_is_overruled():
    A, b = system(200, 5)
    least = np.linalg.norm(b - A @ np.linalg.lstsq(A, b, rcond=None)[0])
    with pytest.warns(kr.SolverWarning, match="noise_norm = .* is too small"):
        assert kr.solve(A, b, noise_norm=least / 10).noise_norm == pytest.approx(least, rel=0.1)


@pytest.mark.parametrize("n", [60, 500])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, Products])
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_a_covariance_is_the_same_as_whitening_first(n, form, stored):
    A, _, x = blurred(n)
    C = linalg.toeplitz(np.maximum(1 - np.arange(n) / 6.5, 0))
    K = np.linalg.cholesky(C)
    b = A @ x + 1e-3 * K @ random(n)
    expected = kr.solve(np.linalg.solve(K, A), np.linalg.solve(K, b), shape=n)
    result = kr.solve(form(A), b, covariance=stored(49 * C), shape=n)
    assert distance(result.x, expected.x) < 0.05 * distance(expected.x, x)
    assert distance(result.std, expected.std) < 0.2
    assert 7 * result.noise_norm == pytest.approx(expected.noise_norm, rel=1e-2)


def test_data_with_a_covariance_are_not_silently_taken_as_exact():
    t, C = np.linspace(0, 1, 200), 0.09 * linalg.toeplitz(0.85 ** np.arange(200))
    x = np.sin(9 * t) + t
    b = x + np.linalg.cholesky(C) @ np.random.default_rng(0).normal(size=200)
    with pytest.warns(kr.SolverWarning, match="Pass noise_norm"):
        kr.solve(np.eye(200), b, covariance=C, grid=t)
    told = kr.solve(np.eye(200), b, covariance=C, grid=t, noise_norm=200**0.5)
    assert distance(told.x, x) < 0.7 * distance(b, x)


def test_a_mask_takes_rows_and_columns_out_of_the_covariance():
    (A, b), C = system(), linalg.toeplitz(0.6 ** np.arange(30))
    seen = np.arange(30) % 7 > 0
    K = np.linalg.cholesky(C[seen][:, seen])
    expected = np.linalg.lstsq(
        np.linalg.solve(K, A[seen]), np.linalg.solve(K, b[seen]), rcond=None
    )[0]
    (result,) = kr.solve_many(A, np.ma.array(b, mask=~seen)[:, None], covariance=C, noise_norm=0)
    assert distance(result.x, expected) < 1e-10


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("bounds", [None, (-0.5, 2)])
def test_least_squares_under_constraints_is_that_of_another_solver(seed, bounds):
    A, b = system(30, 12, seed=seed)
    rising, total = (
        LinearConstraint(np.diff(np.eye(12), axis=0), 0),
        LinearConstraint(np.ones(12), 3, 3),
    )
    b = A @ np.linspace(-0.6, 1.1, 12) + 0.2 * b
    expected = optimize.minimize(
        lambda x: np.sum((A @ x - b) ** 2),
        np.full(12, 0.25),
        jac=lambda x: 2 * (A @ x - b) @ A,
        method="SLSQP",
        bounds=bounds and [bounds] * 12,
        constraints=[rising, total],
        tol=1e-14,
    ).x
    x = kr.solve(A, b, constraints=[rising, total], bounds=bounds, white_noise=True).x
    assert distance(x, expected) < 1e-4
    assert x.sum() == pytest.approx(3, abs=1e-13)
    assert np.diff(x).min() > -1e-14


@pytest.mark.parametrize(("n", "width"), [(70, 0.03), (900, 0.03), (2500, 0.001)])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_known_total_holds_to_rounding_in_the_interval_too(n, width, bounds):
    A, b, x = blurred(n, 0.05, width)
    A = sparse.csr_array(A * (A > 1e-12))
    result = kr.solve(
        A, b, constraints=LinearConstraint(np.ones(n), x.sum(), x.sum()), bounds=bounds
    )
    np.testing.assert_allclose([result.x.sum(), *result.interval(of=np.sum)], x.sum(), rtol=1e-12)
    assert distance(result.x, x) < 1.3 * distance(kr.solve(A, b, bounds=bounds).x, x)
    assert bounds is None or result.x.min() >= 0


def test_a_rising_x_is_found_better_if_that_is_said():
    t = np.linspace(0, 1, 60)
    A, x = kernel(t, t, 0.05), 1.0 * (t > 0.3) + (t > 0.7)
    B = (A @ x)[:, None] + 0.002 * random((60, 3))
    rising = LinearConstraint(sparse.csr_array(np.diff(np.eye(60), axis=0)).toarray(), 0, np.inf)
    for b, result in zip(B.T, kr.solve_many(A, B, constraints=rising), strict=True):
        assert np.diff(result.x).min() > -1e-13
        assert distance(result.x, x) < distance(kr.solve(A, b).x, x)
    assert result.interval(of=np.diff)[0].min() > -1e-12


ONES = np.ones(20)


@pytest.mark.parametrize("solver", [kr.solve, lambda A, b, **o: kr.solve_many(A, b[:, None], **o)])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": np.r_[0, np.arange(19)]}, "grid must be strictly monotone.*position 0"),
        ({"grid": np.sin(np.arange(20))}, "grid must be strictly monotone"),
        ({"grid": np.arange(19)}, "grid has 19 points"),
        ({"grid": np.r_[np.arange(19), np.nan]}, "grid"),
        ({"grid": np.ones((4, 5))}, "grid must be one real array"),
        ({"grid": np.arange(20), "shape": (4, 5)}, "grid has the shape"),
        ({"counts": True}, "counts cannot be negative"),
        ({"counts": "yes"}, "counts"),
        ({"counts": True, "sigma": 1}, "counts cannot go with sigma"),
        ({"counts": True, "covariance": np.eye(30)}, "counts cannot go with covariance"),
        ({"sigma": 1, "covariance": np.eye(30)}, "sigma cannot go with covariance"),
        ({"covariance": np.ones(30)}, "covariance has shape.*pass sigma"),
        ({"covariance": np.ones((30, 30))}, "covariance is not positive definite"),
        ({"covariance": -sparse.identity(30)}, "covariance is not positive definite"),
        ({"covariance": np.tri(30)}, "covariance must be symmetric"),
        ({"covariance": np.eye(30) * np.nan}, "covariance"),
        ({"constraints": {"type": "eq"}}, "constraints must be a scipy"),
        ({"constraints": LinearConstraint(np.ones(3), 1, 1)}, "constraints need a real column"),
        ({"constraints": LinearConstraint(ONES, 2, 1)}, "No x meets all the constraints"),
        ({"constraints": LinearConstraint([ONES, ONES], [1, 2], [1, 2])}, "No x meets"),
        ({"constraints": LinearConstraint(ONES, -1, -1), "bounds": (0, 1)}, "and the bounds"),
        ({"constraints": LinearConstraint(ONES, 1, 1), "radius": 1}, "radius.*constraints"),
        ({"constraints": LinearConstraint(ONES, 1, 1), "prior": "edges"}, "constraints.*edges"),
    ],
)
def test_bad_statements_are_named(solver, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solver(*system(), **options)


def test_inequalities_on_a_large_problem_are_refused_by_name():
    with pytest.raises(ValueError, match=r"constraints with inequalities.*600"):
        kr.solve(
            sparse.identity(601), np.ones(601), constraints=LinearConstraint(np.ones(601), 0, 1)
        )


def test_a_pair_of_bounds_for_each_of_two_unknowns_is_refused():
    with pytest.raises(ValueError, match="pair for each unknown"):
        kr.solve(*system(10, 2), bounds=[(0, None), (0, None)])


def test_bounds_do_not_let_grouped_counts_pass_for_exact():
    age = np.arange(100.0)
    x, A = 20 + 3000 * np.exp(-0.5 * ((age - 78) / 10) ** 2), np.kron(np.eye(20), np.ones(5))
    for seed in range(4):
        b = np.random.default_rng(seed).poisson(A @ x)
        result = kr.solve(A, b, grid=age, counts=True, bounds=(0, None))
        assert result.noise_norm >= 0.999 * np.sqrt(20)


def test_balances_between_flows_show_the_noise_of_their_meters():
    x = np.array([100.0, 60, 40, 45, 15, 55, 100])
    C = np.array([[1, -1, -1, 0, 0, 0, 0], [0, 1, 0, -1, -1, 0, 0], [0, 0, 1, 0, 1, -1, 0]])
    B = x[:, None] + np.random.default_rng(0).normal(size=(7, 40))
    results = kr.solve_many(np.eye(7), B, constraints=LinearConstraint(C, 0, 0))
    # Each of the three balances is a degree of freedom, as in data reconciliation.
    squares = np.sum((np.linalg.pinv(C) @ C @ B) ** 2, axis=0)
    np.testing.assert_allclose([r.noise_norm for r in results], np.sqrt(7 * squares / 3))
    bands = np.array([result.interval() for result in results])
    assert np.mean((bands[:, 0] <= x) & (x <= bands[:, 1])) > 0.75


def test_a_rival_noise_that_fits_far_worse_does_not_drag_the_average():
    edges = np.linspace(10, 60, 51)
    z, chords = edges[:-1] + 0.5, (6371 + edges) ** 2 - (6371 + edges[:-1, None]) ** 2
    A = np.diff(np.sqrt(chords.clip(0)), axis=1)
    x, guess = np.exp(-((z - 23) ** 2) / 72) + 0.06 * np.exp(-z / 20), np.exp(-((z - 25) ** 2) / 98)
    sigma = 0.02 * A @ x
    B = (A @ x)[:, None] + sigma[:, None] * np.random.default_rng(0).normal(size=(50, 60))
    for result, b in zip(kr.solve_many(A, B, sigma=sigma, guess=guess + 0.01), B.T, strict=True):
        white = result.hypotheses[0].noise == "the noise is white"
        assert not white or np.linalg.norm((b - A @ result.x) / sigma) < 1.3 * np.sqrt(50)


@pytest.mark.parametrize(
    ("n", "copies", "told"),
    [
        (48, 1, "sigma"),
        (48, 1, "all"),
        (48, 2, "covariance"),
        (1200, 1, "sigma"),
        (1200, 2, "sigma"),
    ],
)
def test_error_bars_in_percent_leave_an_easy_system_to_least_squares(n, copies, told):
    rng = np.random.default_rng(0)
    A, x = sparse.vstack([sparse.identity(n)] * copies, "csr"), rng.lognormal(0, 1.3, n)
    sigma = 0.15 * (A @ x)
    b = A @ x + sigma * rng.normal(size=len(sigma))
    options = {
        "sigma": {"sigma": sigma},
        "covariance": {"covariance": sparse.diags(sigma**2)},
        "all": {"sigma": sigma, "noise_norm": len(b) ** 0.5, "bounds": (0, None)},
    }
    assert distance(kr.solve(A, b, **options[told]).x, b.reshape(-1, n).mean(axis=0)) < 1e-3


def test_counts_from_a_negative_x_get_advice_that_helps():
    age = np.arange(100.0)
    A = 1.0 * (np.minimum(age // 5, 17) == np.arange(18)[:, None])  # the last bin is open
    x = 20 + 3000 * np.exp((age - 82) / 9 - np.exp((age - 82) / 9) + 1)
    b = np.random.default_rng(0).poisson(A @ x)
    with pytest.warns(kr.SolverWarning, match=r"bounds=\(0, None\)"):
        free = kr.solve(A, b, counts=True, grid=age).x
    assert distance(kr.solve(A, b, counts=True, grid=age, bounds=(None, None)).x, free) < 1e-12
    held = kr.solve(A, b, counts=True, grid=age, bounds=(0, None)).x
    assert distance(held, x) < distance(free, x) / 2


@pytest.mark.parametrize("n", [280, 800])
@pytest.mark.parametrize("level", [0, 1])
def test_heights_from_slopes_follow_their_known_ends_at_any_size(n, level):
    t, one = np.linspace(0, 1, n), sparse.identity(n, format="csr")
    A, x = one[1:] - one[:-1], level + np.sin(np.pi * t) + 0.3 * np.sin(5 * np.pi * t)
    b = kr.problems.add_noise(A @ x, 0.3, seed=1)
    result = kr.solve(A, b, grid=t, constraints=LinearConstraint(one[[0, -1]], level, level))
    traverse = level + np.r_[0, np.cumsum(b - b.mean())]  # a surveyor spreads the misclosure
    assert distance(result.x, x) < 1.2 * distance(traverse, x)
