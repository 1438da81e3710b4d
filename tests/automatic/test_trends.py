"""Signals whose two ends differ much: steep at one and flat at the other."""

import numpy as np
import pytest
from scipy import sparse
from support import distance

import krylovreg as kr


@pytest.mark.parametrize("n", [80, 700])
def test_a_steep_start_does_not_bend_an_unseen_end(n):
    t = np.linspace(0, 1, n)
    x, A = 1 / (t + 0.05) - 1.5, sparse.identity(n, format="csr")[: int(0.85 * n)]
    b = kr.problems.add_noise(A @ x, 0.03, seed=1)
    L = kr.operators.differences(n, order=2)
    natural = kr.solve(A, b, L=L, noise_norm=np.linalg.norm(b - A @ x)).x
    assert distance(kr.solve(A, b, shape=n).x, x) < 2 * distance(natural, x)


@pytest.mark.parametrize("seed", range(3))
def test_a_death_rate_is_about_as_good_as_a_fit_of_its_true_law(seed):
    age = np.arange(30.0, 100)
    x, exposure = 5e-5 * np.exp(0.09 * age), 3000 * np.exp(-(((age - 30) / 50) ** 4))
    deaths = np.random.default_rng(seed).poisson(exposure * x)
    result = kr.solve(np.diag(exposure), deaths, grid=age, counts=True, bounds=(0, None))
    # The Cramér–Rao bound for the two parameters of Gompertz's law.
    J = np.c_[np.ones(70), age]
    variances = x**2 * np.sum(J @ np.linalg.inv(J.T * (exposure * x) @ J) * J, axis=1)
    assert "exponential" in result.model
    assert np.linalg.norm(result.x - x) < 3 * np.sqrt(variances.sum())


@pytest.mark.parametrize("n", [60, 900])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_decay_is_found_at_any_size_on_a_falling_uneven_grid(n, sign):
    t = np.linspace(1, 0, n) ** 1.3
    x = sign * np.exp(-5 * t)
    errors, inside = [], []
    for seed in range(10 if n < 100 else 2):
        result = kr.solve(sparse.identity(n), kr.problems.add_noise(x, 0.05, seed=seed), grid=t)
        lower, upper = result.interval()
        errors.append(distance(result.x, x))
        inside.append((lower <= x) & (x <= upper))
    assert np.mean(errors) < 2 * 0.05 * np.sqrt(2 / n)  # a fit of two parameters has 1
    assert np.mean(inside) > 0.85


def test_a_straight_line_is_not_taken_for_an_exponential():
    x = np.linspace(0.03, 1, 200)
    result = kr.solve(np.eye(200), kr.problems.add_noise(x, 0.03), shape=200)
    assert sum(h.probability for h in result.hypotheses if "exponential" in h.prior) < 0.01


@pytest.mark.parametrize(
    ("samples", "frequency", "level"), [(10, 8, 0), (12, 14, 0), (13, 20, 0), (12, 14, 3)]
)
def test_a_few_samples_of_a_wave_are_joined_about_as_by_straight_lines(samples, frequency, level):
    t, places = np.linspace(0, 1, 300), np.linspace(0, 299, samples).astype(int)
    x = level + np.sin(frequency * t)
    b = kr.problems.add_noise(x[places], 0.01)
    straight = np.interp(t, t[places], b)
    assert distance(kr.solve(np.eye(300)[places], b, shape=300).x, x) < 2 * distance(straight, x)


def test_growth_that_levels_off_is_not_carried_on_as_an_exponential():
    t = np.linspace(0, 1, 80)
    x, A = 1 / (1 + np.exp(-10 * (t - 0.7))), np.eye(80)[:68]
    noisy = (kr.problems.add_noise(A @ x, 0.03, seed=seed) for seed in range(3))
    held = distance(np.r_[x[:68], np.full(12, x[67])], x)  # the error of keeping the last value
    assert np.mean([distance(kr.solve(A, b, shape=80).x, x) for b in noisy]) < held


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("floor", [0.0, 50.0])
def test_a_spectrum_over_five_decades_is_found_by_its_logarithm(seed, floor):
    t = np.geomspace(1e-3, 1e2, 50)
    w = np.geomspace(1e-2, 1e3, 30)[:, None] * t
    A, x = np.r_[w**2, w] / np.tile(1 + w**2, (2, 1)), 1e4 * t**-0.5 * np.exp(-t / 10)
    sigma = 0.02 * A @ x
    b = A @ (x + floor) + sigma * np.random.default_rng(seed).normal(size=60)
    result = kr.solve(A, b, sigma=sigma, grid=np.log(t), bounds=(floor, None))
    lower, upper = result.interval()
    assert "log x is smooth" in [h.prior[:15] for h in result.hypotheses]
    assert np.mean(abs(np.log((result.x - floor) / x))[t < 20]) < 0.1
    assert np.mean((lower <= x + floor) & (x + floor <= upper)) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_guess_with_the_wrong_slope_is_corrected_over_all_its_decades(seed):
    t = np.linspace(1, 10, 30)
    A, x = np.exp(-0.5 * ((t[:, None] - t) / 0.3) ** 2), 1e6 * t**-4
    b = np.random.default_rng(seed).poisson(A @ x)
    result = kr.solve(A, b, counts=True, guess=t**-3.6)
    assert "times a smooth factor" in result.model
    assert np.mean(abs(result.x / x - 1)) < 0.03
