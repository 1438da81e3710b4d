"""One hypothesis as an operator, for the methods that only multiply."""

from typing import Self

import numpy as np

from krylovreg.automatic import priors
from krylovreg.automatic.noise import Noise
from krylovreg.automatic.priors import Prior
from krylovreg.automatic.problem import Problem
from krylovreg.core.adapter import Operator
from krylovreg.core.vectors import Array


class Whitened:
    """M = (I − QQᴴ)N⁻¹AW, where Q spans the image of the free directions F."""

    def __init__(self, A: Operator, F: Array, prior: Prior, noise: Noise) -> None:
        self._A, self._prior, self._noise = A, prior, noise
        images = np.zeros((A.shape[0], F.shape[1]), A.dtype)
        for j, f in enumerate(F.T):
            images[:, j] = A.matvec(f.astype(A.dtype))
        self.Q, R = np.linalg.qr(noise.whiten(images))
        self._XF = (F @ np.linalg.inv(R)).astype(A.dtype)
        self.volume = noise.volume(A.shape[0]) + 2 * np.log(abs(R.diagonal())).sum()
        self.M = Operator((len(self.Q), prior.size), A.dtype, self._forward, self._adjoint)
        if (
            prior.kind == "plain"
            and self.M.shape == A.shape
            and not prior.guided
            and noise.is_white
        ):
            self.M = A

    @classmethod
    def of_penalized(cls, problem: Problem, A: Operator, noise: Noise) -> Self:
        """Return the form whose unknowns are those of x that the caller has not set free."""
        prior = priors.placed(priors.plain(len(problem.penalized)), problem.penalized, A.shape[1])
        return cls(A, problem.F[:, : len(problem.free)], prior, noise)

    def deflate(self, u: Array) -> Array:
        return u - self.Q @ (self.Q.conj().T @ u) if self.Q.size else u

    def whiten(self, b: Array) -> Array:
        return self._noise.whiten(b[:, None])[:, 0]

    def lift(self, z: Array, whitened: Array) -> Array:
        """Return Wz, with the free unknowns that then fit the whitened data best."""
        x = self._prior.apply(z[:, None])[:, 0]
        if self.Q.size:
            x = x + self._XF @ (self.Q.conj().T @ (whitened - self.whiten(self._A.matvec(x))))
        return x

    def _forward(self, z: Array) -> Array:
        return self.deflate(self.whiten(self._A.matvec(self._prior.apply(z[:, None]).ravel())))

    def _adjoint(self, u: Array) -> Array:
        x = self._A.rmatvec(self._noise.adjoint(self.deflate(u)[:, None]).ravel())
        return np.array(self._prior.adjoint(x[:, None]).ravel())
