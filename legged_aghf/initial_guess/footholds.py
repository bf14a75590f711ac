"""Choose a foothold for each stance: the one that the scenario gives, or good ground near the nominal place."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, interpolate, interval_at, norm
from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Ints1, Out3, Value, inlined, kernel
from legged_aghf.compiled.sites import after, at_each, carry, each, larger, parts, smaller, spread, those
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.initial_guess.sole_motion import given_angles
from legged_aghf.model.contacts import Phases
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import has_soles, leg_length, per_leg
from legged_aghf.model.scenario import Scenario
from legged_aghf.model.sole_ground import outline_of, under_soles
from legged_aghf.model.soles import lying_on
from legged_aghf.planar_geometry import as_xy
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.floors import LOOK_UP
from legged_aghf.terrain.footholds import NO_FOOTHOLD, FootholdSearch
from legged_aghf.terrain.levels import TRACK, walking_level
from legged_aghf.terrain.patches import patch
from legged_aghf.terrain.sole_patches import SoleSearch

#: Leg lengths. A foothold that the ground moves further than this is pinned, or the flow would move it back.
PIN_IF_MOVED = 0.05
#: Leg lengths between two feet on the ground, under which their calves would meet. One is moved aside by as much.
CROWDED = 0.25


@dataclass(frozen=True)
class Footholds:
    """The footholds of a schedule, one for each stance.

    Attributes:
        position: (stances, 3) world points on the ground [m].
        gradient: (stances, 2) of the ground there.
        pinned: (stances,) the flow may not move it.
        soles: (stances, 3) roll, pitch and yaw [rad] of each sole; None for point feet.
    """

    position: Array
    gradient: Array
    pinned: Array
    soles: Array | None = None


def place_footholds(
    scenario: Scenario,
    schedule: Schedule,
    base: BaseReference,
    wanted: Array,
    caution: float | None,
    fixed: Array | None = None,
) -> Footholds:
    """Return footholds on the ground at ``wanted`` (stances, 2) [m], or on good ground nearby with ``caution``.

    Those that the scenario gives are pinned, and so are any that are not NaN in ``fixed`` (stances, 2) [m].
    """
    position, terrain = _given(scenario, schedule), scenario.terrain
    if fixed is not None:
        np.copyto(position[:, :2], fixed, where=np.isnan(position[:, :2]))
    unknown, xy = np.isnan(position), position[:, :2]
    np.copyto(xy, wanted, where=unknown[:, :2])
    if caution is not None:
        xy[:] = _search(scenario, schedule, base, xy, unknown[:, 0], caution)
    seen_from = np.zeros(len(xy))
    if terrain.has_slabs:
        level = np.where(unknown[:, 2], _expected_levels(scenario, schedule, base, xy), position[:, 2])
        seen_from = level + LOOK_UP * leg_length(scenario.robot)
    if has_soles(scenario.robot):
        return _on_soles(scenario, schedule, base, position, seen_from)
    height, gradient, roughness = patch(terrain, xy, seen_from)
    np.copyto(position[:, 2], height, where=unknown[:, 2])
    gradient[roughness > terrain.height_tolerance] = 0.0  # a measured foot on ground that the map cannot vouch for
    # The robot already stands on the start's feet, so the flow must not take them far.
    stances = schedule.stances
    standing = (stances.first == 0) & (
        (stances.last == len(schedule.times) - 1) | (not isinstance(terrain, SmoothTerrain))
    )
    return Footholds(position, gradient, standing | ~unknown[:, 0])


def _on_soles(scenario: Scenario, schedule: Schedule, base: BaseReference, position: Array, z: Array) -> Footholds:
    """Return footholds at ``position`` (stances, 3), with each sole flat on the ground as seen from the heights z.

    They are all pinned. To spare the sway, the flow would draw the feet together until the legs touch.
    """
    terrain, angles = scenario.terrain, given_angles(scenario, schedule, base)
    height, gradient, roughness = under_soles(scenario.robot, terrain, position, angles[:, 2], z, schedule.stances.leg)
    np.copyto(position[:, 2], height, where=np.isnan(position[:, 2]))
    gradient[roughness > terrain.height_tolerance] = 0.0
    np.copyto(angles, lying_on(gradient, angles[:, 2]), where=np.isnan(angles))
    return Footholds(position, gradient, np.ones(len(position), bool), angles)


def snap_footholds(
    scenario: Scenario, schedule: Schedule, base: BaseReference, feet: Array, pinned: Array, caution: float | None
) -> Footholds:
    """Move the footholds in the flow's ``feet`` (nodes, legs, 3) onto real ground, and pin any that moved far."""
    chosen = feet[schedule.stances.first, schedule.stances.leg]
    xy = chosen[:, :2] if caution is None else _search(scenario, schedule, base, chosen[:, :2], ~pinned, caution)
    snapped = place_footholds(scenario, schedule, base, xy, None)
    moved = norm(snapped.position - chosen) > PIN_IF_MOVED * leg_length(scenario.robot)
    return replace(snapped, pinned=pinned | moved)


def pin_all(footholds: Footholds) -> Footholds:
    """Return the same footholds, all pinned so that the flow cannot move them."""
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


@kernel
def _tracks(
    times: Floats1, pose: Floats2, nominal_feet: Floats3, legs: Ints1, when: Floats1, length: float
) -> tuple[Array, Array]:
    """Return the paths (stances, TRACK, 2) [m] around each foothold: its nominal foot's, and the body's beside it."""
    tracks = np.empty((2, len(legs), len(TRACK), 2))
    way, gone, facing = np.empty((len(times), 2)), np.zeros((len(times), 1)), np.empty((len(times), 2))
    for i in each(len(times)):
        facing[i, 0], facing[i, 1] = np.cos(pose[i, 2]), np.sin(pose[i, 2])
    for leg in range(nominal_feet.shape[1]):
        for of_body in range(2):
            for i in each(len(times)):
                ahead = nominal_feet[i, leg, 0] * facing[i, 0] + nominal_feet[i, leg, 1] * facing[i, 1]
                for axis in range(2):
                    way[i, axis] = pose[i, axis] + (ahead * facing[i, axis] if of_body else nominal_feet[i, leg, axis])
            for i in each(len(times) - 1):
                carry(gone, i, 0, np.hypot(way[after(i), 0] - way[i, 0], way[after(i), 1] - way[i, 1]) + 1e-9)
            for every in each(len(legs)):
                for stance in those(every, legs[every] == leg):
                    _follow(times, way, gone[:, 0], facing, stance, when[stance], length, tracks[of_body])
    return tracks[0], tracks[1]


@inlined
def _follow(
    times: Floats1, way: Floats2, gone: Floats1, facing: Floats2, stance: Value, t: Value, length: float, tracks: Out3
) -> None:
    """Write one stance's track by sampling a path (nodes, 2). Past either end, the path goes on along the heading."""
    (k, u), count = interval_at(times, t), at_each(stance, len(TRACK))
    middle = gone[k] + u * (gone[k + 1] - gone[k])
    for j in parts(count):
        own, along = spread(stance, count), spread(middle, count) + length * TRACK[j]
        (k, u), before, beyond = interval_at(gone, along), smaller(along, 0.0), larger(along - gone[-1], 0.0)
        for axis in range(2):
            past = before * facing[0, axis] + beyond * facing[-1, axis]
            tracks[own, j, axis] = way[k, axis] + u * (way[k + 1, axis] - way[k, axis]) + past


def _expected_levels(scenario: Scenario, schedule: Schedule, base: BaseReference, xy: Array) -> Array:
    """Return the height (stances,) [m] at which a foot near each of ``xy`` (stances, 2) [m] should find the ground."""
    terrain, when, length = scenario.terrain, base.stance_times, leg_length(scenario.robot)
    if not len(xy) or isinstance(terrain, SmoothTerrain):
        return terrain.elevation(xy)
    feet, body = _tracks(schedule.times, base.pose, base.nominal_feet, schedule.stances.leg, when, length)
    seen_from = np.interp(when, schedule.times, base.levels) + LOOK_UP * length
    return walking_level(terrain, feet + (xy - feet[:, len(TRACK) // 2])[:, None], body, when, seen_from, length)


def _search(
    scenario: Scenario, schedule: Schedule, base: BaseReference, xy: Array, movable: Array, caution: float
) -> Array:
    robot, terrain, stances = scenario.robot, scenario.terrain, schedule.stances
    when, length = base.stance_times, leg_length(robot)
    pose = interpolate(schedule.times, base.pose, when)
    yaw, level = pose[:, 2], _expected_levels(scenario, schedule, base, xy)
    xy = xy.copy()
    if has_soles(robot):
        for i, leg in enumerate(robot.legs):
            own, sole = movable & (stances.leg == i), SoleSearch(terrain, length, outline_of(leg), caution)
            xy[own] = sole.nearest(xy[own], yaw[own], level[own])
    else:
        calves = np.array(
            [leg.links.calf * (-1 if leg.links.knee == "backward" else 1) if leg.links else 0.0 for leg in robot.legs]
        )
        search, calf = FootholdSearch(terrain, length, robot.planar, caution), calves[stances.leg]
        xy[movable] = search.nearest(xy[movable], yaw[movable], level[movable], calf[movable])
        # A tread may have only one good line, so that a hind foot comes down where the front one still stands.
        if calves.all() and not robot.planar and len(own := _crowded(stances, xy, movable, CROWDED * length)):
            outward = 1j * np.exp(1j * yaw[own]) * np.sign(per_leg(robot, "nominal")[stances.leg[own], 1])
            aside = search.nearest(xy[own] + CROWDED * length * as_xy(outward), yaw[own], level[own], calf[own])
            xy[own] = np.where(np.isnan(aside), xy[own], aside)
    missing = np.flatnonzero(np.isnan(xy[:, 0]))
    if len(missing):
        first = missing[when[missing].argmin()]
        x, y = base.nominal_footholds[first]
        name, (*place, yaw) = robot.legs[stances.leg[first]].name, pose[first].tolist()
        why = f"{NO_FOOTHOLD}, for more than a step"
        detail = f"no foothold in reach for leg {name} at t = {when[first]:.2f} s, near ({x:.2f}, {y:.2f}): {why}"
        failure = Failure(Cause.NO_FOOTHOLD, detail, place=tuple(place), heading=yaw)
        raise PlanningError("infeasible", replace(failure, time=float(when[first]), leg=name))
    return xy


def _crowded(stances: Phases, xy: Array, movable: Array, least: float) -> Array:
    """Return the stances to move, as their footholds (stances, 2) are within ``least`` [m] of a foot that stands."""
    standing = stances.index[stances.first]  # (stances, legs), as each one lands
    is_other = (standing >= 0) & (standing != np.arange(len(xy))[:, None])
    later, leg = np.nonzero(is_other & (norm(xy[standing] - xy[:, None]) < least))
    chosen = np.where(movable[later], later, standing[later, leg])
    return np.unique(chosen[movable[chosen]])
