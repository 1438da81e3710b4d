"""The lemma and theorems are those of Chang, Paige and Titley-Peloquin (2009)."""

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm
from scipy.optimize import minimize

import krylovreg as kr
from krylovreg.analysis import LeastSquares, first_step


def example(m=9, n=4, noise=0.3, field=float, seed=0):
    """Return A, b, and iterates at distances 1, 0.1, …, 1e-5 from the solution."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.standard_normal(shape) + (field is complex and 1j * rng.standard_normal(shape))

    A = draw(m, n)
    b = A @ np.ones(n) + noise * draw(m)
    return A, b, np.linalg.pinv(A) @ b + np.logspace(0, -5, 6)[:, None] * draw(6, n)


def xi(A, b, x, alpha, beta):
    """Minimize (2.5), the definition of acceptability, with a general-purpose optimizer."""
    size = norm(A @ np.linalg.pinv(A) @ (b - A @ x))  # makes the unknowns of order 1
    unit = size / (alpha * norm(A) * norm(x) + beta * norm(b))

    def normal_equations(z):
        E = unit * alpha * norm(A) * z[: A.size].reshape(A.shape)
        f = unit * beta * norm(b) * z[A.size : -1]
        return (A + E).T @ (b + f - (A + E) @ x) / size

    def bounds(z):
        return z[-1] - np.array([norm(z[: A.size]), norm(z[A.size : -1])]) ** 2

    found = minimize(
        lambda z: z[-1],
        np.full(A.size + len(b) + 1, 0.1),
        method="SLSQP",
        constraints=[{"type": "eq", "fun": normal_equations}, {"type": "ineq", "fun": bounds}],
        options={"ftol": 1e-9, "maxiter": 500, "eps": 1e-6},
    )
    assert found.success
    return unit * np.sqrt(found.fun)


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_norms_match_a_qr_factorization(field, form):
    A, b, X = example(field=field)
    Q, R = np.linalg.qr(A)[0], b - X @ A.T
    run = LeastSquares(form(A)).convergence(b, X)
    np.testing.assert_allclose(run.projected_norm, norm(R @ Q.conj(), axis=1), rtol=1e-8)
    np.testing.assert_allclose(run.residual_norm, norm(R, axis=1))
    np.testing.assert_allclose(run.gradient_ratio * run.residual_norm, norm(R @ A.conj(), axis=1))
    assert run.least_residual == pytest.approx(norm(b - Q @ (b @ Q.conj())))


def test_lemma_4_1_the_mean_singular_value_lies_between_the_extremes():
    p = kr.problems.paige_saunders(60, 30, 1, 2)  # singular values from 1/900 to 1
    X = kr.lsqr(p.A, p.b, stop=(), max_iter=60, keep_iterates=True).iterates
    mean = LeastSquares(p.A).convergence(p.b, X).mean_singular_value
    R = p.b - X @ p.A.T
    expected = norm(R @ p.A, axis=1) / norm(R @ np.linalg.qr(p.A)[0], axis=1)
    np.testing.assert_allclose(mean, expected, rtol=1e-4)
    assert 1 / 900 <= mean.min() < mean.max() <= 1


@pytest.mark.parametrize("field", [float, complex])
def test_theorem_5_1_a_perturbation_of_size_psi_makes_the_iterate_exact(field):
    A, b, X = example(field=field)
    alpha, beta = 1e-3, 1e-2
    for x, psi in zip(X, LeastSquares(A).convergence(b, X).lstest1(alpha, beta), strict=True):
        direction = A @ (np.linalg.pinv(A) @ b - x)
        direction /= norm(direction)
        E = psi * alpha * norm(A) * np.outer(direction, x.conj()) / norm(x)
        f = -psi * beta * norm(b) * direction
        np.testing.assert_allclose(np.linalg.pinv(A + E) @ (b + f), x, rtol=1e-10)


@pytest.mark.parametrize(("alpha", "beta"), [(1e-2, 1e-2), (1e-3, 1e-2), (1e-2, 1e-3)])
@pytest.mark.parametrize("noise", [0.01, 3.0])
def test_theorems_5_1_and_6_3_bound_the_true_distance(alpha, beta, noise):
    A, b, X = example(5, 2, noise)
    run = LeastSquares(A).convergence(b, X[1:3])
    true = np.array([xi(A, b, x, alpha, beta) for x in X[1:3]])
    slack = 1 + 1e-5  # the optimizer's accuracy
    assert (true <= slack * run.lstest1(alpha, beta)).all()
    assert (true <= slack * run.lstest2(alpha, beta)).all()
    assert (run.lstest2(alpha, beta) <= slack * np.sqrt(2) * true).all()


@pytest.mark.parametrize("noise", [1e-2, 1e-3])
def test_theorem_5_2_psi_is_tight_near_a_solution_with_a_small_residual(noise):
    A, b, X = example(5, 2, noise)
    psi = LeastSquares(A).convergence(b, X).lstest1(1e-2, 1e-2)
    for k in 2, 3, 4:
        assert xi(A, b, X[k], 1e-2, 1e-2) == pytest.approx(psi[k], rel=noise)


def test_theorem_5_2_needs_a_small_residual():
    # With x = 1 + δ, turning A by about δ/10 towards the residual makes x exact, whatever δ is.
    A, b = np.array([[1.0], [0.0]]), np.array([1.0, 10.0])
    X = 1 + np.logspace(-2, -4, 3)[:, None]
    psi = LeastSquares(A).convergence(b, X).lstest1(1e-2, 1e-4)
    assert all(xi(A, b, x, 1e-2, 1e-4) < 0.12 * bound for x, bound in zip(X, psi, strict=True))


@pytest.mark.parametrize("theta", [1e-2, 1.0, np.inf])
@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize(("m", "n", "noise"), [(9, 4, 0.01), (9, 4, 30), (4, 4, 1), (3, 5, 1)])
def test_backward_error_matches_the_dense_formula(theta, field, m, n, noise):
    A, b, X = example(m, n, noise, field)
    for x, mu in zip(X, LeastSquares(A).convergence(b, X).backward_error(theta), strict=True):
        r = b - A @ x
        omega = norm(r) / np.hypot(1 / theta, norm(x))
        wide = np.hstack([A, omega * (np.eye(m) - np.outer(r, r.conj()) / norm(r) ** 2)])
        assert mu == pytest.approx(min(omega, norm(wide, -2)), rel=1e-7, abs=1e-13)


@pytest.mark.parametrize(("a", "c"), [(2.0**500, 1), (2.0**-500, 2.0**-500), (1, 2.0**600)])
def test_scaling_changes_neither_test(a, c):
    A, b, X = example()
    plain, scaled = (
        LeastSquares(A).convergence(b, X),
        LeastSquares(a * A).convergence(c * b, c / a * X),
    )
    np.testing.assert_allclose(scaled.lstest1(1e-8, 1e-4), plain.lstest1(1e-8, 1e-4))
    np.testing.assert_allclose(scaled.lstest2(1e-8, 1e-4), plain.lstest2(1e-8, 1e-4))


def test_repeated_column_does_not_widen_the_range():
    A, b, X = example()
    twice = LeastSquares(np.hstack([A, A])).convergence(b, np.hstack([X, X]) / 2)
    np.testing.assert_allclose(
        twice.projected_norm, LeastSquares(A).convergence(b, X).projected_norm
    )


def test_zero_solves_zero_data():
    run = LeastSquares(np.eye(3, 2)).convergence(np.zeros(3), np.zeros(2))
    assert run.lstest1(1e-8, 1e-8) == run.lstest2(1e-8, 1e-8) == 0


@pytest.mark.parametrize(
    ("least", "steps", "expected"),
    [(5e-4, 20, (4, 15)), (0, 20, (15, 15)), (5e-4, 3, (None, None))],
)
def test_phases_begin_at_the_least_residual_and_at_rounding_level(least, steps, expected):
    X = 1 + 10.0 ** -np.arange(1, steps + 1)[:, None]  # ‖P_A r_k‖ = 10⁻ᵏ
    assert LeastSquares([[1], [0]]).convergence([1, least], X).phases() == expected


def test_first_step_counts_from_one():
    assert (first_step([True, False]), first_step([False, False])) == (1, None)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: LeastSquares([[np.nan]]), "A"),
        (lambda: LeastSquares(np.zeros((2, 2))), "A"),
        (lambda: LeastSquares(np.eye(2)).convergence([1, 2, 3], [1, 2]), "b"),
        (lambda: LeastSquares(np.eye(2)).convergence([1, 2], [1, 2, 3]), "iterates"),
        (lambda: LeastSquares(np.eye(2)).convergence([1, 2], None), "iterates"),
        (lambda: LeastSquares(np.eye(2)).convergence([1, 2], [1, 2]).lstest1(-1, 1), "alpha"),
        (lambda: LeastSquares(np.eye(2)).convergence([1, 2], [1, 2]).backward_error(0), "theta"),
    ],
)
def test_bad_argument_is_named(call, name):
    with pytest.raises((TypeError, ValueError), match=rf"^{name} "):
        call()
