import numpy as np
import pytest
from support import distance, system, tikhonov

import krylovreg as kr
from krylovreg.core.adapter import adapt
from krylovreg.krylov.projected import Bidiagonal
from krylovreg.krylov.projection import Projection


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("lam", [0, 1e-12, 1e-6, 0.1, 1e5])
@pytest.mark.parametrize("name", ["shaw", "heat"])
def test_the_small_problem_matches_stacked_least_squares_at_any_scale(name, lam, scale):
    p = getattr(kr.problems, name)(64)
    B = kr.analysis.bidiagonal(p.A, kr.problems.add_noise(p.b, 1e-2), 12, reorthogonalize=True)
    e1 = 3 * np.eye(13)[0]
    expected = tikhonov(B, e1, lam)

    small = Bidiagonal(scale * np.diag(B), scale * np.r_[3, np.diag(B, -1)], 64)

    assert distance(small.solve(scale * lam), expected) < 1e-8
    norms = scale * np.linalg.norm(e1 - B @ expected), np.linalg.norm(expected)
    np.testing.assert_allclose(small.norms(scale * lam), norms, rtol=1e-8)


def test_a_second_pass_lifts_to_the_same_x_as_a_stored_basis():
    A, b = system(dtype=complex)
    lifted = []
    for store in (True, False):
        projection = Projection(adapt(A, b.dtype), b, reorthogonalize=False, store=store)
        for _ in range(7):
            projection.grow()
        lifted.append(projection.lift(projection.small().solve(0.0)))
    for x in lifted:
        assert distance(x, kr.lsqr(A, b, stop=(), max_iter=7).x) < 1e-13
