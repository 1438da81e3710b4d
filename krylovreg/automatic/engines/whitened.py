"""A as one kind of noise sees it, for the methods that only multiply."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

from krylovreg.automatic import plan
from krylovreg.automatic.noise.base import Noise
from krylovreg.automatic.priors.base import Basis, normal
from krylovreg.automatic.problem import Problem
from krylovreg.automatic.rows import column_norms
from krylovreg.core.adapter import Operator
from krylovreg.core.vectors import Array

_PROBES = 8


class Whitened:
    """M = (I − QQᴴ)N⁻¹A on the unknowns that are not free. Q spans the image of the directions F.

    Its vectors have the type `dtype`, whatever that of A is.
    """

    def __init__(self, problem: Problem, A: Operator, noise: Noise, F: Array, dtype: Any) -> None:
        self.problem, self._A, self.noise, self._dtype = problem, A, noise, dtype
        images = np.zeros((A.shape[0], F.shape[1]), dtype)
        for j, f in enumerate(F.T):
            images[:, j] = A.matvec(f.astype(A.dtype))
        self.Q, R = np.linalg.qr(noise.whiten(images))
        self._XF, self.m = F @ np.linalg.inv(R), len(self.Q) - F.shape[1]
        self.volume = noise.volume(A.shape[0]) + 2 * np.log(abs(R.diagonal())).sum()
        shape = len(self.Q), problem.n
        self.M = Operator(
            shape, np.dtype(dtype), lambda x: self.deflate(self._image(x)), self._back
        )
        self.M.eps, self._gains = A.eps, dict[Basis, Array]()
        if noise.is_white and not F.size and dtype == A.dtype:
            self.M = A

    def deflate(self, u: Array) -> Array:
        return u - self.Q @ (self.Q.conj().T @ u) if self.Q.size else u

    def whiten(self, b: Array) -> Array:
        return self.noise.whiten(b[:, None])[:, 0]

    def lift(self, x: Array, whitened: Array | float) -> Array:
        """Return all of x, with the free unknowns that then fit the whitened data best."""
        whole = self.problem.embed(x)
        if self.Q.size:
            whole = whole + self._XF @ (self.Q.conj().T @ (whitened - self._image(x)))
        return whole.astype(self._dtype, copy=False)

    def lift_adjoint(self, c: Array) -> Array:
        """Return the gradient of cᴴx in the other unknowns that comes through the free ones."""
        u = self.noise.adjoint((self.Q @ (self._XF.conj().T @ c))[:, None]).ravel()
        return -self._A.rmatvec(u.astype(self._A.dtype))[self.problem.penalized]

    def _image(self, x: Array) -> Array:
        u = self._A.matvec(self.problem.embed(x).astype(self._A.dtype, copy=False))
        return self.whiten(u.astype(self._dtype, copy=False))

    def _back(self, u: Array) -> Array:
        u = self.noise.adjoint(self.deflate(u)[:, None]).ravel()
        x = self._A.rmatvec(u.astype(self._A.dtype, copy=False)).astype(self._dtype, copy=False)
        return x[self.problem.penalized] if len(self.problem.free) else x

    def probe(self, bases: list[Basis]) -> None:
        """Estimate the diagonal of TᴴMᴴMT for each basis T: the mean of |TᴴMᴴe|² for white e."""
        sums = {basis: np.zeros(basis.size) for basis in bases if basis not in self._gains}
        rng = np.random.default_rng([7, 1965])
        for _ in range(_PROBES if sums else 0):
            back = self.M.rmatvec(self._white(rng))
            for basis, total in sums.items():
                total += abs(basis.adjoint(back)) ** 2 / _PROBES
        for basis, total in sums.items():
            self._gains[basis] = basis.smoothed(total + self.M.eps**2 * (total.max() or 1))

    def _white(self, rng: Generator) -> Array:
        """For a square M, take cosines of random signs. They give the gain of a blur exactly."""
        (m, n), dtype = self.M.shape, self.M.dtype
        if m == n and self.problem.is_ordered:
            return self.problem.white_signs(rng, m).astype(dtype, copy=False)
        return normal(rng, m, dtype)

    def gain(self, basis: Basis) -> Array:
        self.probe([basis])
        return self._gains[basis]

    @cached_property
    def root(self) -> Any:
        """A sparse S for which SᴴS is about MᴴM: the matrix itself, or its columns' lengths."""
        problem = self.problem
        if (matrix := problem.matrix) is None or self.noise.correlation:
            return sparse.diags(np.sqrt(self.gain(Basis(problem.n))), format="csr")
        weights = np.sqrt(self.noise.precisions(matrix.shape[0])) / problem.unit
        if sparse.issparse(matrix):
            S = sparse.csr_array(sparse.diags(weights) @ matrix)
            S = S[:, problem.penalized] if len(problem.free) else S
            if plan.is_local(S, problem.shape):
                return S
        return sparse.diags(column_norms(matrix, weights)[problem.penalized], format="csr")
