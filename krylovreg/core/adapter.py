"""The one adapter: whatever the caller passes as A or L becomes a checked `Operator`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from krylovreg.core import kernels
from krylovreg.core.checks import as_numbers, as_scipy, check_finite, not_finite, working_type
from krylovreg.core.dask_blocks import is_dask, row_blocks
from krylovreg.core.kernels import Product, Sweep
from krylovreg.core.picture import PictureOperator
from krylovreg.core.vectors import Array, axpy, dot, norm, normalize, scale

_REAL_X = (
    "For a real x from complex data, pass the complex operator itself, with an rmatvec that keeps "
    "the imaginary part, to solve(A, b, real=True)."
)


class ProductError(ValueError):
    """An operator returned something unusable."""

    def at_step(self, k: int) -> ValueError:
        """Return the error with the step in its message."""
        return ValueError(f"At step {k}, {self}")


@dataclass(eq=False)
class Operator:
    """A linear map whose products are counted, and are new contiguous arrays of type `dtype`.

    `frobenius` and `spectral` are lower bounds on ‖A‖_F and ‖A‖₂; the first is exact for a
    matrix. They rise as products reveal more.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    forward: Product
    adjoint: Product
    frobenius: float = 0.0
    spectral: float = 0.0
    matrix: Any = None
    products: int = 0
    sweep: Sweep | None = None

    def __post_init__(self) -> None:
        self.eps = float(np.finfo(self.dtype).eps)
        self.spectral = max(self.spectral, self.frobenius / math.sqrt(min(self.shape) or 1))

    def matvec(self, v: Array) -> Array:
        """Return Av."""
        self.products += 1
        return self.forward(v)

    def rmatvec(self, u: Array) -> Array:
        """Return Aᴴu."""
        self.products += 1
        return self.adjoint(u)

    def advance(self, v: Array, alpha: float, u: Array, both: bool) -> tuple[Array, Array | None]:
        """Return p = Av − αu; and Aᴴp/‖p‖ too, if it is wanted and comes in the same pass."""
        if not (both and self.sweep):
            p = self.matvec(v)
            axpy(-alpha, u, p)
            return p, None
        self.products += 2
        c = 2.0 ** -max(math.frexp(self.spectral)[1], np.finfo(self.dtype).minexp)
        p, q = self.sweep(v, alpha, u, c)
        scale(1 / (c * norm(p) or 1.0), q)
        return p, q

    def cast(self, dtype: np.dtype) -> "Operator":
        """Return this operator for vectors of another precision."""
        if dtype == self.dtype:
            return self

        def rounded(product: Product) -> Product:
            return lambda v: product(v.astype(self.dtype)).astype(dtype)

        return replace(
            self,
            dtype=dtype,
            forward=rounded(self.matvec),
            adjoint=rounded(self.rmatvec),
            sweep=None,
        )

    def observe(self, gain: float) -> None:
        """Note that A or Aᴴ took a unit vector to one of this norm."""
        if gain > self.spectral:
            self.spectral = gain
            self.frobenius = max(self.frobenius, gain)

    @property
    def negligible(self) -> float:
        """The size below which the image of a unit vector is only rounding error."""
        return 8 * self.eps * self.spectral


def adapt(A: Any, dtype: Any, *, name: str = "A", check_adjoint: bool = True) -> Operator:
    """Wrap A for products with vectors of type dtype, promoted if A's own type is wider."""
    if isinstance(A, Operator):  # one solver has called another
        return A
    if isinstance(A, PictureOperator):
        return Operator(A.shape, working_type(dtype), A._matvec, A._rmatvec, A.frobenius)
    if is_dask(A):
        return Operator(*row_blocks(A, dtype, name))
    if hasattr(A, "matvec"):
        return _from_products(A, dtype, name, check_adjoint)
    A = as_scipy(A)
    return _from_matrix(A if sparse.issparse(A) else as_numbers(name, A), dtype, name)


def stack(A: Operator, L: Operator, weight: float) -> Operator:
    """Return [A; weight·L]."""
    m, n = A.shape
    return Operator(
        (m + L.shape[0], n),
        A.dtype,
        lambda v: np.concatenate([A.matvec(v), weight * L.matvec(v)]),
        lambda u: A.rmatvec(u[:m]) + weight * L.rmatvec(u[m:]),
        frobenius=math.hypot(A.frobenius, weight * L.frobenius),
        spectral=max(A.spectral, weight * L.spectral),
    )


def identity(n: int, dtype: np.dtype) -> Operator:
    """Return the n × n identity."""
    return Operator((n, n), dtype, np.copy, np.copy, frobenius=math.sqrt(n), spectral=1.0)


def probe(size: int, dtype: np.dtype, seed: int = 0) -> Array:
    """Return a random unit vector, the same at every call.

    Its stream is not `default_rng(seed)`, which may well have made the caller's noise.
    """
    rng = np.random.default_rng([seed, 1965])
    z = rng.standard_normal(size)
    if dtype.kind == "c":
        z = z + 1j * rng.standard_normal(size)
    vector = z.astype(dtype, copy=False)
    normalize(vector)
    return vector


def _checked_shape(A: Any, name: str) -> tuple[int, int]:
    shape = tuple(getattr(A, "shape", ()))
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(
            f"{name} has shape {shape}, but must be two-dimensional with at least one row and "
            "one column."
        )
    return int(shape[0]), int(shape[1])


def _by_parts(product: Product) -> Product:
    """Extend a real product to complex vectors, which it might truncate or copy A for."""
    return lambda z: product(z.real.copy()) + 1j * product(z.imag.copy())


def _from_matrix(A: Any, dtype: Any, name: str) -> Operator:
    shape, dtype = _checked_shape(A, name), working_type(A.dtype, dtype)
    stored = dtype if A.dtype.kind == "c" else np.finfo(dtype).dtype
    if sparse.issparse(A):
        A = _compressed(A, stored)
        frobenius = norm(np.ascontiguousarray(A.data))
    else:
        # NumPy hands only contiguous, aligned arrays to BLAS.
        A = np.require(A, stored, ["F" if A.flags.f_contiguous else "C", "A"])
        frobenius = norm(A.ravel("K"))
    if not math.isfinite(frobenius):
        _refuse_entries(A, name)
    forward, adjoint = kernels.products(A)
    if stored != dtype:
        forward, adjoint = _by_parts(forward), _by_parts(adjoint)
    sweep = kernels.sweep(A) if stored == dtype else None
    return Operator(shape, dtype, forward, adjoint, frobenius, matrix=A, sweep=sweep)


def _compressed(A: Any, dtype: np.dtype) -> Any:
    """Return A by rows or by columns without duplicates, sharing the caller's arrays if it can."""
    if A.format not in ("csr", "csc", "coo"):
        A = A.tocsr()
    if A.format == "coo":
        return sparse.csr_array((A.data.astype(dtype, copy=False), (A.row, A.col)), shape=A.shape)
    layout = sparse.csc_array if A.format == "csc" else sparse.csr_array
    A = layout((A.data.astype(dtype, copy=False), A.indices, A.indptr), shape=A.shape)
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    return A


def _refuse_entries(A: Any, name: str) -> None:
    if sparse.issparse(A):
        entries = A.tocoo()
        i = np.argmin(np.isfinite(entries.data))
        if not np.isfinite(entries.data[i]):
            raise not_finite(name, (entries.row[i], entries.col[i]), entries.data[i])
    else:
        check_finite(name, A)
    raise ValueError(f"the norm of {name} overflows {A.dtype}. Scale {name} towards 1.")


def _from_products(A: Any, dtype: Any, name: str, check_adjoint: bool) -> Operator:
    m, n = _checked_shape(A, name)
    if not hasattr(A, "rmatvec"):
        raise TypeError(f"{name} has no rmatvec, but products with its adjoint are needed.")
    own, probes = getattr(A, "dtype", None), 0
    if own is None:
        own, probes = np.asarray(A.matvec(probe(n, np.finfo(working_type(dtype)).dtype))).dtype, 1
    own, dtype = np.dtype(own), working_type(own, dtype)
    stored = dtype if own.kind == "c" else np.finfo(dtype).dtype
    forward = _guarded(A.matvec, f"{name}.matvec", m, stored)
    adjoint = _guarded(A.rmatvec, f"{name}.rmatvec", n, stored)
    if stored != dtype:
        forward, adjoint = _by_parts(forward), _by_parts(adjoint)
    operator = Operator((m, n), dtype, forward, adjoint, products=probes)
    if check_adjoint:
        single = own.kind in "fc" and np.finfo(own).eps > 1e-10
        _dot_test(operator, name, 1e-3 if single or operator.eps > 1e-10 else 1e-6)
    return operator


def _guarded(product: Product, label: str, size: int, dtype: np.dtype) -> Product:
    """Shield the solver from a product that overwrites its argument or reuses its result."""

    def guarded(vector: Array) -> Array:
        try:
            result = np.asarray(product(vector.copy()))
        except NotImplementedError as error:
            raise TypeError(f"{label} is not defined, but its products are needed.") from error
        if result.size != size:
            raise ProductError(
                f"{label} returned {result.size} values, but the shape needs {size}."
            )
        if result.dtype.kind == "c" and dtype.kind != "c":
            raise TypeError(
                f"{label} returned complex values: give the operator a complex dtype. {_REAL_X}"
            )
        result = np.array(result, dtype=dtype, order="C").reshape(size)
        finite = np.isfinite(result)
        if not finite.all():
            i = np.argmin(finite)
            raise ProductError(f"{label} returned NaN or Inf: entry {i} is {result[i]}.")
        return result

    return guarded


def _dot_test(A: Operator, name: str, tolerance: float) -> None:
    """Refuse A unless uᴴ(Av) = (Aᴴu)ᴴv for one pair of vectors."""
    v = probe(A.shape[1], A.dtype)
    image = A.matvec(v)
    gain = normalize(image)
    # With a part along Av, both sides are of order ‖Av‖; the random part reaches the rest.
    u = image + 0.5 * probe(A.shape[0], A.dtype, seed=1)
    normalize(u)
    back = A.rmatvec(u)
    A.observe(max(gain, norm(back)))
    mismatch = abs(gain * dot(u, image) - dot(back, v))
    if mismatch > tolerance * A.spectral:
        drops_imaginary = A.dtype.kind == "c" and not back.imag.any()
        raise ValueError(
            f"{name}.rmatvec is not the adjoint of {name}.matvec: a dot test is off by "
            f"{mismatch / A.spectral:.1e} of its norm. Mend it, or pass check_adjoint=False if "
            "the pair is unmatched on purpose." + (f" {_REAL_X}" if drops_imaginary else "")
        )
