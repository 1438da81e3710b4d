"""Problems and dense answers that several test files share."""

import numpy as np

TYPES = [np.float32, np.float64, np.complex64, np.complex128]


def random(shape, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def with_spectrum(m, n, sigma, dtype=float, seed=0):
    wide = np.result_type(dtype, float)
    U = np.linalg.qr(random((m, len(sigma)), wide, seed))[0]
    V = np.linalg.qr(random((n, len(sigma)), wide, seed + 1))[0]
    return ((U * sigma) @ V.conj().T).astype(dtype)


def system(m=30, n=20, dtype=float, seed=0):
    """A well-conditioned A, and a b that is outside its range if m > n."""
    A = with_spectrum(m, n, np.linspace(1, 0.2, min(m, n)), dtype, seed)
    return A, random(m, dtype, seed + 2)


def lstsq(A, b):
    return np.linalg.lstsq(A, b, rcond=None)[0]


def tikhonov(A, b, lam, L=None):
    L = np.eye(A.shape[1]) if L is None else L
    return lstsq(np.vstack([A, lam * L]), np.concatenate([b, np.zeros(len(L))]))


def distance(x, expected):
    return np.linalg.norm(np.ravel(x) - np.ravel(expected)) / np.linalg.norm(expected)


def tolerance(dtype):
    """What the default rule should reach on `system`."""
    return 1e-6 if np.finfo(dtype).eps < 1e-10 else 2e-3


class Products:
    """The least that counts as an operator. It counts its own products."""

    def __init__(self, A):
        self.A, self.shape, self.calls = A, A.shape, 0

    def matvec(self, v):
        self.calls += 1
        return self.A @ v

    def rmatvec(self, u):
        self.calls += 1
        return self.A.conj().T @ u
