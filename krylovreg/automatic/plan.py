"""Which hypotheses are weighed, and by which engines. Every size limit of `solve` is here.

The size of A decides the engine, and never the hypotheses. Where it does cut something,
`Plan.skipped` says what, and so does the result.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.priors.guess import Guided
from krylovreg.automatic.priors.modulated import local, proportional
from krylovreg.automatic.priors.plain import Level
from krylovreg.automatic.priors.smooth import ByIndex, Channels, Ripples, Smooth
from krylovreg.automatic.priors.waves import Resampled, Waves
from krylovreg.automatic.probes import Probes
from krylovreg.core.picture import Shape
from krylovreg.core.vectors import Array

#: An SVD is used at once up to the first order, and up to the second if iterations are slow.
SVD, SLOW_SVD = 300, 1100
#: The most entries of a dense copy of A, or of the factors of a randomized SVD.
ENTRIES = 4_000_000
#: The greatest effective rank of A for which a randomized SVD is tried.
LOW_RANK = 12
#: The most unknowns for which constraints go to an active-set method.
ACTIVE_SET = 600
#: The largest m + n for which Golub–Kahan keeps and reorthogonalizes its bases.
BASES = 10_000
#: The most unknowns on one, two and three axes for which a sparse matrix is factored.
SPARSE_LU = 1_000_000, 70_000, 10_000


class Plan(NamedTuple):
    """The engines are tried in this order: an SVD, a randomized one, iterations, an SVD."""

    svd: bool  # at once
    ranks: tuple[int, ...]  # of the randomized SVDs
    slow_svd: bool  # if the iterations do not settle
    active_set: bool
    keeps_bases: bool
    factors: bool  # whether a sparse factorization may precondition
    patience: int  # the steps of conjugate gradients after which one is tried
    steps: int  # the most of any one run
    search_steps: int  # the most of conjugate gradients, for a value of the evidence
    run_steps: int  # the most of Golub–Kahan, for the evidence
    trial_steps: int  # the same for the caller's L, before conjugate gradients take over


def plan(m: int, n: int, grid: Shape, dense: bool, constrained: bool, max_iter: int | None) -> Plan:
    """Choose the engines for an m × n matrix, which is `dense` if it is stored as an array."""
    order, steps = min(m, n), 20_000 if max_iter is None else max_iter
    room = m * n <= ENTRIES * (5 if dense else 1) and steps >= order  # an SVD is a run to its end
    slow_svd, axes = room and order <= SLOW_SVD, sum(side > 1 for side in grid) or 1
    active_set = slow_svd and n <= ACTIVE_SET
    most_rank = min(order / 2, steps, ENTRIES / (m + n))
    return Plan(
        svd=(room and order <= SVD) or (constrained and active_set),
        ranks=tuple(
            rank
            for rank in ((64, 128, 256) if m + n <= BASES else (32, 64, 128, 256))
            if rank <= most_rank
        ),
        slow_svd=slow_svd,
        active_set=active_set,
        keeps_bases=m + n <= BASES,
        factors=math.prod(grid) <= SPARSE_LU[axes - 1],
        patience=(25, 80, 200)[axes - 1],
        steps=steps,
        search_steps=min(steps, order // 4 if slow_svd else 300),
        run_steps=order // 4 if slow_svd else 1000,
        trial_steps=200,
    )


def is_local(S: Any, grid: Shape) -> bool:
    """Say whether each row of a sparse matrix ties only neighbours, so that SᴴS factors cheaply."""
    sides = [side for side in grid if side > 1]
    reach = 100 if len(sides) < 2 else 4 * math.prod(sides[1:]) + 4
    return bandwidth(S) <= reach and np.sum(np.diff(S.indptr) ** 2.0) <= 10 * ENTRIES


def bandwidth(S: Any) -> float:
    """Return how far apart the entries of a row lie. A few rows may wrap around the grid."""
    starts = S.indptr[:-1][np.diff(S.indptr) > 0]
    spans = np.maximum.reduceat(S.indices, starts) - np.minimum.reduceat(S.indices, starts)
    return float(np.quantile(spans, 0.98)) if len(spans) else 0.0


def inverts(L: Any) -> bool:
    """Say whether the pseudoinverse of a sparse L is cheap."""
    return L.shape[1] <= SLOW_SVD or L.shape[1] * bandwidth(L) <= ENTRIES / 4


def searches_outliers_singly(m: int, n: int) -> bool:
    """Say whether outliers may be taken out one by one, which costs m·k² for k of them."""
    return m <= 3000 and m * n <= ENTRIES


def draws(n: int, cheap: bool) -> int:
    """Return how many draws make the error bars, if each costs a product or else a solve."""
    return max(min(4000, 5 * ENTRIES // n), 24) if cheap else 24


def constrained_draws(n: int) -> int:
    """Return how many there are if each takes an active-set method, which costs about n³."""
    return int(np.clip(200 * (120 / n) ** 2, 16, 200))


class Lattice(NamedTuple):
    """How the unknowns are laid out."""

    by_index: Waves  # cosines, as if the points were evenly spaced
    waves: Callable[[bool], Waves]  # in their coordinates, with free ends or not
    is_stated: bool  # by the caller. Otherwise the order of the unknowns may mean nothing.
    unordered: float  # the cost of a prior that ignores that order
    rows: int  # of A
    probes: Probes
    is_seen: Callable[[], bool]  # whether A sees every point
    is_tied: bool  # by linear constraints


def priors(
    kind: str, plain: Prior, units: list[Prior], penalized: Prior | None, lattice: Lattice
) -> list[Prior]:
    """List the hypotheses about x."""
    if penalized:
        return [penalized]
    smooth = _smooth(lattice) if kind != "plain" and max(lattice.by_index.shape) >= 5 else []
    if kind == "smooth" and smooth:
        return smooth
    return [plain, *units, Level(plain.size, lattice.unordered), *smooth]


def _smooth(lattice: Lattice) -> list[Prior]:
    free, probes = lattice.waves(True), lattice.probes
    # The slopes of a random walk are nearly white. Order 1.5 would let most of them pass for noise.
    orders = beliefs.ORDERS[lattice.is_stated and not probes.is_blind]
    # Slopes hardly show whether x dies out, so one end that is pinned to 0 would vouch for both.
    # Nor may that guess set a level which the caller's constraints are there to set.
    loose = probes.pins_one_end or (probes.is_blind and lattice.is_tied)
    kinds = (True,) if loose else (True, False)
    found: list[Prior] = [Smooth(lattice.waves(ends), k) for ends in kinds for k in orders]
    # If A sees slopes, they choose the prior. It must then not pull a faintly seen level to zero.
    raised = probes.is_blind and not probes.averages
    # Very smooth bumps overshoot where A sees next to nothing, unless bounds hold them.
    found += [Smooth(free, *beliefs.BUMPS, raised)] if lattice.is_seen() else []
    # To a few data, much shorter ripples than they resolve are the same as a white x.
    knee, side = beliefs.BUMPS[1], max(lattice.by_index.shape)
    last = 2 * min(side / beliefs.SHORTEST_PERIOD, lattice.rows)
    factor = beliefs.SHORTER[probes.is_band_pass]
    while (lattice.is_stated or probes.is_band_pass) and (knee := factor * knee) <= last:
        found.append(Ripples(free, knee, raised))
    if isinstance(free, Resampled):
        found += [ByIndex(lattice.by_index, order) for order in (2, 3)]
    axes = [axis for axis, side in enumerate(free.shape) if 5 <= side < free.size]
    if len(axes) == 2 < len(free.shape):  # the short axis may count colours or components
        found.append(Channels(free, *axes))
    return found + [Channels(free, axis) for axis in axes]


def guided(priors: list[Prior], guess: Array, lattice: Lattice) -> list[Prior]:
    """List the hypotheses that lean on a guess. What it misses may follow any other prior."""
    shape = lattice.by_index.shape
    if any(prior.order for prior in priors):
        free, height = lattice.waves(True), abs(guess)
        floored = height + beliefs.LOG_FLOOR * height.max()
        scaled = proportional(free, floored, "x is that guess", False)
        priors = [*priors, local(free, shape, height, 2, False), scaled]
    return [Guided(prior, guess, shape if prior.order else ()) for prior in priors]
