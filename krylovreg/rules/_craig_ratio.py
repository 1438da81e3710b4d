"""Reichel, Sadok and Zhang's rule: compare LSQR's residual with that of Craig's method."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from krylovreg.core.checks import check_flag, check_number
from krylovreg.rules._stopping import Stop, StoppingRule, Trace
from krylovreg.rules.reason import Reason
from krylovreg.rules.rule import Heuristic


@dataclass(frozen=True)
class CraigRatio(StoppingRule, Heuristic):
    """Stop at the first k at which Craig's residual norm is δ times LSQR's.

    The rule needs no noise level. The ratio is 1/|c_k|, from LSQR's own rotation, so it is free.
    It is a heuristic, and stops early if the singular values decay slowly.

    Parameters
    ----------
    delta : float
        The threshold δ > 1.
    refine : bool
        Run on to the third index that passes the test, and return the x_j with the least
        ‖x_{j+1} − x_j‖ between max(2, k − 3) and that index. This can do harm as well as good.

    References
    ----------
    Reichel, Sadok and Zhang, Numerical Algorithms 84 (2020), equations (11) and (17).

    Examples
    --------
    >>> import krylovreg as kr
    >>> p = kr.problems.shaw(500)
    >>> kr.lsqr(p.A, kr.problems.add_noise(p.b, 1e-1), stop=kr.rules.CraigRatio()).iterations
    4
    """

    delta: float = 1.88
    refine: bool = False
    needs: ClassVar[tuple[str, ...]] = ("craig_ratio",)

    def __post_init__(self) -> None:
        check_number("delta", self.delta, low=1, strict=True)
        check_flag("refine", self.refine)

    @property
    def lookback(self) -> int:
        """Enough for the usual window of the refinement."""
        return 8 if self.refine else 0

    def __call__(self, trace: Trace) -> Stop | None:
        k, ratio = trace.k, trace.craig_ratio
        if not self.refine:
            return Stop(k, Reason.CRAIG_RATIO) if ratio[k] >= self.delta else None
        # Judging x_j takes x_{j+1}, so the window closes one step after its third index.
        if not trace.exhausted and (k == 0 or ratio[k - 1] < self.delta):
            return None
        passed = np.flatnonzero(np.array(ratio) >= self.delta)
        if len(passed) == 0 or (np.sum(passed < k) < 3 and not trace.exhausted):
            return None
        window = range(max(2, passed[0] - 3), k)
        best = min(window, key=lambda j: trace.step_norm[j + 1], default=passed[0])
        return Stop(int(best), Reason.CRAIG_RATIO)
