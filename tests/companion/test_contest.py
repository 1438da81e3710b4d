"""The contest's shortcut over the draws scores as single calls do."""

import numpy as np
import pytest

import krylovreg as kr
from krylovreg.companion import contest


# At 300% noise, solve warns in some draws.
@pytest.mark.parametrize("level", [0.01, 3.0])
def test_the_draws_together_score_as_each_alone(level):
    p, seeds = kr.problems.shaw(32), range(3)
    together = contest.play_all(p, level, seeds)
    alone = [contest.play(p, level, seed) for seed in seeds]
    assert list(together) == list(alone[0])
    for rule, rows in together.items():
        np.testing.assert_allclose(rows, [one[rule] for one in alone], rtol=1e-6, err_msg=rule)
    assert together["solve"][:, 2].any() == (level > 1)
