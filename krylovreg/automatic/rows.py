"""What `solve` does to the rows of A and b: weights, gaps, and real and imaginary parts."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from krylovreg.automatic import plan
from krylovreg.automatic.noise import counts
from krylovreg.automatic.noise.covariance import Cholesky
from krylovreg.core.adapter import Operator, ProductError, adapt, probe
from krylovreg.core.checks import as_numbers, check_flag
from krylovreg.core.picture import PictureOperator
from krylovreg.core.vectors import Array
from krylovreg.solvers.system import System, prepare


def split(B: Array) -> Array:
    """Stack the real parts of the rows over the imaginary parts."""
    return np.concatenate([B.real, B.imag])


def prepare_real(A: Any, b: Array, check_adjoint: bool, **others: Any) -> System:
    """Check A and b as `prepare` does, and return the system [Re A; Im A]x ≈ [Re b; Im b]."""
    for name, value in others.items():
        if value is not None and np.iscomplexobj(value):
            raise TypeError(f"{name} is complex, but real=True asks for a real x.")
    if not np.iscomplexobj(b) and not np.iscomplexobj(A):
        return prepare(A, b, check_adjoint, **others)
    foreign = hasattr(A, "matvec") and hasattr(A, "rmatvec") and not isinstance(A, PictureOperator)
    if foreign and np.iscomplexobj(b) and _takes_real_to_complex(A):
        own = A
        A = SimpleNamespace(shape=own.shape, dtype=np.result_type(b, np.complex64))
        A.matvec, A.rmatvec = (lambda v: own.matvec(v.real)), own.rmatvec
    system = prepare(A, b, False)
    whole, m = system.A, len(system.b)
    parts = SimpleNamespace(shape=(2 * m, whole.shape[1]), dtype=np.finfo(whole.dtype).dtype)
    parts.matvec = lambda v: split(whole.forward(v.astype(whole.dtype)))
    parts.rmatvec = lambda u: whole.adjoint((u[:m] + 1j * u[m:]).astype(whole.dtype)).real
    stacked: Any = parts
    if (matrix := whole.matrix) is not None:
        join = sparse.vstack if sparse.issparse(matrix) else np.vstack
        stacked = join([matrix.real, matrix.imag])
    check = check_flag("check_adjoint", check_adjoint) and foreign
    return replace(system, A=adapt(stacked, parts.dtype, check_adjoint=check), b=split(system.b))


def _takes_real_to_complex(A: Any) -> bool:
    return np.iscomplexobj(A.matvec(np.ones(A.shape[1]))) if len(A.shape) == 2 else False


def data_and_weights(
    b: Any, sigma: Any, are_counts: Any, covariance: Any, name: str
) -> tuple[Array, Array | None]:
    """Return b with zeros in its gaps, and 1/sigma with zeros there too, or None for all ones."""
    stated = {"counts": check_flag("counts", are_counts), "sigma": sigma is not None}
    stated["covariance"] = covariance is not None
    if len(names := [name for name, given in stated.items() if given]) > 1:
        raise ValueError(f"{names[0]} cannot go with {names[1]}: each says what the noise is like.")
    data, weights = _weights_of(b, sigma, name)
    if are_counts:
        counts.check(data, name)
    return data, weights


def _weights_of(b: Any, sigma: Any, name: str) -> tuple[Array, Array | None]:
    masked = np.ma.isMaskedArray(b)
    data = as_numbers(name, np.ma.getdata(b) if masked else b)
    gaps = np.ma.getmaskarray(b) if masked else np.zeros((), bool)
    if sigma is None and not gaps.any():
        return data, None
    deviations = np.ones(data.shape)
    if sigma is not None:
        given = as_numbers("sigma", np.ma.getdata(sigma) if np.ma.isMaskedArray(sigma) else sigma)
        if given.dtype.kind == "c":
            raise TypeError("sigma must be real: the deviation of each value, even a complex one.")
        if np.ma.isMaskedArray(sigma):
            given = np.where(np.ma.getmaskarray(sigma), np.inf, given)
        deviations = _like(given, data, name)
    wrong = ~(deviations > 0) & ~gaps
    if wrong.any():
        where = np.unravel_index(wrong.argmax(), wrong.shape)
        raise ValueError(
            f"sigma must be positive, but sigma[{', '.join(map(str, where))}] is "
            f"{deviations[where]:g}. Infinity leaves a value out. If b holds counts, an empty bin "
            "is a datum: pass counts=True in place of sigma."
        )
    weights = 1 / np.where(gaps, np.inf, deviations)
    return np.where(weights > 0, data, data.dtype.type(0)), weights


def _like(sigma: Array, data: Array, name: str) -> Array:
    """Return sigma in the shape of the data. B may have one sigma for all its columns."""
    if sigma.ndim == 0 or np.squeeze(sigma).shape == np.squeeze(data).shape:
        return np.broadcast_to(sigma.reshape(data.shape if sigma.ndim else ()), data.shape) * 1.0
    if name == "b" and sigma.shape == (data.size,):
        return sigma.reshape(data.shape) * 1.0
    if name == "B" and np.squeeze(sigma).shape == np.squeeze(np.empty(data.shape[:-1])).shape:
        return np.broadcast_to(sigma.reshape(*data.shape[:-1], 1), data.shape) * 1.0
    raise ValueError(
        f"sigma has shape {sigma.shape}, but {name} has shape {data.shape}. Pass one deviation for "
        "each value."
    )


class Weighting:
    """The map from the caller's b, of `size` values, to the rows that are fitted."""

    def __init__(self, size: int, rows: int, weights: Array | None, covariance: Any) -> None:
        self.size, self.is_split, self._matrix, self._root = size, rows > size, None, None
        self.kept: Array | range = range(rows)
        self.weights: Array | None = None
        self.log_det = 0.0
        if weights is not None:
            weights = np.tile(weights.ravel(), rows // size)
            self.kept = np.flatnonzero(weights)
            if not len(self.kept):
                raise ValueError("Every value of b is left out, by its mask or an infinite sigma.")
            self.weights = weights[self.kept]
            entries = self.weights, (np.arange(len(self.kept)), self.kept)
            self._matrix = sparse.csr_array(entries, shape=(len(self.kept), rows))
            self.log_det = float(np.log(self.weights).sum())
        if covariance is not None:
            self._root = Cholesky(covariance, size, np.asarray(self.kept), self.is_split)
            self.log_det -= self._root.log_det

    def _apply(self, B: Array) -> Array:
        B = B if self._matrix is None else self._matrix @ B
        return B if self._root is None else self._root.solve(B)

    def _adjoint(self, U: Array) -> Array:
        U = U if self._root is None else self._root.solve(U, adjoint=True)
        return U if self._matrix is None else self._matrix.T @ U

    def data(self, B: Array) -> Array:
        return self._apply(split(B) if self.is_split else B)

    def undo(self, u: Array) -> Array:
        """Return the values of b that these fitted rows stand for."""
        u = u if self._root is None else self._root.matrix @ u
        return u if self.weights is None else u / self.weights

    @property
    def is_even(self) -> bool:
        """Whether the values that are kept have about the same deviation."""
        sizes = np.ones(1) if self.weights is None else self.weights
        if self._root is not None:
            sizes = column_norms(self._root.matrix.T, np.ones(len(self.kept)))
        return bool(sizes.max() < 2 * sizes.min())

    def unweighted(self, A: Operator) -> Operator:
        """Return the rows of A that are kept."""
        mask = np.zeros(A.shape[0])
        mask[self.kept] = 1
        return A if mask.all() else Weighting(len(mask), len(mask), mask, None).operator(A)

    def positions(self, rows: Any) -> Array:
        """Return the positions in the caller's flat b of these rows."""
        found = np.array([self.kept[i] for i in rows], int)
        return np.unique(found % self.size) if len(found) else found

    def operator(self, A: Operator) -> Operator:
        if self._matrix is None and self._root is None:
            return A
        if isinstance(A.matrix, np.ndarray) or (A.matrix is not None and self._root is None):
            weighted = self._apply(A.matrix)
            narrow = A.dtype if weighted.dtype.kind == "c" else np.finfo(A.dtype).dtype
            return adapt(weighted.astype(narrow, copy=False), A.dtype)
        return Operator(
            (len(self.kept), A.shape[1]),
            A.dtype,
            lambda v: self._apply(A.forward(v)).astype(A.dtype, copy=False),
            lambda u: A.adjoint(self._adjoint(u).astype(A.dtype, copy=False)),
            products=A.products,
        )


def without_blank_rows(A: Operator, b: Array, weights: Array | None) -> Array | None:
    """Leave out the rows 0 = 0, as a mask makes them. They would pass for data without noise."""
    if A.shape[0] != b.size or np.count_nonzero(b) in (0, b.size):
        return weights
    blank = (A.matvec(probe(A.shape[1], A.dtype)).reshape(b.shape) == 0) & (b == 0)
    return np.where(blank, 0.0, 1.0 if weights is None else weights) if blank.any() else weights


def scaled(A: Operator, unit: float) -> Operator:
    """Return A/unit, with the count of products so far. A large matrix is not copied."""
    if unit == 1:
        return A
    if A.matrix is not None and A.matrix.size <= plan.ENTRIES:
        return adapt(A.matrix / unit, A.dtype)
    forward, adjoint = (lambda v: A.forward(v) / unit), (lambda u: A.adjoint(u) / unit)
    sizes = A.frobenius / unit, A.spectral / unit
    return Operator(A.shape, A.dtype, forward, adjoint, *sizes, products=A.products)


def column_norms(matrix: Any, weights: Array) -> Array:
    """Return the norms of the columns of diag(weights)·matrix, without a dense copy."""
    if sparse.issparse(matrix):
        return np.sqrt(np.ravel(abs(sparse.diags(weights) @ matrix).power(2).sum(axis=0)))
    blocks = (slice(i, i + 256) for i in range(0, len(weights), 256))
    return np.sqrt(sum(np.sum(abs(weights[i, None] * matrix[i]) ** 2, axis=0) for i in blocks))


def dense(A: Operator) -> Array:
    """Return A as an array, by a product for each row or each column if need be."""
    if A.matrix is not None:
        return A.matrix.toarray() if sparse.issparse(A.matrix) else A.matrix
    (m, n), lines = A.shape, []
    product = A.matvec if n <= m else A.rmatvec
    for step, e in enumerate(np.eye(min(m, n), dtype=A.dtype), start=1):
        try:
            lines.append(product(e))
        except ProductError as error:
            raise error.at_step(step) from None
    return np.array(lines).T if n <= m else np.array(lines).conj()
