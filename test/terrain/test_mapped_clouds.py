"""Clouds as mappers save them: whole, noisy and thinned. Each is judged on the boxes that it was sampled from."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from benchmarks.buildings import thinned
from legged_aghf.sim.scan import scan
from legged_aghf.terrain.clouds.conversion import ground_in_cloud
from legged_aghf.terrain.floors import floors_at
from legged_aghf.terrain.patches import patch

AREA = np.array([[-0.8, -0.8], [3.2, 0.8]])
STAIRS = la.Boxes([la.Box([1 + 0.28 * k, 9], height=0.16 * (k + 1)) for k in range(4)])
PLATES = la.Boxes(
    [la.Box([0.7 + 0.35 * k, 1.05 + 0.35 * k], None, 0.15 * k, bottom=0.15 * k - 0.04) for k in range(1, 6)]
)
CLOUDS = {
    "clean": (STAIRS, lambda: scan(STAIRS, AREA, 0.025, 0.003)),
    "2 cm of noise": (STAIRS, lambda: scan(STAIRS, AREA, 0.01, 0.02)),
    "5 cm voxels": (STAIRS, lambda: thinned(scan(STAIRS, AREA, 0.01, 0.005), 0.05)),
    "thin treads": (PLATES, lambda: scan(PLATES, AREA, 0.012, 0.008)),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_every_foothold_is_on_a_true_tread_and_every_tread_has_some(name):
    truth, make = CLOUDS[name]
    xy = np.random.default_rng(0).uniform([0, -0.5], [2.4, 0.5], (6000, 2))
    height, gradient, roughness = patch(ground_in_cloud(make()), xy, np.full(len(xy), 9.0))
    true_height, _, true_roughness = patch(replace(truth, edge_margin=0.02), xy, np.full(len(xy), 9.0))
    holds = (roughness < 0.0085) & (np.hypot(*gradient.T) < 0.6)
    assert np.abs(height - true_height)[holds].max() < 0.012
    assert true_roughness[holds].max() < 1e-6
    assert min(holds[true_height == tread].mean() for tread in np.unique(true_height)) > 0.15


def test_a_slab_thinner_than_the_voxels_is_read_within_half_its_thickness():
    ground = ground_in_cloud(thinned(scan(PLATES, AREA, 0.012, 0.003), 0.05))
    middles = np.column_stack([0.875 + 0.35 * np.arange(1, 6), np.zeros(5)])
    error = ground.elevation(middles, np.full(5, 9.0)) - 0.15 * np.arange(1, 6)
    assert (error > -0.023).all()
    assert (error < 0.003).all()


def test_open_treads_high_over_a_floor_leave_it_free():
    treads = [la.Box([0.6 * k, 0.6 * k + 0.64], [-0.7, 0.7], 2 + 0.3 * k, bottom=1.99 + 0.3 * k) for k in range(4)]
    ground = ground_in_cloud(thinned(scan(la.Boxes(treads), 1.5 * AREA, 0.012, 0.006), 0.039))
    under = np.random.default_rng(0).uniform([0, -0.6], [2.4, 0.6], (2000, 2))
    assert np.abs(ground.elevation(under)).max() < 0.01


def test_the_inside_of_a_thick_slab_is_solid_and_the_space_under_it_is_not():
    ground = ground_in_cloud(scan(la.Boxes([la.Box([0, 2], [-0.5, 0.5], 0.9, bottom=0.5)]), AREA, 0.02, 0.002))
    floors, ceilings = floors_at(ground, np.array([[1.0, 0.0]]))
    np.testing.assert_allclose([*floors[0, :2], ceilings[0, 0]], [0, 0.9, 0.5], atol=0.01)


def test_a_room_is_walked_under_its_ceiling_and_a_stray_over_the_goal_is_ignored():
    room = scan(la.Boxes([la.Box([-9, 9], None, 2.5, bottom=2.4)]), AREA, 0.025, 0.003)
    plan = la.plan(trip(terrain=ground_in_cloud(np.vstack([room, [1.0, 0, 0.3]])), goal=(1, 0)))
    assert np.abs(plan.feet[[0, -1], :, 2]).max() < 0.005


def test_stairs_in_10_cm_voxels_are_refused_as_too_coarse_but_a_floor_is_walked():
    stairs = la.Boxes([la.Box([1 + 0.22 * k, 9], height=0.16 * (k + 1)) for k in range(4)])  # no tread's middle is sure
    ground = ground_in_cloud(thinned(scan(stairs, AREA, 0.012, 0.01), 0.1))
    with refused("bad_goal", "too coarse"):  # a voxel boundary splits the landing into two layers, 2 cm apart
        la.plan(trip(terrain=ground, goal=(2.6, 0), solver=la.Solver(time_budget=10)))
    assert np.abs(la.plan(trip(terrain=ground, goal=(0.4, 0))).feet[-1, :, 2]).max() < 0.01


def test_a_steep_cloud_names_its_slope_and_a_gentle_one_is_climbed():
    points = scan(la.Boxes([]), AREA, 0.025, 0.003)
    with refused("infeasible", "slope of 37 degrees"):
        la.plan(trip(terrain=ground_in_cloud(points + 0.75 * points[:, :1] * (0, 0, 1))))
    plan = la.plan(trip(terrain=ground_in_cloud(points + 0.3 * points[:, :1] * (0, 0, 1))))
    np.testing.assert_allclose(plan.feet[-1, :, 2], 0.3 * plan.feet[-1, :, 0], atol=0.006)


def test_a_cloud_that_is_all_noise_is_refused():
    with refused("invalid", "too noisy"):
        ground_in_cloud(scan(la.Boxes([]), AREA, 0.01, 0.04))
