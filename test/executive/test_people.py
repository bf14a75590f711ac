"""People on a 5 Hz map, on a clock that the test sets."""

import numpy as np
import pytest
from executive_helpers import World, floor, go

import legged_aghf as la
from benchmarks.people import Person, gap_to
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.tracking import ObstacleTracker
from legged_aghf.executive.world import SECOND
from legged_aghf.terrain.occupancy import OccupancyGrid

AREA = (-2, 7), (-3, 3)


class Street(World):
    """A world whose map shows a person. ``nearest`` is the least distance to them while the robot walked."""

    def __init__(self, person, as_occupancy=False, **settings):
        super().__init__(**settings)
        self.person, self.as_occupancy, self.began, self.ticks, self.nearest = (
            person,
            as_occupancy,
            self.time,
            0,
            np.inf,
        )
        self.look_around()

    def heights(self, x, y, t):
        return self.person.heights(np.stack([x, y], axis=-1), t)

    def look_around(self):
        t, self.ticks = (self.time - self.began) / SECOND, self.ticks + 1
        if self.sent and self.time < self.current.end:
            robot = self.planned()
            self.nearest = min(self.nearest, gap_to(self.person, t, robot.position, robot.rpy[2]))
        if self.ticks % 2:
            seen = floor(*AREA, lambda x, y: self.heights(x, y, t))
            if self.as_occupancy:
                grid = OccupancyGrid(100 * (seen.heights > 0), seen.resolution, seen.bounds[0] - seen.resolution / 2)
                self.executive.ground.hear_zone("occupancy", grid.zone(), grid)
            else:
                self.executive.ground.hear(seen)

    def walk_to(self, x):
        go(self.executive, x)
        return self.run_to_end(self.look_around)


def crossing(x, when):
    return Person([(x, -4), (x, 4)], 1.0, when - 4)


@pytest.mark.parametrize("when", [3.0, 3.6, 4.2, 4.8])
def test_it_stands_for_someone_who_crosses_and_goes_on(when):
    world = Street(crossing(2.2, when))
    assert world.walk_to(4.5).phase is Phase.ARRIVED
    assert world.nearest > 0.3
    assert world.life() == ["planning", "walking", "waiting", "walking", "arrived"]
    assert "is moving" in next(entry.reason for entry in world.progress if entry.phase is Phase.WAITING)
    assert not world.errors()


def test_someone_on_an_occupancy_grid_is_waited_for_too():
    world = Street(crossing(2.2, 4.0), as_occupancy=True)
    assert world.walk_to(4.5).phase is Phase.ARRIVED
    assert world.nearest > 0.3


def test_with_keep_distance_at_zero_it_reacts_only_to_a_collision():
    world = Street(Person([(6, 0.55), (-3, 0.55)], 1.0), keep_distance=0.0)
    world.walk_to(4.5)
    assert (world.nearest < 0.2, len(world.sent)) == (True, 1)


@pytest.mark.parametrize(
    "way", [[(6.5, 0), (-3, 0)], [(6.5, 0.5), (-3, 0.5)], [(6.5, 0), (2.6, 0)]], ids=["through", "past", "and stays"]
)
def test_it_stands_for_someone_who_comes_head_on_and_goes_on(way):
    world = Street(Person(way, 1.0))
    assert world.walk_to(5).phase is Phase.ARRIVED
    assert world.nearest > 0.25


def test_someone_who_crosses_far_ahead_or_walks_away_costs_nothing():
    for person in (crossing(4.0, 2.0), Person([(2, 0), (12, 0)], 1.0)):
        world = Street(person)
        world.run(0.6, world.look_around)
        assert world.walk_to(1.5 if person.way[0][0] == 2 else 5).phase is Phase.ARRIVED
        assert (len(world.sent), world.reports) == (1, [])


def test_what_appears_beside_the_way_is_passed_at_a_distance_without_a_stop():
    world = Street(Person([(3.2, 99), (3.2, 0.5)], 1e4, 0.5))
    assert world.walk_to(5).phase is Phase.ARRIVED
    assert (world.nearest > 0.45, world.stops()) == (True, [])


def test_a_goal_waits_while_someone_is_at_the_robots_side():
    world = Street(Person([(0, 2), (0, 0.6), (0.5, 0.6), (-0.3, 0.6), (-0.3, 4)], 0.6))
    world.run(2.4, world.look_around)
    run = world.run
    world.run = lambda seconds, each=None: run(seconds, world.look_around)
    assert world.walk_to(2).phase is Phase.ARRIVED
    assert world.life() == ["planning", "waiting", "walking", "arrived"]
    assert world.nearest > 0.45


def test_walls_and_a_door_that_come_into_view_with_noise_and_wavering_edges_do_not_slow_it():
    world, rng = World(), np.random.default_rng(0)

    def look_around():
        here, (dx, dy) = world.planned().position[0] if world.sent else 0.0, rng.uniform(-0.025, 0.025, 2)

        def height(x, y):
            wall = (np.abs(y + dy) > 0.7) | ((np.abs(x + dx - 3.6) < 0.1) & (np.abs(y + dy) > 0.45))
            return np.where(
                rng.random(x.shape) < 0.002 * (np.abs(y) > 0.5), np.nan, wall + rng.normal(0, 0.002, x.shape)
            )

        world.see(floor((here - 1, here + 2.5), (-1, 1), height))

    world.values = type(world.values)(explore=True)
    look_around()
    go(world.executive, 5)
    assert world.run_to_end(look_around).phase is Phase.ARRIVED
    assert (world.life(), world.executive.look().tracks) == (["planning", "walking", "arrived"], ())


def test_a_door_that_has_moved_bars_a_narrow_way_only_for_a_while():
    world = World()

    def doorway(leaf):
        return la.Boxes(
            [la.Box([2, 2.1], [0.45, 9], 1), la.Box([2, 2.1], [-9, -0.45], 1), la.Box([2.1, leaf], [0.45, 0.55], 1)]
        )

    world.see(doorway(2.11))
    go(world.executive, 3.5)
    assert world.run_to_end(lambda: world.see(doorway(2.9))).phase is Phase.ARRIVED
    assert len(world.stops()) <= 1


def test_a_velocity_command_does_not_walk_into_someone():
    world = Street(crossing(1.8, 4.0))
    world.run(9, lambda: (world.look_around(), world.steer(0.5, 0, 0)))
    assert world.nearest > 0.3
    assert "is moving" in world.stops()[0]
    assert world.planned().position[0] > 2


class Corridor(Street):
    """A street between walls that are ``half_width`` to each side."""

    def __init__(self, person, half_width):
        self.half_width, self.speeds = half_width, []
        super().__init__(person)

    def heights(self, x, y, t):
        return np.maximum(super().heights(x, y, t), np.abs(y) > self.half_width)

    def look_around(self):
        super().look_around()
        if self.sent:
            robot = self.planned()
            gap = gap_to(self.person, (self.time - self.began) / SECOND, robot.position, robot.rpy[2])
            self.speeds.append((robot.position[0], gap, np.linalg.norm(robot.velocity[:2])))


STANDERS = {
    "walks in": lambda y: Person([(4.2, y), (2.5, y)], 1.0, 0.3),
    "appears": lambda y: Person([(2.5, 99), (2.5, y)], 1e4, 0.5),
}


@pytest.mark.parametrize("how", STANDERS)
def test_someone_who_stands_in_a_corridor_is_passed_slowly_and_at_20_cm_or_more(how):
    world = Corridor(STANDERS[how](0.4), half_width=0.66)
    assert world.walk_to(6).phase is Phase.ARRIVED
    x, gap, speed = np.array(world.speeds).T
    assert 0.2 < gap.min() < 0.45
    assert speed[gap < 0.45].max() < 0.35
    assert speed[x > 4.5].max() > 0.5


@pytest.mark.parametrize("how", STANDERS)
def test_someone_who_leaves_less_room_than_that_is_waited_for_until_the_goal_is_aborted(how):
    world = Corridor(STANDERS[how](0.2), half_width=0.5)
    assert world.walk_to(5).phase is Phase.ABORTED
    assert (world.nearest > 0.2, world.planned().position[0] < 2) == (True, True)


def test_someone_who_comes_to_a_stand_far_ahead_is_no_wall_either():
    world = Corridor(Person([(6.8, 0.25), (5.0, 0.25)], 1.0, 0.3), half_width=0.62)
    world.walk_to(6.0)
    assert world.nearest > 0.2


def test_someone_who_was_seen_moving_never_becomes_a_wall():
    world = Corridor(STANDERS["walks in"](0.2), half_width=0.5)
    world.run(3, world.look_around)
    for _ in range(20):
        world.wait(10)
        world.run(0.2, world.look_around)
    with pytest.raises(la.PlanningError):
        go(world.executive, 5)


@pytest.mark.parametrize("apart", [0.75, 0.55])
def test_a_second_person_beside_the_first_is_seen_at_once_and_neither_seems_to_move(apart):
    tracker, places = ObstacleTracker(), [[], [2.0], [2.0], [2.0, 2.0 - apart]]
    for k, xs in enumerate(places):
        people = [Person([(x, 0), (x, 1)], 0.0) for x in xs]

        def heights(xy, _, people=people):
            return sum((person.heights(xy, 0.0) for person in people), np.zeros(xy.shape[:-1]))

        before = {track.number for track in tracker.tracks}
        tracker.update(heights, 0.04, np.array([0, 0, 0.3]), k * SECOND // 5)
    (new,) = [track for track in tracker.tracks if track.number not in before]
    assert new.cells.real.min() == pytest.approx(1.8 - apart, abs=0.06)
    assert not any(track.velocity(3 * SECOND // 5) for track in tracker.tracks)
