"""A generated star cluster, to show in place of a picture that has no open licence."""

import numpy as np

from krylovreg.core.checks import check_count
from krylovreg.core.vectors import Array

_PER_MAGNITUDE = (4, 10, 22, 64, 161, 209)  # from the brightest down
_BRIGHTEST, _SKY = 31651.0, 2.5e-11
_CENTRE, _CORE = (176, 78), 6.6


def star_cluster(seed: int = 0) -> Array:
    """Return a 256 × 256 picture of 470 stars, each a single pixel.

    Their density falls as 1/(1 + (r/6.6)²) from row 176, column 78. This and the counts by
    brightness follow the Space Telescope Science Institute's simulated cluster.

    Examples
    --------
    >>> int((star_cluster() > 1).sum())
    470
    """
    rng = np.random.default_rng(check_count("seed", seed))
    rows, columns = np.indices((256, 256))
    density = 1 / (1 + (np.hypot(rows - _CENTRE[0], columns - _CENTRE[1]) / _CORE) ** 2)
    magnitudes = np.repeat(np.arange(len(_PER_MAGNITUDE)), _PER_MAGNITUDE)
    places = rng.choice(density.size, len(magnitudes), False, density.ravel() / density.sum())
    picture = np.full(density.shape, _SKY)
    picture.flat[places] = _BRIGHTEST * 10 ** (-0.4 * (magnitudes + rng.random(len(magnitudes))))
    return picture
