"""The terrain as a running planner knows it: the newest map, the ground that it remembers, and the map's age."""

import threading
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.executive.leaps import leap_spans
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.world import SECOND, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.route.traversability import WALL
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length, per_leg
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.terrain import memory
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.heightmap import HeightMap, SampledMap
from legged_aghf.terrain.shapes import Flat
from legged_aghf.verification.evidence import MAP_SHIFT

REMEMBERED = 5.0  # leg lengths around the robot. More bridges a larger blind zone, and trusts older ground
LOWEST_BODY = 0.15  # leg lengths over the floor, under which even a lying robot would be in it
SAME_FLOOR = 0.01  # leg lengths by which measured feet may be off the built-in floor, and leave it where it is


class MapStore:
    """Holds the newest map and fills its blind spots. It is thread-safe.

    Attributes:
        map, heard: the last map that was read, and when [ns] it came; None before the first.
        floor: the scenario's terrain, which serves until then.
        refusal: why the last map was refused, if none has been read since.
    """

    def __init__(self, scenario: Scenario, world: World) -> None:
        self.robot, self.world, self.lock = scenario.robot, world, threading.Lock()
        self.floor = scenario.terrain
        self.map: Terrain | None = None
        self.edge_margin = scenario.terrain.edge_margin
        self.heard: int | None = None
        self.refusal = ""
        self.memory: HeightMap | None = None
        self.first_feet: Array | None = None
        self.ever_seen: HeightMap | None = None  # around the first stance
        self.known: tuple[tuple[object, ...], Terrain] | None = None  # the inputs and the result of the last ``around``

    @property
    def newest(self) -> Terrain:
        """The map if there is one, and else the floor."""
        return self.map or self.floor

    def hear(self, terrain: Terrain, just_came: bool = True) -> None:
        """Store a map. Unless it ``just_came``, it was only converted again, and leaves ``map_timeout`` running."""
        heard = self.world.now() if just_came or self.heard is None else self.heard
        self.map, self.heard, self.refusal = terrain, heard, ""

    def forget(self) -> None:
        """Forget where the robot has been, after the clock was set back."""
        with self.lock:
            self.memory = self.first_feet = self.ever_seen = self.known = None
            self.heard = None if self.heard is None else self.world.now()

    def fault(self) -> PlanningError | None:
        """Return the error that forbids walking if the map is missing or too old; otherwise None."""
        timeout = self.world.settings().map_timeout
        refused = f"; the last one was refused: {self.refusal}" if self.refusal else ""
        if self.heard is None:
            failure = Failure(Cause.NO_MAP, f"no map has been read yet{refused}")
            return PlanningError("invalid", failure) if refused or timeout else None
        if timeout and (self.world.now() - self.heard) / SECOND > timeout:
            detail = f"no map has been read for more than map_timeout, {timeout:g} s{refused}"
            return PlanningError("timeout", Failure(Cause.NO_MAP, detail))
        return None

    def set_floor(self, body: State, feet: Array) -> None:
        """Move the default flat floor to the height of the measured ``feet`` (legs, 3) [m].

        Some odometry counts z from the base, not from the ground. A map or a user's scenario overrules this. If the
        feet are only nominal ones, the floor moves only when the body would be inside it.
        """
        floor, length = self.floor, leg_length(self.robot)
        if isinstance(floor, Flat) and self.world.settings().scenario in ("", Settings.scenario):
            height = float(np.median(feet[:, 2]))
            off = abs(height - floor.height) > SAME_FLOOR * length
            if off and (body.feet or body.position[2] < floor.height + LOWEST_BODY * length):
                self.floor = replace(floor, height=height)

    def set_off(self, feet: Array) -> None:
        """Record the ``feet`` (legs, 3) [m] of the first plan's start, which is the centre of ``blind_radius``."""
        if self.first_feet is None:
            self.first_feet = feet

    def has_news(self) -> bool:
        """Return whether a map has arrived that ``around`` has not yet merged into the memory."""
        return not self.known or self.known[0][0] is not self.newest

    def around(self, feet: Array) -> Terrain:
        """Return the ground to plan on, for a robot on ``feet`` (legs, 3) [m]. It is a new object if it changed."""
        with self.lock:
            seen, settings = self.newest, self.world.settings()
            carried = self.first_feet is None and settings.blind_radius  # it may not yet be where it will set off
            source = seen, settings.friction, settings.blind_radius, feet.round(2).tobytes() if carried else None
            if self.known is None or self.known[0] != source:
                if seen is self.map and isinstance(seen, HeightMap):
                    seen = memory.filled(self._with_memory(seen, feet), self._assumed(seen, feet))
                    seen = SampledMap(seen.heights, seen.resolution, seen.center, WALL * leg_length(self.robot))
                self.known = source, replace(seen, friction=settings.friction, edge_margin=self.edge_margin)
            return self.known[1]

    def check_landings(self, scenario: Scenario, plan: Plan) -> None:
        """Raise ``infeasible`` if a plan's leap lands on ground that no map has shown, and that is only assumed."""
        if not len(spans := leap_spans(scenario, plan)):
            return
        with self.lock:
            if not (isinstance(self.map, HeightMap) and self.world.settings().blind_radius):
                return
            seen = memory.filled(self.map, self.memory)
        for _, landed in spans:
            feet = plan.sample(landed).feet[:, :2]
            if np.isnan(seen.elevation(feet)).any():
                x, y = feet.mean(axis=0).tolist()
                detail = f"the leap would land near ({x:.2f}, {y:.2f}), on ground that only blind_radius vouches for"
                advice = ("let the map see that place",)
                raise PlanningError("infeasible", Failure(Cause.NO_FOOTHOLD, detail, advice=advice, place=(x, y)))

    def _with_memory(self, seen: HeightMap, feet: Array) -> HeightMap:
        length, under = leg_length(self.robot), norm(per_leg(self.robot, "nominal")[:, :2]).max() + self.edge_margin
        radii = under, max(REMEMBERED * length, under)
        self.memory = memory.remembered(self.memory, seen, feet[:, :2].mean(axis=0), radii, 2 * MAP_SHIFT * length)
        return memory.filled(seen, self.memory)

    def _assumed(self, seen: HeightMap, feet: Array) -> HeightMap | None:
        """Return the plane of the first stance within ``blind_radius``, where no map has ever shown the ground."""
        radius, first = self.world.settings().blind_radius, feet if self.first_feet is None else self.first_feet
        middle, reach = first.mean(axis=0), radius + REMEMBERED * leg_length(self.robot)
        if norm(feet.mean(axis=0) - middle) > reach or not (radius or self.first_feet is None):
            return None
        patch = memory.level_patch(seen, middle[:2], reach)
        xy = memory.cell_centres(patch)
        shown = np.fmax.reduce([memory.nearest_heights(grid, xy) for grid in (seen, self.ever_seen) if grid])
        self.ever_seen, away = memory.with_heights(patch, shown), xy - middle[:2]
        gradient = np.linalg.lstsq((first - middle)[:, :2], first[:, 2] - middle[2], rcond=0.05)[0]
        blind = (norm(away) < radius) & np.isnan(shown)
        return memory.with_heights(patch, np.where(blind, middle[2] + away @ gradient, np.nan))
