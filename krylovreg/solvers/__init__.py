"""The solvers. Their public names are exported by `krylovreg` itself."""

from krylovreg.rules._reason import Reason
from krylovreg.solvers.automatic import solve
from krylovreg.solvers.generalized import glsqr
from krylovreg.solvers.least_squares import craig, golub_kahan, lsqr
from krylovreg.solvers.many import solve_many
from krylovreg.solvers.norm_constrained import norm_constrained
from krylovreg.solvers.result import Result, SolverWarning
from krylovreg.solvers.tikhonov import hybrid

__all__ = [
    "Reason",
    "Result",
    "SolverWarning",
    "craig",
    "glsqr",
    "golub_kahan",
    "hybrid",
    "lsqr",
    "norm_constrained",
    "solve",
    "solve_many",
]
