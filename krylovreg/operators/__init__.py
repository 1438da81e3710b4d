"""Matrix-free A and L: SciPy `LinearOperator`s on pictures flattened row by row."""

from krylovreg.operators._separable import gaussian_blur

__all__ = ["gaussian_blur"]
