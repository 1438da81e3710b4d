"""Let the fit check the reading: rows in another order, and columns that do not belong in A."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from krylovreg import Result
from krylovreg.core.vectors import Array, norm
from krylovreg.files.axes import trend
from krylovreg.files.contents import Heading, Matrix, is_named_as_data
from krylovreg.files.text.cells import warn
from krylovreg.files.text.table import whole_columns

_SPARE = 8  # with fewer data beyond the unknowns, the residual says little
_NOTABLE, _MUCH = 0.01, 0.5  # shares of b's sum of squares about its mean


def check_fit(
    A: Matrix,
    b: Array,
    result: Result,
    options: Mapping[str, Any],
    headings: Iterable[Heading],
) -> None:
    """Warn if the fit speaks against the reading. The `headings` may be those of labels."""
    sigma = options.get("sigma")
    weights = np.ones(len(b)) if sigma is None else sigma.min() / sigma
    weights[result.outliers] = 0
    with np.errstate(all="ignore"):
        x, size = result.x.ravel(), abs(b * weights).max()
        if not (0 < size < np.inf and np.isfinite(x).all()):
            return
        x, b = x / size, np.where(weights > 0, b, 0) / size  # so that the squares cannot overflow
        # Noise that the user has described may be as large as it likes.
        described = options.get("counts") or any(
            options.get(name) is not None for name in ("noise_norm", "covariance")
        )
        if doubt := _order_warning(A, b, x, weights, bool(described)):
            warn(doubt)
            return  # a fit that fails has no need of any column
        for heading in headings:
            if is_named_as_data(heading.name):
                continue
            j = heading.place
            if _repeats_b(A, b, weights, j):
                warn(
                    f"column {heading} of A's file is proportional to b, as error bars or a copy "
                    "in other units are, so it takes over the fit. Pick it with --errors or "
                    "remove it, or if it is data, name it x."
                )
            elif _stands_out(A, j) and _idle(A, b, x, weights, j):
                warn(
                    f"column {heading} of A's file looks like row labels, and the fit has no need "
                    f"of it, but it gave value {j + 1} of x. Remove it, or if it is data, "
                    "name it x."
                )


def _order_warning(A: Matrix, b: Array, x: Array, weights: Array, described: bool) -> str | None:
    rows, n = np.flatnonzero(weights), A.shape[1]
    if len(rows) < max(1.5 * n, n + _SPARE):
        return None
    variation = _squares(weights * (b - np.average(b, weights=weights**2)))
    if variation < 1e-12:
        return None
    least = share = _squares(weights * (b - A @ x)) / variation
    if share > _NOTABLE and _small(A):
        A = A.toarray() if sparse.issparse(A) else A
        if (A[rows] == A[rows[0]]).all():
            return None  # repeated measurements, whose order cannot matter
        # Least squares decides, since x may fit badly for its bounds or its prior.
        least = _variance(A[rows], b[rows], weights[rows]) * (len(rows) - 1) / variation
        if least > _NOTABLE and (order := _better_order(A, b, weights)):
            return (
                f"b fits A many times better {order}. Rows are matched by position, so check "
                "their order in both files."
            )
    if least > _MUCH and not described:
        return (
            f"Ax leaves {min(share, 1):.0%} of b's variation about its mean unexplained. Rows are "
            "matched by position, so check that A and b have them in the same order."
        )
    return None


def _better_order(A: Array, b: Array, weights: Array) -> str | None:
    """Name the move of b, with its errors, that leaves under a tenth of the variance."""
    m, rows = len(b), np.flatnonzero(weights)
    moves = {
        "in reverse order": m - 1 - rows,
        "when moved up by one row": rows - 1,
        "when moved down by one row": rows + 1,
    }
    ratios = {}
    for words, places in moves.items():
        inside = (places >= 0) & (places < m)
        own = rows[inside]  # the same values in both fits, lest a dropped outlier decide
        moved, unmoved = (_variance(A[i], b[own], weights[own]) for i in (places[inside], own))
        if unmoved > max(10 * moved, 1e-20):
            ratios[words] = moved / unmoved
    return min(ratios, key=ratios.__getitem__, default=None)


def _repeats_b(A: Array, b: Array, weights: Array, j: int) -> bool:
    """Tell whether b is a multiple of column j, although the other columns explain it too."""
    rows = np.flatnonzero(weights)
    if A.shape[1] < 2 or len(rows) < A.shape[1] + 3 or not _small(A):
        return False
    parts = A[:, [j]], np.delete(A, j, axis=1), np.ones((len(b), 1))
    own, others, total = (_variance(M[rows], b[rows], weights[rows]) for M in parts)
    return own < 3 * others < _MUCH * total


def _stands_out(A: Array, j: int) -> bool:
    """Tell whether column j alone is strictly monotone, or holds whole numbers among decimals."""
    (m, n), A = A.shape, A.real
    if m < 6 or n < 2:
        return False
    own = A[:, j]
    if j in whole_columns(A):
        return True
    monotone = [k for k in range(n) if trend(A[:, k], strict=True)]
    # The edge of a convolution is monotone too, but its neighbour mostly runs the same way.
    kernel = np.mean(np.diff(own) * np.diff(A[:, j - 1 if j else 1]) >= 0) > 0.8
    return bool(monotone == [j] and not kernel)


def _idle(A: Array, b: Array, x: Array, weights: Array, j: int) -> bool:
    """Tell whether column j adds next to nothing, or x[j] is within three standard errors of 0."""
    if _squares(weights * A[:, j] * x[j]) < 1e-6 * _squares(weights * (A @ x)):
        return True
    rows = np.flatnonzero(weights)
    spare = len(rows) - A.shape[1]
    if spare < 3 or not _small(A):
        return False
    full, rest = (_variance(M[rows], b[rows], weights[rows]) for M in (A, np.delete(A, j, axis=1)))
    return rest * (spare + 1) - full * spare < 9 * full


def _small(A: Matrix) -> bool:
    """Tell whether a few dense least-squares fits take about a second at most."""
    m, n = A.shape
    return bool(m * n <= 2e6 and m * n * n <= 2e8)


def _variance(A: Array, b: Array, weights: Array) -> float:
    """Return the squared residual of weighted least squares, per degree of freedom."""
    A, b = A * weights[:, None], b * weights
    peaks = abs(A).max(axis=0)
    A = A / np.where(peaks > 0, peaks, 1)
    x, _, rank, _ = np.linalg.lstsq(A, b, rcond=None)
    return _squares(b - A @ x) / int(len(b) - rank)


def _squares(values: Array) -> float:
    return np.square(norm(values))  # a Python float would raise if it overflows
