import numpy as np
import pytest

import legged_aghf as la
from legged_aghf.terrain.distance import signed_distance
from legged_aghf.terrain.extremes import highest
from legged_aghf.terrain.heightmap import SampledMap
from legged_aghf.terrain.sweeps import deepest
from legged_aghf.terrain.windows import window_maxima

X, Y = np.meshgrid(*[0.04 * (np.arange(41) - 20)] * 2)
TERRAINS = {
    "slope": la.Slope([0.3, -0.2]),
    "waves": la.Sinusoid(0.08, 0.5),
    "boxes": la.Boxes([la.Box([0, 9], height=0.2), la.Box([-0.1, -0.08], [0, 0.02], height=0.3)]),
    "map": la.HeightMap(0.2 * (X + 0.5 * Y > 0.01) + 0.05 * np.sin(9 * Y), 0.04),
}


@pytest.mark.parametrize("name", TERRAINS)
def test_the_distance_is_that_to_the_nearest_of_many_columns(name):
    terrain, rng = TERRAINS[name], np.random.default_rng(0)
    points = rng.uniform(-0.2, 0.2, (60, 3))
    points[:, 2] = terrain.elevation(points[:, :2]) + rng.uniform(-0.06, 0.15, 60)
    distance, gradient = signed_distance(terrain, points, np.full(60, 0.1))
    around = np.mgrid[-0.1:0.1:201j, -0.1:0.1:201j].reshape(2, -1).T
    for point, found in zip(points, distance, strict=True):
        side = np.sign(point[2] - terrain.elevation(point[:2]))
        vertical = np.maximum(side * (point[2] - terrain.elevation(point[:2] + around)), 0)
        assert found == pytest.approx(min(side * np.hypot(np.hypot(*around.T), vertical).min(), 0.1), abs=2e-3)
    moved = signed_distance(terrain, points + 1e-4 * gradient, np.full(60, 0.1))[0]
    assert np.median((moved - distance)[distance < 0.09]) == pytest.approx(1e-4, rel=0.05)


@pytest.mark.parametrize("name", TERRAINS)
def test_no_ground_is_above_the_highest(name):
    rng = np.random.default_rng(1)
    low, size = rng.uniform(-0.5, 0.2, (50, 2)), rng.uniform(0, 0.3, (50, 2))
    inside = TERRAINS[name].elevation(low + rng.random((500, 50, 2)) * size)
    assert (inside <= highest(TERRAINS[name], low, low + size, np.inf) + 1e-12).all()


@pytest.mark.parametrize(("count", "most_cells"), [(300, 1 << 18), (300, 200), (3, 1 << 18)])
def test_window_maxima_are_exact(count, most_cells, monkeypatch):
    monkeypatch.setattr("legged_aghf.terrain.windows.MOST_CELLS", most_cells)
    rng = np.random.default_rng(2)
    grid, first = np.where(rng.random((40, 30)) < 0.3, np.nan, rng.random((40, 30))), rng.integers(0, 45, (count, 2))
    last = first + rng.integers(0, 20, (count, 2))
    expected = [
        np.fmax.reduce(grid[a : c + 1, b : d + 1], None, initial=-np.inf) for a, b, c, d in np.hstack([first, last])
    ]
    np.testing.assert_array_equal(window_maxima(grid, first, last), expected)


@pytest.mark.parametrize(("top", "depth"), [(0.095, 0.015), (0.075, 0.0)])
def test_a_wire_is_found_between_two_samples_and_two_ends(top, depth):
    wire = la.Boxes([la.Box([0.0317, 0.0319], [0.0713, 0.0715], height=top)])
    sweep = np.array([[[[0, 0, 0.1], [0, 0.2, 0.1]], [[0.1, 0, 0.1], [0.1, 0.2, 0.1]]]])
    assert deepest(wire, sweep, np.array([0.02]), 1e-3)[0] == pytest.approx(depth, abs=4e-3)


@pytest.mark.parametrize("name", TERRAINS)
def test_a_negative_radius_allows_that_much_depth(name):
    point = np.array([0.3, 0.1, TERRAINS[name].elevation(np.array([0.3, 0.1])) - 0.01])
    sweep = point + np.zeros((1, 2, 2, 3))
    assert deepest(TERRAINS[name], sweep, np.array([-0.02]), 1e-3)[0] <= 0
    assert deepest(TERRAINS[name], sweep - (0, 0, 0.04), np.array([-0.02]), 1e-3)[0] > 0.01


def test_on_a_sampled_map_a_wall_may_reach_to_the_next_cell_and_a_stair_does_not():
    heights = np.zeros((9, 9))
    heights[4, 4] = 0.6
    beside, reach = np.array([[0.1, 0.1, 0.3]]), np.ones(1)
    distances = [signed_distance(SampledMap(heights, 0.05, cliff=cliff), beside, reach)[0][0] for cliff in (0.3, 0.7)]
    assert distances[0] == pytest.approx(np.hypot(0.05, 0.05))
    assert distances[1] > 0.11
