import numpy as np
import pytest

from krylovreg.companion import verdicts
from krylovreg.companion.verdicts import claim, close, in_band, reproduced


@pytest.mark.parametrize("draws", [10, 100, 300])
def test_a_number_from_the_same_distribution_misses_the_band_as_often_as_stated(draws):
    rng = np.random.default_rng(0)
    checks = [in_band("", rng.normal(), rng.normal(size=draws)) for _ in range(4000)]
    assert np.mean([not check.passed for check in checks]) == pytest.approx(
        checks[0].chance, rel=0.3
    )


def test_a_table_is_allowed_chance_misses_but_not_a_bias():
    rng = np.random.default_rng(0)

    def table(bias):
        return [in_band("", rng.normal() + bias, rng.normal(size=200)) for _ in range(100)]

    assert np.mean([reproduced(table(0)) for _ in range(60)]) > 0.9
    assert not any(reproduced(table(1.5)) for _ in range(20))


def test_one_false_claim_or_one_lone_miss_is_a_difference():
    hits = [in_band("", 50, range(100))] * 100
    assert reproduced(hits)
    assert not reproduced([*hits, claim("", False)])
    assert not reproduced([*hits, close("", 1.0, 1.2, relative=0.1)])
    assert not reproduced([in_band("", 9, [1, 2])])


def test_never_equals_only_never():
    assert close("", np.inf, [np.inf, np.inf]).passed
    assert not close("", np.inf, [3, 4], relative=0.05).passed
    assert not close("", 3, [3, np.inf], relative=0.05).passed


def test_numbers_are_written_shortly():
    values = [3529, 0.08314, 2.7289e-4, 190001.5, np.inf]
    assert [verdicts.number(v) for v in values] == ["3529", "0.0831", "2.73e-4", "1.90e5", "∞"]


def test_chance_excuses_no_miss_in_a_small_item_nor_the_point_nor_a_known_cause():
    hit = in_band("", 50, range(100))
    assert reproduced([hit] * 100 + [in_band("", 200, range(100))])
    assert not reproduced([hit] * 5 + [in_band("", 200, range(100))])
    assert not reproduced([hit] * 100 + [in_band("", 200, range(100), essential=True)])
    assert not reproduced([hit] * 100 + [close("", 9, [1, 2], cause="another method")])
    assert verdicts.allowed_misses([in_band("", 1, range(10))] * 16) == 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.5e8, "1.5e8"), (0.000273, "2.73e-4"), (0.3549, "0.3549"), (3529, "3529"), (0.0, "0")],
)
def test_a_published_number_keeps_its_digits_in_the_form_of_ours(value, text):
    assert close("", value, value).published == text
