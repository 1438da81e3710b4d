import pickle
import tracemalloc
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsqr as scipy_lsqr
from support import TYPES, Products, distance, lstsq, random, system, tikhonov, tolerance

import krylovreg as kr
from krylovreg import rules


def krylov_basis(A, b, k):
    Q = np.zeros((A.shape[1], 0))
    v = A.conj().T @ b
    for _ in range(k):
        Q = np.linalg.qr(np.column_stack([Q, v]))[0]
        v = A.conj().T @ (A @ Q[:, -1])
    return Q


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(30, 20), (20, 20), (20, 30)])
@pytest.mark.parametrize("reorthogonalize", [False, True])
def test_lsqr_finds_the_least_squares_solution_of_least_norm(dtype, shape, reorthogonalize):
    A, b = system(*shape, dtype)
    result = kr.lsqr(A, b, reorthogonalize=reorthogonalize)
    assert result.converged
    assert result.x.dtype == dtype
    assert distance(result.x, lstsq(A, b)) < tolerance(dtype)


@pytest.mark.parametrize("dtype", [float, complex])
def test_lsqr_minimizes_the_residual_and_craig_the_error_over_the_krylov_space(dtype):
    A, b = system(20, 30, dtype)
    options = {"stop": (), "max_iter": 6, "keep_iterates": True}
    lsqr, craig = kr.lsqr(A, b, **options), kr.craig(A, b, **options)
    for k in range(1, 7):
        Q = krylov_basis(A, b, k)
        assert distance(lsqr.iterates[k - 1], Q @ lstsq(A @ Q, b)) < 1e-11
        assert distance(craig.iterates[k - 1], Q @ (Q.conj().T @ lstsq(A, b))) < 1e-11


@pytest.mark.parametrize("solver", [kr.lsqr, kr.craig])
def test_the_history_equals_explicit_norms(solver):
    A, b = system(20, 30, complex)
    result = solver(A, b, stop=(), max_iter=8, keep_iterates=True)
    X, history = result.iterates, result.history
    R = b - X @ A.T
    np.testing.assert_allclose(history.residual_norm, np.linalg.norm(R, axis=1))
    np.testing.assert_allclose(history["solution_norm"], np.linalg.norm(X, axis=1))
    np.testing.assert_allclose(
        history.step_norm, np.linalg.norm(np.diff(X, axis=0, prepend=0), axis=1)
    )
    gradients = np.linalg.norm(R @ A.conj(), axis=1)
    np.testing.assert_allclose(history.gradient_ratio * history.residual_norm, gradients)


def test_estimates_and_iterates_equal_scipys():
    A, b = system(60, 40)
    x, _, _, residual, _, A_norm, condition, *_ = scipy_lsqr(A, b, iter_lim=12)
    result = kr.lsqr(A, b, stop=(), max_iter=12)
    assert distance(result.x, x) < 1e-12
    ours = [result.history[name][-1] for name in ("residual_norm", "bidiagonal_norm", "condition")]
    np.testing.assert_allclose(ours, [residual, A_norm, condition])


@pytest.mark.parametrize("name", ["phillips", "deriv2ex1", "heat", "gravityex1"])
def test_iterates_equal_those_of_regularization_tools(reference, name):
    numbers = reference("rules")
    options = {"stop": (), "max_iter": 10, "reorthogonalize": True, "keep_iterates": True}
    result = kr.lsqr(numbers[f"{name}_A"], numbers[f"{name}_b"], **options)
    assert distance(result.iterates, numbers[f"{name}_lsqr_X"]) < 1e-9


@pytest.mark.parametrize("start", [None, 3.0])
@pytest.mark.parametrize("shape", [(30, 20), (20, 30)])
def test_damping_minimizes_the_same_function_from_any_start(start, shape):
    A, b = system(*shape)
    x0 = start and np.full(shape[1], start)
    result = kr.lsqr(A, b, damp=0.3, x0=x0)
    assert distance(result.x, tikhonov(A, b, 0.3)) < 1e-6
    assert result.lam == 0.3
    assert result.history.residual_norm[-1] == pytest.approx(np.linalg.norm(b - A @ result.x))


def test_a_start_that_would_swamp_the_solution_is_dropped_with_a_warning():
    A, b = system()
    with pytest.warns(kr.SolverWarning, match="x0"):
        result = kr.lsqr(A, b, x0=np.full(20, 1e20))
    assert distance(result.x, lstsq(A, b)) < 1e-6


def test_craig_hands_over_to_lsqr_when_there_is_no_solution():
    A, b = system()
    with pytest.warns(kr.SolverWarning, match="no solution"):
        result = kr.craig(A, b)
    assert distance(result.x, lstsq(A, b)) < 1e-10


@pytest.mark.parametrize("solver", [kr.lsqr, kr.craig])
def test_an_exact_breakdown_returns_the_solution(solver):
    result = solver(2 * np.eye(4), [2, 4, 6, 8], stop=(), max_iter=10)
    assert (result.reason, result.steps, result.converged) == (kr.Reason.BREAKDOWN, 1, True)
    np.testing.assert_allclose(result.x, [1, 2, 3, 4])


def test_a_long_run_past_convergence_stays_at_the_solution():
    A, b = system()
    result = kr.lsqr(A, b, stop=(), max_iter=5000)
    assert (result.steps, result.converged) == (5000, False)
    assert distance(result.x, lstsq(A, b)) < 1e-13


def test_solving_a_noisy_ill_posed_problem_to_the_end_warns():
    p = kr.problems.shaw(100)
    with pytest.warns(kr.SolverWarning, match="regularize") as caught:
        kr.lsqr(p.A, kr.problems.add_noise(p.b, 1e-2))
    assert caught[0].filename == __file__


def test_products_are_those_that_the_operator_saw():
    A, b = system()
    operator = Products(A)
    assert kr.lsqr(operator, b, x0=np.ones(20), damp=0.1).products == operator.calls


def test_the_callback_gets_each_iterate():
    seen = []
    result = kr.lsqr(*system(), callback=seen.append, keep_iterates=True)
    np.testing.assert_array_equal(seen, result.iterates)


@pytest.mark.parametrize("solver", [kr.lsqr, kr.craig])
def test_memory_is_a_few_vectors_however_many_steps_run(solver):
    n = 50_000
    A, b = sparse.diags(np.geomspace(1, 1e-3, n)).tocsr(), random(n)
    tracemalloc.start()
    solver(A, b, stop=(), max_iter=300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 14 * b.nbytes


def test_a_rule_may_name_an_iterate_that_is_no_longer_held():
    class Third(rules.StoppingRule):
        def __call__(self, trace):
            return rules.Stop(3) if trace.k == 9 else None

    A, b = system()
    result = kr.lsqr(A, b, stop=[rules.Acceptable(), Third()])
    assert (result.iterations, result.steps) == (3, 9)
    np.testing.assert_array_equal(result.x, kr.lsqr(A, b, stop=(), max_iter=3).x)


def test_a_result_is_frozen_prints_its_reason_and_survives_pickling():
    result = kr.lsqr(*system())
    with pytest.raises(FrozenInstanceError):
        result.x = None
    assert result.reason.value in str(result)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.history.residual_norm, result.history.residual_norm)


def test_a_result_plots_its_own_solution():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = kr.lsqr(*system())
    figure = result.plot()
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), result.x)
    pyplot.close(figure)
