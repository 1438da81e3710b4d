import numpy as np
import pytest
from scipy.ndimage import correlate1d
from support import TYPES, distance, random

import krylovreg as kr
from krylovreg import operators


@pytest.mark.parametrize("side", [12, 16])
def test_gaussian_blur_equals_that_of_regularization_tools(reference, side):
    A = operators.gaussian_blur((side, side), 0.7, 3)
    assert distance(A @ np.eye(side**2), reference("problems")[f"blur_{side}_A"]) < 1e-14


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(5, 3), (70, 101), (1, 40), (90,)])
def test_gaussian_blur_equals_scipys_filter_and_is_symmetric(dtype, shape):
    taps = np.exp(-(np.arange(-7, 8) ** 2) / 8) / np.sqrt(8 * np.pi)
    expected = x = random(shape, dtype)
    for axis in range(len(shape)):
        expected = correlate1d(expected, taps, axis, mode="constant")
    A = operators.gaussian_blur(shape, 2, 8)
    for y in (A @ x.ravel(), A.H @ x.ravel()):
        assert y.dtype == dtype
        assert distance(y, expected) < 10 * np.finfo(dtype).eps


def test_a_picture_in_gives_a_picture_out():
    A, x = operators.gaussian_blur((9, 14), 0.5, 3), random((9, 14))
    b = (A @ x.ravel()).reshape(9, 14)
    np.testing.assert_allclose(kr.lsqr(A, b).x, x, atol=1e-5)
    np.testing.assert_allclose(kr.glsqr(A, b, b).x, x, atol=1e-5)
    with pytest.raises(ValueError, match=r"picture of shape \(9, 14\)"):
        kr.lsqr(A, b.T)


@pytest.mark.parametrize(
    ("arguments", "name"), [(((4, 4, 3), 1, 2), "shape"), ((4, 0, 2), "sigma"), ((4, 1, 0), "band")]
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        operators.gaussian_blur(*arguments)
