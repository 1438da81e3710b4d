"""The options that give Bazán, Cunha and Borges's own methods, against dense definitions."""

import numpy as np
import pytest
from numpy.linalg import norm
from support import distance, system, tikhonov

import krylovreg as kr
from krylovreg import operators, problems, rules
from krylovreg.krylov.projected import Bidiagonal


def noisy(name, level=1e-2, n=128):
    p = getattr(problems, name)(n)
    return p.A, problems.add_noise(p.A @ p.x, level, seed=3)


def krylov_basis(M, v, k):
    V = v[:, None] / norm(v)
    while V.shape[1] < k:
        V = np.linalg.qr(np.c_[V, M @ V[:, -1]])[0]
    return V


@pytest.mark.parametrize("step", [1, 2, 3])
def test_flatness_is_measured_against_the_product_of_the_named_step(step):
    A, b = noisy("heat", 1e-4, 256)
    X = kr.lsqr(A, b, stop=(), max_iter=60, reorthogonalize=True, keep_iterates=True).iterates
    psi = norm(b - X @ A.T, axis=1) * norm(X, axis=1)
    expected = np.argmax(abs(np.diff(psi)) < 3e-3 * psi[step - 1]) + 1
    rule = rules.MinimumProduct(3e-3, relative_to=step)
    assert kr.lsqr(A, b, stop=rule, reorthogonalize=True).iterations == expected


def test_a_fall_after_the_first_step_tightens_the_flatness_test():
    A, b = noisy("prolate", 1e-4)
    first, third = (rules.MinimumProduct(1e-3, step) for step in (1, 3))
    assert kr.lsqr(A, b, stop=first).iterations < kr.lsqr(A, b, stop=third).iterations


@pytest.mark.parametrize("mu", [1.0, 0.5])
@pytest.mark.parametrize("reorthogonalize", [True, False])
def test_proj_l_stops_at_the_first_step_that_hardly_moves_lambda(mu, reorthogonalize):
    A, L = operators.gaussian_blur(200, 2.0, 16) @ np.eye(200), np.diff(np.eye(200), axis=0)
    b = problems.add_noise(A @ np.sign(np.sin(np.arange(200) / 9)), 1e-2)
    V, lams, lam = krylov_basis(A.T @ A, A.T @ b, 40), [], 1e-4
    for k in range(10, 41):
        for _ in range(30):
            x = V[:, :k] @ tikhonov(A @ V[:, :k], b, lam, L @ V[:, :k])
            lam = mu**0.5 * norm(b - A @ x) / norm(L @ x)
        lams.append(lam)
        if k > 10 and abs(lams[-1] - lams[-2]) < 2e-4:
            break
    rule = rules.FixedPointIteration(2e-4, mu=mu)
    result = kr.hybrid(A, b, L=L, parameter=rule, reorthogonalize=reorthogonalize)
    assert 11 < result.steps == k < 40
    np.testing.assert_allclose(result.history.lam[9:], lams, rtol=1e-6)
    assert distance(result.x, x) < 1e-6


def test_a_lowered_mu_is_kept_where_the_default_rule_returns_to_one():
    late = Bidiagonal([1, 0.1, 0.001], [1, 0.1, 0.02, 0.01], 100)
    early = [rules.Choice(0.01, notes={"mu": 0.6})]
    kept = rules.FixedPointIteration(min_steps=2).choose(late, early)
    residual, size = late.norms(kept.lam)
    assert kept.lam == pytest.approx(0.6**0.5 * residual / size)
    assert "μ = 0.6" in kept.warning
    assert rules.FixedPoint().choose(late, early).notes["mu"] == 1
    assert rules.FixedPointIteration(min_steps=3).choose(late, early).notes["mu"] == 1


def test_a_diverging_iteration_lowers_mu_and_warns():
    A, b = system(100, 20)
    with pytest.warns(kr.SolverWarning, match="no fixed point"):
        result = kr.hybrid(A, b, parameter=rules.FixedPointIteration())
    mu, x = result.history.mu, result.x
    assert mu[-1] < 1
    assert all(np.diff(mu[9:]) <= 0)
    assert result.lam == pytest.approx(mu[-1] ** 0.5 * norm(b - A @ x) / norm(x))


def test_the_absolute_tolerance_is_doubted_when_a_is_small():
    A, b = noisy("heat", 1e-4)
    with pytest.warns(kr.SolverWarning, match="absolute tolerance"):
        kr.hybrid(1e-6 * A, b, parameter=rules.FixedPointIteration())


@pytest.mark.parametrize(
    "bad", [{"mu": 0}, {"mu": 2}, {"start": 0}, {"tolerance": -1}, {"min_steps": 0}]
)
def test_a_senseless_option_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        rules.FixedPointIteration(**bad)


def test_the_unbalanced_joint_space_is_the_krylov_space_of_the_stacked_qr_factor():
    A, b = noisy("heat", n=40)
    L = np.diff(np.eye(40), axis=0)
    Q, R = np.linalg.qr(np.vstack([A, L]))
    Z = np.linalg.solve(R, krylov_basis(Q[:40].T @ Q[:40], Q[:40].T @ b, 4))
    expected = Z @ tikhonov(A @ Z, b, 0.01, L @ Z)
    options = {"L": L, "method": "joint", "parameter": 0.01, "max_iter": 4}
    with pytest.warns(kr.SolverWarning, match="max_iter"):
        plain, balanced = (kr.hybrid(A, b, balance=flag, **options).x for flag in (False, True))
    assert distance(plain, expected) < 1e-6 < 1e-3 < distance(balanced, expected)
