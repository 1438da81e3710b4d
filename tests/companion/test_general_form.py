from types import SimpleNamespace

import numpy as np
import pytest
from support import distance, random, tikhonov

from krylovreg import operators
from krylovreg.companion.chapters.general_form import alike, ordered, steps, to_the_digit, work
from krylovreg.companion.chapters.general_form_gsvd import Deblurring


@pytest.mark.parametrize("shape", [(8, 8), (7, 10)])
def test_the_split_gsvd_solves_the_whole_problem(shape):
    A, L = operators.gaussian_blur(shape, 1.3, 4), operators.differences(shape)
    b, identity = random(shape), np.eye(A.shape[1])
    expected = tikhonov(A @ identity, b.ravel(), 0.05, L @ identity)
    assert distance(Deblurring(shape, 1.3, 4).tikhonov(b, 0.05), expected) < 1e-11


def test_ranges_of_steps_must_meet():
    assert steps("k", [10, 12], [12, 15]).passed
    assert not steps("k", [10, 12], [13, 15]).passed
    assert not steps("k", [10, 12], [8, 9]).passed
    assert steps("k", [10, 12], [13, 15], slack=0.1).passed


def test_claims_on_the_methods_can_fail():
    runs = {
        name: SimpleNamespace(k=np.array([k])) for name, k in {"a": 1, "b": 20, "c": 21}.items()
    }
    assert ordered(runs, "k", ["a"], ["c", "b"]).passed
    assert not ordered(runs, "k", ["a", "c"], ["b"]).passed
    assert alike(runs, "k", 0.1, ["b", "c"]).passed
    assert not alike(runs, "k", 0.1).passed


def test_a_number_must_round_to_the_printed_one():
    assert to_the_digit("error", 0.022, 0.02204).passed
    assert not to_the_digit("error", 0.022, 0.02206).passed
    assert to_the_digit("error", 8.7458, 8.74583).passed
    assert not to_the_digit("k", 48, 49).passed


def test_the_work_of_jbd_includes_each_inner_product_with_a_and_l():
    few, more = (SimpleNamespace(k=np.array([5]), products=np.array([p])) for p in (100, 101))
    blur = 2 * 5 * 64  # five taps along each of two axes
    differences = 2 * 2 * 8 * 7
    assert (
        work("JBD-FP_L", more, (8, 8), 3) - work("JBD-FP_L", few, (8, 8), 3) == blur + differences
    )
