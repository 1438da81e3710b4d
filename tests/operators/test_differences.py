import numpy as np
import pytest
from scipy.linalg import null_space
from support import distance, random

from krylovreg import operators
from krylovreg.core.adapter import adapt
from krylovreg.operators.penalty import Penalty

SHAPES = [(7,), (5, 8), (1, 6), (6, 2), (3, 4, 5), (4, 1, 3), (2, 2, 4)]
CASES = [(shape, order) for shape in SHAPES for order in (1, 2)]


def dense(shape, order):
    n = np.prod(shape)
    units = np.eye(n).reshape(*shape, n)
    return np.vstack([np.diff(units, order, a).reshape(-1, n) for a in range(len(shape))][::-1])


@pytest.mark.parametrize(("shape", "order"), CASES)
def test_differences_and_their_adjoint_equal_numpys_differences(shape, order):
    L, expected = operators.differences(shape, order), dense(shape, order)
    np.testing.assert_array_equal(L @ np.eye(L.shape[1]), expected)
    np.testing.assert_array_equal(L.H @ np.eye(L.shape[0]), expected.T)
    np.testing.assert_array_equal(L.matrix().toarray(), expected)
    W, Z = L.null_space(), null_space(expected)
    np.testing.assert_allclose(W @ W.T, Z @ Z.T, atol=1e-13)
    assert L.frobenius == pytest.approx(np.linalg.norm(expected))


@pytest.mark.parametrize(("shape", "order"), CASES)
def test_both_pseudoinverses_equal_the_dense_one(shape, order):
    L, expected = operators.differences(shape, order), dense(shape, order)
    penalty = Penalty.of(L, adapt(np.eye(L.shape[1]), float), True)
    u, v = random(L.shape[0]), random(L.shape[1], seed=1)
    inverse = penalty.pseudoinverse(L.null_space())
    assert distance(inverse.matvec(u), np.linalg.pinv(expected) @ u) < 1e-12
    assert distance(inverse.rmatvec(v), np.linalg.pinv(expected).T @ v) < 1e-12
    L_D, inverse = penalty.diagonal()
    assert distance(L_D.rmatvec(L_D.matvec(v)), expected.T @ expected @ v) < 1e-12
    assert (
        distance(inverse.matvec(inverse.rmatvec(v)), np.linalg.pinv(expected.T @ expected) @ v)
        < 1e-10
    )


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((2, 2), "too small"), ((5, 0), "order"), (((2, 2, 2, 2), 1), "three axes")],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        operators.differences(*arguments)
