"""The executive's decisions, on a clock that the test sets."""

import re
from dataclasses import replace

import numpy as np
import pytest
from executive_helpers import World, go
from helpers import refused

import legged_aghf as la
from legged_aghf.executive.advice import node_message
from legged_aghf.executive.dispatch import Ready
from legged_aghf.executive.starts import Start
from legged_aghf.executive.world import SECOND
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.model.plan import FailedAttempt
from legged_aghf.problem.problem import Problem
from legged_aghf.verification.verdict import broken


@pytest.fixture
def world():
    return World()


@pytest.fixture
def executive(world):
    return world.executive


def assert_last_plan_joins(world):
    (_, old_stamp, old), (sent, stamp, new) = world.sent[-2:]
    assert stamp - sent >= world.values.lead_time * SECOND
    np.testing.assert_allclose(new.position[0], old.sample((stamp - old_stamp) / SECOND).position, atol=1e-6)


def test_the_first_plan_starts_at_the_scenarios_start_just_after_the_lead_time(executive, world):
    assert go(executive, 1)["start"] == "scenario"
    ((sent, stamp, _),) = world.sent
    assert 0.05 <= (stamp - sent) / SECOND < 0.06


def test_a_goal_mid_motion_joins_the_plan(executive, world):
    go(executive, 3)
    world.wait(1.5)
    assert go(executive, 3, 0.5)["start"] == "plan"
    assert_last_plan_joins(world)
    assert world.sent[-1][2].velocity[0, 0] > 0.3


def test_a_plan_that_misses_its_join_is_made_again_further_ahead(executive, world):
    go(executive, 4)
    world.wait(1)
    world.delays = [0.6, 0.6]
    go(executive, 4, 0.5)
    assert (len(world.sent), world.delays) == (2, [])
    assert_last_plan_joins(world)


def test_if_no_plan_is_ever_in_time_none_is_sent(executive, world):
    go(executive, 9)
    world.values, world.delays = replace(world.values, time_budget=4.0), [1, 2, 4]
    with refused("timeout", "ahead of its stamp"):
        go(executive, 9, 1)
    assert len(world.sent) == 1


@pytest.mark.parametrize(("error", "source"), [(0.04, "plan"), (0.1, "odom")])
def test_a_robot_that_has_left_its_plan_starts_from_where_it_is(executive, world, error, source):
    go(executive, 3)
    world.wait(1.5)
    world.values, world.offset = replace(world.values, max_tracking_error=0.05), np.array([0, error, 0])
    assert go(executive, 3)["start"] == source
    assert world.sent[-1][2].position[0, 1] == pytest.approx(error * (source == "odom"), abs=0.01)


def test_a_clock_reset_during_a_solve_forgets_the_old_plan(executive, world):
    go(executive, 3)
    world.wait(1.5)
    resets = iter([-50.0])
    world.on_progress = lambda: (world.wait(next(resets, 0.0)), executive.tick())
    assert go(executive, 1)["start"] == "scenario"
    assert len(world.sent) == 2


def test_only_a_map_that_breaks_the_rest_of_the_plan_causes_a_replan(executive, world):
    go(executive, 5)
    world.wait(3)
    world.see(la.Boxes([la.Box([-9, 0.3], height=0.1)]))
    assert not executive.machine.queue.jobs
    world.see(la.Boxes([la.Box([4.5, 9], height=0.1)]))
    (job,) = executive.machine.queue.jobs
    assert "on the new map" in job.again
    world.work()
    world.run(2)
    assert (len(world.sent), world.reports) == (2, [])


def test_a_plan_that_is_ready_early_begins_with_the_old_one_so_that_a_stop_can_follow_at_once(executive, world):
    go(executive, 6)
    world.wait(1.5)
    executive.jobs.latency.value = SECOND
    go(executive, 6, 0.2)
    (_, old_stamp, old), (sent, stamp, new) = world.sent
    assert stamp - sent < 0.1 * SECOND
    for t in (0.0, 0.33, 1.2):
        before, after = old.sample(t + (stamp - old_stamp) / SECOND), new.sample(t)
        np.testing.assert_allclose(after.feet, before.feet, atol=1e-6)
        np.testing.assert_array_equal(after.contact, before.contact)
    whole = replace(world.current.scenario, start=old.state_at((stamp - old_stamp) / SECOND))
    assert not broken(Problem(whole).verify(new))
    assert 0 < np.diff(new.time).min() <= np.diff(new.time).max() < 0.01 + 1e-9


def test_odom_that_is_old_is_named_with_its_age_and_is_no_start(executive, world):
    world.offset, world.lag = np.zeros(3), 0.7
    with refused("bad_start", "odom is 0.70 s old"):
        go(executive, 1)
    assert not world.sent


def test_a_robot_that_walks_on_no_plan_of_ours_is_no_start_until_it_stands(executive, world):
    world.measured = la.State([2, 0, 0.28], [0, 0, 0], velocity=[0.5, 0, 0])
    with refused("bad_start", "once it stands"):
        go(executive, 3)
    world.measured = replace(world.measured, velocity=[0, 0, 0])
    assert go(executive, 3)["start"] == "odom"


def test_odom_that_is_first_heard_during_a_solve_is_the_start(executive, world):
    world.on_progress = lambda: setattr(world, "measured", la.State([2, 0, 0.28], [0, 0, 0]))
    assert go(executive, 3)["start"] == "odom"
    assert world.sent[0][2].position[0, 0] == pytest.approx(2)


def test_goals_are_refused_until_a_map_is_read(executive, world):
    executive.ground.refuse("terrain", "its frame is wrong")
    with refused("invalid", "no map has been read", "its frame is wrong"):
        go(executive, 1)
    world.see(la.HeightMap(np.zeros((100, 200)), 0.02))
    executive.ground.refuse("terrain", "and so is the next one's")
    assert go(executive, 1)["start"] == "scenario"


def test_a_hole_that_is_seen_during_a_solve_is_not_walked_into(executive, world):
    hole = la.Boxes([la.Box([1.0, 1.8], [-0.4, 0.4], hole=True)])
    world.on_progress = lambda: executive.ground.hear(hole)
    go(executive, 3)
    ((_, _, plan),) = world.sent
    assert np.abs(plan.position[:, 1]).max() > 0.5


def test_the_node_gives_no_advice_that_needs_a_scenario_file():
    failure = Failure(Cause.CONSTRAINT, "it fails", advice=tuple(Advice))
    assert re.search("via|give only|given feet|leave duration", la.PlanningError("infeasible", failure).message)
    assert not re.search(
        "via|give only|given feet|leave duration", node_message(la.PlanningError("infeasible", failure))
    )


def test_the_closest_attempt_of_a_refusal_is_never_published(executive, world):
    go(executive, 1)
    current = world.current
    attempt = FailedAttempt(**vars(current.plan))
    with refused("invalid", "never published"):
        executive.dispatcher.send(
            Ready(current.goal, Start(current.scenario.start, "scenario"), current.scenario, attempt, 1)
        )
    assert len(world.sent) == 1


def test_a_robot_that_is_moved_during_a_solve_is_planned_for_again(executive, world):
    world.measured = la.State([0, 0, 0.28], [0, 0, 0])
    world.on_progress = lambda: setattr(world, "measured", la.State([0.5, 0, 0.28], [0, 0, 0]))
    go(executive, 3)
    assert world.sent[0][2].position[0, 0] == pytest.approx(0.5)
