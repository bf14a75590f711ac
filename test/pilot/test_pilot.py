"""The pilot's decisions, on a clock that the test sets."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.pilot.goals import Goal
from legged_aghf.pilot.pilot import Pilot
from legged_aghf.pilot.settings import Settings
from legged_aghf.pilot.world import SECOND


class World:
    """Time stands still, except that preparing a plan takes the next of ``delays`` [s]."""

    def __init__(self):
        self.time, self.wall, self.measured, self.delays, self.sent = 100 * SECOND, 0, None, [], []
        self.values, self.on_prepare = Settings(), lambda: None

    def now(self):
        return self.time

    def settings(self):
        return self.values

    def measure(self):
        return self.measured and (self.time, self.measured)

    def wait(self, seconds):
        self.time, self.wall = self.time + round(seconds * SECOND), self.wall + round(seconds * SECOND)

    def prepare(self, scenario, plan, goal):
        self.wait(self.delays.pop(0) if self.delays else 0.01)
        self.on_prepare()
        return lambda stamp: self.sent.append((self.time, stamp, plan))

    def show_progress(self, progress):
        pass


@pytest.fixture
def world():
    return World()


@pytest.fixture
def pilot(world):
    return Pilot(trip(), world, lambda: world.wall)


def go(pilot, x, y=0):
    return pilot.solve(Goal("1.000000000", la.State([x, y])))


def assert_last_plan_joins(world):
    (_, old_stamp, old), (sent, stamp, new) = world.sent[-2:]
    assert stamp - sent >= world.values.lead_time * SECOND
    np.testing.assert_allclose(new.position[0], old.sample((stamp - old_stamp) / SECOND).position, atol=1e-6)


def test_the_first_plan_starts_at_the_scenarios_start_just_after_the_lead_time(pilot, world):
    assert go(pilot, 1)["start"] == "scenario"
    ((sent, stamp, _),) = world.sent
    assert 0.05 <= (stamp - sent) / SECOND < 0.06


def test_a_goal_mid_motion_joins_the_plan(pilot, world):
    go(pilot, 3)
    world.wait(1.5)
    assert go(pilot, 3, 0.5)["start"] == "plan"
    assert_last_plan_joins(world)
    assert world.sent[-1][2].velocity[0, 0] > 0.3


def test_a_plan_that_misses_its_join_is_made_again_further_ahead(pilot, world):
    go(pilot, 4)
    world.wait(1)
    world.delays = [0.6, 0.6]
    go(pilot, 4, 0.5)
    assert (len(world.sent), world.delays) == (2, [])
    assert_last_plan_joins(world)


def test_if_no_plan_is_ever_in_time_none_is_sent(pilot, world):
    go(pilot, 9)
    world.values, world.delays = replace(world.values, time_budget=4.0), [1, 2, 4]
    with refused("timeout", "ahead of its stamp"):
        go(pilot, 9, 1)
    assert len(world.sent) == 1


@pytest.mark.parametrize(("error", "source"), [(0.1, "plan"), (0.2, "odom")])
def test_a_robot_that_has_left_its_plan_starts_from_where_it_is(pilot, world, error, source):
    go(pilot, 3)
    world.wait(1.5)
    planned = pilot.current.plan.sample(pilot.current.elapsed(world.time))
    world.measured = la.State(planned.position + np.array([0, error, 0]), rpy=[0, 0, 0])
    assert go(pilot, 3)["start"] == source


def test_a_clock_reset_during_a_solve_forgets_the_old_plan(pilot, world):
    go(pilot, 3)
    world.wait(1.5)
    resets = iter([pilot.clock_was_reset])
    world.on_prepare = lambda: next(resets, lambda: None)()
    assert go(pilot, 1)["start"] == "scenario"
    assert len(world.sent) == 2


def test_only_a_map_that_breaks_the_rest_of_the_plan_causes_a_replan(pilot, world):
    go(pilot, 3)
    world.wait(3)
    pilot.terrain = la.Boxes([la.Box([-9, 0.3], height=0.1)])
    assert pilot.review() is None
    pilot.terrain = la.Boxes([la.Box([2.5, 9], height=0.1)])
    goal, reason = pilot.review()
    assert goal.again
    assert "ground contact" in reason
    world.wait(60)
    assert pilot.review() is None
