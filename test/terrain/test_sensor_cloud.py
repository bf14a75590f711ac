import numpy as np
import pytest
from cloud_helpers import (
    box,
    camera_rays,
    cast,
    dome_rays,
    post,
    room,
    spinning_rays,
    stairs,
    table,
    with_blind_disc,
    with_strays,
)
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.terrain.clouds.conversion import ground_in_cloud
from legged_aghf.terrain.clouds.lattice import finite_points, rasterise
from legged_aghf.terrain.distance import signed_distance
from legged_aghf.terrain.patches import patch

DOME, SPINNING, CAMERA = dome_rays(), spinning_rays(), camera_rays()
SPARSE = dome_rays(20_000, (-60, 20))
sensors = pytest.mark.parametrize("rays", [DOME, SPINNING, CAMERA, SPARSE], ids=["dome", "spinning", "camera", "20k"])
HIGH = (0, 0, 0.7)  # a sensor on a mast, which sees further


def go2_map(points, cell=None, near=(0, 0, 0)):
    return ground_in_cloud(points, cell, np.array(near, float))


def area(x, y):
    return np.stack(np.meshgrid(np.linspace(*x, 60), np.linspace(*y, 60)), axis=-1).reshape(-1, 2)


def footholds(ground, xy):
    _, gradient, roughness = patch(ground, xy, np.full(len(xy), 0.3))
    return (roughness < 0.0085) & (np.hypot(*gradient.T) < 1)


def blocks(ground, *point):
    """Return whether the body's clearance finds the map within a cell of a point."""
    return signed_distance(ground, np.array([point], float), np.array([0.2]))[0][0] < ground.resolution


def scattered(count, height=lambda x, y: 0 * x, noise=0.003, seed=0):
    """Return points spread evenly over 4 x 4 m of ground, seen from above."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-2, 2, (2, count))
    return np.column_stack([x, y, height(x, y)]) + rng.normal(0, noise, (count, 3))


def grid(heights, cell):
    y, x = np.indices(heights.shape) * cell
    return np.column_stack([x.ravel() + 3.01, y.ravel() - 7, heights.ravel()]).astype(np.float32)


ROOMS = {
    "plain": lambda: cast(room(), DOME),
    "spinning": lambda: cast(room(ceiling=True), SPINNING, HIGH),
    "ceiling": lambda: cast(room(ceiling=True), DOME),
    "under a table": lambda: cast(room(ceiling=True) + table(x=(0.5, 1.3)), DOME),
    "strays": lambda: with_strays(cast(room(), DOME)),
    "strays near the floor": lambda: with_strays(cast(room(), DOME), within=((-3, -3, -0.3), (3, 3, 1))),
    "20,000 points": lambda: cast(room(), SPARSE),
    "camera": lambda: cast(room(ceiling=True), CAMERA),
    "1 cm of noise": lambda: cast(room(), DOME, noise=0.01),
}


@pytest.mark.parametrize("name", ROOMS)
def test_a_trot_is_planned_across_a_flat_room(name):
    ground = go2_map(ROOMS[name]())
    la.plan(trip(terrain=with_blind_disc(ground, 0.8), goal=(1.3, 0)))
    assert np.nanmax(np.abs(ground.elevation(area((0, 1.5), (-0.4, 0.4))))) < 0.035


@pytest.mark.parametrize("rays", [DOME, SPINNING, spinning_rays(32, 625), dome_rays(20_000), camera_rays(pitch=0)])
@pytest.mark.parametrize("near", [(0, 0, 0), (0.3, -0.2, 0.15), (40, 0, -0.15)])
def test_a_ceiling_over_unseen_floor_is_no_tower(rays, near):
    ground = go2_map(cast(room(ceiling=True, pit=(1.0, 1.6)), rays), near=near)
    assert np.nanmax(ground.elevation(area((-2.5, 2.5), (-2.5, 2.5)))) < 0.02


@sensors
def test_obstacles_stay_among_strays_and_under_a_ceiling(rays):
    bar, kerb = box((1.2, 1.22), (0.3, 0.8), (0.3, 0.32)), box((0.9, 1.4), (-0.8, -0.4), (0, 0.08))
    low_top = box((1.9, 2.4), (-1.2, -0.6), (0.34, 0.4))
    ground = go2_map(with_strays(cast([*room(ceiling=True), post(1.5, 0), bar, kerb, low_top], rays)))
    assert blocks(ground, 1.5, 0, 0.3)
    assert blocks(ground, 1.21, 0.55, 0.3)
    assert blocks(ground, 1.92, -0.9, 0.38)
    assert all(blocks(ground, 3.0, y, 0.3) for y in (0.2, 0.4, 1.0))
    assert np.nanmax(ground.elevation(area((1.0, 1.3), (-0.7, -0.5)))) == pytest.approx(0.08, abs=0.01)


@sensors
def test_the_legs_of_a_table_stay(rays):
    ground = go2_map(cast(room(ceiling=True) + table(), rays))
    assert all(blocks(ground, x, y, 0.25) for x in (0.92, 1.66) for y in (-0.66, 0.66))


def test_a_post_among_unknown_cells_blocks_the_body_and_offers_no_foothold():
    ground = go2_map(cast([*room(pit=(1, 2)), post(1.5, 0, height=0.3)], DOME))
    assert blocks(ground, 1.5, 0, 0.25)
    assert not footholds(ground, area((1.3, 1.7), (-0.2, 0.2))).any()


@sensors
@pytest.mark.parametrize("start", [0.8, 1.03, 1.51])
def test_a_trench_of_15_cm_stays_open(rays, start):
    ground = go2_map(with_strays(cast(room(ceiling=True, pit=(start, start + 0.15)), rays)))
    assert not footholds(ground, area((start, start + 0.15), (-2, 2))).any()


@pytest.mark.parametrize("cell", [None, 0.04, 0.1])
def test_dense_ground_keeps_gaps_of_11_cm_and_closes_those_of_4(cell):
    points = scattered(100_000, noise=0.001)
    x, y = points[:, :2].T
    stones = (x > 0) & ((x % 0.4 < 0.11) | (y % 0.4 < 0.11))
    ground = go2_map(points[~stones & (np.abs(x + 1) > 0.02)], cell)
    assert np.isnan(ground.elevation(area((0.83, 0.87), (-1, 1)))).all()
    assert footholds(ground, area((-1.1, -0.9), (-1, 1))).mean() > 0.9


@pytest.mark.parametrize("origin", [(0, 0, 0.45), (0, 0, 1.8)])
def test_a_flight_that_rises_over_the_robot_stays(origin):
    ground = go2_map(cast(room(4, 3, ceiling=True) + stairs(), DOME, origin))
    assert all(blocks(ground, 1.01 + 0.3 * i, y, 0.15 * i + 0.1) for i in range(6) for y in (-0.4, 0, 0.4))


@pytest.mark.parametrize("height", [0.3, 0.8, 2.0, -1.0])
def test_a_platform_or_a_pit_seen_only_from_above_stays(height):
    ground = go2_map(scattered(30_000, lambda x, y: height * ((np.abs(x - 1) < 0.4) & (np.abs(y) < 0.4))))
    np.testing.assert_allclose(ground.elevation(area((0.82, 1.18), (-0.18, 0.18))), height, atol=0.01)
    np.testing.assert_allclose(ground.elevation(area((0, 0.5), (-0.5, 0.5))), 0, atol=0.01)


def test_the_floor_that_the_robot_stands_on_is_no_roof_for_the_one_below():
    points = np.vstack([scattered(20_000), scattered(20_000, seed=1) + np.array([0, 0, 2.5])])
    for level in (0, 2.5):
        heights = go2_map(points, near=(0, 0, level)).elevation(area((-1, 1), (-1, 1)), level + 0.3)
        assert np.mean(np.abs(heights - level) < 0.01) > 0.95
        assert np.nanmax(heights) < level + 0.02


@pytest.mark.parametrize("slope", [0, 0.3])
def test_noise_neither_raises_nor_roughens_the_ground(slope):
    ground, xy = go2_map(scattered(30_000, lambda x, y: slope * x, noise=0.01)), area((-1.5, 1.5), (-1.5, 1.5))
    assert abs(np.nanmean(ground.elevation(xy) - slope * xy[:, 0])) < 0.001
    assert footholds(ground, xy).mean() > 0.95


def test_far_points_do_not_enlarge_the_map():
    points = cast(room(), DOME)
    far = np.array([[900, 4, 0], [-1e7, 1e7, 3], *[[300, -200, 0.01 * i] for i in range(5)]])
    np.testing.assert_array_equal(go2_map(np.vstack([far, points])).heights.shape, go2_map(points).heights.shape)


def test_a_cloud_far_from_the_origin_gives_the_same_ground():
    shift = np.array([5e5, 4e6, 310])
    ground = go2_map(cast(room(ceiling=True), DOME) + shift, near=shift)
    np.testing.assert_allclose(ground.elevation(area((0.5, 1), (-0.5, 0.5)) + shift[:2]), 310, atol=0.005)


@pytest.mark.parametrize("cell", [None, 0.1])
def test_an_elevation_map_is_taken_as_it_is(cell):
    heights = np.random.default_rng(0).normal(0, 0.003, (60, 80))
    heights[10, 10], heights[30:40, 30:40], heights[20:26, 50:56] = 1.0, 2.0, np.nan
    ground, expected = (
        go2_map(grid(heights, 0.04), cell),
        rasterise(finite_points(grid(heights, 0.04), ""), cell or 0.04),
    )
    np.testing.assert_array_equal(ground.heights, expected.heights)
    np.testing.assert_allclose(ground.bounds, expected.bounds, atol=1e-5)


def test_only_small_holes_in_the_level_ground_of_an_elevation_map_are_closed():
    heights = np.zeros((50, 50))
    heights[:, 41:] = 0.2
    heights[5:7, 5:7] = heights[20:23, 20:23] = heights[10, 40] = np.nan
    unknown = np.isnan(go2_map(grid(heights, 0.02)).heights)
    assert unknown.sum() == 10
    assert unknown[20:23, 20:23].all()


def test_a_grid_of_voxels_has_its_ceiling_over_its_floor():
    floor, xy = np.zeros((40, 40)), area((3.3, 6.5), (-6.7, -3.5))
    ground = go2_map(np.vstack([grid(floor, 0.1), grid(floor + 2.4, 0.1)]))
    np.testing.assert_allclose(ground.elevation(xy), 0, atol=1e-3)
    np.testing.assert_allclose(ground.elevation(xy, 3.0), 2.4, atol=1e-3)


def test_a_cloud_that_shows_no_ground_is_refused_with_advice():
    with refused("invalid", "finite points"):
        go2_map(np.full((100, 3), np.nan))
    with refused("invalid", "too coarse", "cell_size"):
        go2_map(scattered(40))
    with refused("invalid", "cell size"):
        go2_map(scattered(5000), -1.0)


def test_a_large_cell_size_closes_the_gaps_of_a_sparse_cloud():
    assert footholds(go2_map(scattered(2000), 0.15), area((-1.5, 1.5), (-1.5, 1.5))).mean() > 0.9


@pytest.mark.parametrize("height", [0.6, 1.2, 2.5])
@pytest.mark.parametrize(("thickness", "count"), [(0.08, 40_000), (0.15, 30_000), (0.15, 10_000), (0.3, 15_000)])
@pytest.mark.parametrize("yaw", [0.0, 0.6])
def test_a_wall_of_which_only_the_top_is_seen_is_a_wall_unless_ground_is_seen_under_it(height, thickness, count, yaw):
    across, along = np.array([np.cos(yaw), np.sin(yaw)]), np.array([-np.sin(yaw), np.cos(yaw)])

    def wall(x, y):
        xy = np.column_stack([x, y])
        return height * ((np.abs(xy @ across - 1.1) < thickness / 2) & (np.abs(xy @ along) < 0.8))

    points, middle = scattered(count, wall), 1.1 * across + np.linspace(-0.7, 0.7, 15)[:, None] * along
    ground = go2_map(points)
    assert all(blocks(ground, x, y, 0.3) for x, y in middle)
    beam = go2_map(np.vstack([points[points[:, 2] > 0.3], scattered(count, seed=1)]))
    assert np.nanmax(beam.heights) < 0.02


def test_the_plan_goes_round_a_wall_of_which_only_the_top_is_seen():
    ground = go2_map(scattered(35_000, lambda x, y: 0.6 * ((np.abs(x) < 0.075) & (np.abs(y) < 0.5))), near=(-1, 0, 0))
    plan = la.plan(trip(terrain=ground, start=(-1, 0), goal=(1, 0)))
    assert np.abs(plan.position[np.abs(plan.position[:, 0]) < 0.1, 1]).min() > 0.6
