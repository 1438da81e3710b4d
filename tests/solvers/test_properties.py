"""Identities that hold for every A and b, tried on generated ones."""

from itertools import islice

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import distance, random, tikhonov, with_spectrum

import krylovreg as kr

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@st.composite
def systems(draw):
    """Any shape and rank, real or complex, with a condition number up to 100."""
    m, n, seed = draw(st.integers(1, 14)), draw(st.integers(1, 14)), draw(st.integers(0, 10**6))
    sigma = draw(st.lists(st.floats(0.01, 1), min_size=1, max_size=min(m, n)))
    dtype = draw(st.sampled_from([float, complex]))
    return with_spectrum(m, n, np.array(sigma), dtype, seed), random(m, dtype, seed + 2)


def minimum_norm(A, b):
    return np.linalg.pinv(A, 1e-10) @ b


@quick
@given(systems(), st.booleans())
def test_av_equals_ub(system, reorthogonalize):
    A, b = system
    steps = list(islice(kr.golub_kahan(A, b, reorthogonalize=reorthogonalize), 10))
    beta, U, alpha, V = (np.array(column).T for column in zip(*steps, strict=True))
    B = (np.diag(alpha) + np.diag(beta[1:], -1))[:, :-1]
    np.testing.assert_allclose(A @ V[:, :-1], U @ B, atol=1e-13)


@quick
@given(systems())
def test_residuals_fall_and_solution_norms_rise(system):
    A, b = system
    X = kr.lsqr(A, b, reorthogonalize=True, keep_iterates=True).iterates
    assert np.all(np.diff(np.linalg.norm(b - X @ A.T, axis=1)) <= 1e-12)
    assert np.all(np.diff(np.linalg.norm(X, axis=1)) >= -1e-10)


@quick
@given(systems(), st.floats(0.01, 10))
def test_solvers_agree_with_dense_solves(system, lam):
    A, b = system
    assert distance(kr.lsqr(A, b).x, minimum_norm(A, b)) < 1e-5
    assert distance(kr.solve(A, b, noise_norm=0).x, minimum_norm(A, b)) < 1e-8
    assert distance(kr.hybrid(A, b, parameter=lam).x, tikhonov(A, b, lam)) < 1e-6
    assert distance(A @ kr.lsqr(A, b, damp=lam).x, A @ tikhonov(A, b, lam)) < 1e-4


@quick
@given(systems(), st.floats(0.05, 0.95))
def test_a_bounded_solution_is_the_tikhonov_solution_of_its_lambda(system, share):
    A, b = system
    radius = share * np.linalg.norm(minimum_norm(A, b))
    result = kr.norm_constrained(A, b, radius)
    for x in (result.x, tikhonov(A, b, result.lam)):
        assert 0.999 - 1e-12 <= np.linalg.norm(x) / radius <= 1 + 1e-12


@quick
@given(systems(), st.integers(-500, 500), st.integers(-500, 500))
def test_powers_of_two_change_no_decision(system, i, j):
    A, b = system
    plain, scaled = kr.lsqr(A, b), kr.lsqr(2.0**i * A, 2.0**j * b)
    assert (scaled.steps, scaled.reason) == (plain.steps, plain.reason)
    assert distance(scaled.x * 2.0 ** (i - j), plain.x) < 1e-12


@quick
@given(systems())
def test_unitary_maps_only_turn_the_iterates(system):
    A, b = system
    P, Q = (np.linalg.qr(random((n, n), complex, n))[0] for n in A.shape)
    v1 = A.conj().T @ random(len(b), seed=7)
    for solver, plain, turned in [(kr.lsqr, (), ()), (kr.glsqr, (v1,), (Q @ v1,))]:
        x = solver(A, b, *plain, stop=(), max_iter=1).x
        assert (
            distance(solver(P @ A @ Q.conj().T, P @ b, *turned, stop=(), max_iter=1).x, Q @ x)
            < 1e-9
        )
    x = kr.hybrid(P @ A @ Q.conj().T, P @ b, parameter=0.1).x
    assert distance(x, Q @ kr.hybrid(A, b, parameter=0.1).x) < 1e-6
