import numpy as np
import pytest
from scipy import ndimage
from support import TYPES, random

import krylovreg as kr
from krylovreg.operators import super_resolution


def frames_by_ndimage(x, factor, shifts, sigma):
    def blur(picture):
        return ndimage.gaussian_filter(
            picture, sigma, mode="constant", radius=int(np.ceil(4 * sigma))
        )

    for shift in shifts:
        moved = ndimage.shift(x, np.negative(shift), order=1, mode="nearest")
        blurred = blur(moved) / blur(np.ones_like(x))
        yield blurred.reshape(len(x) // factor, factor, -1, factor).mean(axis=(1, 3))


@pytest.mark.parametrize(
    ("shape", "factor", "shifts", "sigma"),
    [
        ((8, 6), 2, None, 1.0),
        ((6, 9), 3, [(-1.3, 0.4), (2, -20)], 0.6),
        ((70, 2), 1, [(0.5, 0.5)], 0),
    ],
)
def test_equals_the_dense_matrix_built_with_ndimage(shape, factor, shifts, sigma):
    A = super_resolution(shape, factor, shifts, sigma)
    shifts = shifts or [(0, 0), (0, 1), (1, 0), (1, 1), (0.5, 0.5)]
    identity = np.eye(A.shape[1])
    columns = [list(frames_by_ndimage(e.reshape(shape), factor, shifts, sigma)) for e in identity]
    dense = np.reshape(columns, (len(identity), -1)).T

    np.testing.assert_allclose(A @ identity, dense, atol=1e-14)
    assert A.output_shape == np.shape(columns[0])
    assert A.frobenius == pytest.approx(np.linalg.norm(dense))


@pytest.mark.parametrize("dtype", TYPES)
def test_adjoint_passes_the_dot_test_and_keeps_the_type(dtype):
    A = super_resolution((72, 40))
    x, y = random(A.shape[1], dtype), random(A.shape[0], dtype, seed=1)
    Ax, Aty = A.matvec(x), A.rmatvec(y)
    assert Ax.dtype == Aty.dtype == dtype
    assert np.vdot(y, Ax) == pytest.approx(np.vdot(Aty, x), rel=1e3 * float(np.finfo(dtype).eps))


def test_a_stack_of_frames_gives_a_picture():
    A = super_resolution((8, 6))
    b = random((5, 4, 3))
    stacked, flat = (kr.hybrid(A, data, parameter=0.1).x for data in (b, b.ravel()))
    np.testing.assert_array_equal(stacked, flat.reshape(8, 6))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("shape", (7, 8)),
        ("shape", 8),
        ("factor", 0),
        ("shifts", (1, 2)),
        ("shifts", []),
        ("shifts", [(0, np.nan)]),
        ("sigma", -1),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        super_resolution(**{"shape": (8, 8), name: value})
