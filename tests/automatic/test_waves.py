"""Signals that have nothing at low frequencies, and grids that the data cover unevenly."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.fft import idct
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import lsqr
from support import distance

import krylovreg as kr


def sampled(x, share):
    A = sparse.identity(len(x), format="csr")[np.random.default_rng(0).random(len(x)) < share]
    return A, kr.problems.add_noise(A @ x, 0.1)


@pytest.mark.parametrize("prior", ["auto", "smooth"])
@pytest.mark.parametrize(("n", "period"), [(280, 20), (2000, 20), (2000, 8), (20_000, 50)])
def test_the_gaps_in_a_tone_are_filled_as_well_as_by_interpolation(n, period, prior):
    t = np.arange(n)
    A, b = sampled(x := np.sin(2 * np.pi * t / period), 0.7)
    result = kr.solve(A, b, shape=n, prior=prior)
    assert distance(result.x, x) < distance(np.interp(t, A @ t, b), x)


@pytest.mark.parametrize("noise_norm", [None, 0.5])
def test_gaps_that_no_prior_can_fill_warn(noise_norm):
    A, b = sampled(np.random.default_rng(1).normal(size=200), 0.7)
    with pytest.warns(kr.SolverWarning, match="filled in with a constant"):
        kr.solve(A, b, shape=200, noise_norm=noise_norm)
    assert distance(kr.solve(A, b, shape=200, prior="plain").x, A.T @ b) < 1e-10


def test_many_precise_samples_do_not_excuse_the_cells_that_they_hardly_see():
    rng, n = np.random.default_rng(0), 1200
    place = rng.beta(3, 3, 3 * n) * (n - 1)
    rows, low = np.arange(3 * n), place.astype(int)
    A = sparse.csr_array(
        (np.r_[1 - place % 1, place % 1], (np.r_[rows, rows], np.r_[low, low + 1])), (3 * n, n)
    )
    x = np.cumsum(rng.normal(size=n))
    result = kr.solve(A, kr.problems.add_noise(A @ x, 1e-3), shape=n)
    assert abs(result.x).max() < 2 * abs(x).max()


def test_a_good_guess_of_sharp_peaks_is_used():
    p = kr.problems.spikes(120)
    b, guess = kr.problems.add_noise(p.b, 0.05), p.x * (1 + 0.1 * np.cos(np.linspace(0, 4, 120)))
    assert distance(kr.solve(p.A, b, guess=guess).x, p.x) < 0.2


def test_a_fair_guess_does_not_displace_a_very_smooth_answer():
    p = kr.problems.deriv2(256, example=2)
    b = kr.problems.add_noise(p.b, 1e-3)
    guided = kr.solve(p.A, b, guess=np.linspace(1, 3, 256))
    assert distance(guided.x, p.x) < 2 * distance(kr.solve(p.A, b).x, p.x)


@pytest.mark.parametrize("shape", [None, 300])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_do_not_turn_a_few_fourier_coefficients_into_spikes(seed, shape):
    t = np.arange(300)
    x = np.exp(-(((t - 75) / 6) ** 2)) + 0.8 * np.exp(-(((t - 220) / 5) ** 2))
    A = np.exp(-2j * np.pi * np.outer(np.arange(50), t) / 300)
    b = kr.problems.add_noise(A @ x, 0.02, seed=seed)
    assert distance(kr.solve(A, b, real=True, bounds=(0, None), shape=shape).x, x) < 0.05


def tide(n, seed):
    """Return the rows that are kept, their data, and two tones with gaps of a whole period."""
    t = np.arange(n)
    x, kept = np.sin(t / 4) + 0.4 * np.sin(t / 3.8) + 0.3 * np.sin(t / 90), t % 140 < 115
    return kept, (x + 0.05 * np.random.default_rng(seed).normal(size=n))[kept], x


@pytest.mark.parametrize("n", [700, 4000])
@pytest.mark.parametrize("seed", range(2))
def test_tones_are_carried_across_gaps_of_a_whole_period(n, seed):
    kept, b, x = tide(n, seed)
    result = kr.solve(sparse.identity(n, format="csr")[kept], b, shape=n)
    assert "tones" in result.model
    assert distance(result.x[~kept], x[~kept]) < 0.4  # zeros would give 1


def test_many_columns_find_their_tones_as_one_does():
    A, t = np.eye(200), np.arange(200)
    B = np.c_[np.sin(t / 1.1), np.sin(t / 50)] + 0.2 * np.random.default_rng(0).normal(
        size=(200, 2)
    )
    many = kr.solve_many(A, B, shape=200)
    assert ["tones" in result.model for result in many] == [True, False]
    assert distance(many[0].x, kr.solve(A, B[:, 0], shape=200).x) < 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_slopes_of_a_rough_signal_do_not_pass_for_noise_in_silence(seed):
    x = idct(np.random.default_rng(seed).normal(size=2000) * (2.0 + np.arange(2000)) ** -1.1)
    x -= x[0]
    A = sparse.vstack([kr.operators.differences(2000).matrix(), sparse.eye(1, 2000)], "csr")
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = kr.solve(A, kr.problems.add_noise(A @ x, 0.01), shape=2000)
    assert caught or distance(result.x, x) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_one_pinned_end_does_not_pull_the_other_to_zero(seed):
    x = idct(np.random.default_rng(seed).normal(size=250) * (2.0 + np.arange(250)) ** -1.6)
    x -= x[0]
    A = sparse.vstack([kr.operators.differences(250).matrix(), sparse.eye(1, 250)], "csr")
    b = kr.problems.add_noise(A @ x, 0.02)
    summed = np.linalg.solve(A.toarray(), b)
    assert distance(kr.solve(A, b, shape=250).x, x) < 1.5 * distance(summed, x)


@pytest.mark.parametrize(("n", "width", "range_"), [(280, 3, 4), (1500, 3, 2), (6000, 12, 10)])
@pytest.mark.parametrize("told", [False, True])
def test_x_does_not_drift_where_a_wavelet_is_blind_to_long_waves(n, width, range_, told):
    lags = np.arange(-5 * width, 5 * width + 1)
    ricker = (1 - (lags / width) ** 2) * np.exp(-0.5 * (lags / width) ** 2)
    A = sparse.diags(list(ricker), lags, (n, n), "csr")
    x = gaussian_filter1d(np.random.default_rng(0).normal(size=n), range_)
    b = kr.problems.add_noise(A @ x, 0.05)
    damped = min(distance(lsqr(A, b, lam, iter_lim=300)[0], x) for lam in (0.03, 0.3, 1))
    assert distance(kr.solve(A, b, shape=n if told else None).x, x) < 1.5 * damped


@pytest.mark.parametrize("told", [False, True])
def test_a_long_displacement_is_found_from_its_acceleration_between_two_pinned_ends(told):
    t = np.linspace(0, 1, 2000)
    x = np.sin(30 * t) * np.sin(np.pi * t) ** 2 + np.exp(-0.5 * ((t - 0.5) / 0.05) ** 2)
    A = sparse.diags([1.0, -2, 1], [-1, 0, 1], (2000, 2000), "csr")
    b = kr.problems.add_noise(A @ x, 0.05)
    result = kr.solve(A, b, shape=2000, noise_norm=np.linalg.norm(b - A @ x) if told else None)
    lower, upper = result.interval()
    summed = sparse.linalg.spsolve(A.tocsc(), b)
    assert distance(result.x, x) < 1.5 * distance(summed, x)
    assert np.mean((lower <= x) & (x <= upper)) > 0.8
