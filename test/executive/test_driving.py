"""Velocity commands, goals beyond the map and first stances, on a clock that the test sets."""

from dataclasses import replace

import numpy as np
import pytest
from executive_helpers import World, floor, go
from helpers import refused

import legged_aghf as la
from legged_aghf.executive.steering import Steering
from legged_aghf.executive.world import SECOND


def drive(world, twist, seconds):
    """Return the mean rates of x, y and yaw over the last two seconds."""

    def pose():
        return np.append(world.planned().position[:2], world.planned().rpy[2])

    def command():
        world.steer(*twist)

    world.run(seconds - 2, command)
    before, began = pose(), world.time
    world.run(2, command)
    return (pose() - before) * SECOND / (world.time - began)


@pytest.mark.parametrize("twist", [(0.4, 0, 0), (-0.2, 0.15, 0), (0, 0, 0.5)])
def test_a_command_is_held_and_silence_stops_it(twist):
    world = World()
    np.testing.assert_allclose(drive(world, twist, 4), twist, atol=0.1 * np.abs(twist).max())
    assert max(np.abs(plan.velocity[-1]).max() for _, _, plan in world.sent) < 2e-3
    world.run(0.7)
    assert (world.stops(), world.errors()) == (["cmd_vel is silent"], [])


@pytest.mark.parametrize("height", [np.nan, -0.6, 0.8], ids=["pit", "drop", "wall"])
def test_no_command_takes_it_over_an_edge_or_into_a_wall_and_it_can_back_off(height):
    world = World()
    world.see(floor(height=lambda x, _: np.where(x > 1.4, height, 0.0)))
    assert abs(drive(world, (3.0, 0, 0), 5)[0]) < 0.02
    assert 0.7 < world.planned().position[0] < 1.2
    assert max(plan.feet[..., 0].max() for _, _, plan in world.sent) < 1.37
    assert "cannot be followed" in world.errors()[0]
    assert drive(world, (-0.3, 0, 0), 3)[0] < -0.25


def test_a_command_that_is_too_fast_says_what_was_reached_and_one_that_is_met_does_not():
    for speed, limit in ((0.5, None), (3.0, "of the 3 m/s asked for; the limit is")):
        world = World()
        drive(world, (speed, 0, 0), 4)
        warnings = [warning for _, _, plan in world.sent for warning in plan.warnings]
        assert limit in warnings[-1] if limit else not warnings


def test_an_idle_joystick_takes_charge_once_and_a_stop_holds_until_it_is_let_go():
    steering, forward = Steering(), np.array([0.3, 0, 0])
    assert [steering.hear(0 * forward, k) for k in range(3)] == [True, False, False]
    assert [steering.hear(forward, k) for k in range(3, 5)] == [True, False]
    steering.release(hold_off=True)
    assert (steering.hear(forward, 5), steering.due(6)) == (False, None)
    assert steering.hear(forward, SECOND)


def test_with_explore_it_walks_on_as_the_map_grows():
    world = World()
    world.see(floor((-1, 2)))
    with refused("bad_goal", "off the map"):
        go(world.executive, 5)
    world.values = replace(world.values, explore=True)
    assert "edge of the map" in go(world.executive, 5)["stage"]
    assert 1.3 < world.sent[0][2].position[-1, 0] < 2
    world.run(12, lambda: world.see(floor(world.planned().position[0] + np.array([-1, 2]))))
    np.testing.assert_allclose(world.planned().position[:2], (5, 0), atol=1e-3)
    assert not world.reports


def test_with_explore_a_map_that_does_not_grow_ends_in_a_refusal():
    world = World(explore=True)
    go_on = floor((-1, 1.5))
    world.see(go_on)
    go(world.executive, 5)
    world.run(5, lambda: world.see(replace(go_on)))
    assert len(world.sent) == 1
    assert "no known ground leads nearer" in world.errors()[0]


def test_blind_radius_covers_the_first_stance_only_and_never_ground_that_was_seen():
    world = World()
    world.measured = la.State([0, 0, 0.28], [0, 0, 0])
    world.see(floor((0.6, 4)))
    with refused("bad_start", "blind_radius to 0.7"):
        go(world.executive, 3)
    world.values = replace(world.values, blind_radius=1.2)
    go(world.executive, 3)
    world.measured, world.offset = None, np.zeros(3)
    world.see(floor((0.6, 4), height=lambda x, y: np.where(np.hypot(x - 0.9, y - 0.6) < 0.15, np.nan, 0)))
    assert np.isnan(world.executive.look().terrain.elevation([[0.9, 0.6], [-1.4, 0]])).all()
    world.run(7)
    world.see(floor((0.6, 2.4)))
    assert np.isnan(world.executive.look().terrain.elevation([3.9, 0]))


@pytest.mark.parametrize(("scenario", "level"), [("go2_in_place", True), ("mine.yaml", False)])
def test_the_built_in_floor_is_under_a_robot_whose_odom_starts_at_its_base(scenario, level):
    world = World()
    world.values, world.measured = replace(world.values, scenario=scenario), la.State([0, 0, 0], [0, 0, 0])
    if level:
        go(world.executive, 1)
        np.testing.assert_allclose(world.sent[0][2].feet[-1, :, 2], la.load_robot("go2").legs[0].nominal[2], atol=1e-6)
    else:
        with refused("bad_start", "below body_clearance"):
            go(world.executive, 1)


def test_a_robot_that_lies_down_stands_up_gently_before_its_first_step():
    world = World()
    feet = {leg.name: leg.nominal * (1, 1, 0) for leg in la.load_robot("go2").legs}
    world.measured = la.State([0, 0, 0.09], [0, 0, 0], feet=feet)
    world.see(floor())
    go(world.executive, 1)
    plan = world.sent[0][2]
    assert plan.position[0, 2] == pytest.approx(0.09)
    assert plan.sample(min(phases[0, 1] for phases in plan.stance)).position[2] > 0.25
    assert np.abs(plan.velocity[:, 2]).max() < 0.3
    world.measured, world.offset = None, np.zeros(3)
    world.run(2, lambda: world.see(floor()))
    assert not world.reports


def test_blind_radius_does_not_cover_a_box_that_an_earlier_map_showed():
    world = World(blind_radius=1.2)
    for height in (0.4, np.nan):
        world.see(floor((0.5, 4), height=lambda x, y, top=height: np.where(np.hypot(x - 0.9, y) < 0.15, top, 0)))
    np.testing.assert_array_equal(world.executive.look().terrain.elevation([[0.9, 0], [-0.9, 0]]), [np.nan, 0])


def test_speed_limits_a_command():
    assert drive(World(speed=0.3), (1.2, 0, 0), 4)[0] == pytest.approx(0.3, rel=0.1)


def test_a_solve_that_outlasts_its_command_does_not_set_the_robot_off_again():
    world = World()
    drive(world, (0.4, 0, 0), 3)
    world.wait(0.1)
    world.steer(0.5, 0, 0)

    def fall_silent():
        world.on_progress = lambda: None
        world.wait(0.6)
        world.executive.tick()

    world.on_progress = fall_silent
    world.run(2)
    assert world.stops() == ["cmd_vel is silent"]
    assert world.current.stop
