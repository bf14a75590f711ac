"""The life of a goal, and waypoints, on a clock that the test sets."""

import numpy as np
import pytest
from executive_helpers import World, floor, go, walking
from helpers import refused

import legged_aghf as la
from legged_aghf.executive import events, mission
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.world import SECOND, Lane

BARRED = floor(height=lambda x, _: np.where(np.abs(x - 2.5) < 0.4, np.nan, 0.0))


def track(world, points):
    """Run to the goal's end, and return the robot's path, and how near it came to each of some points, in order."""
    path = []
    assert world.run_to_end(lambda: path.append(world.planned().position[:2]), 200).phase is Phase.ARRIVED
    off, at, nearest = np.linalg.norm(np.array(path) - np.array(points)[:, None], axis=2), 0, []
    for row in off:
        at += (row[at:] < 0.25).argmax()
        nearest.append(row[at])
    return np.array(path), max(nearest)


def test_a_goal_is_planned_walked_and_arrives_and_its_figures_are_true():
    world = World()
    go(world.executive, 3)
    began, first = world.time, world.progress[-1]
    end = world.run_to_end()
    assert world.life() == ["planning", "walking", "arrived"]
    assert first.distance == pytest.approx(3, abs=0.05)
    assert first.time == pytest.approx((world.time - began) / SECOND, abs=0.2)
    assert (np.diff([entry.distance for entry in world.progress[1:]]) < 1e-3).all()
    assert (end.distance, end.time) == pytest.approx((0, 0), abs=1e-3)


def test_arrival_waits_for_odometry_that_shows_it():
    world = World()
    world.offset = np.zeros(3)
    go(world.executive, 1)
    while world.time < world.current.end - SECOND // 10:
        world.run(0.1)
    world.lag = 1.0
    world.run(6)
    assert world.progress[-1].phase is Phase.WAITING
    assert "odom is 1.00 s old" in world.progress[-1].reason
    world.lag = 0.0
    world.run(0.1)
    assert (world.life()[-1], len(world.sent)) == ("arrived", 1)


@pytest.mark.parametrize("corrects", [True, False])
def test_a_robot_that_comes_to_rest_beside_its_goal_is_corrected_or_aborted(corrects):
    world = World(goal_tolerance=0.05)
    world.offset = np.zeros(3)
    go(world.executive, 1)
    world.offset = np.array([0, 0.1, 0])

    def follow():
        if len(world.sent) > 1 and corrects:
            world.offset = np.zeros(3)

    end = world.run_to_end(follow)
    assert (end.phase, len(world.sent)) == ((Phase.ARRIVED, 2) if corrects else (Phase.ABORTED, 3))
    assert corrects or "0.10 m from its goal" in end.reason


def test_a_blocked_goal_waits_says_why_and_goes_on():
    world = walking()
    world.see(BARRED)
    world.run(4)
    assert "no route" in world.progress[-1].reason
    assert world.progress[-1].distance == pytest.approx(4 - world.planned().position[0], abs=0.05)
    world.see(floor())
    world.run_to_end()
    assert world.life() == ["planning", "walking", "waiting", "walking", "arrived"]


def test_a_goal_that_stays_blocked_is_aborted_and_never_resumed():
    world = walking()
    world.see(BARRED)
    assert "no way opened within 30 s: no route" in world.run_to_end().reason
    world.run(2, lambda: world.see(floor()))
    assert len(world.sent) == 2


def test_a_stopped_goal_is_aborted_once_the_robot_stands():
    world = walking()
    world.stop()
    assert world.progress[-1].reason == "stopping, as asked"
    assert world.run_to_end().phase is Phase.ABORTED
    assert 0 <= world.time - world.current.end < SECOND // 5


@pytest.mark.parametrize("how", ["refused", "cancelled"])
def test_a_newer_goal_that_gets_no_plan_leaves_the_older_one_alive(how):
    world = walking()
    older = world.progress[-1].goal
    if how == "refused":
        with refused("bad_goal"):
            go(world.executive, 9)
    else:
        world.send(events.NewGoal(Goal("2.000000000", la.State([1, 1]))))
        world.send(events.CancelRequest())
    end = world.run_to_end()
    assert world.life() == ["planning", "walking", "planning", "aborted", "walking", "arrived"]
    assert (end.goal, len(world.sent)) == (older, 1)


def test_stopping_an_older_goal_spares_a_newer_one():
    world = walking()
    older = world.progress[-1].goal
    world.send(events.NewGoal(Goal("2.000000000", la.State([2, 1]))))
    world.send(events.StopRequest("asked", up_to=older))
    world.run(8)
    assert [(entry.goal is older, entry.phase) for entry in world.progress if entry.phase.is_final] == [
        (True, Phase.ABORTED),
        (False, Phase.ARRIVED),
    ]


def test_waypoints_are_passed_in_order_without_a_stop_even_if_one_comes_twice():
    world, points = World(), [(2, 0), (2, 1.5), (0.5, 1.5), (2, 0), (3.5, 0)]
    go(world.executive, *points[-1], via=points[:-1])
    path, off = track(world, points)
    assert off < 0.25
    assert np.linalg.norm(np.diff(path[10:-15:3], axis=0), axis=1).min() > 0.005
    assert list(dict.fromkeys(entry.waypoint for entry in world.progress)) == [0, 1, 2, 3, 4]
    assert len(world.sent) == 1


def test_a_replan_takes_only_the_waypoints_that_are_still_ahead():
    world, points = World(), [(1.5, -0.8), (1.5, 0.8), (0, 0.8), (1.5, -0.8), (4, 0)]
    world.see(floor())
    go(world.executive, *points[-1], via=points[:-1])
    while world.progress[-1].waypoint < 2:
        world.run(0.1)
    world.see(floor(height=lambda x, y: np.where(np.hypot(x - 2.8, y + 0.4) < 0.4, np.nan, 0.0)))
    world.work()
    np.testing.assert_allclose(world.current.scenario.via, points[2:4])
    assert track(world, points[2:])[1] < 0.25


def test_a_dense_path_that_is_too_long_for_one_plan_is_walked_in_stages_without_a_stop(monkeypatch):
    monkeypatch.setattr(mission, "MOST_POSES", 60)
    x = np.linspace(0, 7, 141)
    world, points = World(), np.column_stack([x, 0.4 * np.sin(x)])
    assert go(world.executive, *points[-1], via=points[:-1])["stage"] == "it ends at waypoint 59"
    assert track(world, points)[1] < 0.25
    assert world.life() == ["planning", "walking", "arrived"]
    assert 3 <= len(world.sent) <= 5


def test_with_explore_waypoints_beyond_the_map_are_passed_as_it_grows():
    world, points = World(explore=True), [(1, 0.7), (3.5, -0.7), (5, 0)]
    world.see(floor((-1, 2)))
    go(world.executive, *points[-1], via=points[:-1])
    run = world.run
    world.run = lambda seconds, each: (
        world.see(floor(world.planned().position[0] + np.array([-1, 2]))),
        run(seconds, each),
    )
    assert track(world, points)[1] < 0.25


def test_a_preview_publishes_nothing_and_disturbs_no_goal():
    world, results = walking(), []
    for x, start in ((2, None), (2, la.State([3, 1])), (9, None)):
        world.executive.preview(Goal("", la.State([x, 0])), start, results.append)
    here = world.planned().position
    world.work(Lane.PREVIEWS)
    np.testing.assert_allclose(
        [results[0].plan.position[0, :2], results[1].plan.position[0, :2]], [here[:2], (3, 1)], atol=0.01
    )
    assert results[2].status == "bad_goal"
    assert (world.run_to_end().phase, len(world.sent), world.reports) == (Phase.ARRIVED, 1, [])
