"""What was decided for one right-hand side."""

from dataclasses import dataclass, field
from enum import Enum, auto

from krylovreg.automatic.evidence import Fit, Spectrum
from krylovreg.automatic.noise import WHITE, Noise
from krylovreg.core.vectors import Array


class Doubt(Enum):
    """A reason not to trust x. The gravest come first."""

    CUT_SHORT = auto()
    DROWNED = auto()  # the given noise is as large as b
    CONTRADICTED = auto()  # no x within the bounds fits b
    OVERRULED = auto()  # the data show more noise than was given
    NO_SIGNAL = auto()
    GROWTH = auto()  # b was taken as exact, and x is huge
    UNEXPLAINED = auto()  # the residual is like no kind of noise
    MAYBE_NOISY = auto()  # b was taken as exact, but noise is likelier and would change x
    RIVAL = auto()
    IDLE_GUESS = auto()


@dataclass
class Answer:
    """x and its grounds, in units in which ‖b‖ = 1."""

    x: Array
    spectrum: Spectrum  # of the likeliest hypothesis
    noise: Noise = WHITE  # that was found, even if least squares made no use of it
    lam: float | None = None  # None if x is a least-squares solution
    variance: float | None = None  # s², unless the residual is to tell it
    exact: bool = False  # whether b was taken as free of noise
    fits: list[Fit] = field(default_factory=list)  # all that were weighed
    cost: float = 0.0  # of those with noise, together
    mixture: list[tuple[float, Spectrum, float]] | None = None  # with weight and λ, if bounds bind
    doubts: set[Doubt] = field(default_factory=set)
    rival: Fit | None = None
    centre: Array | float = 0.0  # of the penalty, in a large problem with bounds
    products: int = 0  # beside the engine's

    @property
    def bounded(self) -> bool:
        return self.mixture is not None
