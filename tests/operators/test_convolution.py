import numpy as np
import pytest
from scipy import ndimage, signal

from krylovreg.operators import convolution
from krylovreg.operators.blur import cropped_convolution

MODES = {"reflect": "reflect", "zero": "constant", "periodic": "wrap"}


def random_psf(size, rank_one):
    psf = np.random.default_rng(0).standard_normal(size)
    return np.outer(psf[:, 0], psf[0]) if rank_one else psf


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize("rank_one", [False, True])
@pytest.mark.parametrize("size", [(1, 1), (3, 5), (4, 2), (1, 6), (16, 23)])
def test_convolution_equals_scipy_and_has_an_exact_adjoint(size, rank_one, boundary):
    psf, x = random_psf(size, rank_one), np.random.default_rng(1).random((7, 9))
    A = convolution(x.shape, psf, boundary)
    expected = ndimage.convolve(x, psf, mode=MODES[boundary])
    np.testing.assert_allclose(A @ x.ravel(), expected.ravel(), atol=1e-12)
    np.testing.assert_allclose(A.H @ np.eye(63), (A @ np.eye(63)).T, atol=1e-12)
    single = x.ravel().astype(np.float32)
    assert A.matvec(single).dtype == A.rmatvec(single).dtype == np.float32


def test_a_signal_is_mirrored_again_and_again_under_a_very_wide_psf():
    x, psf = np.array([1.0, 5.0, 2.0]), np.arange(41.0)
    expected = np.convolve(np.pad(x, 20, "symmetric"), psf, "valid")
    np.testing.assert_allclose(convolution(3, psf) @ x, expected)


@pytest.mark.parametrize("rank_one", [False, True])
def test_a_full_margin_leaves_nothing_to_the_boundary_model(rank_one):
    psf, scene = random_psf((5, 3), rank_one), np.random.default_rng(1).random((11, 11))
    A = cropped_convolution((7, 9), psf, "reflect", (2, 1))
    np.testing.assert_allclose(A.apply(scene), signal.convolve2d(scene, psf, "valid"), atol=1e-12)


@pytest.mark.parametrize(
    ("psf", "boundary", "words"),
    [
        ([1, 2], "zero", "psf has shape"),
        ([[]], "zero", "psf has shape"),
        ([[np.nan]], "zero", "psf must be finite"),
        ([[1j]], "zero", "psf must be real"),
        ([[1]], "mirror", "boundary must be one of"),
    ],
)
def test_bad_arguments_are_named(psf, boundary, words):
    with pytest.raises((ValueError, TypeError), match=words):
        convolution((4, 4), psf, boundary)
