"""The lemmas and theorems of Bazán, Cunha and Borges (2014)."""

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from support import distance, random, tikhonov, with_spectrum

import krylovreg as kr
from krylovreg.analysis import Regularized, Subspaces, bidiagonal

N, STEPS = 24, 14
norm = np.linalg.norm


@pytest.fixture(params=[(N, float), (40, float), (40, complex)])
def problem(request):
    m, dtype = request.param
    A = with_spectrum(m, N, 0.6 ** np.arange(N), dtype)
    x = A.conj().T @ random(m, dtype, seed=5)
    return A, kr.problems.add_noise(A @ x, 1e-2, seed=1)


def minimizer(A, b, lam, V, L=None):
    return V @ tikhonov(A @ V, b, lam, None if L is None else L @ V)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("lam", [1e-3, 1e-1])
def test_lemma_2_1_bounds_the_error_in_the_seminorm(problem, lam, order):
    A, b = problem
    L, spaces = np.diff(np.eye(N), order, axis=0), Subspaces(A, b, STEPS)
    x = tikhonov(A, b, lam, L)
    for k, gamma in enumerate(spaces.gamma, 1):
        V = spaces.basis[:, :k]
        outside = np.eye(N) - V @ V.conj().T
        bound = np.hypot(norm(L @ outside, 2), gamma / lam) * norm(outside @ x)
        assert norm(L @ (x - minimizer(A, b, lam, V, L))) <= bound + 1e-13


@pytest.mark.parametrize("ritz", [False, True])
def test_theorem_2_1_bounds_the_distance_to_the_tikhonov_solution(problem, ritz):
    A, b = problem
    lam, spaces = Regularized(A).fixed_point_lambda(b), Subspaces(A, b, STEPS, ritz)
    x, U = tikhonov(A, b, lam), np.linalg.svd(A)[0]
    bases = [spaces.basis[:, :k] for k in range(1, STEPS + 1)]
    projected = [distance(V @ (V.conj().T @ x), x) for V in bases]
    np.testing.assert_allclose(spaces.projection_error(lam), projected, atol=1e-12)
    assert all(projected <= spaces.projection_bound(lam))
    assert all([distance(minimizer(A, b, lam, V), x) for V in bases] <= spaces.tikhonov_bound(lam))

    tails = np.array([norm(U[:, k:].conj().T @ b) for k in range(1, STEPS + 1)]) / norm(b - A @ x)
    printed = spaces.sin_angle + spaces.gamma / lam * tails  # (24)
    np.testing.assert_allclose(spaces.projection_bound(lam), printed, rtol=1e-5)
    ideal = 0.6 ** np.arange(1, STEPS + 1) / lam * tails
    np.testing.assert_allclose(spaces.projection_bound(lam, ideal=True), ideal, rtol=1e-5)


def test_theorem_2_2_finds_gamma_in_the_rest_of_the_bidiagonal_matrix(problem):
    spaces, B = Subspaces(*problem, STEPS), bidiagonal(*problem, N, reorthogonalize=True)
    rest = [B[k:, k:] for k in range(1, STEPS + 1)]
    np.testing.assert_allclose(spaces.gamma, [norm(G, 2) for G in rest], rtol=1e-9)
    assert all(np.diff(spaces.gamma) < 0)
    assert all(spaces.gamma >= [norm(G[:, 0]) for G in rest])  # (28)
    assert all(spaces.gamma >= spaces.singular_values[1 : STEPS + 1])  # (29)


def test_lemma_4_1_bounds_the_angle(problem):
    spaces, V = Subspaces(*problem, STEPS), np.linalg.svd(problem[0])[2].conj().T
    angles = [subspace_angles(V[:, :k], spaces.basis[:, :k])[0] for k in range(1, STEPS + 1)]
    np.testing.assert_allclose(spaces.sin_angle, np.sin(angles), atol=1e-7)
    assert all(spaces.sin_angle <= spaces.gamma / spaces.singular_values[:STEPS])


def test_theorem_4_1_bounds_the_distance_from_lsqr_to_tsvd(problem):
    A, b = problem
    X = kr.lsqr(A, b, stop=(), max_iter=STEPS, keep_iterates=True, reorthogonalize=True).iterates
    spaces, exact = Subspaces(A, b, STEPS), Regularized(A)
    assert all([distance(exact.tsvd(b, k), x) for k, x in enumerate(X, 1)] <= spaces.tsvd_bound())
    phi = norm(b - X @ A.T, axis=1) / norm(X, axis=1)
    np.testing.assert_allclose(spaces.tsvd_bound(), (phi + spaces.gamma) / 0.6 ** np.arange(STEPS))


def test_a_breakdown_shortens_the_arrays():
    assert Subspaces(np.diag([2.0, 2.0, 1.0]), np.ones(3), steps=3).gamma == pytest.approx([2, 2])
    with pytest.raises(ValueError, match="b is orthogonal"):
        Subspaces(np.eye(3, 2), [0, 0, 1], steps=2)
