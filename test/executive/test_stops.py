"""A stop always comes, and nothing that was begun before it overrides it."""

import dataclasses
import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest
from executive_helpers import World, floor, go
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.errors import invalid
from legged_aghf.executive import map_store
from legged_aghf.executive.world import SECOND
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
    world.executive.safety.request_stop("asked")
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
    world.executive.safety.prepare_stop(idle=False)
    (ready,) = world.executive.safety.standby.ready[1].values()
    edge = ready.plan.feet[-1, :, 0].max() - 0.05
    world.executive.ground.hear(floor(height=lambda x, _: np.where(x > edge, np.nan, 0.0)))
    assert list(world.executive.safety.standby.stops(world.executive.look(), world.executive.current, np.inf)) == []


def test_with_no_standby_stop_the_budget_grows_until_it_is_enough(monkeypatch):
    world = World()
    go(world.executive, 9)
    world.run(1)
    ticks = itertools.count()

    def clock():  # each look at it takes a fifth of a second, and a solve looks about ten times
        world.wait(0.2)
        return 0.2 * next(ticks)

    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=clock))
    world.executive.safety.request_stop("asked")
    world.run(0.5)
    assert world.stops() == ["asked"]
    assert world.sent[-1][2].position[-1, 0] < 8


def test_a_stop_that_comes_while_a_command_is_read_is_not_overridden():
    world = World()
    steering = world.executive.steering
    world.run(2, lambda: steering.hear(np.array([0.5, 0, 0]), world.time))
    world.wait(0.5)
    steering.hear(np.array([0.5, 0, 0]), world.time)
    due = steering.due

    def stop_meanwhile(now):
        twist = due(now)
        steering.release(hold_off=True)
        world.executive.safety.request_stop("asked")
        return twist

    steering.due, here = stop_meanwhile, world.planned().position
    goal, _ = world.executive.replanning.next()
    with refused("cancelled"):
        world.executive.solve(goal)
    world.executive.safety.watch()
    assert world.stops() == ["asked"]
    assert world.sent[-1][2].position[-1, 0] - here[0] < 0.4


def test_a_first_map_that_comes_while_the_floor_is_set_wins(monkeypatch):
    world = World()
    world.measured = la.State([0, 0, 0.0], [0, 0, 0])  # odom counts z from the base, so the floor must move
    walled = floor(height=lambda x, _: np.where(np.abs(x - 1) < 0.1, 0.8, 0.0) - 0.28)

    def hear_meanwhile(terrain, **changes):
        if "height" in changes:
            world.executive.ground.hear(walled)
        return dataclasses.replace(terrain, **changes)

    monkeypatch.setattr(map_store, "replace", hear_meanwhile)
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
    world.executive.safety.watch()
    (error,) = world.errors()
    assert error.startswith("invalid: odom holds NaN")


@pytest.mark.parametrize("idle", [True, False])
def test_a_stop_is_always_ready_ahead_of_the_robot(idle):
    world = World()
    go(world.executive, 3)
    for _ in range(10):
        while world.executive.safety.prepare_stop(idle):
            pass
        world.wait(0.3)
        assert next(world.executive.safety.standby.stops(world.executive.look(), world.executive.current, np.inf))
