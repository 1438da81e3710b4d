import numpy as np
import pytest

from krylovreg.problems import add_noise

B = np.linspace(1, 2, 24)


def test_noise_is_the_seeded_normal_vector_scaled_to_the_level():
    e = np.random.default_rng(7).standard_normal(24)
    expected = B + 1e-2 * np.linalg.norm(B) * e / np.linalg.norm(e)
    np.testing.assert_allclose(add_noise(B, 1e-2, seed=7), expected, rtol=1e-15)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_noise_keeps_shape_precision_and_the_callers_array(dtype):
    b = B.reshape(4, 6).astype(dtype)
    noisy = add_noise(b, 0.1)
    assert (noisy.shape, noisy.dtype) == (b.shape, b.dtype)
    assert np.linalg.norm(noisy - b) == pytest.approx(0.1 * np.linalg.norm(b), rel=1e-5)
    assert noisy.imag.any() == np.iscomplexobj(b)
    np.testing.assert_array_equal(b.ravel(), B.astype(dtype))


def test_integer_pictures_become_doubles():
    np.testing.assert_array_equal(
        add_noise(np.full((3, 3), 255, np.uint8), 0.1), add_noise(np.full((3, 3), 255.0), 0.1)
    )


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_scaling_b_scales_the_result_exactly(scale):
    np.testing.assert_array_equal(add_noise(scale * B, 0.1), scale * add_noise(B, 0.1))


def test_zero_level_or_zero_data_add_nothing():
    np.testing.assert_array_equal(add_noise(B, 0), B)
    np.testing.assert_array_equal(add_noise(0 * B, 0.1), 0 * B)


@pytest.mark.parametrize(
    ("arguments", "error", "name"),
    [
        (([1, np.nan], 0.1), ValueError, "b"),
        ((["a"], 0.1), TypeError, "b"),
        ((B, -0.1), ValueError, "level"),
        ((B, np.nan), ValueError, "level"),
        ((B, "1%"), TypeError, "level"),
        ((B, 0.1, -1), ValueError, "seed"),
        ((np.full(9, 3e38, np.float32), 1), ValueError, "level"),
    ],
)
def test_bad_argument_is_named(arguments, error, name):
    with pytest.raises(error, match=f"^{name} "):
        add_noise(*arguments)
