"""Test problems with known solutions, and noise for their data.

The integral equations have the definitions of Hansen's Regularization Tools, but take any size.
"""

from ._galerkin import baart, deriv2, phillips, wing
from ._matrices import hilbert, lotkin, moler, paige_saunders, prolate
from ._noise import add_noise
from ._problem import Problem
from ._quadrature import foxgood, gravity, heat, i_laplace, shaw, spikes

__all__ = [
    "Problem",
    "add_noise",
    "baart",
    "deriv2",
    "foxgood",
    "gravity",
    "heat",
    "hilbert",
    "i_laplace",
    "lotkin",
    "moler",
    "paige_saunders",
    "phillips",
    "prolate",
    "shaw",
    "spikes",
    "wing",
]
