"""The smoothing operator against its definition, with any release of SciPy."""

from functools import reduce

import numpy as np
import pytest

from krylovreg.automatic.smoothing import Smoothing


@pytest.mark.parametrize("shape", [(7,), (8,), (4, 5), (3, 4, 2)])
@pytest.mark.parametrize("free_ends", [False, True])
def test_the_waves_are_sines_or_cosines_and_the_adjoint_is_their_transpose(shape, free_ends):
    wave, first = (np.cos, 0) if free_ends else (np.sin, 1)
    bases = [wave(np.pi * np.outer(np.arange(n) + 0.5, first + np.arange(n)) / n) for n in shape]
    expected = reduce(np.kron, bases)
    smoothing, identity = Smoothing(shape, 2, free_ends), np.eye(len(expected))

    W = smoothing.waves(identity)

    directions = [M / np.linalg.norm(M, axis=0) for M in (W, expected)]
    np.testing.assert_allclose(*directions, atol=1e-13)
    np.testing.assert_allclose(smoothing.amplitudes(identity), W.T, atol=1e-13)
