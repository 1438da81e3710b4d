import tracemalloc
from itertools import islice

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import minres
from support import distance, lstsq, random, system, with_spectrum

import krylovreg as kr
from krylovreg.core.adapter import adapt
from krylovreg.krylov.bitridiagonal import bitridiagonalize


def run(A, b, v1, steps, **options):
    return kr.glsqr(A, b, v1, stop=(), max_iter=steps, keep_iterates=True, **options)


def subspace(A, b, v1, k):
    """An orthonormal basis of v₁, Aᴴb, (AᴴA)v₁, (AᴴA)Aᴴb, …, k vectors in all."""
    vectors = [v1, A.conj().T @ b]
    while len(vectors) < k:
        vectors.append(A.conj().T @ (A @ vectors[-2]))
    return np.linalg.qr(np.array(vectors[:k]).T)[0]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(30, 20), (20, 20), (20, 30)])
@pytest.mark.parametrize("reorthogonalize", [False, True])
def test_every_iterate_is_the_least_squares_solution_over_its_subspace(
    dtype, shape, reorthogonalize
):
    A, b = system(*shape, dtype)
    v1 = random(shape[1], dtype, 9)
    result = run(A, b, v1, 9, reorthogonalize=reorthogonalize)
    for k, x in enumerate(result.iterates, 1):
        Q = subspace(A, b, v1, k)
        assert distance(x, Q @ lstsq(A @ Q, b)) < 1e-10
    R, history = b - result.iterates @ A.T, result.history
    np.testing.assert_allclose(history.residual_norm, np.linalg.norm(R, axis=1))
    gradients = np.linalg.norm(R @ A.conj(), axis=1)
    np.testing.assert_allclose(history.gradient_ratio * history.residual_norm, gradients)


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_adjoint_of_the_data_gives_lsqr(scale, dtype):
    A, b = random((400, 300), dtype), random(400, dtype, 1)
    expected = kr.lsqr(A, b, stop=(), max_iter=12, keep_iterates=True).iterates
    assert distance(scale * run(scale * A, b, -7 * A.conj().T @ b, 12).iterates, expected) < 1e-12


def test_a_symmetric_matrix_and_the_data_give_minres():
    A, b = random((60, 60)), random(60, seed=1)
    A, theirs = A + A.T, []
    minres(A, b, maxiter=10, callback=lambda x: theirs.append(x.copy()))
    assert distance(run(A, b, b, 10).iterates, np.array(theirs)) < 1e-10


@pytest.mark.parametrize("falls_into_step", [False, True])
def test_theorem_2_1_both_bases_are_orthonormal_and_s_is_the_adjoint_of_t(falls_into_step):
    A, b = system(30, 20, complex)
    v1 = A.conj().T @ b if falls_into_step else random(20, complex, 9)
    columns = list(islice(bitridiagonalize(adapt(A, complex), b, v1), 9))
    V, T = np.array([column.v for column in columns]).T, np.zeros((11, 9), complex)
    for k, column in enumerate(columns):
        T[k : k + 3, k] = column.t
    T = T[1:]
    # AV = UT and u₁ = b/‖b‖ determine U.
    U = np.column_stack([b / np.linalg.norm(b), A @ V]) @ np.linalg.inv(
        np.column_stack([np.eye(10, 1), T])
    )
    np.testing.assert_allclose(V.conj().T @ V, np.eye(9), atol=1e-12)
    np.testing.assert_allclose(U.conj().T @ U, np.eye(10), atol=1e-10)
    np.testing.assert_allclose(A.conj().T @ U[:, :8], V @ T[:8].conj().T, atol=1e-10)
    assert np.allclose(np.diag(T, 1), 0) == falls_into_step


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_theorem_2_2_a_breakdown_in_u_solves_the_system(scale):
    A, x = system()[0], random(20, seed=4)
    result = run(scale * A, scale * A @ x, x, 10)
    assert (result.reason, result.steps) == (kr.Reason.BREAKDOWN, 1)
    assert distance(result.x, x) < 1e-14


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_theorem_2_3_a_breakdown_in_v_solves_the_least_squares_problem(scale):
    A, b = np.eye(7, 5) * [1, 2, 3, 4, 5], np.array([1.0, 2, 3, 0, 0, 1, 1])
    result = run(scale * A, b, [1, -1, 2, 0, 0], 10, reorthogonalize=True)
    assert (result.reason, result.steps) == (kr.Reason.BREAKDOWN, 3)
    assert result.history.residual_norm[-1] == pytest.approx(2**0.5)
    assert distance(scale * result.x, lstsq(A, b)) < 1e-13


@pytest.mark.parametrize("in_range", [0, 1])
def test_a_v1_outside_the_range_of_the_adjoint_warns_of_the_singular_problem(in_range):
    A, b = with_spectrum(12, 8, [1, 0.7, 0.5, 0.3]), random(12, seed=5)
    v1 = np.linalg.svd(A)[2][-1] + in_range * A.T @ random(12, seed=6)
    with pytest.warns(kr.SolverWarning, match="singular"):
        result = run(A, b, v1, 8)
    assert not result.converged
    assert np.linalg.norm(result.x) < 1e3


def test_rules_and_vectors_that_make_no_sense_are_refused_by_name():
    A, b = system()
    with pytest.raises(ValueError, match="glsqr cannot use CraigRatio"):
        kr.glsqr(A, b, np.ones(20), stop=kr.rules.CraigRatio())
    for v1 in (np.zeros(20), np.ones(30), np.full(20, np.nan), None):
        with pytest.raises((ValueError, TypeError), match="v1"):
            kr.glsqr(A, b, v1)


def test_memory_does_not_grow_with_the_steps():
    n = 50_000
    A, b = sparse.diags(np.geomspace(1, 1e-3, n)).tocsr(), random(n)
    tracemalloc.start()
    kr.glsqr(A, b, b, stop=(), max_iter=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 18 * b.nbytes
