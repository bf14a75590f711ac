"""A robot holds only the next seconds of its plan, and a stop. So it stands whenever the planner falls silent."""

from dataclasses import replace

import numpy as np
import pytest
from executive_helpers import World, floor, go
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.errors import invalid
from legged_aghf.executive import events, horizon
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.world import SECOND, Lane
from legged_aghf.problem.problem import verify_under_way

STAIRS = la.Boxes([la.Box([0.6 + 0.3 * i, 9], height=0.12 * (i + 1)) for i in range(4)])
GAP = la.Boxes([la.Box([2.0, 2.66], height=-1.0)])


def with_robot(scenario=None, **settings):
    world = World(scenario, **settings)
    world.offset = np.zeros(3)
    if scenario:
        world.first_state = la.plan(replace(scenario, gait=la.Gait("stand"), goal=scenario.start)).state_at(0.0)
    return world


def in_mid_walk(x=9, **settings):
    world = with_robot(**settings)
    go(world.executive, x)
    world.run(2)
    return world


def seconds_of_walk(world, stamp, part):
    """Return for how long a part is the same motion as the first plan."""
    _, began, whole = world.sent[0]
    same = np.abs(whole.sample(part.time + (stamp - began) / SECOND).forces - part.forces).max(axis=(1, 2)) < 1e-3
    return part.time[np.append(same, False).argmin() - 1]


def stands_in(world):
    """Return the seconds until the robot stands, if it hears nothing more."""
    _, stamp, part = world.parts[-1]
    assert np.abs(part.velocity[-1]).max() < 2e-3
    return (stamp - world.time) / SECOND + part.duration


@pytest.mark.parametrize(
    ("scenario", "seconds"),
    [(trip(), 3.0), (trip(), 0.5), (trip(terrain=STAIRS), 3.0), (trip("g1", gait="walk"), 3.0)],
    ids=["flat", "short", "stairs", "humanoid"],
)
def test_the_parts_are_the_whole_plan_with_no_pause_and_each_ends_in_a_stand(scenario, seconds):
    world = with_robot(scenario, commit_horizon=seconds)
    outcome = go(world.executive, 3)
    assert world.run_to_end().phase is Phase.ARRIVED
    ((_, began, whole),) = world.sent
    assert (world.reports, outcome["duration"]) == ([], whole.duration)
    assert 2 < len(world.parts) < 4 * whole.duration / seconds + 2
    stamps = [stamp for _, stamp, _ in world.parts]
    for (sent, stamp, part), following in zip(world.parts, [*stamps[1:], began + whole.duration * SECOND], strict=True):
        assert stamp - sent >= 0.05 * SECOND
        assert 0 < (following - stamp) / SECOND - 1e-6 <= seconds_of_walk(world, stamp, part) <= seconds + 0.02
        assert np.abs(part.velocity[-1]).max() < 2e-3
        assert 0 < np.diff(part.time).min() <= np.diff(part.time).max() < 0.01 + 1e-9
        assert not verify_under_way(scenario, part, 0.0, np.inf)


def test_a_preview_and_a_horizon_of_zero_are_published_whole():
    for world in (World(), with_robot(commit_horizon=0.0)):
        go(world.executive, 4)
        world.run_to_end()
        assert [part.position[-1, 0] for _, _, part in world.parts] == pytest.approx([4])


@pytest.mark.parametrize("follows", [True, False])
def test_a_goal_that_was_previewed_does_not_drive_a_robot_that_appears(follows):
    world = World()
    go(world.executive, 9)
    world.run(1)
    world.offset = np.zeros(3)
    world.measured = None if follows else la.State([0, 1, 0.28], [0, 0, 0])
    assert "a preview" in world.run_to_end().reason
    assert max(part.position[-1, 0] for _, _, part in world.parts[1:]) < 1


def test_a_horizon_that_is_changed_in_mid_walk_holds_at_once():
    world = in_mid_walk(commit_horizon=12.0)
    for seconds, least, most in ((1.0, 1, 2), (0.0, 10, 20), (3.0, 2, 4)):
        world.values = replace(world.values, commit_horizon=seconds)
        world.run(0.3)
        assert least < stands_in(world) < most
    assert not world.reports


def test_a_leap_is_committed_whole_and_no_sooner_than_it_must_be():
    world = with_robot(trip(terrain=GAP), leaps=True, friction=0.7)
    go(world.executive, 4.5)
    ((begins, ends),) = world.current.leaps
    longest = [0.0]
    assert world.run_to_end(lambda: longest.append(stands_in(world))).phase is Phase.ARRIVED
    assert (world.reports, len(world.sent), max(longest) < 4.5) == ([], 1, True)
    for _, stamp, part in world.parts:
        first = world.current.elapsed(stamp)
        for t in (first, first + seconds_of_walk(world, stamp, part)):
            assert not begins + 0.01 < t < ends - 0.01


def test_a_new_goal_takes_over_from_a_part_even_if_its_join_is_beyond_that():
    for latency in (0.05, 3.0):
        world = in_mid_walk()
        world.executive.jobs.latency.clamp = lambda most: None
        world.executive.jobs.latency.value = round(latency * SECOND)
        go(world.executive, 7, 1)
        assert stands_in(world) < 4
        assert world.run_to_end().phase is Phase.ARRIVED
        assert not world.reports


def test_if_no_stop_is_ready_in_time_the_robot_stands_and_then_goes_on():
    world = in_mid_walk(6)
    published = len(world.parts)
    while not world.stops():
        world.wait(0.1)
        world.executive.tick()
    assert (world.stops(), len(world.parts)) == (["no more of its plan was committed in time"], published)
    world.wait(2)
    np.testing.assert_allclose(world.current.plan.position[-1], world.planned().position)
    assert world.run_to_end().phase is Phase.ARRIVED


def test_a_plan_that_cannot_be_stopped_within_the_horizon_is_refused(monkeypatch):
    def no_stop(*_):
        raise la.PlanningError("infeasible", "it is too slippery")

    monkeypatch.setattr(horizon, "stop_from", no_stop)
    world = with_robot()
    with refused("infeasible", "no stop within its first 3 s", "too slippery", "commit_horizon"):
        go(world.executive, 9)
    assert not world.parts


def test_a_part_that_leads_into_a_new_wall_is_cut_short_while_the_detour_is_planned():
    world = with_robot(keep_distance=0.0)
    world.see(floor())
    go(world.executive, 4)
    world.run(1.1)
    wall = world.planned().position[0] + 1.5
    assert world.parts[-1][2].feet[..., 0].max() > wall
    world.see(floor(height=lambda x, y: 0.8 * ((np.abs(x - wall - 0.1) < 0.1) & (np.abs(y) < 0.4))))
    world.work(Lane.STANDBY)
    assert (world.parts[-1][2].feet[..., 0].max() < wall - 0.1, world.stops()) == (True, [])
    assert world.run_to_end().phase is Phase.ARRIVED


@pytest.mark.parametrize("fault", ["silent", "NaN"])
def test_odometry_that_fails_stops_it_at_once_until_it_is_back(fault):
    world = in_mid_walk(4)

    def unreadable():
        raise invalid("odom holds NaN")

    world.lag = 0.6
    if fault == "NaN":
        world.measure = unreadable
    world.run(0.1)
    assert (world.stops()[0].startswith("odom"), stands_in(world) < 1.5) == (True, True)
    world.run(3)
    assert (len(world.sent), world.progress[-1].phase) == (2, Phase.WAITING)
    vars(world).pop("measure", None)
    world.lag = 0.0
    assert world.run_to_end().phase is Phase.ARRIVED


@pytest.mark.parametrize("seconds", [0.2, 0.9])
def test_a_clock_that_steps_back_stops_it_on_the_plan_that_it_holds(seconds):
    world = in_mid_walk()
    world.wait(-seconds)
    world.executive.tick()
    assert world.stops() == ["the clock was set back"]
    (_, old_stamp, old), (_, stamp, stop) = world.parts[-2:]
    assert stamp > old_stamp
    np.testing.assert_allclose(stop.feet[0], old.sample((stamp - old_stamp) / SECOND).feet, atol=1e-6)
    assert world.run_to_end().reason == "the clock was set back"


def test_a_controller_that_rejects_every_stop_after_a_jump_of_odometry_still_comes_to_a_stand():
    world = in_mid_walk()
    held, jumped = list(world.parts), world.time
    published = len(held)

    def walk_on():
        _, stamp, part = [entry for entry in held if entry[1] <= world.time][-1]
        state = part.state_at(min((world.time - stamp) / SECOND, part.duration))
        world.measured = la.State(state.position + np.array([0, 0.4, 0]), state.rpy, velocity=state.velocity)

    world.run(10, walk_on)
    assert all(part.position[0, 1] > 0.3 for _, _, part in world.parts[published:])  # so it rejects them all
    assert (held[-1][1] - jumped) / SECOND + held[-1][2].duration < 4
    assert world.progress[-1].phase is Phase.ABORTED


@pytest.mark.parametrize("seconds", [3.0, 0.0])
def test_a_goal_that_is_passed_at_speed_is_followed_by_a_stop(seconds):
    world = with_robot(commit_horizon=seconds)
    world.send(events.NewGoal(Goal("1.000000000", la.State([2.5, 0, 0.28], [0, 0, 0], velocity=[0.8, 0, 0]))))
    assert world.run_to_end().reason == ""
    whole = world.sent[0][2]
    at_goal = np.abs(whole.position[:, 0] - 2.5).argmin()
    assert whole.velocity[at_goal, 0] == pytest.approx(0.8, abs=1e-3)
    assert (stands_in(world) < 0, 2.5 < world.planned().position[0] < 3.2) == (True, True)
    assert whole.position[at_goal:, 2].min() > 0.23


def test_a_goal_at_speed_that_leaves_no_room_to_stop_is_refused():
    world = with_robot(trip(terrain=la.Boxes([la.Box([2.42, 3], height=1.0)])))
    goal = Goal("1.000000000", la.State([2.0, 0, 0.28], [0, 0, 0], velocity=[1.0, 0, 0]))
    world.send(events.NewGoal(goal))
    assert "could not stop after its goal" in world.run_to_end().reason
    assert not world.parts


def test_a_tighter_max_tracking_error_tightens_the_alarm():
    for limit, alarms in ((0.15, False), (0.05, True), (0.0, False)):
        world = in_mid_walk(max_tracking_error=limit)
        world.offset = np.array([0, 0.1, 0])
        world.run(0.1)
        assert any("0.10 m off its plan" in error for error in world.errors()) == alarms
