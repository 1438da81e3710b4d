"""Work for the tests of executors, in a module that worker processes can import."""

import os
import secrets
import signal
from collections import Counter

import numpy as np

import krylovreg as kr


def noisy_columns(count, n=100):
    p = kr.problems.shaw(n)
    return p.A, np.column_stack([kr.problems.add_noise(p.b, 1e-2, seed=s) for s in range(count)])


class Logged:
    """A matrix that leaves a file whenever it is unpickled.

    With `fatal`, the first worker to reach that many products kills itself by its process id.
    """

    def __init__(self, A, folder, fatal=None):
        self.A, self.shape, self.dtype = A, A.shape, A.dtype
        self.folder, self.fatal, self.home, self.products = folder, fatal, os.getpid(), 0

    def __setstate__(self, state):
        vars(self).update(state, products=0)
        (self.folder / f"{os.getpid()}.{secrets.token_hex(4)}.arrival").touch()

    def matvec(self, v):
        self.products += 1
        if self.products == self.fatal and os.getpid() != self.home:
            try:
                (self.folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return self.A @ v
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return self.A @ v

    def rmatvec(self, u):
        return self.A.T @ u


def arrivals(folder):
    """Count by process id how often a `Logged` was unpickled."""
    return Counter(int(path.name.split(".")[0]) for path in folder.glob("*.arrival"))
