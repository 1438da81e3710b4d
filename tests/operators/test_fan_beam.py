import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

from krylovreg.operators import fan_beam
from krylovreg.problems import datasets


@pytest.mark.parametrize("R", [2.0, 30.0])  # the source inside the picture, and outside
def test_entries_are_the_lengths_found_by_sampling_each_ray(R):
    angles, side, h, D, points = [0, 33, 90, 200], 5, 1.5, 2.2 * R, 200_000
    A = fan_beam(side, angles, 3, source_to_centre=R, source_to_detector=D, pixel_width=h)
    edges, t = (np.arange(side + 1) - side / 2) * h, (np.arange(points) + 0.5) / points
    expected = []
    for theta in np.radians(angles):
        s, c = np.sin(theta), np.cos(theta)
        for u in (-1, 0, 1):
            S, P = R * np.array([s, -c]), (D - R) * np.array([-s, c]) + u * np.array([c, s])
            x, y = S[:, None] + np.outer(P - S, t)
            expected.append(np.histogram2d(-y, x, edges)[0].ravel() * np.hypot(*(P - S)) / points)
    np.testing.assert_allclose(A @ np.eye(25), expected, atol=1e-3)
    np.testing.assert_array_equal(A.H @ np.eye(12), (A @ np.eye(25)).T)


def test_a_ray_along_a_grid_line_is_counted_once():
    A = fan_beam(4, [0, 90, 180, 270], 1, source_to_centre=10, source_to_detector=20)
    np.testing.assert_allclose(A @ np.ones(16), 4)


def test_a_detector_before_the_centre_is_refused():
    with pytest.raises(ValueError, match="source_to_detector must be at least 10"):
        fan_beam(4, [0], 1, source_to_centre=10, source_to_detector=5)


@pytest.mark.usefixtures("data_folder")
@pytest.mark.parametrize(("disc", "error", "misfit"), [("ta", 0.102, 72e-4), ("tb", 0.123, 98e-4)])
def test_ten_steps_on_a_measured_scan_come_near_its_back_projection(disc, error, misfit):
    A, sinogram, fbp = datasets.ct_scan(disc)
    assert A.shape == (12600, 16384)
    assert A.lengths.sum() == pytest.approx(852371.1, abs=0.05)
    x, _, _, residual, *_ = lsqr(A, sinogram.ravel(), atol=0, btol=0, conlim=0, iter_lim=10)
    assert np.linalg.norm(x - fbp.ravel()) / np.linalg.norm(fbp) == pytest.approx(error, abs=5e-4)
    assert residual / np.linalg.norm(sinogram) == pytest.approx(misfit, abs=5e-5)
