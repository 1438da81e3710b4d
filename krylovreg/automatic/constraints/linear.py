"""Linear constraints: a known total, a rising x."""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from krylovreg.automatic.constraints.box import Box
from krylovreg.automatic.plan import ACTIVE_SET
from krylovreg.core.checks import check_finite
from krylovreg.core.vectors import Array

Rows = tuple[Array, Array, Array]  # C, and the least and greatest values of Cx
_HEAVY = 1e3  # the weight of a constraint, over the longest column of the problem


def checked(given: Any, n: int, bounds: tuple[Array, Array] | None, any_kind: bool) -> Rows | None:
    """Return the constraints with rows of norm 1, or None if they say nothing."""
    parts = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(one, optimize.LinearConstraint):
            raise TypeError(
                f"constraints must be a scipy.optimize.LinearConstraint, or several, not {one!r}."
            )
        if one.A.shape[1] != n or np.iscomplexobj(one.A):
            raise ValueError(f"constraints need a real column for each of the {n} entries of x.")
        sides = [np.broadcast_to(side, one.A.shape[0]) for side in (one.lb, one.ub)]
        if not any_kind and ((sides[0] < sides[1]) & np.isfinite(sides).any(axis=0)).any():
            raise ValueError(
                "constraints with inequalities need a problem that is small enough for an "
                f"active-set method, and x has {n} entries. The limit is {ACTIVE_SET}. Use "
                "bounds or equalities."
            )
        parts.append((one.A.toarray() if sparse.issparse(one.A) else one.A, *sides))
    if not parts:
        return None
    C, low, high = (np.concatenate(part).astype(float) for part in zip(*parts, strict=True))
    check_finite("constraints", C)
    if np.isnan([low, high]).any():
        raise ValueError("constraints have a limit that is NaN. Infinity is no limit.")
    lengths = np.linalg.norm(C, axis=1)
    lengths[lengths == 0] = 1
    rows = C / lengths[:, None], low / lengths, high / lengths
    nearest = None
    if (low <= high).all() and (low < np.inf).all() and (high > -np.inf).all():
        lower, upper = bounds or (np.full(n, -np.inf), np.full(n, np.inf))
        nearest = Polytope(lower, upper, rows).any_point()
    if nearest is None:
        raise ValueError("No x meets all the constraints" + " and the bounds" * bool(bounds) + ".")
    return rows if np.isfinite([low, high]).any() else None


class Polytope(Box):
    """The part of a box in which low ≤ Cx ≤ high."""

    def __init__(self, lower: Array, upper: Array, rows: Rows) -> None:
        super().__init__(lower, upper)
        self._C, self._low, self._high = rows
        self._slack = Box(np.append(lower, self._low), np.append(upper, self._high))

    def equalities(self) -> tuple[Array, Array]:
        equal = self._low == self._high
        return self._C[equal], self._low[equal]

    def _limited(self, X: Array) -> tuple[Array, Array, Array]:
        return np.vstack([X, self._C @ X]), self._slack.lower, self._slack.upper

    def _violations(self, x: Array) -> Array:
        values = self._C @ x
        return values - np.clip(values, self._low, self._high)

    def holds(self, x: Array) -> bool:
        return super().holds(x) and not self._violations(x).any()

    def any_point(self) -> Array | None:
        """Return an x that meets the constraints, or None."""
        sides = np.concatenate([self._slack.lower, self._slack.upper])
        unit = abs(sides[np.isfinite(sides)]).max(initial=0) or 1.0
        box = np.c_[self._slack.lower, self._slack.upper] / unit
        C = sparse.hstack([sparse.csr_matrix(self._C), -sparse.identity(len(self._C))])
        found = optimize.linprog(
            np.zeros(len(box)), A_eq=C, b_eq=np.zeros(len(self._C)), bounds=box
        )
        return None if found.status == 2 else found.x

    def clip(self, x: Array) -> Array:
        """Remove what small violations are left, by the least change of the loose unknowns."""
        x, tight = super().clip(x), np.zeros(len(self._C), bool)
        loose = (self.lower < x) & (x < self.upper)
        for _ in range(20):
            violations = self._violations(x)
            if abs(violations).max() <= 1e-15 * np.linalg.norm(x):
                break
            tight |= (violations != 0) | (self._low == self._high)
            x[loose] -= np.linalg.lstsq(self._C[tight][:, loose], violations[tight], rcond=None)[0]
            x = super().clip(x)
            loose &= (self.lower < x) & (x < self.upper)
        return x

    def minimize(self, M: Array, c: Array) -> tuple[Array, float]:
        """Bound new unknowns s, and tie them by the heavy rows Cx = s (Lawson and Hanson, 1974)."""
        k, heavy = len(self._C), _HEAVY * (np.linalg.norm(M, axis=0).max() or 1)
        stacked = np.block([[heavy * self._C, -heavy * np.eye(k)], [M, np.zeros((len(M), k))]])
        x = self.clip(self._slack.minimize(stacked, np.append(np.zeros(k), c))[0][:-k])
        return x, float(np.sum((M @ x - c) ** 2))
