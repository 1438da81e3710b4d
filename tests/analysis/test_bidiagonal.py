import numpy as np
import pytest

from krylovreg import problems
from krylovreg.analysis import bidiagonal, condition_numbers


@pytest.mark.parametrize("unit", [1, 1j])
def test_full_bidiagonal_has_the_singular_values_of_A(unit):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((12, 7)) + unit * rng.standard_normal((12, 7))
    B = bidiagonal(A, rng.standard_normal(12), 7, reorthogonalize=True)
    assert B.shape == (8, 7)
    np.testing.assert_array_equal(B, np.triu(np.tril(B), -1))
    np.testing.assert_allclose(*(np.linalg.svd(M, compute_uv=False) for M in (B, A)))


def test_condition_numbers_are_those_of_A_on_the_krylov_spaces():
    rng = np.random.default_rng(1)
    A, b = rng.standard_normal((12, 7)), rng.standard_normal(12)
    powers = np.column_stack([np.linalg.matrix_power(A @ A.T, j) @ b for j in range(4)])
    U, V = np.linalg.qr(powers)[0], np.linalg.qr(A.T @ powers)[0]
    kappa_B, kappa_L = condition_numbers(A, b, 4)
    for k in range(1, 5):
        assert kappa_B[k - 1] == pytest.approx(np.linalg.cond(A @ V[:, :k]))
        assert kappa_L[k - 1] == pytest.approx(np.linalg.cond(U[:, :k].T @ A @ V[:, :k]))


def test_lsqr_matrix_is_better_conditioned_than_craigs():
    p = problems.phillips(60)
    kappa_B, kappa_L = condition_numbers(p.A, problems.add_noise(p.b, 1e-2), 20)
    assert (kappa_B[1:] < kappa_L[1:]).all()


@pytest.mark.parametrize(("b", "k"), [([1.0, 0, 0], 1), ([0.0, 0, 1], 0), ([0.0, 0, 0], 0)])
def test_breakdown_shortens_the_results(b, k):
    assert bidiagonal(np.eye(3, 2), b, 5).shape == (k + 1, k)
    assert [len(kappa) for kappa in condition_numbers(np.eye(3, 2), b, 5)] == [k, k]


def test_bad_steps_is_named():
    with pytest.raises(ValueError, match="steps"):
        bidiagonal(np.eye(2), np.ones(2), 0)
