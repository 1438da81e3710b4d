"""Matrix-free A and L: SciPy `LinearOperator`s on pictures flattened row by row."""

from krylovreg.operators._differences import differences
from krylovreg.operators._separable import gaussian_blur
from krylovreg.operators._super_resolution import super_resolution

__all__ = ["differences", "gaussian_blur", "super_resolution"]
