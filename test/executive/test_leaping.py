"""A running planner leaps only when it may, and never interrupts a leap."""

import numpy as np
import pytest
from executive_helpers import World, floor, go
from helpers import refused

from legged_aghf import PlanningError
from legged_aghf.executive.advice import node_message
from legged_aghf.executive.world import SECOND


def ground(far_side=0.0, wall=np.inf, width=1.5):
    return floor(
        y=(-width, width), height=lambda x, _: np.select([x < 1.0, x < 1.66, x < wall], [0.0, -1.0, far_side], 1.0)
    )


@pytest.fixture
def world():
    world = World(leaps=True, friction=0.7)
    world.see(ground())
    go(world.executive, 3.6)
    return world


def run_until(world, t):
    world.run(t - world.current.elapsed(world.time))


def test_without_the_parameter_a_refusal_names_it():
    world = World(friction=0.7)
    world.see(ground())
    with pytest.raises(PlanningError, match="no route") as caught:
        go(world.executive, 3.6)
    assert "set the parameter leaps" in node_message(caught.value)


def test_a_stop_in_a_leap_comes_after_the_landing(world):
    leaping = world.current
    ((begins, ends),) = leaping.leaps
    run_until(world, begins + 0.2)
    world.stop()
    world.run(1.5)
    _, stamp, stop = world.sent[-1]
    assert (world.stops(), world.errors()) == (["asked"], [])
    for t in np.arange(max(begins, leaping.elapsed(stamp)), ends, 0.05):
        sent = stop.sample(t - leaping.elapsed(stamp))
        np.testing.assert_allclose(sent.position, leaping.plan.sample(t).position, atol=1e-6)
    assert 1.66 < stop.feet[-1, :, 0].min() < 2.4


def test_a_stop_before_a_leap_stays_on_this_side(world):
    run_until(world, world.current.leaps[0, 0] - 0.8)
    world.stop()
    world.run(1)
    assert world.stops() == ["asked"]
    assert world.sent[-1][2].feet[..., 0].max() < 1.0


@pytest.mark.parametrize("news", [{"far_side": np.nan}, {"wall": 2.4}], ids=["unknown", "wall"])
def test_it_does_not_take_off_once_the_landing_place_is_spoilt(world, news):
    take_off = world.current.instant(world.current.leaps[0, 0])
    world.run(0.5)
    world.executive.ground.memory = None
    world.see(ground(**news))
    while world.time < take_off + SECOND and not world.stops():
        world.wait(0.1)
        world.executive.tick()
    assert len(world.stops()) == 1
    assert world.sent[-1][2].feet[..., 0].max() < 1.0


def test_it_does_not_leap_onto_ground_that_is_only_assumed():
    world = World(leaps=True, friction=0.7, blind_radius=3.6)
    world.see(ground(far_side=np.nan, width=4.0))
    with refused("infeasible", "only blind_radius vouches"):
        go(world.executive, 3.0)
    assert world.sent == []


def test_the_status_says_when_the_speed_is_not_reached():
    assert "m/s of the 3 m/s asked for" in go(World(speed=3.0).executive, 5)["warning"]
