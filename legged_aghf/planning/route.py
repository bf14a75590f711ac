"""The straight line from start to goal, and the footholds and attitude that are natural along it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from legged_aghf.arrays import Array, interpolate, norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario, course, heading
from legged_aghf.planning.schedule import Schedule
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.footholds import NO_FOOTHOLD, FootholdSearch, patch, walking_level

LEVEL_UP_TO = 0.06  # the gradient up to which the torso stays level


@dataclass(frozen=True)
class Footholds:
    """One entry per stance.

    Attributes:
        position: (stances, 3) world points on the ground [m].
        gradient: (stances, 2) of the ground there.
        given: the scenario, or the plan being joined, fixes it.
        pinned: the flow may not move it.
    """

    position: Array
    gradient: Array
    given: Array
    pinned: Array


class Route:
    """The straight line, with gentle changes of speed at its ends.

    Attributes:
        pose, rate: (nodes, 3) x, y and yaw, and their rates. The turn is the short way round.
        spread: (nodes, legs, 2) the nominal feet from the CoM, in world axes [m].
    """

    def __init__(self, scenario: Scenario, schedule: Schedule) -> None:
        self.scenario, self.schedule = scenario, schedule
        start, goal, end = scenario.start, scenario.goal, schedule.duration
        origin = np.append(start.position[:2], heading(start))
        move = np.append(goal.position[:2] - start.position[:2], wrap(heading(goal) - heading(start)))
        first, last = (np.append(state.velocity[:2], state.angular_velocity[2]) for state in (start, goal))
        ramp = min(end / 2, pendulum_time(scenario.robot) * max(4.0, 1.5 / scenario.terrain.friction))
        cruise = (move - ramp * (first + last) / 2) / (end - ramp)
        t = schedule.times[:, None]
        early, late = np.maximum(1 - t / ramp, 0.0), np.maximum(1 - (end - t) / ramp, 0.0)
        self.rate = cruise + (first - cruise) * early + (last - cruise) * late
        self.pose = origin + cruise * t + ramp / 2 * ((first - cruise) * (1 - early**2) + (last - cruise) * late**2)
        self._last: tuple[Footholds, tuple[Array, Array, Array]] | None = None
        self.nominal = per_leg(scenario.robot, "nominal")
        facing = np.exp(1j * self.pose[:, 2:])
        self.spread = (facing * (self.nominal[:, 0] + 1j * self.nominal[:, 1]))[..., None].view(float)

    @cached_property
    def stance_times(self) -> Array:
        """For each stance the time [s] at which its foot should be under its nominal place."""
        stances, times = self.schedule.stances, self.schedule.times
        opens, closes = stances.first == 0, stances.last == len(times) - 1
        middle = (times[stances.first] + times[stances.last]) / 2
        return np.where(opens == closes, middle, np.where(opens, 0.0, times[-1]))

    @cached_property
    def wishes(self) -> Array:
        """The natural x and y (stances, 2) of each foothold [m]."""
        stances, times, when = self.schedule.stances, self.schedule.times, self.stance_times
        places = interpolate(times, self.pose[:, None, :2] + self.spread, when)[np.arange(len(when)), stances.leg]
        return (
            places
            + interpolate(times, self.rate[:, :2], when)
            * ((times[stances.first] + times[stances.last]) / 2 - when)[:, None]
        )

    def _given(self) -> tuple[Array, Array]:
        """Return the footholds (stances, 3) that are fixed beforehand, NaN elsewhere; and which stances those are."""
        scenario, stances, times = self.scenario, self.schedule.stances, self.schedule.times
        given = np.full((len(stances.leg), 3), np.nan)
        for state, node in ((scenario.goal, -1), (scenario.start, 0)):
            for i, leg in enumerate(scenario.robot.legs):
                if leg.name in state.feet and stances.index[node, i] >= 0:
                    given[stances.index[node, i], : len(state.feet[leg.name])] = state.feet[leg.name]
        if isinstance(scenario.start, Join):
            swings, kept = self.schedule.swings, kept_swings(scenario, self.schedule)
            landings, legs = swings.last[kept], swings.leg[kept]
            given[stances.index[landings, legs]] = scenario.start.planned_feet(times[landings], legs)
        return given, ~np.isnan(given[:, 0])

    def footholds(self, wishes: Array, comfort: float | None) -> Footholds:
        """Put wished-for footholds (stances, 2) on the ground. With a ``comfort``, move them to good ground first."""
        fixed, given = self._given()
        xy, terrain = np.where(given[:, None], fixed[:, :2], wishes), self.scenario.terrain
        if comfort is not None:
            xy = self._search(xy, ~given, comfort)
        height = np.where(np.isnan(fixed[:, 2]), terrain.elevation(xy), fixed[:, 2])
        gradient, roughness = patch(terrain, xy)
        gradient[roughness > terrain.height_tolerance] = 0.0  # a measured foot on ground that the map cannot vouch for
        return Footholds(np.column_stack([xy, height]), gradient, given, given)

    def _search(self, xy: Array, movable: Array, comfort: float) -> Array:
        robot, terrain, stances = self.scenario.robot, self.scenario.terrain, self.schedule.stances
        when, length = self.stance_times, leg_length(robot)
        pose = interpolate(self.schedule.times, self.pose, when)
        yaw, level = pose[:, 2], terrain.elevation(xy)
        if len(xy) and not isinstance(terrain, SmoothTerrain):
            level = walking_level(terrain, xy, pose[:, :2], course(self.scenario), when, length)
        calves = np.array(
            [leg.links.calf * (-1 if leg.links.knee == "backward" else 1) if leg.links else 0.0 for leg in robot.legs]
        )
        xy = xy.copy()
        xy[movable] = FootholdSearch(terrain, length, robot.planar, comfort).nearest(
            xy[movable], yaw[movable], level[movable], calves[stances.leg[movable]]
        )
        for j in sorted(np.flatnonzero(np.isnan(xy[:, 0])), key=lambda j: when[j])[:1]:
            x, y = self.wishes[j]
            raise PlanningError(
                "infeasible",
                f"no foothold in reach for leg {robot.legs[stances.leg[j]].name} at t = {when[j]:.2f} s, "
                f"near ({x:.2f}, {y:.2f}): {NO_FOOTHOLD}; try a goal whose straight line avoids it",
            )
        return xy

    def settle(self, holds: Footholds, feet: Array, comfort: float | None, pin_all: bool) -> Footholds:
        """Take the footholds that the flow chose in ``feet`` (nodes, legs, 3), and pin those that had to move."""
        stances = self.schedule.stances
        chosen = feet[stances.first, stances.leg]
        xy = chosen[:, :2] if comfort is None else self._search(chosen[:, :2], ~holds.pinned, comfort)
        settled = self.footholds(xy, None)
        moved = norm(settled.position - chosen) > 0.05 * leg_length(self.scenario.robot)
        return replace(settled, pinned=holds.pinned | moved | pin_all)

    def posture(self, holds: Footholds) -> tuple[Array, Array, Array]:
        """Return the natural CoM height (nodes,), angles (nodes, 3) and feet from the CoM (nodes, legs, 3)."""
        if self._last is None or self._last[0] is not holds:
            self._last = holds, self._posture(holds)
        return self._last[1]

    def _posture(self, holds: Footholds) -> tuple[Array, Array, Array]:
        times, stances, when = self.schedule.times, self.schedule.stances, self.stance_times
        legs = np.unique(stances.leg)
        ground = np.array(
            [np.interp(times, when[stances.leg == i], holds.position[stances.leg == i, 2]) for i in legs]
        ).T
        if not len(legs):
            legs, ground = np.zeros(1, int), np.nan_to_num(self.scenario.terrain.elevation(self.pose[:, None, :2]))
        # The slope of the plane through the feet, in body axes; feet close together say little about it.
        arms = self.nominal[legs, :2] - self.nominal[legs, :2].mean(axis=0)
        slope = ground @ arms @ np.linalg.inv(arms.T @ arms + (0.25 * leg_length(self.scenario.robot)) ** 2 * np.eye(2))
        slope -= np.clip(slope, -LEVEL_UP_TO, LEVEL_UP_TO)
        steepest = np.tan(0.75 * min(self.scenario.robot.max_tilt or 1.0, 1.0))
        slope *= (steepest / np.maximum(norm(slope), steepest))[:, None]
        depth = self.nominal[:, 2] + slope @ self.nominal[:, :2].T
        angles = np.column_stack([np.arctan(slope[:, 1]), -np.arctan(slope[:, 0]), self.pose[:, 2]])
        return (ground - depth[:, legs]).mean(axis=1), angles, np.concatenate([self.spread, depth[..., None]], axis=2)


def kept_swings(scenario: Scenario, schedule: Schedule) -> Array:
    """Return which swings (swings,) are under way in the plan being joined, and so are finished as planned."""
    swings, start = schedule.swings, scenario.start
    kept = np.zeros(len(swings.leg), bool)
    if isinstance(start, Join):
        for swing in np.flatnonzero((swings.first == 0) & (swings.last < len(schedule.times) - 1)):
            landings = start.plan.stance[swings.leg[swing]][:, 0] - start.time
            kept[swing] = (np.abs(landings[landings > 1e-6][:1] - schedule.times[swings.last[swing]]) < 2e-6).any()
    return kept
