import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from travellers import Logged, arrivals, noisy_columns

import krylovreg as kr
from krylovreg.core import executors


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def assert_like_a_loop(A, B, tolerance=1e-7, **options):
    results = kr.solve_many(A, B, **options)
    assert len(results) == B.shape[-1]
    for j, result in enumerate(results):
        own = {k: v[j] if isinstance(v, list) else v for k, v in options.items()}
        alone = kr.solve(A, B[..., j], **own)
        assert (result.x.shape, result.x.dtype) == (alone.x.shape, alone.x.dtype)
        assert np.linalg.norm(result.x - alone.x) <= tolerance * np.linalg.norm(alone.x)
        assert result.reason is alone.reason
    return results


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, sparse.coo_array, aslinearoperator]
)
def test_each_column_gets_what_solve_gives(form):
    A, B = noisy_columns(6)
    B[:, 2] = 0
    results = assert_like_a_loop(form(A), B)
    assert [r.products for r in results] == [kr.solve(form(A), b).products for b in B.T]


@pytest.mark.parametrize(
    ("of_A", "of_B", "tolerance"),
    [(1 + 2j, 1.0, 1e-7), (1.0, 1 + 2j, 1e-7), (np.float32(1), np.float32(1), 1e-2)],
)
def test_complex_and_single_precision_are_kept(of_A, of_B, tolerance):
    A, B = (M.astype(np.result_type(of_A, of_B).type(0).real.dtype) for M in noisy_columns(5))
    assert_like_a_loop(of_A * A, of_B * B, tolerance)


def test_a_well_conditioned_rectangle_agrees_with_a_dense_solve():
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((90, 30)), rng.standard_normal((90, 37))
    X = np.column_stack([result.x for result in kr.solve_many(A, B)])
    np.testing.assert_allclose(X, np.linalg.lstsq(A, B, rcond=None)[0], atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"L": kr.operators.differences(100)},
        {"guess": kr.problems.shaw(100).x},
        {"noise_norm": [0.25, None, 0.3, 0.5, 0.24]},
        {"radius": [5.0, np.inf, 9.0, None, 8.0]},
        {"noise_norm": 0.3, "radius": 9.0},
    ],
)
def test_options_reach_each_column(options):
    assert_like_a_loop(*noisy_columns(5), 1e-5, **options)


def test_stacked_pictures_come_back_as_pictures():
    A = kr.operators.gaussian_blur((12, 10), 1.5, 5)
    blurred = A @ np.outer(np.hanning(12), np.hanning(10)).ravel()
    B = np.column_stack([kr.problems.add_noise(blurred, 1e-2, seed=seed) for seed in range(2)])
    assert assert_like_a_loop(A, B.reshape(12, 10, 2), 1e-4)[0].x.shape == (12, 10)


def test_no_columns_give_no_results():
    assert kr.solve_many(np.eye(3), np.zeros((3, 0))) == []


@pytest.mark.parametrize(
    ("B", "options", "error", "message"),
    [
        (np.ones(3), {}, ValueError, r"call solve\(A, b\)"),
        (np.ones((2, 3)), {}, ValueError, "Pass B.T"),
        ([[1, 1], [1, 1], [1, np.nan]], {}, ValueError, r"B\[2, 1\] is nan"),
        (np.ones((3, 2)), {"noise": 1}, TypeError, "no option 'noise'"),
        (np.ones((3, 2)), {"noise_norm": [1]}, ValueError, "1 values, but B has 2 columns"),
        (np.ones((3, 2)), {"radius": [1, 0]}, ValueError, r"radius\[1\] must be above 0"),
        (np.ones((3, 2)), {"executor": 4}, TypeError, "executor must be"),
        (np.ones((3, 2)), {"executor": ThreadPoolExecutor}, TypeError, "executor must be"),
    ],
)
def test_bad_input_is_refused_by_name(B, options, error, message):
    with pytest.raises(error, match=message):
        kr.solve_many(np.eye(3), B, **options)


@pytest.fixture(params=["none", "threads", "processes"])
def executor(request):
    with ThreadPoolExecutor(3) as threads:
        if request.param == "processes":
            yield request.getfixturevalue("processes")
        else:
            yield threads if request.param == "threads" else None


def test_an_error_names_its_column(executor):
    B = np.ones((3, 5))
    B[:, 3] = 1e200
    with pytest.raises(ValueError, match=r"^Column 3: x is out of the range"):
        kr.solve_many(1e-200 * np.diag([1.0, 2, 3]), B, executor=executor)


def test_a_warning_names_its_column_and_the_callers_line(executor):
    A, B = noisy_columns(4)
    B[:, [0, 2]] = 0
    with pytest.warns(kr.SolverWarning) as caught:
        kr.solve_many(A, B, executor=executor, max_iter=2, noise_norm=[None, None, 0, 0])
    texts = [str(warning.message)[:22] for warning in caught]
    assert texts == ["Column 1: solve reache", "Column 3: lsqr reached"]
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_results_do_not_depend_on_the_executor(executor, form):
    A, B = noisy_columns(3, n=512) if form is np.asarray else noisy_columns(5)
    here, there = kr.solve_many(form(A), B), kr.solve_many(form(A), B, executor=executor)
    np.testing.assert_array_equal([r.x for r in here], [r.x for r in there])
    assert [r.products for r in here] == [r.products for r in there]


def test_a_process_receives_the_matrix_once(processes, tmp_path):
    A, B = noisy_columns(12)
    assert len(kr.solve_many(Logged(A, tmp_path), B, executor=processes)) == 12
    assert set(arrivals(tmp_path).values()) == {1}


def test_a_worker_without_our_files_gets_the_function_with_its_task(processes):
    class Elsewhere:
        def submit(self, call, token, offer, item):
            offer = offer + ".absent" if isinstance(offer, str) else offer
            return processes.submit(call, token, offer, item)

    assert executors.spread(abs, [-1, -2, 3], Elsewhere(), executors.Progress("", False)) == [
        1,
        2,
        3,
    ]


def test_what_cannot_be_pickled_is_refused_by_processes_but_not_by_threads(processes):
    lock = threading.Lock()
    A = LinearOperator((2, 2), lambda v: lock and 2 * v, lambda u: 2 * u, dtype=float)
    with pytest.raises(TypeError, match="cannot be sent to another process"):
        kr.solve_many(A, np.eye(2), executor=processes)
    with ThreadPoolExecutor(2) as threads:
        np.testing.assert_allclose(kr.solve_many(A, np.eye(2), executor=threads)[1].x, [0, 0.5])
