"""The priors that make no use of the order of the unknowns."""

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Basis, Prior


class Plain(Prior):
    """W = I: ridge regression, or a sharper filter of the singular values for p > 2."""

    screens, is_identity = True, True

    def __init__(self, n: int, unordered: float = 0.0) -> None:
        powers = {p: cost + unordered for p, cost in beliefs.POWERS.items()}
        super().__init__("x follows the large singular vectors of A", Basis(n), powers)


class Level(Prior):
    """W = [I, a constant]."""

    informative, level = True, beliefs.DOMINANCE / 2

    def __init__(self, n: int, unordered: float = 0.0) -> None:
        super().__init__("x is rough around a level", Basis(n), {2: beliefs.LEVEL + unordered})
        self.directions = np.broadcast_to(self.level, (n, 1))
