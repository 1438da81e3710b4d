"""Test problems by name, for notebook parameters."""

from functools import cache

from krylovreg import problems
from krylovreg.core.checks import check_choice

NAMES = [
    "baart",
    "deriv2",
    "foxgood",
    "gravity",
    "heat",
    "i_laplace",
    "phillips",
    "shaw",
    "spikes",
    "wing",
    "moler",
    "lotkin",
    "prolate",
    "hilbert",
]


@cache
def named_problem(name: str, n: int, **options: float) -> problems.Problem:
    """Return ``problems.<name>(n, **options)``, built once."""
    check_choice("a problem's name", name, NAMES)
    return getattr(problems, name)(n, **options)
