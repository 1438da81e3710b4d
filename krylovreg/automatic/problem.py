"""Turn the arguments of `solve` into one problem: even noise, no gaps, and free directions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

from krylovreg.automatic import arguments, beliefs, plan, rows
from krylovreg.automatic.constraints import linear
from krylovreg.automatic.constraints.box import Box
from krylovreg.automatic.evidence import Data
from krylovreg.automatic.priors import units
from krylovreg.automatic.priors.base import Basis, Prior, by_columns, normal, signs
from krylovreg.automatic.priors.penalty import Penalized
from krylovreg.automatic.priors.plain import Plain
from krylovreg.automatic.priors.smooth import Smooth
from krylovreg.automatic.priors.waves import Waves, waves
from krylovreg.automatic.probes import Probes
from krylovreg.core.adapter import identity, probe
from krylovreg.core.checks import check_choice, check_flag
from krylovreg.core.vectors import Array, norm, normalize
from krylovreg.operators.penalty import Penalty
from krylovreg.operators.standard_form import image_of_null_space
from krylovreg.solvers import lsqr
from krylovreg.solvers.convex.projected_cg import inward
from krylovreg.solvers.system import Options, System, check_range, prepare

PRIORS = ("auto", "plain", "smooth", "edges", "sparse")


@dataclass(frozen=True, eq=False)
class Request:
    """The caller's arguments, but for those that each column of B has of its own."""

    A: Any
    like_b: Array
    weights: Array | None  # 1/sigma, and 0 for the values that are left out
    L: Any
    guess: Any
    max_iter: int | None
    progress: bool | None
    check_adjoint: bool
    white_noise: bool
    free: Any
    real: bool
    prior: str
    shape: Any
    bounds: Any
    grid: Any
    counts: bool
    covariance: Any
    constraints: Any


class Problem:
    """All that the right-hand sides share. It travels as its request, and is rebuilt on arrival.

    `A` is the caller's, with its rows weighted, over `unit`. The priors concern the `n` unknowns
    at the positions `penalized`, which lie in an array of `shape`.
    """

    def __init__(self, request: Request, system: System | None = None) -> None:
        self.request, self.max_iter = request, Options(request.max_iter).max_iter
        self.kind, self.white_noise = request.prior, _check_options(request)
        self.system = system = system or (rows.prepare_real if request.real else prepare)(
            request.A,
            request.like_b,
            request.check_adjoint,
            L=request.L,
            guess=request.guess,
            covariance=None if request.real else request.covariance,
        )
        weights = rows.without_blank_rows(system.A, request.like_b, request.weights)
        self.weighting = rows.Weighting(
            request.like_b.size, system.A.shape[0], weights, request.covariance
        )
        A, size = self.weighting.operator(system.A), system.A.shape[1]
        if not A.spectral:
            A.observe(norm(A.matvec(probe(size, A.dtype))))
        self.unit = 1.0 if 1e-4 < A.spectral < 1e4 else math.ldexp(1, math.frexp(A.spectral)[1])
        self.A, self.matrix = rows.scaled(A, self.unit), A.matrix  # the latter is not over unit
        self.wide = np.result_type(A.dtype, float)

        self.free = arguments.free_positions(request.free, size)
        self.n = size - len(self.free)
        self.penalized: Any = (
            np.delete(np.arange(size), self.free) if len(self.free) else slice(None)
        )
        self.kind, self.grid, shape = self.kind if self.n else "plain", None, request.shape
        if request.grid is not None:
            self.grid = arguments.coordinates(request.grid, shape, self.n)
            shape = tuple(map(len, self.grid))
        shape, self.x_shape = arguments.shapes(shape, request.A, system, len(self.free))
        self.shape, self.on_grid = shape or (self.n,), shape is not None
        self.bounds = arguments.bounds(request.bounds, system, self.x_shape, self.free)
        held = bool(self.bounds) or request.constraints is not None
        dense = isinstance(A.matrix, np.ndarray)
        self.plan = plan.plan(*A.shape, self.shape, dense, held, self.max_iter)
        self.constraints = None
        if request.constraints is not None:
            if A.dtype.kind == "c":
                raise ValueError("constraints need a real x. Pass real=True if x is real.")
            given, any_kind = request.constraints, self.plan.active_set
            self.constraints = linear.checked(given, size, self.bounds, any_kind)
        self.guess = None
        if request.guess is not None:
            guess = system.unknown("guess", arguments.flat(request.guess, self.x_shape))
            self.guess = guess if normalize(guess := guess[self.penalized]) else None
        self.penalty = None if request.L is None else self._penalty(request.L)
        self.cache = dict[Any, Any]()
        self.plain = Plain(self.n, self.unordered)
        if len(self.free) or (self.penalty and not self.is_l1):
            self._check_free()

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.request,)

    def weighted(self, weights: Array | None) -> "Problem":
        """Return this problem with other weights, without checking the caller's A again."""
        return Problem(replace(self.request, weights=weights), self.system)

    def forget(self) -> None:
        """Drop the factors and the priors. They are made again if they are needed."""
        for held in self.cache.values():
            getattr(held, "cache", {}).clear()  # factors refer back to their owner
        self.cache.clear()
        for name in (
            "dense",
            "priors",
            "priors_within_bounds",
            "cosines",
            "probes",
            "_levels",
            "reweighted",
        ):
            vars(self).pop(name, None)

    @cached_property
    def probes(self) -> Probes:
        return Probes.of(lambda x: self._image(self.embed(x)), self.n, self.is_ordered)

    @property
    def axes(self) -> int:
        return sum(side > 1 for side in self.shape)

    def white_signs(self, rng: Generator, size: int) -> Array:
        """Return random signs in the cosine basis, in which AᴴA is often nearly diagonal.

        The estimate of a trace then has far less variance than with plain signs.
        """
        z = signs(rng, size)
        if size >= self.n and self.is_ordered:
            z[: self.n] = self.cosines.synthesize(z[: self.n])
        return z

    @property
    def is_wide(self) -> bool:
        """Whether there are far fewer data than unknowns, so that the prior fills in most of x."""
        return beliefs.TALL * self.A.shape[0] < self.n

    @cached_property
    def is_function(self) -> bool:
        """Whether x samples a function, as the caller says, or a smooth guess or a wide A shows."""
        if self.on_grid or not self.is_ordered or self.n < 5:
            return self.on_grid
        g = self.guess
        if g is not None and norm(np.diff(g)) < beliefs.SMOOTH_GUESS * norm(g - g.mean()):
            return True
        # Fewer rows may lose a zigzag by chance.
        return self.is_wide and self.A.shape[0] >= 5 and self.probes.averages

    @property
    def is_undersampled(self) -> bool:
        """Whether one of our own priors must fill in most of a function."""
        return self.is_wide and self.is_function and self.is_ordered and not self.penalty

    @property
    def is_interpolation(self) -> bool:
        """Whether those few data are samples, and not means over neighbours."""
        return self.is_undersampled and not self.probes.averages

    @property
    def unordered(self) -> float:
        """The further cost of a prior that ignores the order of the unknowns."""
        return beliefs.UNORDERED[self.is_interpolation] * self.is_function

    def _image(self, x: Array) -> Array:
        if self.plan.svd:
            return self.dense @ x
        return self.A.matvec(x.astype(self.A.dtype)).astype(self.wide)

    @property
    def beside_baseline(self) -> float:
        """The share of the image of a constant x that the free unknowns cannot fit."""
        if not len(self.free):
            return 1.0
        return abs(np.vdot(self._levels[:, -1], image := self.probes.constant)) / (norm(image) or 1)

    @property
    def is_l1(self) -> bool:
        return self.kind in ("edges", "sparse")

    @property
    def is_ordered(self) -> bool:
        """Whether neighbouring unknowns may be taken to be alike."""
        return self.kind != "plain"

    def _penalty(self, L: Any) -> Penalty:
        A, check = identity(self.n, self.A.dtype), self.request.check_adjoint
        penalty = Penalty.of(L, A, check)
        unknown = penalty.differences is None and penalty.L.matrix is None
        if unknown and math.prod(penalty.L.shape) <= plan.ENTRIES:
            return Penalty.of(sparse.csr_array(rows.dense(penalty.L)), A, check)
        return penalty

    def embed(self, X: Array) -> Array:
        """Return these values of the penalized unknowns, with zeros for the free ones."""
        if not len(self.free):
            return X
        whole = np.zeros((self.A.shape[1], *X.shape[1:]), X.dtype)
        whole[self.penalized] = X
        return whole

    def free_in(self, prior: Prior | None) -> Array:
        """Return the directions in which x is free: the caller's, and the null space of a prior."""
        F = np.zeros((self.A.shape[1], len(self.free)))
        F[self.free, range(len(self.free))] = 1
        null = prior.null_space if prior else None
        return F if null is None else np.hstack([F, self.embed(null)])

    def _check_free(self) -> None:
        F = self.free_in(self.priors[0] if self.penalty and not self.is_l1 else None)
        F = F.astype(self.A.dtype)
        image_of_null_space(self.A, F[:, len(self.free) :])
        if len(self.free):
            images = by_columns(self.A.matvec)(F)
            for image in images.T:
                image /= norm(image.copy()) or 1
            if np.linalg.matrix_rank(images) < F.shape[1]:
                raise ValueError(
                    "The data do not determine the unknowns in free: their columns of A are zero, "
                    "or depend on each other"
                    + (" or on what L leaves free." if self.penalty else ".")
                )

    def box(self, size: float) -> Box | None:
        """Return the constraints in the units of `A`, and of a b that had this norm."""
        if self.bounds is None and self.constraints is None:
            return None
        sides = self.bounds or np.outer([-np.inf, np.inf], np.ones(self.A.shape[1]))
        with np.errstate(over="ignore"):
            lower, upper = (side * self.unit / size for side in sides)
        if self.constraints is None:
            return Box(lower, upper)
        C, low, high = self.constraints
        return linear.Polytope(lower, upper, (C, low * self.unit / size, high * self.unit / size))

    def in_callers_units(self, x: Array, size: float) -> Array:
        """Undo the scaling of A and b, in the caller's type. The bounds still hold exactly."""
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (x * size / self.unit).astype(self.A.dtype, copy=False)
            check_range(scaled, moved=bool(x.any()))
            if self.bounds is None:
                return scaled
            low, high = (side * self.unit / size for side in self.bounds)
        lower, upper = self.inward_bounds
        return np.where(x <= low, lower, np.where(x >= high, upper, scaled)).clip(lower, upper)

    @cached_property
    def inward_bounds(self) -> tuple[Array, Array]:
        assert self.bounds is not None
        return inward(*self.bounds, self.A.dtype)

    @cached_property
    def dense(self) -> Array:
        """A as an array. For an operator, that takes a product for each row or each column."""
        if self.matrix is not None and self.A.matrix is None:
            return rows.dense(replace(self.A, matrix=self.matrix)).astype(self.wide) / self.unit
        return rows.dense(replace(self.A)).astype(self.wide, copy=False)

    @cached_property
    def _levels(self) -> Array:
        """Orthonormal columns for the images of the free unknowns, and then of a constant x."""
        images = [*map(self._image, self.free_in(None).T), self.probes.constant]
        return np.linalg.qr(np.column_stack(images))[0]

    def data(self, B: Array) -> Data:
        """Find the level of each column: the constant x that explains nearly all of it, if any.

        The priors that allow a level then weigh the rest, so its size changes nothing.
        """
        image, Q, q = self.probes.constant, self._levels, len(self.free)
        C = Q.conj().T @ B
        rest = np.linalg.norm(B - Q @ C, axis=0) ** 2
        total = rest + (abs(C[q:]) ** 2).sum(axis=0)
        level, length = np.zeros(B.shape[1], B.dtype), np.vdot(Q[:, -1], image)
        if len(Q) > q + 1 and abs(length) > self.A.eps**0.5 * max(self.A.spectral, norm(image)):
            level = np.where(rest < beliefs.LEVEL_LEAVES * total, C[-1] / length, 0)
            total = np.minimum(total, rest / beliefs.LEVEL_COUNTS)
        shape = self.shape if len(B) == self.n else self.request.like_b.shape
        sides = [side for side in shape if side > 1] if math.prod(shape) == len(B) else []
        is_dense = self.is_function and not (self.is_wide or self.probes.is_blind)
        return Data(B, level, total + self.A.eps**2, tuple(sides), is_dense)

    def less_level(self, B: Array, level: Array) -> Array:
        return B - np.outer(self.probes.constant, level) if level.any() else B

    @cached_property
    def cosines(self) -> Waves:
        return Waves(self.shape, True)

    def waves(self, free_ends: bool) -> Waves:
        if free_ends and self.grid is None:
            return self.cosines
        if (key := ("waves", free_ends)) not in self.cache:
            self.cache[key] = waves(self.shape, self.grid, free_ends)
        return self.cache[key]

    @cached_property
    def priors(self) -> list[Prior]:
        """The hypotheses about x."""
        penalized, mixed = None, []
        if penalty := self.penalty:
            L = None if penalty.L.matrix is None else sparse.csr_array(penalty.L.matrix)
            cheap = bool(penalty.differences) or (
                L is not None and (self.plan.svd or plan.inverts(L))
            )
            shape = penalty.differences.input_shape if penalty.differences else self.shape
            # Without a grid, a matrix that ties distant unknowns belongs to a mesh.
            mesh = L is not None and not (cheap or self.on_grid) and self.plan.factors
            basis = Basis(self.n) if mesh else Waves(shape, True)
            penalized = Penalized(penalty, basis, cheap, L is not None)
        elif self.kind != "smooth" and not self.is_function and self.n:
            mixed = [self.reweighted] if self.reweighted else self._units()
        shown = self.unordered, self.A.shape[0], self.probes, self._sees_all
        lattice = plan.Lattice(
            self.cosines, self.waves, self.on_grid, *shown, bool(self.constraints)
        )
        found = plan.priors(self.kind, self.plain, mixed, penalized, lattice)
        return found if self.guess is None else found + plan.guided(found, self.guess, lattice)

    @cached_property
    def priors_within_bounds(self) -> list[Prior]:
        """The prior of bumps, if x may be smooth and `priors` lacks it."""
        lacking = 0 < max(p.order for p in self.priors if not p.short_range) < beliefs.BUMPS[0]
        return [Smooth(self.waves(True), *beliefs.BUMPS)] if lacking else []

    @cached_property
    def reweighted(self) -> Prior | None:
        """The prior that undoes the weights, if A is well conditioned without them.

        Error bars in percent make even A = I look ill-posed, and make every datum look alike.
        """
        weighting, (m, n) = self.weighting, self.A.shape
        if weighting.is_even or m < n or self.is_function or self.probes.damps:
            return None
        own = weighting.unweighted(replace(self.system.A, products=0))
        if self.plan.svd:
            sigma = np.linalg.svd(rows.dense(own).astype(self.wide), compute_uv=False)
            is_easy = sigma[0] < beliefs.WELL_CONDITIONED * sigma[-1]
        else:
            # Within 60 steps, LSQR finds any x again if the condition number is 10.
            x = probe(n, own.dtype)
            found = lsqr(own, own.matvec(x), stop=(), max_iter=60, progress=False)
            self.A.products += found.products + 1
            is_easy = norm(found.x - x) < 1e-4 * norm(x)
        if not (is_easy and self.n):
            return None
        if self.plan.svd:
            sample = self.dense
        else:
            E = normal(np.random.default_rng([10, 1965]), (m, 8), self.A.dtype)
            sample = by_columns(self.A.rmatvec)(E).T
        lengths = np.linalg.norm(sample, axis=0)[self.penalized].astype(float)
        return units.Units(lengths, 0.0)

    def _sees_all(self) -> bool:
        if self.plan.svd or self.matrix is not None:
            matrix = self.dense if self.plan.svd else self.matrix
            lengths = rows.column_norms(
                matrix, np.full(matrix.shape[0], 1 / self.unit ** (not self.plan.svd))
            )
        else:
            E = normal(np.random.default_rng([11, 1965]), (self.A.shape[0], 3), self.A.dtype)
            lengths = np.linalg.norm(by_columns(self.A.rmatvec)(E), axis=1)
        return bool(lengths[self.penalized].min() > beliefs.FAINT * lengths[self.penalized].max())

    def _units(self) -> list[Prior]:
        """Judge the units by the caller's own A. Weights change the columns, but no unit."""
        A, small = self.system.A, self.dense[:, self.penalized] if self.plan.svd else None
        unit = 1 / (A.spectral or self.unit)
        if small is not None and (A.matrix is not None or A.shape == self.A.shape):
            sample = self.dense if A.matrix is None else rows.dense(A) * unit
            lengths = np.linalg.norm(sample, axis=0)
        else:
            E = normal(np.random.default_rng([10, 1965]), (A.shape[0], 8), A.dtype)
            sample = by_columns(A.adjoint)(E).T.astype(self.wide) * unit
            self.A.products += E.shape[1]
            if A.matrix is not None:
                lengths = rows.column_norms(A.matrix, np.full(A.shape[0], unit))
            else:
                lengths = np.linalg.norm(sample, axis=0)
                if lengths.max() < 30 * lengths[lengths > 0].min(initial=np.inf):
                    return []  # these estimates differ that much by chance
        return units.propose(sample[:, self.penalized], lengths[self.penalized], small, A.eps)


def _check_options(request: Request) -> bool:
    """Refuse the pairs that cannot be combined, and say whether the noise is taken as white."""
    check_choice("prior", kind := request.prior, PRIORS)
    check_flag("real", request.real)
    if request.L is not None and kind in ("plain", "smooth"):
        raise ValueError(f"L is a prior of its own, so it cannot go with prior={kind!r}.")
    for name in ("guess", "constraints") if kind in ("edges", "sparse") else ():
        if getattr(request, name) is not None:
            raise ValueError(f"{name} cannot go with prior={kind!r}. Leave one of them out.")
    return check_flag("white_noise", request.white_noise) or request.counts
