import numpy as np
import pytest
from support import distance, system, tikhonov

import krylovreg as kr
from krylovreg import rules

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
