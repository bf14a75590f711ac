"""What is about as small as the gaps between a cloud's points, and floors that are in doubt."""

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.sim.scan import scan
from legged_aghf.terrain.clouds.conversion import ground_in_cloud

AREA = np.array([[-0.8, -1.6], [3.2, 1.6]])


def cloud_of(boxes, spacing=0.02, noise=0.003, **options):
    return ground_in_cloud(scan(la.Boxes(boxes), AREA, spacing, noise, **options))


def footholds(plan):
    return np.vstack([plan.sample(stance[:, 0]).feet[:, leg] for leg, stance in enumerate(plan.stance)])


@pytest.mark.parametrize(
    "keys", [{"hole": True}, {"height": -0.1}, {"height": 0.035}], ids=["slots", "drains", "sills"]
)
def test_every_foot_is_on_the_true_ground_between_narrow_strips(keys):
    boxes = [la.Box([x, x + 0.07], **keys) for x in (0.7, 1.02, 1.34, 1.66)]
    feet = footholds(la.plan(trip(terrain=cloud_of(boxes), goal=(2.4, 0))))
    np.testing.assert_allclose(feet[:, 2], la.Boxes(boxes).elevation(feet[:, :2]), atol=0.012)


@pytest.mark.parametrize(
    ("box", "sides"),
    [(la.Box([1.2, 1.21], [-0.5, 0.5], 0.26, bottom=0.25), True), (la.Box([1.2, 1.26], [-0.5, 0.5], 0.8), False)],
    ids=["cable", "fence from above"],
)
def test_a_thin_thing_in_the_bodys_way_is_walked_round(box, sides):
    plan = la.plan(trip(terrain=cloud_of([box], sides=sides), goal=(2.4, 0)))
    assert abs(plan.position[np.abs(plan.position[:, 0] - 1.2).argmin(), 1]) > 0.6


def test_a_lamp_is_walked_under():
    ground = cloud_of([la.Box([1.1, 1.3], [-0.1, 0.1], 1.52, bottom=1.5)], sides=False)
    assert np.abs(la.plan(trip(terrain=ground, goal=(2.4, 0))).position[:, 1]).max() < 0.05


def test_repeated_points_change_nothing():
    points = scan(la.Boxes([]), AREA, 0.03, 0.008)
    np.testing.assert_array_equal(ground_in_cloud(points.repeat(2, axis=0)).heights, ground_in_cloud(points).heights)


def test_a_floor_over_a_mirror_image_needs_a_level_and_a_level_needs_a_floor():
    floor = scan(la.Boxes([]), AREA, 0.025, 0.002)
    ground = ground_in_cloud(np.vstack([np.add(floor, (0, 0, z)) for z in (0, -2.5, 2.5)]))

    def between(**level):
        return la.Scenario(la.load_robot("go2"), ground, "trot", la.State([0, 0], **level), la.State([1, 0], **level))

    with refused("bad_start", "level"):
        la.plan(between())
    with refused("bad_start", "level"):
        la.plan(between(level=1.2))
    assert np.abs(la.plan(between(level=0)).feet[-1, :, 2]).max() < 0.01


@pytest.mark.parametrize("changed", [lambda xyz: 1000 * xyz, lambda xyz: xyz[:, [0, 2, 1]]], ids=["mm", "y up"])
def test_a_cloud_in_other_units_or_axes_is_told_so(changed):
    with refused("invalid", "millimetre", "z is up"):
        ground_in_cloud(changed(scan(la.Boxes([]), AREA, 0.025, 0.003)))


def test_every_place_between_a_lidars_scan_lines_bears_a_foot():
    lines = np.mgrid[-1:1:0.11, -1:1:0.02, 0:1].reshape(3, -1).T
    ground = ground_in_cloud(lines + np.random.default_rng(0).normal(0, 0.002, lines.shape))
    feet = np.random.default_rng(1).uniform(-0.6, 0.6, (200, 3)) * (1, 1, 0)
    assert ground.survey.bears(feet, np.zeros((200, 2))).mean() > 0.98
