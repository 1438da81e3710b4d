"""Pictures and volumes: noise that is alike in neighbouring pixels, stars on a sky, channels."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.ndimage import gaussian_filter
from support import distance, random

import krylovreg as kr
from krylovreg.automatic.noise.base import Noise


@pytest.mark.parametrize("sides", [(), (4, 6), (2, 3, 4)])
def test_correlated_noise_has_the_covariance_of_an_autoregression_on_each_axis(sides):
    noise, C = Noise(0.75, sides=sides), np.ones((1, 1))
    for side in sides or (24,):
        C = np.kron(C, linalg.toeplitz(0.75 ** np.arange(side)))
    inverse = noise.whiten(np.eye(24))
    assert np.allclose(inverse.T @ inverse, np.linalg.inv(C))
    assert np.allclose(noise.adjoint(np.eye(24)), inverse.T)
    assert np.allclose(noise.colour(inverse.T), np.eye(24))
    assert np.allclose(noise.precisions(24), np.diag(np.linalg.inv(C)))
    assert noise.volume(24) == pytest.approx(np.linalg.slogdet(C)[1])


@pytest.mark.parametrize("told", [False, True])
def test_the_noise_of_a_resampled_picture_is_not_taken_for_detail(told):
    x = gaussian_filter(random((48, 48)), 4)
    A = kr.operators.gaussian_blur(x.shape, 2, 13)
    e = 0.15 * x.std() * gaussian_filter(random(x.shape, seed=1), 0.7).ravel()
    b, D = A @ x.ravel() + e, kr.operators.differences(x.shape, order=2)
    best = min(distance(kr.lsqr(A, b, L=D, damp=lam).x.ravel(), x.ravel()) for lam in (0.3, 1, 3))
    result = kr.solve(A, b, shape=x.shape, noise_norm=np.linalg.norm(e) if told else None)
    assert "each axis" in result.model
    assert distance(result.x, x) < 1.3 * best


def test_the_noise_on_a_sky_does_not_grow_into_stars():
    x = np.zeros((28, 28))
    x.flat[np.random.default_rng(0).choice(x.size, 5)] = 300, 600, 1000, 2000, 6000
    x = gaussian_filter(x, 0.8) + 20
    A = kr.operators.gaussian_blur(x.shape, 1.5, 11)
    result = kr.solve(A, A @ x.ravel() + random(x.size), shape=x.shape, bounds=(0, None))
    lower, upper = result.interval()
    assert np.mean((lower <= x) & (x <= upper)) > 0.7


def test_unrelated_pixels_are_smoothed_along_their_spectra():
    line = np.exp(-0.5 * (np.linspace(-0.5, 0.5, 25) / 0.15) ** 2)
    x = np.random.default_rng(1).random((20, 20, 1)) * line
    b = x + 0.1 * random(x.shape)
    by_hand = gaussian_filter(b, (0, 0, 1.5))
    result = kr.solve(sparse.identity(x.size), b.ravel(), shape=x.shape)
    assert distance(result.x, x) < 1.1 * distance(by_hand, x)


def test_the_band_warns_if_a_long_rough_signal_was_taken_as_exact():
    result = kr.solve(sparse.identity(3000), np.cumsum(random(3000)), shape=3000)
    with pytest.warns(kr.SolverWarning, match="error bars hold none"):
        result.interval()


def test_unrelated_colours_are_smoothed_as_well_as_one_by_one():
    x = 0.5 + 1.5 * gaussian_filter(random((40, 40, 3)), (3, 3, 0))
    b = x + 0.1 * random(x.shape, seed=1)
    by_hand = gaussian_filter(b, (1.5, 1.5, 0))
    result = kr.solve(sparse.identity(x.size), b.ravel(), shape=x.shape)
    assert distance(result.x, x) < 1.2 * distance(by_hand, x)


@pytest.mark.parametrize("side", [16, 60])
def test_a_surface_from_slopes_keeps_the_level_that_a_few_heights_show(side):
    u, v = np.indices((side, side)) / side
    x = 5 + 3 * np.exp(-((u - 0.4) ** 2 + (v - 0.5) ** 2) / 0.02)
    D = kr.operators.differences(x.shape).matrix()
    A = sparse.vstack([D, sparse.identity(x.size, format="csr")[:: x.size // 5]], "csr")
    sigma = np.where(np.arange(A.shape[0]) < D.shape[0], 0.02, 0.2)
    b = A @ x.ravel() + sigma * random(len(sigma))
    heights = (b - A @ x.ravel())[D.shape[0] :]
    offset = np.mean(kr.solve(A, b, sigma=sigma, shape=x.shape).x - x)
    assert offset == pytest.approx(heights.mean(), abs=0.04)  # half its standard error


def test_shifted_coarse_frames_are_filtered_and_not_fitted_exactly():
    def binned(shift):
        return sparse.csr_array(np.roll(np.kron(np.eye(15, 16), np.ones(4) / 4), shift, axis=1))

    shifts = (0, 0), (1, 2), (2, 3), (3, 1), (4, 4)
    A = sparse.vstack([sparse.kron(binned(i), binned(j)) for i, j in shifts], "csr")
    x = gaussian_filter(random((64, 64)), 2)
    b, D = kr.problems.add_noise(A @ x.ravel(), 0.05), kr.operators.differences(x.shape, order=2)
    best = min(distance(kr.lsqr(A, b, L=D, damp=lam).x.ravel(), x.ravel()) for lam in (0.01, 0.03))
    assert distance(kr.solve(A, b, shape=x.shape).x, x) < 1.3 * best
