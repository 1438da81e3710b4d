"""The priors under which neighbours on a grid are alike: Gaussian Markov random fields."""

import math
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from krylovreg.automatic import beliefs
from krylovreg.automatic.priors.base import Prior
from krylovreg.automatic.priors.waves import Waves
from krylovreg.core.vectors import Array


class Smooth(Prior):
    """The precision is the grid's Laplacian to the power `order`.

    Cosines are flat at the ends of the grid, so further directions free the slopes there. With a
    `knee` there are none, and all waves of up to that many half periods are about equally strong.
    Only if it is `raised` may x then lie on a much larger level.
    """

    informative, quadrature, preconditioned = True, False, True
    basis: Waves

    def __init__(self, basis: Waves, order: float, knee: float = 0.0, raised: bool = False) -> None:
        words = f"x is smooth to order {order}" + " and dies out at its ends" * (
            not basis.free_ends
        )
        super().__init__("x is made of smooth bumps" if knee else words, basis, {2: beliefs.SMOOTH})
        self.order, self._knee, self._loose = order, knee, basis.free_ends and not knee
        self.screens, self._raised = self._loose and order == 2, self._loose or raised

    def _spectrum(self) -> Array:
        inverse = 1 / np.maximum(self.basis.eigenvalues + self._knee**2, 1)
        return reduce(np.multiply, [inverse] * int(self.order), inverse ** (self.order % 1))

    @cached_property
    def _scale(self) -> float:
        """The factor that gives the waves a mean variance of 1."""
        return 1 / float(self._spectrum().mean())

    @property
    def level(self) -> float:  # type: ignore[override]
        longest = self._scale / max(self._knee**2, 1) ** self.order
        return self._raised * beliefs.DOMINANCE * math.sqrt(longest / self.basis.size)

    def variances(self) -> Array:
        variances = self._spectrum().ravel() * self._scale
        variances[0] += self.level**2 * self.basis.size
        return variances

    @property
    def support(self) -> Any:  # type: ignore[override]
        return self._slopes[0]

    @property
    def directions(self) -> Array:  # type: ignore[override]
        return self._slopes[1]

    @cached_property
    def _slopes(self) -> tuple[Any, Array]:
        """Return the support and the coefficients of the shapes with a slope at the boundary.

        Each solves Poisson's equation for a flux through two opposite faces, which varies along
        them as one long wave. On one axis they are a straight line and a parabola. Without the
        latter, both ends would have the same slope. Below order 3, it bends as the longest wave.
        """
        shape, columns = self.basis.shape, []
        if not self._loose or self.order < 2:
            return np.zeros(0, int), np.zeros((0, 0))
        places = np.arange(self.basis.size).reshape(shape)
        eigenvalues, spectrum = np.maximum(self.basis.eigenvalues, 1), self._spectrum()
        for axis, f in enumerate(self.basis.frequencies()):
            k, waves = np.arange(len(f)), beliefs.ALONG_BOUNDARY[len(shape)]
            lines: Any = [range(min(side, waves)) for side in shape]
            lines[axis] = [slice(None)]
            for line, parity in product(product(*lines), (1, 0) * (len(f) > 4)):
                flux = np.cos(np.pi * k / (2 * len(f))) * (k % 2 == parity) * (k > 0)
                if parity or self.order >= 3:
                    slope = beliefs.SLOPE * math.sqrt(self._scale * (f**2 @ spectrum[line])) * f[1]
                else:
                    slope = math.sqrt(2 * self._scale * spectrum[line][1]) * eigenvalues[line][1]
                columns.append((places[line], slope * flux / eigenvalues[line]))
        support = np.unique([i for rows, _ in columns for i in rows]) if len(shape) > 1 else places
        F = np.zeros((len(support), len(columns)), order="F")
        for j, (rows, values) in enumerate(columns):
            F[np.searchsorted(support, rows), j] = values
        return support if len(shape) > 1 else slice(None), F

    @cached_property
    def stand_in(self) -> Prior:  # type: ignore[override]
        return Smooth(self.basis, int(self.order)) if self.order % 1 else self

    def sparse_precision(self) -> Any:
        if (laplacian := self.basis.laplacian()) is None:
            return None
        shifted = laplacian + (self._knee**2 + 0.01) * sparse.identity(self.basis.size)
        return reduce(lambda P, Q: P @ Q, [shifted] * int(self.order)) / self._scale


class Ripples(Smooth):
    """x is smooth over a short range, and unrelated further apart, as a sound or a texture is."""

    short_range = True

    def __init__(self, basis: Waves, knee: float, raised: bool = False) -> None:
        super().__init__(basis, beliefs.BUMPS[0], knee, raised)
        self.words = f"x is smooth over about 1/{knee:.0f} of the grid"


class ByIndex(Smooth):
    """x is smooth from point to point of an uneven grid, which is finest where x varies fastest."""

    def __init__(self, basis: Waves, order: int) -> None:
        super().__init__(basis, order)
        self.words += " from point to point"


class Channels(Prior):
    """x is smooth to order 2 along some axes, and its lines or planes along those are unrelated."""

    informative, quadrature, preconditioned, order = True, False, True, 2
    basis: Waves

    def __init__(self, basis: Waves, *axes: int) -> None:
        which = f"axis {axes[0]}" if len(axes) == 1 else "axes {} and {}".format(*axes)
        super().__init__(f"x is smooth along {which} alone", basis, {2: beliefs.ONE_AXIS})
        f = basis.frequencies()
        lowest = min(f[axis][1] for axis in axes)
        squares = reduce(np.add.outer, [(f[axis] / lowest) ** 2 for axis in axes])
        power = np.maximum(squares, 1) ** -2.0
        power.flat[0] = beliefs.DOMINANCE**2
        others = [axis for axis in range(len(basis.shape)) if axis not in axes]
        self._power = np.expand_dims(power / power.mean(), others)

    def variances(self) -> Array:
        return np.broadcast_to(self._power, self.basis.shape).flatten()
