from functools import partial

import numpy as np
import pytest

import krylovreg as kr

pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")

RNG = np.random.default_rng(0)
A, SIGMA, X = RNG.random((12, 3)), RNG.uniform(0.5, 2, 12), np.array([1.0, 2.0, 3.0])
B = (A @ X)[:, None] + 0.01 * RNG.standard_normal((12, 2))
LABELS = {
    "time": list(range(10, 22)),
    "other_time": list(range(10, 22)),
    "term": ["dims", "index", "loc"],  # these pose as attributes of a Series
    "other_term": ["dims", "index", "loc"],
    "source": ["u", "v", "w"],
    "penalty": ["p", "q"],
    "run": ["first", "second"],
}
DATA = {
    "A": (A, "time", "term"),
    "b": (B[:, 0], "time"),
    "B": (B, "time", "run"),
    "sigma": (SIGMA, "time"),
    "covariance": (np.diag(SIGMA) + 0.1, "time", "other_time"),
    "L": (np.diff(np.eye(3), axis=0), "penalty", "term"),
    "preconditioner": (np.diag(X), "term", "other_term"),
    "noise_norm": (np.array([0.03, 0.04]), "run"),
    "radius": (np.array([2.0, 3.0]), "run"),
    **dict.fromkeys(("guess", "bounds", "grid", "x0", "v1"), (X, "term")),
}
CASES = [
    *((kr.solve, name) for name in ("b", "sigma", "covariance", "L", "guess", "bounds", "grid")),
    *((kr.solve_many, name) for name in ("B", "sigma", "L", "bounds", "noise_norm", "radius")),
    *((kr.lsqr, name) for name in ("b", "x0", "L", "preconditioner")),
    (partial(kr.craig, max_iter=2), "b"),
    (partial(kr.glsqr, max_iter=2), "v1"),
    (partial(kr.hybrid, parameter=0.1), "L"),
    (partial(kr.norm_constrained, radius=2.0), "b"),
]


def as_numpy(values, *dims):
    return values


def as_pandas(values, *dims):
    return (pd.Series if len(dims) == 1 else pd.DataFrame)(values, *(LABELS[dim] for dim in dims))


def as_xarray(values, *dims):
    return xr.DataArray(values, {dim: LABELS[dim] for dim in dims}, dims)


def call(solver, name, kind, change=lambda value: value):
    names = "A", "B" if solver is kr.solve_many else "b", name
    given = {key: kind(*DATA[key]) for key in names}
    given[name] = change(given[name])
    if name == "bounds":
        given[name] = (None, given[name])
    found = solver(**given)
    return [result.x for result in found] if solver is kr.solve_many else found.x


def backwards(value, axis):
    """Reverse one axis, or with None the two of a matrix."""
    steps = [-1, -1] if axis is None else [1] * axis + [-1]
    return getattr(value, "iloc", value)[tuple(slice(None, None, step) for step in steps)]


@pytest.mark.filterwarnings("ignore:(?!.*matched by position):krylovreg.SolverWarning")
@pytest.mark.parametrize("kind", [as_pandas, as_xarray])
@pytest.mark.parametrize(("solver", "name"), CASES)
def test_labels_change_nothing_and_another_order_draws_one_warning(solver, name, kind):
    np.testing.assert_allclose(call(solver, name, kind), call(solver, name, as_numpy), rtol=1e-6)
    with pytest.warns(kr.SolverWarning, match=f"and {name}.*another order") as caught:
        call(solver, name, kind, partial(backwards, axis={"L": 1, "covariance": None}.get(name, 0)))
    assert sum("matched by position" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("kind", [as_pandas, as_xarray])
@pytest.mark.parametrize(("name", "axis"), [("sigma", 0), ("L", 1)])
def test_the_advice_restores_the_order(kind, name, axis):
    given = {"A": A, "b": kind(*DATA["b"])} if axis == 0 else {"A": kind(*DATA["A"]), "b": B[:, 0]}
    given[name] = backwards(right := kind(*DATA[name]), axis)
    with pytest.warns(kr.SolverWarning) as caught:
        kr.solve(**given)
    advice = str(caught[0].message).split("by label, pass ")[1].split(". If")[0]
    np.testing.assert_array_equal(eval(advice, given), right)


def test_default_labels_are_no_labels_unless_they_are_shuffled():
    frame, sigma = as_pandas(*DATA["A"]), pd.Series(SIGMA)
    kr.solve(frame, B[:, 0], sigma=sigma, guess=pd.Series(X))
    with pytest.warns(kr.SolverWarning, match="b and sigma.*another order"):
        kr.solve(A, pd.Series(B[:, 0]), sigma=sigma.sort_values())
    with pytest.warns(kr.SolverWarning, match="A and sigma.*different labels"):
        kr.solve(frame, B[:, 0], sigma=sigma.set_axis(range(1, 13)))


def test_a_grid_is_compared_with_the_unknowns_that_are_not_free():
    frame, grid = as_pandas(*DATA["A"]), as_pandas(*DATA["grid"]).iloc[1:]
    kr.solve(frame, B[:, 0], free=0, grid=grid)
    with pytest.warns(kr.SolverWarning, match=r"grid\.loc\[A\.columns\.delete\(free\)\]"):
        kr.solve(frame, B[:, 0], free=0, grid=grid.iloc[::-1])


def test_a_sigma_for_each_column_is_compared_with_the_columns():
    sigma = as_pandas(np.outer(SIGMA, [1, 2]), "time", "run")
    with pytest.warns(kr.SolverWarning, match="columns of B and sigma"):
        kr.solve_many(A, as_pandas(*DATA["B"]), sigma=backwards(sigma, 1))


def test_a_transposed_picture_is_noticed_without_coordinates():
    blur = kr.operators.gaussian_blur((4, 4), 0.5, 2)
    b = xr.DataArray((blur @ np.arange(16.0)).reshape(4, 4), dims=("y", "x"))
    assert kr.solve(blur, b, sigma=1 + b).x.shape == (4, 4)
    with pytest.warns(kr.SolverWarning, match=r"sigma\.transpose\(\*b\.dims\)"):
        kr.solve(blur, b, sigma=(1 + b).T)


def test_an_xarray_needs_no_coordinates_and_may_hold_one_number():
    matrix = xr.DataArray(A, dims=("time", "term"))
    b = matrix.sum("term")
    np.testing.assert_allclose(kr.solve(matrix, b, noise_norm=0 * b.std()).x, 1)
    np.testing.assert_allclose(kr.solve(matrix, b, bounds=(0 * b.min(), None)).x, 1)
    np.testing.assert_allclose(next(kr.golub_kahan(matrix, b)).beta, np.linalg.norm(b))


@pytest.mark.parametrize("index", [{}, {"obs": range(12)}])
@pytest.mark.parametrize("key", ["name", "sample"])
def test_a_coordinate_that_is_no_index_is_compared_too(index, key):
    names = "obs", [f"S{i}" for i in range(12)]
    matrix = xr.DataArray(A, {"name": names, **index}, ("obs", "term"))
    b = xr.DataArray(B[:, 0], {key: names, "rank": ("obs", np.arange(12)[::-1]), **index}, "obs")
    np.testing.assert_allclose(kr.solve(matrix, b).x, X, rtol=0.05)
    given = {"A": matrix, "b": b.sortby(key).assign_coords(index)}
    with pytest.warns(kr.SolverWarning, match="another order") as caught:
        kr.solve(**given)
    advice = str(caught[0].message).split("by label, pass ")[1].split(". If")[0]
    np.testing.assert_array_equal(eval(advice, given), b)


@pytest.mark.parametrize(
    "kind", [as_pandas, as_xarray, lambda values, *dims: xr.DataArray(values, dims=dims)]
)
def test_a_transposed_square_matrix_warns(kind):
    square, b = kind(np.eye(3) + np.tri(3), "source", "term"), kind(X, "term")
    with pytest.warns(UserWarning, match="A may be transposed") as caught:
        kr.lsqr(square, b)
    assert len(caught) == 1
    assert kr.lsqr(square.T, b).converged


@pytest.mark.parametrize("names", [None, ["site", "day", "run"]])
@pytest.mark.parametrize("step", [1, -1])
def test_levels_in_another_order_are_named_as_such(names, step):
    index = pd.MultiIndex.from_product([["N", "S"], [1, 2, 3], ["x", "y"]], names=names)
    b = pd.Series(B[:, 0], index)
    given = {"A": pd.DataFrame(A, index), "b": b.reorder_levels([1, 2, 0])[::step]}
    with pytest.warns(kr.SolverWarning, match="levels in another order.*reorder_levels") as caught:
        kr.solve(**given)
    advice = str(caught[0].message).split("by label, pass ")[1].split(". If")[0]
    pd.testing.assert_series_equal(eval(advice, given), b)


def test_equal_instants_in_two_time_zones_are_the_same_labels():
    times = pd.date_range("2024-03-01", periods=12, freq="h", tz="UTC")
    frame, b = pd.DataFrame(A, times), pd.Series(B[:, 0], times.tz_convert("Asia/Tokyo"))
    np.testing.assert_allclose(kr.solve(frame, b).x, X, atol=0.05)
    with pytest.warns(kr.SolverWarning, match="another order"):
        kr.solve(frame, b[::-1])
