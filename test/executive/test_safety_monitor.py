"""Stops and recoveries, on a clock that the test sets."""

from dataclasses import replace

import numpy as np
import pytest
from executive_helpers import World, floor, go, walking
from helpers import refused

import legged_aghf as la
from legged_aghf.executive.world import SECOND
from legged_aghf.initial_guess.route.footprint import footprint_of


def barred(x, height):
    return floor(height=lambda xs, _: np.where((xs > x) & (xs < x + 0.8), height, 0.0))


@pytest.mark.parametrize("height", [np.nan, 0.8], ids=["pit", "wall"])
def test_what_appears_close_ahead_stops_it_at_once_and_it_goes_on_when_that_is_gone(height):
    world = walking()
    x = world.planned().position[0] + 0.8
    world.see(barred(x, height))
    assert len(world.stops()) == 1
    assert world.sent[-1][2].feet[..., 0].max() < x - 0.1
    world.run(3)
    assert len(world.errors()) == 1  # it is not tried again on the same map
    world.see(floor())
    world.run(1)
    assert world.sent[-1][2].position[-1, 0] == pytest.approx(4)


def test_the_stop_is_out_in_time_while_a_long_solve_goes_on():
    world = walking()
    world.see(floor(height=lambda x, y: np.where((np.abs(x - 2.6) < 0.3) & (np.abs(y) < 0.4), np.nan, 0.0)))
    assert not world.stops()

    def slowly():
        for _ in range(0 if world.stops() else 40):
            world.wait(0.1)
            world.executive.tick()

    world.on_progress = slowly
    world.work()
    _, (_, _, stop), (_, _, onward) = world.sent
    assert 1.2 < stop.position[-1, 0] < stop.feet[..., 0].max() < 2.25
    np.testing.assert_allclose(
        [onward.position[0], onward.position[-1] * (1, 1, 0)], [stop.position[-1], (4, 0, 0)], atol=1e-4
    )


def test_a_requested_stop_is_short_and_drops_the_goal_but_not_the_next():
    world = walking()
    here, asked = world.planned().position, world.time
    world.stop()
    world.run(3)
    (_, stamp, stop) = world.sent[-1]
    assert (world.stops(), len(world.sent)) == (["asked"], 2)
    assert np.linalg.norm(stop.position[-1] - here) < 0.4
    assert (stamp - asked) / SECOND + stop.duration < 1.5
    go(world.executive, 2)
    world.run(1)
    assert len(world.stops()) == 1


def test_a_stop_that_is_ready_too_late_is_made_again():
    world = walking()
    world.delays = [0.2]
    world.stop()
    (_, old_stamp, old), (sent, stamp, stop) = world.sent
    assert stamp - sent >= 0.05 * SECOND
    np.testing.assert_allclose(stop.feet[0], old.sample((stamp - old_stamp) / SECOND).feet, atol=1e-6)


def test_a_hole_under_the_feet_that_are_landing_is_reported_as_beyond_help():
    world = walking()
    world.see(barred(world.planned().position[0] + 0.28, np.nan))
    world.run(0.3)
    assert "the robot must be stopped" in world.errors()[0]


def test_the_map_timeout_stops_it_and_refuses_goals_until_a_map_comes():
    world = walking(map_timeout=2.0)
    assert not world.stops()
    world.run(1)
    assert "map_timeout" in world.stops()[0]
    with refused("timeout", "map_timeout"):
        go(world.executive, 3)
    world.see(world.executive.ground.map)
    world.run(0.1)
    assert world.sent[-1][2].position[-1, 0] == pytest.approx(4)


def test_a_shifted_map_gives_one_new_plan_and_no_stop():
    world = walking()
    world.run(3, lambda: world.see(floor(height=lambda x, _: 0 * x + 0.03)))
    assert (world.reports, len(world.sent)) == ([], 2)
    np.testing.assert_allclose(world.sent[-1][2].feet[-1, :, 2], 0.03, atol=1e-6)


def test_ground_out_of_sight_is_remembered_and_a_hole_in_sight_is_not():
    world = walking()

    def ahead(hole=(9, 9)):
        x = world.planned().position[0]
        world.see(
            floor((x + 0.5, 5), height=lambda xs, _: np.where((xs > x + hole[0]) & (xs < x + hole[1]), np.nan, 0))
        )

    world.run(2, ahead)
    assert (world.reports, len(world.sent)) == ([], 1)
    ahead(hole=(0.75, 1.6))
    assert len(world.stops()) == 1


def test_a_robot_beside_its_plan_is_stopped_where_it_is_and_then_goes_on():
    world = walking()
    world.offset = np.array([0, 0.3, 0])
    while len(world.sent) < 2:
        world.run(0.1)
    assert "0.30 m off its plan" in world.errors()[0]
    assert world.sent[-1][2].position[0, 1] == pytest.approx(0.3, abs=0.02)
    world.wait(0.1)
    world.offset = np.zeros(3)
    world.run(2)
    np.testing.assert_allclose(world.sent[-1][2].position[-1, :2], (4, 0), atol=1e-4)


def test_a_robot_that_never_sets_off_gets_a_stand_in_place_of_the_plan_and_loses_its_goal():
    world = World()
    world.measured = la.State([0, 0, 0.28], [0, 0, 0])
    go(world.executive, 3)
    world.run(6)
    assert len(world.sent) == 2
    assert np.abs(world.sent[-1][2].position[:, :2]).max() < 0.02


def test_a_fallen_robot_gets_no_more_plans():
    world = walking()
    world.measured = replace(world.planned(), rpy=[1.5, 0, 0], velocity=[0, 0, 0], feet={})
    world.run(2)
    (error,) = world.errors()
    assert "fallen" in error
    with refused("bad_start", "from upright"):
        go(world.executive, 1)
    assert len(world.sent) == 1


@pytest.mark.parametrize(("asked", "seconds"), [(True, 0.2), (False, 2.5)])
def test_a_robot_that_never_stops_reeling_is_still_stopped(asked, seconds):
    world = walking()
    world.measured = la.State([9, 9, 0.28], [0, 0, 0], velocity=[0, 1, 0])
    world.run(0.5)
    assert not world.stops()
    if asked:
        world.stop()
    world.run(seconds)
    assert len(world.stops()) == 1


def test_a_map_that_forbids_every_stop_still_gets_the_one_that_the_earlier_map_allows():
    world = walking()
    world.see(floor(height=lambda x, _: 0.06 + 0.8 * (x > 2.4)))
    world.run(4)
    assert "earlier map" in world.stops()[0]
    assert world.planned().position[0] < 1.2


def test_odom_whose_height_is_wrong_gets_a_few_stops_and_no_more():
    world = walking()
    world.offset = np.array([0, 0, 0.17])
    world.run(8)
    assert 1 <= len(world.stops()) <= 3
    assert world.time > world.current.end


def test_a_robot_that_is_held_in_mid_walk_gets_a_stand_where_it_is():
    world = walking()
    world.measured = la.State(world.planned().position, [0, 0, 0])
    world.run(0.9)
    assert np.linalg.norm(world.sent[1][2].position[-1] - world.measured.position) < 0.02


def test_a_turn_that_the_robot_does_not_follow_is_seen():
    world = World()
    world.measured = la.State([0, 0, 0.28], [0, 0, 0])
    go(world.executive, 0, yaw=3)
    world.run(2)
    assert "off its plan" in world.stops()[0]


def test_a_robot_that_is_laid_down_while_it_waits_for_a_way_stays_down():
    world = walking()
    world.see(barred(world.planned().position[0] + 0.8, 0.8))
    world.run(3)
    world.measured = la.State(world.planned().position * (1, 1, 0.3), [0, 0, 0])
    world.run(0.2)
    world.see(floor())
    world.run(2)
    assert len(world.sent) == 2
    assert "its goal is dropped" in world.errors()[-1]


@pytest.mark.parametrize("roll", [0.0, 1.5], ids=["not following", "fallen"])
def test_a_velocity_that_is_held_does_not_restart_a_robot_that_has_left_its_plan(roll):
    world = World()
    for angle in (0.0, roll, 0.0):
        world.measured = la.State([0, 0, 0.28], [angle, 0, 0])
        world.run(2 if world.sent else 0.2, lambda: world.steer(0.5, 0, 0))
    assert len(world.sent) <= 4
    assert world.executive.machine.steering.twist is None


def test_a_post_that_only_grazes_the_body_is_not_taken_for_the_waver_of_the_map():
    world = walking()
    world.see(
        la.Boxes([la.Box([2.5, 2.6], [footprint_of(world.executive.scenario.robot).half_width - 0.012, 1], height=1)])
    )
    assert world.executive.machine.queue.jobs
