"""The executive with a simulated Go2 in the loop, on the simulator's clock and with no DDS."""

import numpy as np
import pytest
from executive_helpers import go
from helpers import refused, trip
from sim_helpers import SimulatedWorld

import legged_aghf as la

pytestmark = pytest.mark.slow
PIT, WALL = {"x": [2.0, 2.8], "hole": True}, {"x": [2.0, 2.2], "height": 0.8}
obstacles = pytest.mark.parametrize("obstacle", [PIT, WALL], ids=["pit", "wall"])


def among(*boxes, **settings):
    ground = la.Boxes([la.Box(**box) for box in boxes]) if boxes else la.Flat()
    return SimulatedWorld(trip(terrain=ground, goal=(3, 0)), **settings)


def set_off(world, x=3.4):
    """Send a goal, and run until the robot is in full stride."""
    world.run(0.5)
    go(world.executive, x)
    while world.position[0] < 0.5:
        assert world.simulation.time < 10
        world.run(0.1)


def hide_until_near(world, box):
    """Show level floor in place of a box, until the robot has been within 1.2 m of it."""
    low, high = np.array([box["x"], box.get("y", (-99, 99))]).T

    def sensor(points):
        if np.linalg.norm(world.position[:2] - world.position[:2].clip(low, high)) <= 1.2:
            world.sensor = lambda points: points
        points[((points[:, :2] >= low) & (points[:, :2] <= high)).all(axis=1), 2] = 0.0
        return points

    world.sensor = sensor


def drive(world, speed, seconds):
    world.run(seconds, lambda: world.steer(speed, 0, 0))


@obstacles
def test_it_stands_before_what_bars_the_way(obstacle):
    world = among(obstacle)
    hide_until_near(world, obstacle)
    set_off(world)
    world.run_out()
    world.assert_stands()
    assert 0.8 < world.position[0] < 1.7
    (stop,) = world.stops()
    assert stop.startswith("on the new map")
    assert world.errors() and all("route" in error for error in world.errors())


@obstacles
def test_it_goes_round_what_leaves_a_way(obstacle):
    box = obstacle | {"y": [-0.4, 0.4]}
    world = among(box)
    hide_until_near(world, box)
    set_off(world)
    world.run_to_end()
    world.run_out()
    world.assert_stands((3.4, 0))
    assert not world.errors()


@pytest.mark.parametrize("push", [(0, 1, 0), (1, 0, 0), (0, 5, 0)], ids=["aside", "ahead", "over"])
def test_a_push_is_reported_and_is_caught_or_ends_all_plans(push):
    world = among()
    set_off(world, 3.0)
    world.simulation.data.qvel[:3] += push
    world.run_out()
    assert "its plan" in world.errors()[0]
    if max(push) > 1:
        assert "fallen" in world.errors()[-1]
        sent = len(world.sent)
        with refused("bad_start"):
            go(world.executive, 1)
        assert len(world.sent) == sent
    else:
        assert next(news for news in world.reports if isinstance(news, dict))["start"] == "odom"
        world.assert_stands((3, 0))


def test_ground_that_goes_out_of_sight_raises_no_alarm():
    world = among()
    world.run(0.5)
    world.sensor = lambda points: points[points[:, 0] > world.position[0] + 0.5]
    set_off(world, 2.5)
    world.run_out()
    world.assert_stands((2.5, 0))
    assert (world.reports, len(world.sent)) == ([], 1)


@pytest.mark.parametrize("shift", [-0.03, 0.03])
def test_a_map_that_shifts_is_replanned_through(shift):
    world = among()
    set_off(world, 2.5)
    world.sensor = lambda points: points + np.array([0, 0, shift])
    world.run_out()
    world.assert_stands((2.5, 0))
    assert (world.reports, len(world.sent)) == ([], 2)


def test_the_map_timeout_stops_it_until_maps_come_again():
    world = among(map_timeout=0.6)
    set_off(world, 2.5)
    world.sensor = lambda points: None
    world.run_out()
    assert world.position[0] < 1.3
    assert "map_timeout" in world.stops()[0]
    world.sensor = lambda points: points
    world.run_out()
    world.assert_stands((2.5, 0))


def test_a_velocity_climbs_stairs():
    world = among(*({"x": [0.6 + 0.3 * i, 9], "height": 0.12 * (i + 1)} for i in range(3)))
    world.run(0.5)
    while world.position[0] < 1.6 and world.simulation.time < 25:
        drive(world, 0.4, 0.5)
    world.run_out()
    world.assert_stands()
    assert world.position[2] > 0.6


@obstacles
def test_no_velocity_takes_it_into_an_obstacle(obstacle):
    world = among(obstacle)
    world.run(0.5)
    drive(world, 0.8, 6)
    world.assert_stands()
    assert 1.2 < world.position[0] < 1.8
    assert "cannot be followed" in world.errors()[0]


def test_a_standby_stop_on_stairs_leaves_it_standing():
    world = among(*({"x": [0.6 + 0.3 * i, 9], "height": 0.12 * (i + 1)} for i in range(4)))
    set_off(world, 2.6)
    world.standby = True
    world.run(1.5)
    here, ready = world.position, [stop.plan for stop in world.executive.stopper.standby.ready[1].values() if stop]
    world.stop()
    world.run_out()
    world.assert_stands()
    assert world.position[0] - here[0] < 0.4
    assert any(np.array_equal(world.sent[-1][2].feet[-1], plan.feet[-1]) for plan in ready)
