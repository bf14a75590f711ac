"""Ceilings and zones that a running planner hears of."""

import numpy as np
from executive_helpers import World, go

import legged_aghf as la
from legged_aghf.sim.scan import scan
from legged_aghf.terrain.clouds.conversion import ground_in_cloud

AREA = np.array([[-1.0, -1.0], [3.0, 1.0]])


def test_a_duct_over_the_robots_back_is_remembered_when_it_goes_out_of_sight():
    world, points = World(), scan(la.Boxes([la.Box([0.8, 1.2], None, 0.7, bottom=0.36)]), AREA, 0.02, 0.002)
    world.see(ground_in_cloud(points))
    go(world.executive, 1.0)
    world.run(world.sent[-1][2].duration + 0.3, lambda: world.see(world.executive.ground.map))
    world.see(ground_in_cloud(points + 1e-4))
    world.see(ground_in_cloud(points[points[:, 2] < 0.1]))
    go(world.executive, 2.2)
    plan = world.sent[-1][2]
    assert plan.position[plan.position[:, 0] < 1.2, 2].max() < 0.36 - 0.11
    assert plan.position[-1, 2] > 0.26


def test_a_zone_that_appears_across_the_way_is_walked_round():
    world, zone = World(), la.Zone([[2, -0.5], [2.3, -0.5], [2.3, 0.5], [2, 0.5]])
    go(world.executive, 3.5)
    world.run(1)
    world.executive.ground.hear_zone("keepout", zone)
    world.run(1)
    plan = world.sent[-1][2]
    assert zone.distance(plan.feet[..., :2]).min() > 0
    np.testing.assert_allclose(plan.position[-1, :2], [3.5, 0], atol=1e-3)
