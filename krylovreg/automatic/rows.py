"""What `solve` does to the rows of A and b: weights, gaps, and real and imaginary parts."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from krylovreg.core.adapter import Operator, ProductError, adapt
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


def weights_of(b: Any, sigma: Any, name: str = "b") -> tuple[Array, Array | None]:
    """Return b with zeros in its gaps, and 1/sigma with zeros there too, or None for all ones."""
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
            f"{deviations[where]:g}. Infinity leaves a value out."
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

    def __init__(self, size: int, rows: int, weights: Array | None) -> None:
        self.size, self.is_split, self._matrix = size, rows > size, None
        self.kept: Array | range = range(rows)
        self.weights: Array | None = None
        if weights is not None:
            weights = np.tile(weights.ravel(), rows // size)
            self.kept = np.flatnonzero(weights)
            if not len(self.kept):
                raise ValueError("Every value of b is left out, by its mask or an infinite sigma.")
            self.weights = weights[self.kept]
            entries = self.weights, (np.arange(len(self.kept)), self.kept)
            self._matrix = sparse.csr_array(entries, shape=(len(self.kept), rows))

    def data(self, B: Array) -> Array:
        B = split(B) if self.is_split else B
        return B if self._matrix is None else self._matrix @ B

    def positions(self, rows: Any) -> Array:
        """Return the positions in the caller's flat b of these rows."""
        return np.unique(np.array([self.kept[i] for i in rows], int) % self.size)

    def operator(self, A: Operator) -> Operator:
        if self._matrix is None:
            return A
        D = self._matrix.astype(np.finfo(A.dtype).dtype)
        if A.matrix is not None:
            return adapt(D @ A.matrix, A.dtype)
        return Operator(
            (D.shape[0], A.shape[1]),
            A.dtype,
            lambda v: D @ A.forward(v),
            lambda u: A.adjoint(D.T @ u),
            products=A.products,
        )


def scaled(A: Operator, unit: float) -> Operator:
    """Return A/unit, with the count of products so far."""
    if unit == 1:
        return A
    if A.matrix is not None and A.matrix.size <= 4_000_000:
        return adapt(A.matrix / unit, A.dtype)
    forward, adjoint = (lambda v: A.forward(v) / unit), (lambda u: A.adjoint(u) / unit)
    sizes = A.frobenius / unit, A.spectral / unit
    return Operator(A.shape, A.dtype, forward, adjoint, *sizes, products=A.products)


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
