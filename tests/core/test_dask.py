import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from travellers import noisy_columns

import krylovreg as kr

da = pytest.importorskip("dask.array")


def rectangle(dtype=float):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 6))
    if np.dtype(dtype).kind == "c":
        A = A + 1j * rng.standard_normal((30, 6))
    return (3 * A).astype(dtype), rng.standard_normal(30)


@pytest.mark.parametrize(
    "solver",
    [
        kr.solve,
        kr.lsqr,
        kr.hybrid,
        lambda A, b: kr.craig(A, b, stop=(), max_iter=3),
        lambda A, b: kr.glsqr(A, b, np.ones(40), stop=(), max_iter=3),
        lambda A, b: kr.norm_constrained(A, b, 5.0),
        lambda A, b: kr.solve(A, b, L=kr.operators.differences(40)),
        lambda A, b: kr.solve_many(A, np.column_stack([b, 2 * b]))[1],
    ],
)
def test_every_solver_takes_row_blocks(solver):
    A, b = rectangle() if solver is kr.lsqr else noisy_columns(1, n=40)
    x = solver(da.from_array(A, chunks=(17, -1)), b.ravel()).x
    np.testing.assert_allclose(x, solver(A, b.ravel()).x, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("chunks", [(7, 6), (7, 4), (30, 2), ((10, 0, 20), (6,))])
@pytest.mark.parametrize(
    ("of_A", "of_b"), [("f4", "f4"), ("c8", "f4"), ("c16", "c16"), ("f8", "c16"), ("i4", "f8")]
)
def test_any_chunks_and_types_give_the_least_squares_solution(chunks, of_A, of_b):
    A, b = rectangle(of_A)
    b = (b + 1j * b[::-1] if of_b == "c16" else b).astype(of_b)
    x = kr.lsqr(da.from_array(A, chunks=chunks), b).x
    assert x.dtype == np.result_type(A, b)
    np.testing.assert_allclose(x, np.linalg.lstsq(A, b, rcond=None)[0], atol=1e-4)


def test_sparse_blocks_and_blocks_of_unknown_height_are_taken():
    A, b = rectangle()
    blocks = da.from_array(A, chunks=(7, 6))
    kept = A[:, 0] > 0
    np.testing.assert_allclose(
        kr.lsqr(blocks.map_blocks(sparse.csr_matrix), b).x, np.linalg.pinv(A) @ b, atol=1e-7
    )
    np.testing.assert_allclose(
        kr.lsqr(blocks[blocks[:, 0] > 0], b[kept]).x, np.linalg.pinv(A[kept]) @ b[kept], atol=1e-7
    )


def test_blocks_that_start_at_an_odd_byte_are_taken():
    def shifted(block):
        return np.frombuffer(b"." + block.tobytes(), offset=1).reshape(block.shape)

    A, b = rectangle()
    x = kr.lsqr(da.from_array(A, chunks=(7, 6)).map_blocks(shifted, meta=A[:0]), b).x
    np.testing.assert_allclose(x, np.linalg.pinv(A) @ b, atol=1e-7)


def test_each_block_is_made_once():
    A, b = rectangle()
    made = []
    lazy = da.from_array(A, chunks=(10, 6)).map_blocks(lambda M: made.append(1) or M, meta=A[:0])
    kr.lsqr(lazy, b)
    assert len(made) == 3


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csr_matrix])
def test_nan_in_a_block_is_located_in_the_whole_matrix(form):
    A, b = rectangle()
    A[23, 4] = np.nan
    with pytest.raises(ValueError, match=r"A\[23, 4\] is nan"):
        kr.solve(da.from_array(A, chunks=(7, 6)).map_blocks(form), b)


def test_a_dask_vector_is_no_matrix():
    with pytest.raises(ValueError, match="must be two-dimensional"):
        kr.lsqr(da.ones(3), np.ones(3))


def test_solving_loads_no_dask():
    code = "import sys, krylovreg as kr; kr.solve_many([[1]], [[1]]); print('dask' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
