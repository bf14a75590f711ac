"""One foothold for each stance: given by the scenario, or put on good ground near where it is wanted."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.plane import turned
from legged_aghf.planning.steps.base_motion import BaseMotion
from legged_aghf.planning.steps.schedule import Schedule
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.footholds import NO_FOOTHOLD, TRACK, FootholdSearch, patch, walking_level

#: Leg lengths. A foothold that the ground moves further than this is pinned, or the flow would move it back.
PIN_IF_MOVED = 0.05


class NoFootholdError(PlanningError):
    """A foot finds no ground, with the base at ``pose`` (3,)."""

    pose: Array


@dataclass(frozen=True)
class Footholds:
    """One entry per stance.

    Attributes:
        position: (stances, 3) world points on the ground [m].
        gradient: (stances, 2) of the ground there.
        pinned: (stances,) the flow may not move it.
    """

    position: Array
    gradient: Array
    pinned: Array


def place_footholds(
    scenario: Scenario, schedule: Schedule, base: BaseMotion, wanted: Array, caution: float | None
) -> Footholds:
    """Put footholds on the ground at ``wanted`` (stances, 2) [m]; with a ``caution``, on the nearest good ground."""
    given = _given(scenario, schedule)
    is_given, terrain = ~np.isnan(given[:, 0]), scenario.terrain
    xy = np.where(is_given[:, None], given[:, :2], wanted)
    if caution is not None:
        xy = _search(scenario, schedule, base, xy, ~is_given, caution)
    height = np.where(np.isnan(given[:, 2]), terrain.elevation(xy), given[:, 2])
    gradient, roughness = patch(terrain, xy)
    gradient[roughness > terrain.height_tolerance] = 0.0  # a measured foot on ground that the map cannot vouch for
    # The robot already stands on the start's feet, so the flow must not take them far.
    stances = schedule.stances
    standing = (stances.first == 0) & (
        (stances.last == len(schedule.times) - 1) | (not isinstance(terrain, SmoothTerrain))
    )
    return Footholds(np.column_stack([xy, height]), gradient, is_given | standing)


def snap_footholds(
    scenario: Scenario, schedule: Schedule, base: BaseMotion, feet: Array, pinned: Array, caution: float | None
) -> Footholds:
    """Put the footholds that the flow chose in ``feet`` (nodes, legs, 3) on the ground, and pin those that moved."""
    chosen = feet[schedule.stances.first, schedule.stances.leg]
    xy = chosen[:, :2] if caution is None else _search(scenario, schedule, base, chosen[:, :2], ~pinned, caution)
    snapped = place_footholds(scenario, schedule, base, xy, None)
    moved = norm(snapped.position - chosen) > PIN_IF_MOVED * leg_length(scenario.robot)
    return replace(snapped, pinned=pinned | moved)


def pin_all(footholds: Footholds) -> Footholds:
    """Return the same footholds, none of which the flow may move."""
    return replace(footholds, pinned=np.ones_like(footholds.pinned))


def _given(scenario: Scenario, schedule: Schedule) -> Array:
    """Return the footholds (stances, 3) that the scenario, or the plan being joined, fixes; NaN where they do not."""
    stances, swings = schedule.stances, schedule.swings
    given = np.full((len(stances.leg), 3), np.nan)
    for state, node in ((scenario.goal, -1), (scenario.start, 0)):
        for i, leg in enumerate(scenario.robot.legs):
            if leg.name in state.feet and stances.index[node, i] >= 0:
                place = state.feet[leg.name]
                given[stances.index[node, i], : len(place)] = place
    if isinstance(scenario.start, Join):
        landings, legs = swings.last[swings.committed], swings.leg[swings.committed]
        given[stances.index[landings, legs]] = scenario.start.planned_feet(schedule.times[landings], legs)
    return given


def _tracks(schedule: Schedule, base: BaseMotion, xy: Array, length: float) -> tuple[Array, Array]:
    """Return the ways (stances, TRACK, 2) through footholds ``xy`` of each foot, and of the CoM abreast of it."""
    feet, body = np.empty((2, len(xy), len(TRACK), 2))
    for leg in np.unique(schedule.stances.leg):
        own, yaw = np.flatnonzero(schedule.stances.leg == leg), base.pose[:, 2]
        foot_way = base.pose[:, :2] + base.nominal_feet[:, leg]
        middle_way = base.pose[:, :2] + turned(turned(base.nominal_feet[:, leg], -yaw) * (1, 0), yaw)
        for way, tracks in ((foot_way, feet), (middle_way, body)):
            distance = accumulate(norm(np.diff(way, axis=0)) + 1e-9)
            along = np.interp(base.stance_times[own], schedule.times, distance)[:, None] + length * TRACK
            tracks[own] = interpolate(distance, way, along)
            for end, past in ((0, np.minimum(along, 0)), (-1, np.maximum(along - distance[-1], 0))):
                tracks[own] += past[..., None] * turned(np.array([1.0, 0.0]), yaw[end])  # on along the heading
    return feet + (xy - feet[:, len(TRACK) // 2])[:, None], body


def _search(
    scenario: Scenario, schedule: Schedule, base: BaseMotion, xy: Array, movable: Array, caution: float
) -> Array:
    robot, terrain, stances = scenario.robot, scenario.terrain, schedule.stances
    when, length = base.stance_times, leg_length(robot)
    pose = interpolate(schedule.times, base.pose, when)
    yaw, level = pose[:, 2], terrain.elevation(xy)
    if len(xy) and not isinstance(terrain, SmoothTerrain):
        level = walking_level(terrain, *_tracks(schedule, base, xy, length), when, length)
    calves = np.array(
        [leg.links.calf * (-1 if leg.links.knee == "backward" else 1) if leg.links else 0.0 for leg in robot.legs]
    )
    search, xy = FootholdSearch(terrain, length, robot.planar, caution), xy.copy()
    xy[movable] = search.nearest(xy[movable], yaw[movable], level[movable], calves[stances.leg[movable]])
    missing = np.flatnonzero(np.isnan(xy[:, 0]))
    if len(missing):
        first = missing[when[missing].argmin()]
        x, y = base.nominal_footholds[first]
        error = NoFootholdError(
            "infeasible",
            f"no foothold in reach for leg {robot.legs[stances.leg[first]].name} at t = {when[first]:.2f} s, "
            f"near ({x:.2f}, {y:.2f}): {NO_FOOTHOLD}, for more than a step",
        )
        error.pose = pose[first]
        raise error
    return xy
