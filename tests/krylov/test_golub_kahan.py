from itertools import islice

import numpy as np
import pytest
from support import TYPES, random, system

import krylovreg as kr
from krylovreg.krylov.basis import Basis


def factors(A, b, k, **options):
    beta, U, alpha, V = map(
        np.array, zip(*islice(kr.golub_kahan(A, b, **options), k + 1), strict=True)
    )
    B = np.diag(alpha) + np.diag(beta[1:], -1)
    return U.T, B, V.T


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("reorthogonalize", [False, True])
def test_the_defining_identities_hold(dtype, reorthogonalize):
    A, b = system(dtype=dtype)
    U, B, V = factors(A, b, 8, reorthogonalize=reorthogonalize)
    atol = 200 * np.finfo(dtype).eps
    assert U.dtype == V.dtype == dtype
    np.testing.assert_allclose(U[:, 0] * np.linalg.norm(b), b, atol=atol)
    np.testing.assert_allclose(A @ V[:, :-1], U @ B[:, :-1], atol=atol)
    np.testing.assert_allclose(A.conj().T @ U, V @ B.T, atol=atol)


def test_only_reorthogonalization_keeps_the_basis_of_an_ill_posed_problem_orthonormal():
    p = kr.problems.heat(200)
    loss = {}
    for flag in (False, True):
        U, _, V = factors(p.A, p.b, 60, reorthogonalize=flag)
        loss[flag] = max(np.abs(Q.T @ Q - np.eye(61)).max() for Q in (U, V))
    assert loss[True] < 1e-13
    assert loss[False] > 0.1


def test_the_iterator_ends_when_the_space_is_invariant():
    steps = list(kr.golub_kahan(np.diag([1.0, 1, 2, 2, 3]), np.ones(5), reorthogonalize=True))
    assert [step.alpha > 0 for step in steps] == [True, True, True, False]


def test_changing_a_yielded_vector_does_not_disturb_the_recurrence():
    A, b = system()
    alphas = []
    for step in islice(kr.golub_kahan(A, b), 5):
        step.u[:] = step.v[:] = 0
        alphas.append(step.alpha)
    np.testing.assert_array_equal(alphas, np.diag(factors(A, b, 4)[1]))


def test_a_basis_of_several_blocks_acts_as_one_matrix():
    Q = np.linalg.qr(random((400, 300), complex))[0]
    basis = Basis(400, Q.dtype)
    for column in Q.T:
        basis.append(column)
    z, y = random(400, complex, 1), random(290, complex, 2)
    np.testing.assert_allclose(basis.combine(y), Q[:, :290] @ y, atol=1e-13)
    rest = z.copy()
    np.testing.assert_allclose(basis.orthogonalize(rest), Q.conj().T @ z, atol=1e-13)
    np.testing.assert_allclose(rest, z - Q @ (Q.conj().T @ z), atol=1e-13)
