import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import roots_laguerre

from krylovreg import problems

PLAIN = [
    "baart",
    "foxgood",
    "heat",
    "phillips",
    "shaw",
    "spikes",
    "wing",
    "moler",
    "lotkin",
    "prolate",
]
GENERATORS = {
    **{name: getattr(problems, name) for name in PLAIN},
    "hilb": problems.hilbert,
    **{f"deriv2ex{i}": partial(problems.deriv2, example=i) for i in (1, 2, 3)},
    **{f"gravityex{i}": partial(problems.gravity, example=i) for i in (1, 2, 3)},
    **{f"ilaplaceex{i}": partial(problems.i_laplace, example=i) for i in (1, 2, 3, 4)},
}


def distance(ours, expected):
    return np.linalg.norm(ours - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("n", [32, 64])
@pytest.mark.parametrize("name", GENERATORS)
def test_generator_matches_regularization_tools(reference, name, n):
    p, expected = GENERATORS[name](n), reference("problems")
    for part in "Axb":
        assert distance(getattr(p, part), expected[f"{name}_{n}_{part}"].squeeze()) < 1e-9


@pytest.mark.parametrize("n", [5, 6, 7, 15, np.int64(33)])
@pytest.mark.parametrize("name", GENERATORS)
def test_generator_takes_odd_and_small_sizes(name, n):
    p = GENERATORS[name](n)
    assert (p.A.shape, p.x.shape, p.b.shape) == ((n, n), (n,), (n,))
    assert all(a.dtype == float and np.isfinite(a).all() and a.any() for a in (p.A, p.x, p.b))


@pytest.mark.parametrize("name", ["baart", "deriv2ex2", "deriv2ex3", "foxgood", "phillips", "wing"])
def test_analytic_data_approach_A_x_at_second_order(name):
    coarse, fine = (GENERATORS[name](n) for n in (33, 99))
    assert distance(fine.A @ fine.x, fine.b) < distance(coarse.A @ coarse.x, coarse.b) / 8


@pytest.mark.parametrize("n", [1, 2, 3, 9, 10, 12])
def test_phillips_holds_the_exact_integrals_for_any_n(n):
    h = 12 / n

    def entry(k):
        def integrand(u):
            return (1 + np.cos(np.pi * u / 3)) * max(0, 1 - abs(u / h - k))

        return quad(integrand, -3, 3, points=np.clip(h * np.arange(k - 1, k + 2), -3, 3))[0]

    np.testing.assert_allclose(problems.phillips(n).A[0], [entry(k) for k in range(n)], atol=1e-12)


def test_i_laplace_uses_the_gauss_laguerre_rule():
    t, w = roots_laguerre(60)
    s = 10 * np.arange(1, 61) / 60
    np.testing.assert_allclose(
        problems.i_laplace(60).A, w * np.exp(np.outer(1 - s, t)), 1e-9, 1e-250
    )


@pytest.mark.parametrize("example", [1, 2, 3])
def test_i_laplace_stays_exact_where_the_weights_underflow(example):
    p = problems.i_laplace(1000, example)
    assert (p.A[0] > 0).all()
    assert distance(p.A @ p.x, p.b) < 1e-9


@pytest.mark.parametrize("n", [5, 15, 25, 100])
def test_spikes_has_all_five_spikes(n):
    x = problems.spikes(n).x
    assert list(x[x > 1]) == [25, 9, 5, 4, 3]


def test_moler_is_the_product_of_its_triangular_factors():
    R = np.eye(7) + np.triu(np.full((7, 7), -1.0), 1)
    np.testing.assert_allclose(problems.moler(7, alpha=-1).A, R.T @ R)


def test_paige_saunders_has_the_stated_spectrum_solution_and_residual():
    p = problems.paige_saunders(800, 200, 3, 2)
    r = p.b - p.A @ p.x
    assert np.linalg.cond(p.A) == pytest.approx(4489)
    assert np.linalg.norm(p.b) == pytest.approx(279.66312)
    assert np.linalg.norm(r) == pytest.approx(1e-7, rel=1e-5)
    assert distance(np.linalg.lstsq(p.A, p.b, rcond=None)[0], p.x) < 1e-10


def test_square_paige_saunders_is_consistent():
    p = problems.paige_saunders(10, 10, 1, 1)
    np.testing.assert_array_equal(p.A @ p.x, p.b)


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize(
    ("n", "error"), [(0, ValueError), (-4, ValueError), (8.5, TypeError), ("8", TypeError)]
)
def test_bad_size_is_named(name, n, error):
    with pytest.raises(error, match=r"^n must"):
        GENERATORS[name](n)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: problems.deriv2(8, example=4), "example"),
        (lambda: problems.gravity(8, example=0), "example"),
        (lambda: problems.i_laplace(8, example="1"), "example"),
        (lambda: problems.gravity(4, example=2), "n"),
        (lambda: problems.gravity(8, depth=0), "depth"),
        (lambda: problems.heat(8, kappa=np.nan), "kappa"),
        (lambda: problems.prolate(8, w=0.5), "w"),
        (lambda: problems.spikes(4), "n"),
        (lambda: problems.paige_saunders(5, 6, 1, 1), "m"),
        (lambda: problems.paige_saunders(4, 3, 1, 1), "m"),
        (lambda: problems.paige_saunders(6, 5, 0, 1), "d"),
    ],
)
def test_senseless_option_is_named(call, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        call()


def test_problem_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        problems.shaw(4).b = None
