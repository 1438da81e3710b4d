"""`hybrid` on regression columns in very different units."""

import warnings

import numpy as np
import pytest
from numpy.linalg import norm

import krylovreg as kr


def regression(m):
    g = np.random.default_rng(0)
    columns = g.normal(5e4, 2e4, m), g.normal(40, 10, m), g.random(m) / 100, g.integers(0, 2, m)
    A = np.column_stack([np.ones(m), *columns])
    b = A @ [10, 1e-4, 0.2, 500, 3] + 0.5 * g.normal(size=m)
    return A, b, norm(A @ np.linalg.lstsq(A, b, rcond=None)[0] - b)


@pytest.mark.parametrize("m", [15, 200])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        (float, {}),
        (complex, {"parameter": kr.rules.WeightedGCV()}),
        (np.float32, {"parameter": 1e-4}),
        (np.float32, {"parameter": 1e-4, "L": np.eye(5)[1:]}),
    ],
)
def test_a_bad_fit_names_the_scales_and_the_advice_mends_it(m, dtype, options):
    A, b, least = regression(m)
    with pytest.warns(kr.SolverWarning, match="differ in scale"):
        x = kr.hybrid(A.astype(dtype), b.astype(dtype), **options).x
    c = norm(A, axis=0)
    mended = kr.hybrid((A / c).astype(dtype), b.astype(dtype), **options).x / c
    assert norm(A @ mended - b) < 1.5 * least < norm(A @ x - b)


@pytest.mark.parametrize("lam", [1e-4, 10.0])
def test_a_given_lambda_that_is_met_is_not_doubted(lam):
    A, b, _ = regression(200)
    expected = np.linalg.lstsq(np.vstack([A, lam * np.eye(5)]), np.pad(b, (0, 5)), rcond=None)[0]
    np.testing.assert_allclose(kr.hybrid(A, b, parameter=lam).x, expected, rtol=1e-4)


def test_too_much_smoothing_is_not_blamed_on_the_small_columns_of_heat():
    p = kr.problems.heat(128)
    b, L = kr.problems.add_noise(p.b, 1e-3), kr.operators.differences(128)
    with warnings.catch_warnings(record=True, action="always") as doubts:
        kr.hybrid(p.A, b, L=L, method="standard_form")
    [text] = (str(doubt.message) for doubt in doubts)
    assert "too smooth" in text
    assert "scale" not in text
