import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space
from support import TYPES, Products, distance, random, system, tikhonov, tolerance, with_spectrum

import krylovreg as kr
from krylovreg import operators, rules

NAMES = ["shaw", "phillips", "deriv2ex1", "gravityex1", "heat", "foxgood"]


@pytest.fixture(params=NAMES)
def toolbox(request, reference):
    numbers = reference("rules")
    return lambda key: numbers[f"{request.param}_{key}"][()]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(60, 40), (40, 60)])
@pytest.mark.parametrize("reorthogonalize", [True, False])
def test_a_number_gives_its_tikhonov_solution(dtype, shape, reorthogonalize):
    A, b = system(*shape, dtype)
    result = kr.hybrid(A, b, parameter=0.3, reorthogonalize=reorthogonalize)
    assert result.lam == 0.3
    assert distance(result.x, tikhonov(A, b, 0.3)) < 1e-7


def test_the_discrepancy_principle_agrees_with_regularization_tools(toolbox):
    rule = rules.Discrepancy(toolbox("discrep_delta"), tau=1)
    result = kr.hybrid(toolbox("A"), toolbox("b"), parameter=rule)
    assert result.lam == pytest.approx(toolbox("discrep_lambda"), rel=1e-4)
    assert distance(result.x, toolbox("discrep_x")) < 1e-4


def test_the_discrepancy_principle_warns_of_a_noise_norm_that_cannot_be_right():
    A, b = system()
    with pytest.warns(kr.SolverWarning, match="too small"):
        kr.hybrid(A, b, parameter=rules.Discrepancy(1e-3))
    with pytest.warns(kr.SolverWarning, match="all of b"):
        assert np.abs(kr.hybrid(A, b, parameter=rules.Discrepancy(100)).x).max() < 1e-12


@pytest.mark.parametrize("parameter", [-1, np.nan, "gcv", rules.CraigRatio()])
def test_a_senseless_parameter_is_named(parameter):
    with pytest.raises((TypeError, ValueError), match="parameter"):
        kr.hybrid(*system(), parameter=parameter)


METHODS = [
    ("projected", "auto"),
    ("standard_form", "lu"),
    ("standard_form", "diagonal"),
    ("joint", "auto"),
    ("joint", "diagonal"),
]
every_method = pytest.mark.parametrize(("method", "factor"), METHODS)


def blurred(shape=(12, 9), dtype=float):
    A = operators.gaussian_blur(shape, 1.0, 4) @ np.eye(np.prod(shape))
    x = 3 + np.cumsum(np.cumsum(random(shape, dtype), 0), -1).ravel() / 5
    return A.astype(dtype), kr.problems.add_noise((A @ x).astype(dtype), 1e-2)


@every_method
@pytest.mark.parametrize("order", [1, 2])
def test_every_method_converges_to_the_solution_of_regularization_tools(
    toolbox, method, factor, order
):
    L, lam = operators.differences(64, order), toolbox("general_lambda")
    result = kr.hybrid(toolbox("A"), toolbox("b"), L=L, parameter=lam, method=method, factor=factor)
    assert distance(result.x, toolbox(f"general{order}_x")) < 1e-5


@every_method
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dtype", TYPES)
def test_every_method_converges_to_the_dense_solution_on_a_picture(method, factor, order, dtype):
    (A, b), L = blurred(dtype=dtype), operators.differences((12, 9), order)
    result = kr.hybrid(A, b, L=L, parameter=0.1, method=method, factor=factor)
    assert result.x.dtype == dtype
    assert distance(result.x, tikhonov(A, b, 0.1, L @ np.eye(108))) < 10 * tolerance(dtype)
    norms = np.linalg.norm(b - A @ result.x), np.linalg.norm(L @ result.x)
    recorded = result.history.residual_norm[-1], result.history.solution_norm[-1]
    np.testing.assert_allclose(recorded, norms, rtol=10 * tolerance(dtype))


@pytest.mark.parametrize("method", ["projected", "standard_form", "joint"])
@pytest.mark.parametrize("shape", [(108, 108), (150, 108), (100, 108)])
def test_l_may_be_any_matrix(method, shape):
    A, b = blurred()
    L = with_spectrum(*shape, np.linspace(1, 0.1, 100 if shape[0] != 108 else 108), complex)
    for form in (L, sparse.coo_array(L)):
        result = kr.hybrid(A, b, L=form, parameter=0.1, method=method)
        assert distance(result.x, tikhonov(A, b, 0.1, L)) < 1e-5


@pytest.mark.parametrize(("shape", "order"), [((30, 31), 1), ((30, 31), 2), ((1500,), 2)])
def test_the_null_space_of_a_large_sparse_matrix_is_found(shape, order):
    A, L = operators.gaussian_blur(shape, 1.5, 6), operators.differences(shape, order)
    b = A @ (5 + random(A.shape[1]))
    options = {"stop": (), "max_iter": 3, "reorthogonalize": True}
    assert (
        distance(kr.lsqr(A, b, L=L.matrix(), **options).x, kr.lsqr(A, b, L=L, **options).x) < 1e-6
    )


@every_method
def test_every_rule_works_with_every_method(method, factor):
    (A, b), L = blurred(), operators.differences((12, 9))
    noise = 1e-2 * np.linalg.norm(b)
    fixed, fitted = (
        kr.hybrid(A, b, L=L, parameter=rule, method=method, factor=factor)
        for rule in (rules.FixedPoint(), rules.Discrepancy(noise, tau=1))
    )
    assert fixed.lam == pytest.approx(np.linalg.norm(b - A @ fixed.x) / np.linalg.norm(L @ fixed.x))
    assert np.linalg.norm(b - A @ fitted.x) == pytest.approx(noise)
    # PROJ-L stops while A's Krylov space still lacks much of what L would fill in.
    gap = 5e-2 if method == "projected" else 1e-2
    for result in (fixed, fitted):
        assert distance(result.x, tikhonov(A, b, result.lam, L @ np.eye(108))) < gap


@every_method
@pytest.mark.parametrize(
    ("i", "j", "k"), [(400, 0, 0), (-400, 0, 0), (0, 400, 0), (-500, -500, 0), (0, 0, 300)]
)
def test_scaling_a_b_or_l_changes_no_decision(method, factor, i, j, k):
    (A, b), L = blurred(), operators.differences((12, 9))
    if factor != "diagonal":
        L = L.matrix()
    elif k:
        pytest.skip("the diagonal form needs the differences themselves")
    options = {"method": method, "factor": factor}
    plain = kr.hybrid(A, b, L=L, **options)
    scaled = kr.hybrid(2.0**i * A, 2.0**j * b, L=2.0**k * L if k else L, **options)
    assert scaled.steps == plain.steps
    assert scaled.lam == pytest.approx(2.0 ** (i - k) * plain.lam, rel=1e-8, abs=0)
    assert distance(2.0 ** (i - j) * scaled.x, plain.x) < 1e-8


@every_method
def test_data_that_the_null_space_fits_exactly_are_fitted(method, factor):
    A, L = blurred()[0], operators.differences((12, 9))
    x = kr.hybrid(A, A @ np.ones(108), L=L, parameter=0.1, method=method, factor=factor).x
    assert distance(x, np.ones(108)) < 1e-5
    assert not kr.hybrid(A, np.zeros(108), L=L, method=method, factor=factor).x.any()


@every_method
def test_a_shared_null_vector_is_refused(method, factor):
    A, b = system()
    with pytest.raises(ValueError, match="share a null vector"):
        kr.hybrid(
            A - A.mean(axis=1)[:, None],
            b,
            L=operators.differences(20),
            method=method,
            factor=factor,
        )


def test_a_bare_operator_serves_as_l_only_where_products_suffice():
    (A, b), L = blurred(), operators.differences((12, 9)) @ np.eye(108)
    for method in ("projected", "joint"):
        x = kr.hybrid(A, b, L=Products(L), parameter=0.1, method=method).x
        assert distance(x, tikhonov(A, b, 0.1, L)) < 1e-5
    with pytest.raises(TypeError, match="L must be a matrix"):
        kr.lsqr(A, b, L=Products(L))
    with pytest.raises(ValueError, match="diagonal"):
        kr.hybrid(A, b, L=L, method="standard_form", factor="diagonal")
    with pytest.raises(ValueError, match="L is 195 × 107"):
        kr.hybrid(A, b, L=L[:, 1:])


@pytest.mark.parametrize("order", [1, 2])
def test_p_lsqr_is_lsqr_on_the_explicit_standard_form(order):
    (A, b), L = blurred(), operators.differences((12, 9), order)
    dense = L @ np.eye(108)
    W = null_space(dense)
    fit = W @ np.linalg.pinv(A @ W)
    weighted_inverse = (np.eye(108) - fit @ A) @ np.linalg.pinv(dense)
    options = {"stop": (), "max_iter": 8, "reorthogonalize": True, "keep_iterates": True}
    transformed = kr.lsqr(A @ weighted_inverse, b - A @ fit @ b, **options)
    for form in (L, dense):
        result = kr.lsqr(A, b, L=form, **options)
        assert distance(result.iterates, transformed.iterates @ weighted_inverse.T + fit @ b) < 1e-9
    damped = kr.lsqr(A, b, L=L, damp=0.3, x0=np.arange(108.0))
    assert distance(damped.x, tikhonov(A, b, 0.3, dense)) < 1e-5


def test_the_joint_method_counts_its_inner_products():
    A, b = blurred()
    operator = Products(A)
    result = kr.hybrid(operator, b, L=operators.differences((12, 9)), method="joint")
    assert result.products == operator.calls > 20 * result.steps
