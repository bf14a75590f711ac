"""A stop always comes, and nothing that was begun before it overrides it."""

import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest
from executive_helpers import World, floor, go
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.errors import invalid
from legged_aghf.executive import events
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.world import SECOND, Lane
from legged_aghf.tasks import progress

STAIRS = la.Boxes([la.Box([0.6 + 0.3 * i, 9], height=0.12 * (i + 1)) for i in range(5)])


def slow_the_machine(monkeypatch, times):
    """Make every solve seem to take so many times as long, to its time budget."""
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: times * time.perf_counter()))


def test_a_stop_on_stairs_goes_out_when_no_solve_can_finish(monkeypatch):
    world = World(trip(terrain=STAIRS))
    world.standby = True
    go(world.executive, 3)
    world.run(2)
    slow_the_machine(monkeypatch, 1e9)
    here = world.planned().position
    world.stop()
    world.run(0.1)
    assert (world.stops(), world.errors()) == (["asked"], [])
    (_, old_stamp, old), (_, stamp, stop) = world.sent
    assert stop.position[-1, 0] - here[0] < 0.4
    np.testing.assert_allclose(stop.feet[0], old.sample((stamp - old_stamp) / SECOND).feet, atol=1e-6)


def test_a_standby_stop_that_a_newer_map_forbids_is_not_sent():
    world = World()
    world.see(floor())
    go(world.executive, 4)
    world.run(1.5)
    world.work(Lane.STANDBY)
    ready = world.executive.stopper.standby.ready[1].popitem()[1]
    world.executive.stopper.standby.ready = world.current, {0: ready}
    assert list(world.executive.stopper.standby.stops(world.executive.look(), world.current, np.inf)) == [ready]
    edge = ready.plan.feet[-1, :, 0].max() - 0.05
    world.executive.ground.hear(floor(height=lambda x, _: np.where(x > edge, np.nan, 0.0)))
    assert list(world.executive.stopper.standby.stops(world.executive.look(), world.current, np.inf)) == []


def test_with_no_standby_stop_the_budget_grows_until_it_is_enough(monkeypatch):
    world = World()
    go(world.executive, 9)
    world.run(1)
    ticks = itertools.count()

    def clock():  # each look at it takes a fifth of a second, and a solve looks about ten times
        world.wait(0.2)
        return 0.2 * next(ticks)

    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=clock))
    world.stop()
    world.run(0.5)
    assert world.stops() == ["asked"]
    assert world.sent[-1][2].position[-1, 0] < 8


def test_a_stop_that_comes_while_a_command_is_solved_is_not_overridden():
    world = World()
    world.run(2, lambda: world.steer(0.5, 0, 0))
    world.wait(0.4)
    world.steer(0.6, 0, 0)
    world.executive.tick()
    (work, done), here = world.lanes[Lane.GOALS].pop(), world.planned().position
    ready = work()
    world.executive.handle(events.StopRequest("asked"))
    done(ready)
    world.run(1, lambda: world.steer(0.6, 0, 0))
    assert world.stops() == ["asked"]
    assert world.sent[-1][2].position[-1, 0] - here[0] < 0.4


def test_a_first_map_that_comes_while_a_plan_is_made_on_the_built_in_floor_wins():
    world = World()
    world.measured = la.State([0, 0, 0.0], [0, 0, 0])  # odom counts z from the base, so the floor must move
    walled = floor(height=lambda x, _: np.where(np.abs(x - 1) < 0.1, 0.8, 0.0) - 0.28)
    world.on_progress = lambda: world.executive.ground.hear(walled)
    with refused("infeasible", "wall"):
        go(world.executive, 2)
    assert not world.sent


def test_odometry_that_turns_to_nan_in_mid_plan_is_reported_at_once():
    world = World()
    world.offset = np.zeros(3)
    go(world.executive, 3)
    world.run(1)

    def unreadable():
        raise invalid("odom holds NaN")

    world.measure = unreadable
    world.executive.tick()
    (error,) = world.errors()
    assert error.startswith("invalid: odom holds NaN")


@pytest.mark.parametrize("idle", [True, False])
def test_a_stop_is_always_ready_ahead_of_the_robot(idle):
    world = World()
    go(world.executive, 3)
    if not idle:
        world.send(events.NewGoal(Goal("2.000000000", la.State([9, 0]))))
    for _ in range(10):
        world.executive.tick()
        world.work(Lane.STANDBY)
        world.wait(0.3)
        assert next(world.executive.stopper.standby.stops(world.executive.look(), world.current, np.inf))
