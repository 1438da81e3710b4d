import numpy as np
import pytest
from support import TYPES, random

from krylovreg.core import vectors
from krylovreg.core.vectors import axpy, dot, norm, normalize


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [1, 8192, 8193, 30000])
def test_kernels_match_numpy_across_piece_boundaries(dtype, n):
    x, y = random(n, dtype), random(n, dtype, 1)
    tolerance = 100 * np.finfo(dtype).eps
    assert abs(dot(x, y) - np.vdot(x.astype(complex), y)) <= tolerance * n**0.5
    expected = y - 0.3 * x
    axpy(-0.3, x, y)
    np.testing.assert_allclose(y, expected, atol=tolerance)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_power_of_two_changes_no_digit_of_a_norm_or_a_unit_vector(dtype, sign):
    x = random(1000, dtype)
    factor = 2.0 ** (sign * (np.finfo(dtype).maxexp - 28))
    scaled = x * factor
    assert norm(scaled) == factor * norm(x)
    normalize(x), normalize(scaled)
    np.testing.assert_array_equal(scaled, x)


def test_blas_is_given_no_offset_which_would_overflow_in_a_huge_matrix(monkeypatch):
    monkeypatch.setitem(vectors._DOT, "d", lambda x, y: x @ y)
    assert vectors.norm(np.ones(40_000)) == 200
