"""White noise of a chosen relative size."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from krylovreg.core.checks import as_numbers, check_finite, check_number


def add_noise(b: ArrayLike, level: float, seed: int | np.random.Generator | None = 0) -> NDArray:
    """Return b + e, where e is white Gaussian noise with ‖e‖ = level · ‖b‖.

    Parameters
    ----------
    b : array
        The exact data, of any shape. The result keeps its shape and precision; integers become
        doubles. Complex data get complex noise.
    level : float
        The relative size of the noise: 1e-2 is 1%.
    seed : int, numpy.random.Generator or None
        The direction of e is ``numpy.random.default_rng(seed).standard_normal(b.shape)``.

    Examples
    --------
    >>> b = np.array([3.0, 4.0])
    >>> print(f"{np.linalg.norm(add_noise(b, 1e-2, seed=1) - b):.3f}")
    0.050
    """
    b, level = as_numbers("b", b), check_number("level", level)
    check_finite("b", b)
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(f"seed must be an integer ≥ 0 or a Generator, but is {seed!r}.") from None

    dtype = b.dtype if b.dtype.kind in "fc" else np.dtype(float)
    if not b.any():
        return b.astype(dtype)
    e: NDArray = rng.standard_normal(b.shape)
    if dtype.kind == "c":
        e = e + 1j * rng.standard_normal(b.shape)

    # ‖b‖² can overflow or underflow. Scaling by a power of two avoids that and rounds nothing.
    size = np.abs(b.astype(e.dtype))
    exponent = np.frexp(size.max())[1]
    relative = level * np.linalg.norm(np.ldexp(size, -exponent)) / np.linalg.norm(e)
    with np.errstate(over="ignore", invalid="ignore"):
        noisy = np.asarray(b + np.ldexp(relative, exponent) * e, dtype=dtype)
    if not np.isfinite(noisy).all():
        raise ValueError(f"level = {level} makes the noisy b overflow {dtype}. Scale b down.")
    return noisy
