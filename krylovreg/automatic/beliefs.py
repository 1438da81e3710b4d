"""What `solve` believes before it sees the data. Every constant of its model is here.

A cost is −2 log of a prior probability, so a cost of 6 is odds of 1 to 20. It is added to the
−2 log-likelihood of a hypothesis, which the data must then outweigh.
"""

import numpy as np

# ---- About x ----

#: The signal falls as (σ/λ)ᵖ: the Picard condition. The cost of each p. A white x has p = 2, and
#: a few coefficients should not be enough to claim so rough an x.
POWERS = {p: 3.6 + 12 * max(3 - p, 0) for p in (2, 2.25, 2.5, 2.75, 3, 3.5, 4, 5, 6, 7, 8, 10)}
#: x is white around a level. This is tried only if A sees all of x, as in an ordinary system.
LEVEL = 9.0
#: More for those two if x samples a function, as a stated grid or a wide A that averages shows.
#: The second holds for a few samples of it, between which those two would leave x at its level.
UNORDERED = 10.0, 20.0
#: x is smooth, for each order and kind of end. A cheaper one wins by luck where only three
#: coefficients decide, and then extrapolates wildly.
SMOOTH = 13.0
#: Those orders, without a stated grid and with one. The spectrum of an image with edges has 1.5.
ORDERS = (1, 2, 3), (1, 1.5, 2, 3)
#: x is smooth along one axis only, as a recording of several channels is. Data show that plainly if
#: it holds. A cheaper one wins by luck where A mostly sees the means of the lines.
ONE_AXIS = 40.0
#: The slope of a smooth x at its boundary, over that inside. On one, two and three axes, it varies
#: along the boundary as so many long waves.
SLOPE, ALONG_BOUNDARY = 8.0, {1: 1, 2: 6, 3: 3}
#: Peaks, smoother than any of those but short. The order and the knee.
BUMPS = 4, 4.0
#: On a grid the same is tried on ever shorter scales, down to this period of a wave at the knee.
SHORTEST_PERIOD = 4
#: The factor from one knee to the next: usually, and if A is a band-pass filter. Any other smooth
#: prior then lets x drift, so one of these has to fit well.
SHORTER = 4, 2
#: A is blind to long waves if the image of one is this share of that of random signs.
BLIND = 0.1
#: It pins one end of x if the image of a ramp from there is this share of that from the other end.
ONE_END = 0.3
#: A wave is a tone if it has this many times the median power of the bands near it, each of this
#: many waves.
LINE, BAND = 20.0, 32
#: An exponential is weighed if this share of a first answer has one sign, a straight line explains
#: this share of the variance of its logarithm, and that line spans this factor.
ONE_SIGN, STRAIGHT, STEEP = 0.9, 0.8, 10.0
#: Without bounds, bumps are weighed only if no column of A is shorter than this share of another.
FAINT = 1e-3
#: Within bounds, for each order below 2. The bounds hide most of what a rough prior would allow.
ROUGH = 4.0
#: Within bounds, x may vary in proportion to its height, plus this share of the greatest height.
LOCAL_FLOOR, LOCAL_ORDER = 0.1, 3
#: On one axis, the logarithm of that height may be smooth, to these orders.
LOG_ORDERS = 2, 3
#: Without a stated grid, it is weighed only if x fits this many coefficients. Fewer seldom tell it
#: from a smooth x, and the search would double the time.
LOG_FREEDOM = 8
#: It gets at most this share of the weight. It may win by its tails, and be noisier at the peaks.
LOG_SHARE = 1 / 3
#: The search takes so many waves for each coefficient that a first answer fits, and so many more.
LOG_WAVES = 3, 20
#: Before a first answer or a guess is multiplied by a factor, it gains this share of its top.
LOG_FLOOR = 0.003
#: Narrow peaks are weighed if the first answer rises to this many times its mean. They are made of
#: waves of at least this many points, or are single points.
PEAKED, PEAK_PERIODS = 10.0, (10, 4)
#: Their floor is the running median of so many points, and a peak rises this many median deviations
#: above it. The level lies above this share of the floor.
FLOOR_POINTS, SCATTER, FLOOR_SHARE = 49, 4.0, 0.1
#: Within bounds, x rests on a few hypotheses. So this share of the draws for its error bars comes
#: from a wider circle of them, with their costs halved: the true x obeys none of them exactly.
WIDER = 0.3
#: How many minimizers are enough: under the usual priors, the modulated ones, and in that circle.
MINIMIZERS = 3, 1, 12
#: A point is solved if it may cost at most this much more than the best: for x, and in that circle.
#: Once there are enough, it must promise to cost less by the first of these.
REACH = 4.0, 12.0
#: Up to this condition number, a first answer for a rough x needs no penalty beside the bounds.
RESOLVING = 1e4
#: Such a prior is made from a first answer, so it has seen the data. This is its cost for each
#: coefficient that it fits: after a first answer without a penalty, which is noisier, and with one.
HINDSIGHT = 1.4, 1.0
#: x is a multiple of the guess, plus a rest. The caller vouches for it, so it costs less than the
#: prior of the rest alone.
GUESS = -4.0
#: How much of its own variation a guess may miss by a shift of its features, and by their widths.
DEFORMATION = 0.3, 0.2
#: How much larger than the rest a level or a trend is expected to be, and the guess.
DOMINANCE, GUESS_DOMINANCE = 10.0, 5.0
#: A constant x that leaves at most this share of ‖b‖² unexplained is taken out of b first.
LEVEL_LEAVES = 0.1
#: In judging whether noise is large, ‖b‖² counts as at most what a constant leaves, over this.
LEVEL_COUNTS = 1e-3


#: A condition number above this is that of an ill-posed problem, whatever its units.
HUGE_CONDITION = 1e6
#: Columns belong to one kernel on a grid if neighbours make at least this cosine, and no length
#: jumps out of its course by this factor.
PARALLEL, JUMP = 0.5, 3.0


def units(condition: float, gain: float) -> float:
    """Return the cost of each unknown adding about as much to b as any other, whatever its unit.

    With columns of equal length, A has this `condition` number. If that is still huge, the short
    columns are more likely those that a kernel hardly sees. Otherwise A may have looked ill-posed
    only through its units. That is the surer, the more it gained: the factor by which the condition
    number fell, or a fifth of that by which the lengths differed.
    """
    return (
        24.0
        if condition > HUGE_CONDITION
        else max(12 - 4 * np.log(gain), -20 if condition < 1e3 else 4)
    )


#: If that prior wins at a cost below this, the system is an ordinary one, for least squares.
ORDINARY = 4.0

# ---- About the noise ----

#: Any noise but white: correlated, or growing with the signal.
OTHER_NOISE = 6.0
#: Correlations between neighbours in b. Each about halves the distance to 1.
CORRELATIONS = (0.5, 0.75, 0.9, 0.96)
#: Within bounds, up to this correlation is ignored. It would raise a λ that is high already, as
#: the evidence charges for the unknowns that the bounds hold fixed too.
MILD_CORRELATION = 0.5
#: The deviation is hypot(|Ax|ᵞ, floor), over the largest: γ = ½ for counts, 1 for relative errors.
GROWTHS, FLOORS = (0.5, 1.0), (0.3, 0.1, 0.03, 0.01, 0.003)
#: An outlier, beside 2 log m for its place. White noise then yields one in about 1000 data sets.
OUTLIER = 10.0
#: In a large problem, A itself is seldom right to a few deviations. An outlier is off by more.
FLAGRANT = 8.0
#: More for each, times the share of the coefficients that x keeps, if x can fit any b.
FOLLOWING = 60.0
#: The largest share of b that counts as a few outliers.
FEW = 1 / 12
#: The largest share of a long b that may be flagrant outliers.
MANY = 1 / 4
#: Neighbours in a residual are correlated if they are so by this many deviations of chance.
NEIGHBOURS = 3.0
#: Among very many values, a correlation up to this is left by any imperfect prior.
SLIGHT = 0.1
#: With this many rows for each unknown, the residual of least squares shows the noise for any x.
TALL = 1.5
#: So does b itself if A smooths: if under this share of its σ lie within this factor of the top.
SMOOTHING = ((1 / 2, 10.0), (1 / 4, 3.0))


def noise_level(share: np.ndarray, is_dense: bool) -> np.ndarray:
    """Return the cost of ‖noise‖²/‖b‖².

    People seldom bring data that are mostly noise, except dense samples that are to be smoothed.
    """
    return (2 if is_dense else 8) * np.log1p(share / 0.08)


def mimicry(share: np.ndarray, m: int) -> np.ndarray:
    """Return the further cost of noise that looks like signal. If it is large, it is signal."""
    return m * (share / 0.04) ** 2


def overruling(m: int) -> float:
    """Return the cost of the caller's `noise_norm` being too small.

    It grows with m, as does what an imperfect model can gain by chance or by its own misfit.
    """
    return 15 + 0.05 * m


# ---- When least squares is the answer ----

#: Up to this condition number, least squares amplifies the noise too little to matter.
WELL_CONDITIONED = 10.0
#: That is, unless the caller gives a grid, or A damps a zigzag this much more than a constant.
DAMPING = 2.0
#: A wide A averages over neighbours if the image of a zigzag is this share of that of random signs.
AVERAGING = 0.25
#: A guess is smooth if its steps are this share of its deviations from the mean. Noise has 1.4.
SMOOTH_GUESS = 0.5
#: Filtering costs exact data all their accuracy, so this probability is enough to leave them be.
EXACT = 0.01
#: A filter that keeps this share of every coefficient changes x by far less than the noise does.
KEEPS_ALL = 0.9
#: A right filter adds less than s² to ‖r‖² for each unknown. This many times s² is lost signal.
LOST = 3.0
#: What a falling signal must gain over pure noise, for b to count as obeying the Picard condition.
SIGNAL = 10.0
#: If it does not, and A smooths, least squares is trusted up to this ‖A‖‖x‖/‖b‖.
MODERATE = 1e3
#: But not in a regression with this many unknowns, which would mostly fit the noise.
MANY_UNKNOWNS = 100

# ---- When to doubt ----

#: Rivals that are this probable in all, and this far from x relatively, call for a warning.
PLAUSIBLE, VERY_DIFFERENT = 0.1, 0.7
#: So do data taken as exact, if the odds of noise times its squared relative effect reach this.
RISK = 1.0
#: Or if a smooth x under noise costs at most this much more, and is this far away. The derivative
#: of correlated noise is nearly white, so no amount of data tells it from a rough x.
SMOOTH_RIVAL = 15.0, 0.6
#: In a large problem, other noise is tried only if three times the noise would move x this far:
#: on one axis, and on several, where neighbours along b mean less.
FRAGILE = 0.03, 0.15
#: No noise explains a residual that has this many times its fair share in one frequency, if that
#: is also this share of all. By chance it would happen once in a billion.
CONCENTRATED, CONSPICUOUS = 50.0, 0.15
#: A `noise_norm` that is overruled gets a warning if the noise is this many times larger.
UNDERSTATED = 1.5
#: An x that fits b more closely than the likeliest one is unsound if it is this far from it.
WILD = 0.3
#: So is the x for white noise, if it is this many times as large as that for a guessed noise.
LARGER = 1.15
#: Guessed noise has absorbed signal if it leaves this many times the residual of white noise, and
#: the difference is this share of b. Noise that large is rare. A smaller one calls for a warning
#: if x changes by this much.
WORSE, ABSORBED, NOTABLE = 3.0, 0.05, 0.05
#: It has swallowed the signal if it leaves this share of b, and white noise this share of that.
SWALLOWED = 0.7
#: A free unknown is a baseline if it fits the image of a constant x up to this share. A bound on x
#: fixes that baseline only if it holds this share of the unknowns.
BASELINE, ON_BOUND = 0.25, 0.5
#: The same for a smooth x, which need only come near its bound, and shows more of the baseline.
SMOOTH_BASELINE, NEAR_BOUND = 0.1, 0.15
#: The x behind counts is seldom negative. A warning comes if that part has this share of its norm,
#: or reaches this share of its greatest value.
NEGATIVE = 0.15, 0.25
#: A guess is weighed only if it makes this cosine with the x that is found without it. That x
#: is blurred, so even a perfect guess of sharp peaks makes only about 0.5.
ALIKE = 0.35
#: Bounds that raise the residual to this many times the noise contradict the data.
CONTRADICTION = 3.0
#: An x that fits this share of the coefficients of b leaves too few to show the noise.
HIDES_NOISE = 0.8
#: With fewer coefficients than this left over, the noise can come out three times off.
FEW_LEFT = 10
#: The noise over ‖b‖ that may be there unseen, if A can fit any b.
UNSEEN_NOISE = 0.1
#: Hypotheses that cost this much more than the best, odds of 1 to 150, are not pursued.
HOPELESS = 10.0
#: The variance of a count is its mean plus this, so that no bin is taken to be free of noise.
EMPTY_BIN = 0.1
#: That mean is at least this share of the count itself.
LEAST_MEAN = 0.25
