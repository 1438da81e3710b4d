import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from support import TYPES, distance, random

import krylovreg as kr
from krylovreg.core import kernels
from krylovreg.core.adapter import adapt


@pytest.fixture(params=["dense", "scipy", "numba"])
def swept(request, monkeypatch):
    """Make a small matrix take one of the paths meant for large ones."""
    if request.param == "numba":
        pytest.importorskip("numba")

    def convert(A):
        monkeypatch.setattr(kernels, "_BLOCK_BYTES", 4096)
        monkeypatch.setattr(kernels, "DENSE_BYTES", 0)
        monkeypatch.setattr(kernels, "THREADED_ENTRIES", 1)
        monkeypatch.setattr(kernels, "COMPILED_ENTRIES", 0 if request.param == "numba" else np.inf)
        A = A if request.param == "dense" else sparse.csr_array(A)
        assert adapt(A, A.dtype).sweep is not None
        return A

    return convert


def with_empty_rows(dtype):
    A = random((201, 60), dtype) * (random((201, 60), seed=1) > 0.5)
    A[:3] = A[100] = A[-2:] = 0
    return A, random(201, dtype, 2)


@pytest.mark.parametrize("dtype", TYPES)
def test_a_sweep_gives_the_iterates_and_the_count_of_plain_products(swept, dtype):
    A, b = with_empty_rows(dtype)
    plain = kr.lsqr(A, b, stop=(), max_iter=10)
    result = kr.lsqr(swept(A), b, stop=(), max_iter=10)
    assert (result.x.dtype, result.products) == (dtype, plain.products)
    assert distance(result.x, plain.x) < 100 * np.finfo(dtype).eps


@pytest.mark.parametrize(
    ("dtype", "factor"), [(float, 2.0**600), (float, 2.0**-600), (np.float32, 2.0**-80)]
)
def test_a_sweep_does_not_square_the_scale_of_a(swept, dtype, factor):
    A, b = with_empty_rows(dtype)
    np.testing.assert_array_equal(factor * kr.lsqr(swept(factor * A), b).x, kr.lsqr(swept(A), b).x)


def test_a_sweep_survives_a_breakdown(swept):
    result = kr.lsqr(swept(2 * np.eye(4)), [2, 0, 0, 0])
    assert (result.x.tolist(), result.reason) == ([1, 0, 0, 0], kr.Reason.BREAKDOWN)


def test_sparse_products_do_not_depend_on_scipys_private_kernels(monkeypatch):
    A, b = with_empty_rows(complex)
    expected = kr.lsqr(sparse.csr_array(A), b).x
    monkeypatch.setattr(kernels, "_scipy_kernels", dict)
    np.testing.assert_allclose(kr.lsqr(sparse.csr_array(A), b).x, expected)


def test_a_small_problem_loads_nothing_heavier_than_scipy():
    code = (
        "import sys, scipy.sparse, krylovreg as kr; kr.rules, kr.operators, kr.problems;"
        "kr.solve(scipy.sparse.identity(9), range(9));"
        "print(*{'numba', 'dask', 'matplotlib', 'pandas', 'pooch', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
