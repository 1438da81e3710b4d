"""Inputs that people bring, and that could give a wrong x without a word."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse import linalg

import krylovreg as kr


def regression(seed):
    """An intercept, an income, an age, a small rate and a flag, in single precision."""
    g, m = np.random.default_rng(seed), 200
    columns = np.ones(m), g.normal(5e4, 2e4, m), g.normal(40, 10, m), g.random(m) / 100
    A = np.column_stack([*columns, g.integers(0, 2, m)])
    return A.astype("f4"), (A @ [10, 1e-4, 0.2, 500, 3] + 0.5 * g.normal(size=m)).astype("f4")


SOLVERS = {
    "lsqr": kr.lsqr,
    "damped": lambda A, b: kr.lsqr(A, b, damp=1e-4),
    "classical": lambda A, b: kr.lsqr(A, b, stop=kr.rules.PaigeSaunders()),
    "glsqr": lambda A, b: kr.glsqr(A, b, np.ones(5, "f4")),
    "norm_constrained": lambda A, b: kr.norm_constrained(A, b, 1e4),
}


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
def test_overlooked_small_columns_are_named_and_the_advice_gives_the_fit(solver, layout):
    for seed in range(3):
        A, b = regression(seed)
        with pytest.warns(kr.SolverWarning, match="differ in scale.*does not fit the small ones"):
            solver(layout(A), b)
        c = norm(A, axis=0)
        exact = np.linalg.lstsq(A.astype(float), b, rcond=None)[0]
        np.testing.assert_allclose(solver(layout(A / c), b).x / c, exact, rtol=1e-2)


def test_craig_names_the_scales_too():
    A = regression(0)[0][:5]
    b = A @ np.array([10, 1e-4, 0.2, 500, 3], "f4")
    with pytest.warns(kr.SolverWarning, match="differ in scale"):
        kr.craig(A, b)


def test_unequal_columns_that_are_fitted_bring_no_warning():
    A, b = (part.astype(float) for part in regression(0))
    exact = np.linalg.solve(A.T @ A + 1e-8 * np.eye(5), A.T @ b)
    np.testing.assert_allclose(kr.lsqr(A, b, damp=1e-4).x, exact, rtol=1e-3)


def test_an_ill_posed_problem_with_small_columns_keeps_the_advice_to_regularize():
    p = kr.problems.i_laplace(60)
    with pytest.warns(kr.SolverWarning, match="regularize"):
        kr.lsqr(p.A, kr.problems.add_noise(p.b, 1e-2), reorthogonalize=True)


@pytest.mark.parametrize("solver", [kr.lsqr, kr.solve])
def test_pandas_labels_that_disagree_bring_a_warning(solver):
    pd = pytest.importorskip("pandas")
    A = pd.DataFrame({"one": 1.0, "t": np.arange(5.0)})
    b = pd.Series([1.0, 3, 5, 7, 9]).sort_values(ascending=False)
    with pytest.warns(kr.SolverWarning, match=r"another order.*b\.loc\[A\.index\]"):
        solver(A, b)
    np.testing.assert_allclose(solver(A, b.loc[A.index]).x, [1, 2])
    np.testing.assert_allclose(solver(A, b.to_numpy()).x, [9, -2])
    np.testing.assert_allclose(solver(A, list(b)).x, [9, -2])
    with pytest.warns(kr.SolverWarning, match="different labels"):
        solver(A, b.set_axis(list("abcde")))


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_operator_from_real_x_to_complex_data_is_pointed_to_real(dtype):
    F = np.random.default_rng(0).normal(size=(30, 10, 2)) @ [1, 1j]
    A = linalg.LinearOperator(F.shape, F.dot, lambda u: (F.conj().T @ u).real, dtype=dtype)
    with pytest.raises((TypeError, ValueError), match=r"solve\(A, b, real=True\)"):
        kr.lsqr(A, F @ np.ones(10))


def test_a_condition_limit_of_zero_is_no_limit_as_in_scipy():
    A, b = np.diag([1.0, 0.1, 0.01]), np.ones(3)
    result = kr.lsqr(A, b, stop=kr.rules.PaigeSaunders(1e-8, 1e-8, 0))
    x, _, steps, *_ = linalg.lsqr(A, b, atol=1e-8, btol=1e-8, conlim=0)
    assert result.steps == steps
    np.testing.assert_allclose(result.x, x)


@pytest.mark.parametrize("layout", ["coo", "gcxs", "dok", "dask"])
def test_an_array_of_the_sparse_package_is_taken(layout):
    pydata = pytest.importorskip("sparse")
    A = pydata.COO(np.triu(np.ones((6, 4))))
    if layout == "dask":
        A = pytest.importorskip("dask.array").from_array(A, chunks=(3, 4), asarray=False)
    else:
        A = A.asformat(layout)
    np.testing.assert_allclose(kr.lsqr(A, [4, 3, 2, 1, 0, 0]).x, np.ones(4))
