"""A robot walks only on ground that a sound map has shown."""

from dataclasses import replace

import numpy as np
import pytest
from executive_helpers import World, floor, go
from helpers import refused

import legged_aghf as la
from legged_aghf.executive import events
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.world import SECOND, Topic
from legged_aghf.terrain.occupancy import OccupancyGrid

OPEN = floor((-1, 10))
WALLED = floor((-1, 10), height=lambda x, _: 0.8 * (np.abs(x - 3.1) < 0.1))


def with_robot(**settings):
    world = World(**{"flat_ground": False} | settings)
    world.offset = np.zeros(3)
    return world


def stream(world, seconds, period=0.2, maps=(OPEN,)):
    for k in range(round(seconds / period)):
        world.see(maps[k % len(maps)])
        world.run(period)


def show_grid(world, value):
    """Show an occupancy grid of 5 cm cells from (-1, -1.5) to (5, 1.5), whose values are a function of x and y."""
    x, y = np.meshgrid(0.05 * np.arange(120) - 0.975, 0.05 * np.arange(60) - 1.475)
    grid = OccupancyGrid(value(x, y).astype(np.int8), 0.05, np.array([-1.0, -1.5]))
    world.executive.ground.hear_zone("occupancy", grid.zone(), grid)


@pytest.mark.parametrize(("period", "noticed"), [(0.2, 1.0), (1.0, 3.0)])
@pytest.mark.parametrize("fault", ["silent", "refused"])
def test_a_stream_that_fails_stops_it_with_no_parameter_set(period, noticed, fault):
    world = with_robot()
    stream(world, 3, period)
    go(world.executive, 9)
    stream(world, 2, period)
    last_map = world.time - period * SECOND
    while not world.stops():
        assert world.time < last_map + (noticed + 0.3) * SECOND
        if fault == "refused":
            world.executive.ground.refuse("terrain", "it is empty")
        world.run(period)
    assert world.stops()[0].startswith("no map has been read on /terrain")
    assert ("it is empty" in world.stops()[0]) == (fault == "refused")
    world.run(3)
    assert world.progress[-1].phase is Phase.WAITING
    stream(world, 1, period)
    assert world.progress[-1].phase is Phase.WALKING


def test_a_map_that_came_once_or_twice_never_times_out_nor_does_a_stream_if_the_user_says_so():
    for count, settings in ((1, {}), (2, {}), (9, {"map_timeout": -1.0})):
        world = with_robot(**settings)
        stream(world, 0.2 * count)
        world.wait(3600)
        go(world.executive, 3)
        assert (world.run_to_end().phase, world.reports) == (Phase.ARRIVED, [])


def test_a_refused_map_on_a_slow_stream_stops_it_at_once():
    world = with_robot()
    stream(world, 15, period=5.0)
    go(world.executive, 9)
    world.executive.ground.refuse("terrain", "it is empty")
    world.run(0.1)
    assert "it is empty" in world.stops()[0]


def test_one_bad_map_in_a_stream_costs_nothing():
    world = with_robot()
    stream(world, 1)
    go(world.executive, 4)
    world.executive.ground.refuse("terrain", "it is empty")
    world.run(0.2)
    stream(world, 3)
    assert not world.reports


def test_an_occupancy_grid_that_falls_silent_stops_it_but_a_mask_does_not():
    for topic, stops in (("occupancy", 1), ("keepout", 0)):
        world = with_robot(flat_ground=True)
        for _ in range(5):
            world.executive.ground.hear_zone(topic, la.Zone([[8, 8], [9, 8], [9, 9]]))
            world.run(0.2)
        go(world.executive, 4)
        world.run(2)
        assert len(world.stops()) == stops


@pytest.mark.parametrize(
    ("topic", "words"), [(Topic("/terain"), "nothing publishes /terain"), (Topic("/points", 1), "has sent nothing")]
)
def test_with_no_map_a_goal_waits_and_is_then_refused_by_the_topics_name(topic, words):
    world = with_robot()
    world.topics["terrain"] = topic
    with refused("invalid", words, topic.name, "flat_ground"):
        go(world.executive, 2)
    assert (world.life(), world.parts) == (["planning", "waiting", "aborted"], [])


@pytest.mark.parametrize("settings", [{"flat_ground": True}, {"scenario": "go2_trot"}])
def test_the_user_can_vouch_for_the_ground(settings):
    world = with_robot()
    world.values = replace(world.values, **settings)
    assert go(world.executive, 2)["start"] == "odom"


@pytest.mark.parametrize("topic", ["terrain", "keepout"])
def test_a_goal_waits_for_a_first_map_that_is_being_read(topic):
    world = with_robot(flat_ground=True)
    world.topics[topic] = Topic(f"/{topic}", 1, is_being_read=True)
    world.send(events.NewGoal(Goal("1.000000000", la.State([4, 0]))))
    world.run(20)
    assert "is still being read" in world.progress[-1].reason
    world.topics.clear()
    world.see(WALLED)
    assert "wall" in world.run_to_end().reason
    assert not world.parts


@pytest.mark.parametrize("had_one", [False, True])
@pytest.mark.parametrize("topic", ["occupancy", "keepout"])
def test_a_grid_or_a_mask_that_is_refused_bars_walking_until_one_is_read(topic, had_one):
    world, far = with_robot(flat_ground=True), la.Zone([[8, 8], [9, 8], [9, 9]])
    if had_one:
        world.executive.ground.hear_zone(topic, far)
        world.wait(60)
    world.executive.ground.refuse(topic, "its frame is unknown")
    with refused("timeout" if had_one else "invalid", f"/{topic}", "its frame is unknown"):
        go(world.executive, 2)
    world.executive.ground.hear_zone(topic, far, just_came=False)
    assert go(world.executive, 2)


def test_two_publishers_that_take_turns_stop_it_once_until_one_is_left():
    world = with_robot()
    world.topics["terrain"] = Topic("/terrain", 1)
    stream(world, 1)
    go(world.executive, 6)
    world.topics["terrain"] = Topic("/terrain", 2)
    stream(world, 15, maps=(OPEN, WALLED))
    assert world.stops() == ["/terrain has 2 publishers, whose maps would erase each other"]
    world.topics["terrain"] = Topic("/terrain", 1)
    stream(world, 1)
    assert world.progress[-1].phase is Phase.WALKING


def test_with_only_an_occupancy_grid_it_keeps_to_the_known_cells():
    world = with_robot()
    show_grid(world, lambda x, y: -1 * ((np.abs(x - 2) < 0.1) & (y < 0.4)))  # narrow enough to step across
    with refused("bad_goal"):
        go(world.executive, 6)
    go(world.executive, 4)
    feet = world.sent[0][2].feet.reshape(-1, 3)
    assert feet[np.abs(feet[:, 0] - 2) < 0.1, 1].min() > 0.4
    assert feet[:, 1].max() < 1.5


def test_specks_of_unknown_cells_in_free_floor_are_walked_over():
    world, rng = with_robot(), np.random.default_rng(0)
    show_grid(world, lambda x, _: -1 * (rng.random(x.shape) < 0.05))
    go(world.executive, 4)
    assert np.abs(world.sent[0][2].position[:, 1]).max() < 0.02


def test_an_occupancy_grid_is_no_floor_while_a_mapper_of_the_ground_is_silent():
    world = with_robot()
    world.topics["terrain"] = Topic("/terrain", 1)
    show_grid(world, lambda x, _: 0 * x)
    with refused("invalid", "has sent nothing"):
        go(world.executive, 2)


def test_blind_radius_and_explore_work_on_an_occupancy_grid():
    world = with_robot(explore=True)
    show_grid(world, lambda x, y: -1 * ((np.hypot(x, y) < 0.5) | (x > 2.5)))
    with refused("bad_start", "blind_radius"):
        go(world.executive, 2)
    world = with_robot(explore=True)
    world.values = replace(world.values, blind_radius=0.7)
    show_grid(world, lambda x, y: -1 * ((np.hypot(x, y) < 0.5) | (x > 2.5)))
    assert "edge of the map" in go(world.executive, 4)["stage"]
    assert 2.0 < world.sent[0][2].feet[..., 0].max() < 2.5


def test_a_costmaps_inflation_is_no_wall_but_a_slam_maps_probable_wall_is():
    distance = np.abs(np.arange(40) - 20) * np.ones((9, 1), int)
    costmap = OccupancyGrid(
        np.select([distance == 0, distance < 5, distance < 12], [100, 99, 80], 0), 0.05, np.zeros(2)
    )
    np.testing.assert_array_equal(costmap.without_inflation().values, 100 * (distance == 0))
    slam = replace(costmap, values=np.select([distance == 0, distance < 2], [100, 80], 0))
    np.testing.assert_array_equal(slam.without_inflation().values, slam.values)
