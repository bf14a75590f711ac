"""Slabs, floors and zones as the planner reads them."""

import numpy as np
import pytest
from helpers import refused

import legged_aghf as la
from legged_aghf.sim.scan import scan
from legged_aghf.terrain.clouds.conversion import ground_in_cloud
from legged_aghf.terrain.distance import signed_distance
from legged_aghf.terrain.extremes import highest, lowest_ceiling
from legged_aghf.terrain.floors import floors_at, levels_along
from legged_aghf.terrain.zones import grid_zone

AREA = np.array([[-1.0, -1.0], [2.0, 1.0]])
SLABS = [la.Box([0, 1], [-0.5, 0.5], 0.6, bottom=0.45), la.Box([0.5, 1.5], [-0.2, 0.8], 1.5, bottom=1.2)]
BOXES = la.Boxes(SLABS)


def true_distance(points):
    """Return the distance to the floor or to the nearest of ``SLABS``; zero inside one."""
    corners = [np.array([box.x, box.y, (box.bottom, box.height)]).T for box in SLABS]
    return np.min([points[:, 2], *(np.linalg.norm(points - points.clip(*box), axis=1) for box in corners)], axis=0)


def test_the_ground_is_what_is_under_the_height_from_which_it_is_seen():
    assert [BOXES.elevation([0.7, 0], z) for z in (-1, 0.44, 0.46, 1.0, 1.3, 9)] == [0, 0, 0.6, 0.6, 1.5, 1.5]
    assert BOXES.elevation([0.7, 0]) == 0


def test_slabs_that_touch_each_other_or_the_ground_are_one_solid():
    spans = (0.5, 0.7), (0.0, 0.2), (0.6, 0.65), (0.7, 0.9), (0.2, 0.3), (2.0, 2.1)
    floors, ceilings = floors_at(
        la.Boxes([la.Box([0, 1], None, top, bottom=low) for low, top in spans]), np.zeros((1, 2))
    )
    assert (floors.tolist(), ceilings.tolist()) == ([[0.3, 0.9, 2.1]], [[0.5, 2.0, np.inf]])


@pytest.mark.parametrize("fields", [{"height": 1, "bottom": 1}, {"hole": True, "bottom": 0}])
def test_a_slab_needs_a_bottom_under_its_height(fields):
    with refused("invalid", "bottom"):
        la.Box([0, 1], **fields)


def test_distances_and_bounds_hold_over_under_and_beside_slabs():
    points = np.random.default_rng(0).uniform([-0.5, -0.8, 0.01], [1.8, 0.9, 1.8], (3000, 3))
    truth, reach = true_distance(points), np.full(len(points), 0.15)
    distance, gradient = signed_distance(BOXES, points, reach)
    np.testing.assert_allclose(np.maximum(distance, 0), np.minimum(truth, reach), atol=1e-9)
    near = np.abs(distance) < 0.1
    np.testing.assert_allclose(
        signed_distance(BOXES, points - distance[:, None] * gradient, reach)[0][near], 0, atol=1e-9
    )

    cloud = ground_in_cloud(scan(BOXES, AREA, 0.015, 0.002))
    error = np.maximum(signed_distance(cloud, points, reach)[0], 0) - np.minimum(truth, reach)
    assert -2 * cloud.resolution - 0.01 < error.min() <= error.max() < 0.01  # a cloud errs on the safe side
    for terrain in (BOXES, cloud):
        low, high, z = points[:, :2] - 0.05, points[:, :2] + 0.05, points[:, 2]
        assert not (terrain.elevation(points, z) > highest(terrain, low, high, z)).any()
        ceilings = floors_at(terrain, points)[1]
        assert (
            np.where(ceilings >= z[:, None], ceilings, np.inf).min(axis=1) >= lowest_ceiling(terrain, low, high, z)
        ).all()


def test_a_walk_takes_open_stairs_steps_over_a_slot_and_stays_under_a_roof():
    treads = [la.Box([0.3 * k, 0.3 * k + 0.3], None, 0.16 * k, bottom=0.16 * k - 0.04) for k in range(1, 6)]
    terrain = la.Boxes([*treads, la.Box([2.1, 4], None, 0.8, bottom=0.7), la.Box([-1, 4], None, 1.6, bottom=1.5)])
    path = np.column_stack([np.linspace(0, 3.5, 71), np.zeros(71)])
    assert levels_along(terrain, path, 0.0, 0.31)[[0, 15, 39, 70]] == pytest.approx([0, 0.32, 0.8, 0.8])
    assert levels_along(terrain, path[:29:-1], 0.0, 0.31) == pytest.approx(0)


def test_a_polygon_and_a_turned_grid_give_the_same_distances():
    blocked = np.zeros((30, 40), bool)
    blocked[5:25, 10:20] = blocked[5:10, 10:35] = True
    outline = 0.05 * np.exp(0.7j) * np.array([10 + 5j, 35 + 5j, 35 + 10j, 20 + 10j, 20 + 25j, 10 + 25j]) + (3 - 1j)
    polygon, grid = (
        la.Zone(np.column_stack([outline.real, outline.imag])),
        grid_zone(blocked, 0.05, np.array([3, -1]), 0.7),
    )
    xy = np.random.default_rng(0).uniform([1, -2], [6, 3], (4000, 2))
    exact, sampled = polygon.distance(xy), grid.distance(xy)
    assert 100 < (exact < 0).sum() < 200
    assert (sampled < exact + 1e-3)[(exact > 0) & (exact < 0.2)].all()
    np.testing.assert_allclose(sampled[np.abs(exact) < 0.2], exact[np.abs(exact) < 0.2], atol=0.03)
