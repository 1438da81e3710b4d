"""`solve` and `solve_many`, which choose the regularization themselves, and deblurring."""

from krylovreg.automatic.many import solve_many
from krylovreg.automatic.single import solve

__all__ = ["solve", "solve_many"]
