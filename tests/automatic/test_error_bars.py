import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import Products, distance, random, system

import krylovreg as kr
from krylovreg import operators, problems


def covered(result, x, **options):
    lower, upper = result.interval(**options)
    return np.mean((lower <= x) & (x <= upper))


@pytest.mark.parametrize("told", [False, True])
def test_a_tall_system_gets_the_classical_error_bars(told):
    A, sigma = random((25, 4)) * [1, 1e3, 1e-3, 1], np.linspace(1, 3, 25)
    b = A @ [50, 0.05, 5e4, -80] + sigma * random(25, seed=4)
    result = kr.solve(A, b, sigma=sigma, noise_norm=5 if told else None)

    W = A / sigma[:, None]
    x, (squares,) = np.linalg.lstsq(W, b / sigma, rcond=None)[:2]
    covariance = np.linalg.inv(W.T @ W) * (1 if told else squares / 21)
    t = (stats.norm() if told else stats.t(21)).ppf(0.95) * np.array([[-1], [1]])
    np.testing.assert_allclose(result.std, np.diag(covariance) ** 0.5)
    np.testing.assert_allclose(result.interval(0.9), x + t * result.std)
    w = np.array([1, 1e3, 0, -1])
    expected = w @ x + t[:, 0] * (w @ covariance @ w) ** 0.5
    np.testing.assert_allclose(result.interval(0.9, of=w), expected)
    np.testing.assert_allclose(
        result.interval(0.9, of=w.dot), expected, atol=0.04 * np.ptp(expected)
    )


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_the_band_holds_most_of_x_and_is_not_needlessly_wide(bounds):
    shares, widths = [], []
    for seed, name in enumerate(["shaw", "heat", "gravity", "phillips", "deriv2", "baart"] * 2):
        p = getattr(problems, name)(64)
        result = kr.solve(p.A, problems.add_noise(p.A @ p.x, 5e-3, seed=seed), bounds=bounds)
        lower, upper = result.interval()
        assert np.all((lower <= result.x) & (result.x <= upper))
        assert bounds is None or lower.min() >= 0
        shares.append(covered(result, p.x))
        widths.append(np.linalg.norm(upper - lower) / 3.92 / np.linalg.norm(result.x - p.x))
    assert np.mean(shares) > 0.88
    assert np.median(widths) < 3


def test_the_band_includes_what_the_data_cannot_see():
    x = random(200)
    result = kr.solve(np.eye(200)[:100], x[:100], noise_norm=1e-3)
    assert result.std[:100] == pytest.approx(1e-4, rel=0.1)
    assert result.std[100:] == pytest.approx(1, rel=0.2)


def test_a_total_is_known_better_than_its_parts():
    p = problems.gravity(80)
    result = kr.solve(p.A, problems.add_noise(p.A @ p.x, 1e-3))
    lower, upper = result.interval(0.99, of=np.sum)
    assert lower < p.x.sum() < upper < lower + 0.3 * np.ptp(result.interval(0.99), axis=0).sum()
    np.testing.assert_allclose(result.interval(of=np.eye(80)), result.interval())


@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_a_large_problem_pays_for_error_bars_only_when_asked(bounds):
    x = np.kron(np.random.default_rng(0).random((6, 6)) > 0.5, np.ones((8, 8))).ravel()
    A = Products(operators.gaussian_blur((48, 48), 1.5, 8))
    A.rmatvec = lambda u: A.matvec(u)
    result = kr.solve(A, problems.add_noise(A.A @ x, 3e-2), bounds=bounds)
    assert A.calls == result.products
    assert covered(result, x) > 0.85
    assert np.linalg.norm(result.std) < 3 * np.linalg.norm(result.x - x)


def test_noise_that_cannot_be_seen_is_said_to_be_missing():
    with pytest.warns(kr.SolverWarning, match="Pass noise_norm"):
        assert not kr.solve(*system(9, 9)).std.any()


def test_complex_error_bars_have_an_interval_for_each_part():
    A, x = random((900, 300), complex), random(300, complex, 1)
    lower, upper = kr.solve(A, A @ x + 0.1 * random(900, complex, 2)).interval(0.8)
    for part in (np.real, np.imag):
        inside = (part(lower) < part(x)) & (part(x) < part(upper))
        assert inside.mean() == pytest.approx(0.8, abs=0.07)


def test_many_columns_and_pickles_have_the_error_bars_of_solve():
    p = problems.shaw(40)
    b = problems.add_noise(p.b, 1e-2)
    result = kr.solve(p.A, b)
    with pytest.raises(ValueError, match="not pickled"):
        pickle.loads(pickle.dumps(result)).interval()
    with ThreadPoolExecutor(1) as pool:
        assert distance(kr.solve_many(p.A, np.c_[b, b], executor=pool)[1].std, result.std) < 1e-6
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).std, result.std)


def test_an_a_that_was_changed_gives_no_error_bars():
    p = problems.shaw(400)
    A = p.A.copy()
    result = kr.solve(A, problems.add_noise(p.b, 1e-2))
    A *= 2
    with pytest.raises(ValueError, match="has changed"):
        result.interval()


def test_other_results_say_that_they_have_none():
    for result in (kr.lsqr(*system()), kr.solve(*system(), radius=0.1)):
        with pytest.raises(ValueError, match="no error bars"):
            result.interval()


@pytest.mark.parametrize(
    "options",
    [{"level": 95}, {"level": 0}, {"of": np.ones(3)}, {"of": lambda x: np.nan}, {"of": "sum"}],
)
def test_bad_arguments_of_interval_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        kr.solve(*system()).interval(**options)


def test_the_plot_draws_the_band_the_fit_and_the_residuals():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    p = problems.shaw(50)
    b = problems.add_noise(p.b, 1e-2)
    result = kr.solve(p.A, b, sigma=2.0)
    of_x, _, fit, residuals = (figure := result.plot()).axes
    assert of_x.collections[0].get_paths()[0].vertices[:, 1].max() == result.interval()[1].max()
    np.testing.assert_allclose([line.get_ydata() for line in fit.lines], [b, p.A @ result.x])
    np.testing.assert_allclose(residuals.lines[0].get_ydata(), (b - p.A @ result.x) / 2)
    pyplot.close(figure)


def test_flat_data_of_a_picture_are_drawn_on_its_grid():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    A = np.kron(problems.shaw(6).A, problems.shaw(8).A)
    b = problems.add_noise(A @ np.ones(48), 1e-2)
    result = kr.solve(A, b, shape=(6, 8), white_noise=True)
    *_, residuals = (figure := result.plot()).axes
    expected = (b - A @ result.x.ravel()).reshape(6, 8)
    np.testing.assert_allclose(residuals.images[0].get_array(), expected, atol=1e-10)
    pyplot.close(figure)


def test_the_band_of_a_total_holds_the_truth_although_the_bound_biases_it():
    t, T = np.linspace(0.001, 1, 100), np.geomspace(0.001, 3, 30)
    A, x = np.exp(-t[:, None] / T), np.exp(-(np.log(T / 0.05) ** 2))
    A, held = np.c_[A, np.ones(100)], 0
    for seed in range(20):
        b = A @ np.append(x, 0.3) + 0.01 * random(100, seed=seed)
        result = kr.solve(A, b, free=-1, bounds=(0, None))
        low, high = result.interval(of=lambda x: x[:-1].sum())
        held += low <= x.sum() <= high
    assert held >= 16  # a true 95% band fails this once in 400 times
    # The band of a sum of zeros does not leave the bounds, and one entry has its own band.
    assert result.interval(of=lambda x: x[:3].sum())[0] >= 0
    np.testing.assert_allclose(result.interval(of=np.eye(31)), result.interval(), atol=1e-12)
