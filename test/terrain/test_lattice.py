import numpy as np
import pytest

from legged_aghf.terrain.clouds.lattice import elevation_map


def test_a_regular_cloud_gives_its_own_cell_size_and_keeps_its_holes():
    xy = np.mgrid[0:40, 0:25].reshape(2, -1).T * 0.03 + (512.0, -7.0)
    points = np.column_stack([xy, 0.1 * (xy[:, 0] - 512)])[np.abs(xy[:, 0] - 512.6) > 0.05]
    terrain = elevation_map(np.random.default_rng(0).permutation(points).astype(np.float32).astype(float), None)
    assert terrain.resolution == pytest.approx(0.03, abs=1e-5)
    np.testing.assert_allclose(terrain.elevation(np.array([[512.31, -6.8], [512.6, -6.8]])), [0.031, np.nan], atol=1e-4)


def test_scattered_points_are_no_elevation_map():
    assert elevation_map(np.random.default_rng(0).uniform(0, 1, (3000, 3))) is None
