"""The terrain as a running planner knows it: the newest map, the ground that it remembers, and the map's age."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.executive.feeds import Feed, missing
from legged_aghf.executive.leaps import leap_spans
from legged_aghf.executive.settings import BUILT_IN_SCENARIO
from legged_aghf.executive.tracking import Heights, ObstacleTracker, Track
from legged_aghf.executive.world import World
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.route.traversability import WALL
from legged_aghf.model.levels import least_headroom
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length, per_leg
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.terrain import memory
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.heightmap import HeightMap, SampledMap
from legged_aghf.terrain.occupancy import OccupancyGrid
from legged_aghf.terrain.shapes import Flat
from legged_aghf.terrain.zones import Zone, unknown_zone
from legged_aghf.verification.evidence import MAP_SHIFT

REMEMBERED = 5.0  # leg lengths around the robot. More bridges a larger blind zone, and trusts older ground
LOWEST_BODY = 0.15  # leg lengths over the floor, under which even a lying robot would be in it
SAME_FLOOR = 0.01  # leg lengths by which measured feet may be off the built-in floor, and leave it where it is


class MapStore:
    """Holds the newest map and fills its blind spots. ``feet`` gives the robot's (legs, 3) [m].

    Attributes:
        map: the last map of the ground that was read; None before the first.
        floor: the scenario's terrain, which serves until then if ``fault`` allows it.
        grid: the last occupancy grid. With no other map, only its known cells are floor.
        feeds: the history of each topic, where ``terrain`` stands for every source of ground.
        zones: the walls and the keep-out zones that were heard, by topic. They lie over any map.
        edition: counts the changes of all these.
    """

    def __init__(self, scenario: Scenario, world: World, feet: Callable[[], Array]) -> None:
        self.robot, self.world, self.feet = scenario.robot, world, feet
        self.trackers: dict[str, ObstacleTracker] = defaultdict(ObstacleTracker)  # by source
        self.floor = scenario.terrain
        self.map: Terrain | None = None
        self.edge_margin = scenario.terrain.edge_margin
        self.grid: OccupancyGrid | None = None
        self.feeds = {"terrain": Feed(expires=True), "occupancy": Feed(expires=True), "keepout": Feed(expires=False)}
        self.own_zones, self.edition = scenario.terrain.keepout, 0
        self.zones: dict[str, Zone] = {}
        self.memory: HeightMap | None = None
        self.ceiling: HeightMap | None = None
        self.first_feet: Array | None = None
        self.ever_seen: HeightMap | None = None  # around the first stance
        self.known: tuple[tuple[object, ...], Terrain] | None = None  # the inputs and the result of the last ``around``

    def hear(self, terrain: Terrain, just_came: bool = True) -> None:
        """Store a map. Unless it ``just_came``, it was only converted again, and leaves ``map_timeout`` running."""
        self.feeds["terrain"].hear(self.world.now(), just_came)
        self.edition += terrain is not self.map
        self.map = terrain
        heights_at = partial(memory.nearest_heights, terrain) if isinstance(terrain, HeightMap) else terrain.elevation
        self._track("ground", heights_at, terrain.resolution if isinstance(terrain, HeightMap) else 0.0, just_came)

    def hear_zone(self, topic: str, zone: Zone, walls: OccupancyGrid | None = None, just_came: bool = True) -> None:
        """Store a topic's zone in place of its last. If it is made of ``walls``, what moves among those is tracked."""
        self.feeds[topic].hear(self.world.now(), just_came)
        if self.zones.get(topic) is not zone:
            self.zones = self.zones | {topic: zone}
            self.edition += 1
        if walls:
            self.grid = walls
            self._track(topic, lambda xy, _: walls.heights_at(xy), walls.resolution, just_came)

    def refuse(self, topic: str, reason: str, just_came: bool = True) -> None:
        """Note that a message on one of the ``feeds`` could not be used."""
        self.feeds[topic].hear(self.world.now(), just_came, reason)

    def _track(self, source: str, heights_at: Heights, resolution: float, just_came: bool) -> None:
        if not self.world.settings().keep_distance or self.robot.planar:
            self.trackers.clear()
        elif just_came:  # a map that is only converted again says nothing new of what moves
            self.trackers[source].update(heights_at, resolution, self._over(self.feet()), self.world.now())

    def tracks(self, now: int) -> tuple[Track, ...]:
        """Return what is moving on the maps at ``now`` [ns], or has moved or appeared and is still remembered."""
        tracks = (track for tracker in self.trackers.values() for track in tracker.tracks)
        is_on = self.world.settings().keep_distance
        return tuple(track for track in tracks if is_on and track.is_remembered(now))

    def forget(self) -> None:
        """Forget where the robot has been, after the clock has restarted."""
        self.memory = self.ceiling = self.first_feet = self.ever_seen = self.known = None
        for feed in self.feeds.values():
            feed.restart(self.world.now())
        self.trackers.clear()

    def fault(self) -> PlanningError | None:
        """Return the error that forbids walking, if a map is missing, refused, too old or shared; otherwise None."""
        has_robot, now = self.world.has_robot(), self.world.now()
        for name, feed in self.feeds.items():
            if not feed.arrivals:
                continue
            topic = self.world.topic(name)
            if fault := feed.fault(topic, now, self._timeout(name)):
                return fault
            if has_robot and (fault := feed.sharing(topic)):
                return fault
        if self._lacks_ground():
            advice = ("check the map's topic", "set flat_ground if the ground is level and clear")
            return self._missing("terrain", advice[: 1 if self.world.settings().map_timeout > 0 else 2])
        return None

    def unread(self) -> PlanningError | None:
        """Return the error for setting off now, if a topic's first map has come and is still being read."""
        for name, feed in self.feeds.items():
            if not feed.arrivals and self.world.topic(name).is_being_read:
                return self._missing(name, ())
        return None

    def _missing(self, name: str, advice: tuple[str, ...]) -> PlanningError:
        return missing("invalid", Cause.NO_MAP, "no map has been read yet", self.world.topic(name), advice)

    def _lacks_ground(self) -> bool:
        """Return whether the robot would walk on ground that neither a map nor the user has vouched for."""
        settings = self.world.settings()
        if self.map or (self._grid_floor() and not self.world.topic("terrain").publishers):
            return False
        if settings.map_timeout > 0:
            return True
        return self.world.has_robot() and not (settings.scenario or settings.flat_ground)

    def _timeout(self, name: str) -> float:
        """Return for how long [s] the last map of one of the ``feeds`` holds."""
        asked = self.world.settings().map_timeout
        if asked > 0 and name == "terrain":
            return asked
        if not self.world.has_robot() or (asked < 0 and not self.feeds[name].refusal):
            return math.inf
        allowed = self.feeds[name].allowed_silence()
        return max(allowed, asked) if name == "occupancy" else allowed

    def set_floor(self, body: State, feet: Array) -> None:
        """Move the default flat floor to the height of the measured ``feet`` (legs, 3) [m].

        Some odometry counts z from the base, not from the ground. A map or a user's scenario overrules this. If the
        feet are only nominal ones, the floor moves only when the body would be inside it.
        """
        floor, length = self.floor, leg_length(self.robot)
        if isinstance(floor, Flat) and self.world.settings().scenario in ("", BUILT_IN_SCENARIO):
            height = float(np.median(feet[:, 2]))
            off = abs(height - floor.height) > SAME_FLOOR * length
            if off and (body.feet or body.position[2] < floor.height + LOWEST_BODY * length):
                self.floor = replace(floor, height=height)
                self.edition += self.map is None

    def set_off(self, feet: Array) -> None:
        """Record the ``feet`` (legs, 3) [m] of the first plan's start, which is the centre of ``blind_radius``."""
        if self.first_feet is None:
            self.first_feet = feet

    def has_news(self) -> bool:
        """Return whether a map has arrived that ``around`` has not yet merged into the memory."""
        return not self.known or self.known[0][0] != self.edition

    def around(self, feet: Array) -> Terrain:
        """Return the ground to plan on, for a robot on ``feet`` (legs, 3) [m]. It is a new object if it changed."""
        edition, settings = self.edition, self.world.settings()
        carried = self.first_feet is None and settings.blind_radius  # it may not yet be where it will set off
        stance = feet.round(2).tobytes() if carried else None
        grid_floor = self._grid_floor()
        source = edition, settings.friction, settings.blind_radius, stance, grid_floor
        if self.known is None or self.known[0] != source:
            seen = self.map or self.floor
            keepout = [*self.own_zones, *self.zones.values()]
            if isinstance(self.map, HeightMap):
                seen = self._with_memory(self._sampled(self.map), feet)
            elif grid_floor:
                level = self.floor.elevation(feet[0])
                seen = self._with_memory(replace(grid_floor, heights=grid_floor.heights + level), feet)
                keepout.append(unknown_zone(seen.heights, seen.resolution, seen.bounds[0]))
            seen = replace(seen, friction=settings.friction, edge_margin=self.edge_margin, keepout=keepout)
            self.known = source, seen
        return self.known[1]

    def check_landings(self, scenario: Scenario, plan: Plan) -> None:
        """Raise ``infeasible`` if a plan's leap lands on ground that no map has shown, and that is only assumed."""
        if not len(spans := leap_spans(scenario, plan)):
            return
        if not (isinstance(self.map, HeightMap) and self.world.settings().blind_radius):
            return
        heard, remembered = self._sampled(self.map), self.memory
        for _, landed in spans:
            feet = plan.sample(landed).feet
            z = self._over(feet)[2]
            if np.isnan(memory.filled(heard, remembered, z).elevation(feet, z)).any():
                x, y, _ = feet.mean(axis=0).tolist()
                detail = f"the leap would land near ({x:.2f}, {y:.2f}), on ground that only blind_radius vouches for"
                advice = ("let the map see that place",)
                raise PlanningError("infeasible", Failure(Cause.NO_FOOTHOLD, detail, advice=advice, place=(x, y)))

    def _grid_floor(self) -> SampledMap | None:
        """Return the occupancy grid's known cells as ground at z = 0, if a robot has no other map to walk on."""
        if self.grid is None or self.map or self.world.settings().scenario or not self.world.has_robot():
            return None
        return self.grid.floor

    def _sampled(self, seen: HeightMap) -> SampledMap:
        """Return a map in which a wall may stand anywhere between a low cell and a high one."""
        if isinstance(seen, SampledMap):
            return seen
        return SampledMap(seen.heights, seen.resolution, seen.center, WALL * leg_length(self.robot))

    def _over(self, feet: Array) -> Array:
        """Return the point (3,) [m] from which a robot on ``feet`` (legs, 3) sees its floor, and no other."""
        return np.append(feet[:, :2].mean(axis=0), feet[:, 2].max() + least_headroom(self.robot))

    def _with_memory(self, seen: SampledMap, feet: Array) -> SampledMap:
        """Update the memory with a map, and return that map with its blind spots filled."""
        length, under = leg_length(self.robot), norm(per_leg(self.robot, "nominal")[:, :2]).max() + self.edge_margin
        centre, radii = self._over(feet), (under, max(REMEMBERED * length, under))
        self.memory = memory.remembered(self.memory, seen, centre, radii, 2 * MAP_SHIFT * length)
        self.ceiling = memory.remembered_ceiling(self.ceiling, seen, centre, under + length)
        known = memory.filled(memory.filled(seen, self.memory, centre[2]), self._assumed(seen, feet), centre[2])
        return memory.with_ceiling(known, self.ceiling)

    def _assumed(self, seen: HeightMap, feet: Array) -> HeightMap | None:
        """Return the plane of the first stance within ``blind_radius``, where no map has ever shown the ground."""
        radius, first = self.world.settings().blind_radius, feet if self.first_feet is None else self.first_feet
        middle, reach = first.mean(axis=0), radius + REMEMBERED * leg_length(self.robot)
        if norm(feet.mean(axis=0) - middle) > reach or not (radius or self.first_feet is None):
            return None
        patch = memory.level_patch(seen, middle[:2], reach)
        xy = memory.cell_centres(patch)
        shown = np.fmax.reduce(
            [memory.nearest_heights(grid, xy, self._over(first)[2]) for grid in (seen, self.ever_seen) if grid]
        )
        self.ever_seen, away = memory.with_heights(patch, shown), xy - middle[:2]
        gradient = np.linalg.lstsq((first - middle)[:, :2], first[:, 2] - middle[2], rcond=0.05)[0]
        blind = (norm(away) < radius) & np.isnan(shown)
        return memory.with_heights(patch, np.where(blind, middle[2] + away @ gradient, np.nan))
