"""Refuse a start or a goal that no plan could have, before any solve."""

import math

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model.plan import Join, contacts
from legged_aghf.model.robot import joint_names, leg_length, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.plane import outside_polygon, turned
from legged_aghf.planning.steps.end_collisions import collision_at_end
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.footholds import NO_FOOTHOLD, STEEPEST, FootholdSearch
from legged_aghf.terrain.levels import TRACK, walking_level
from legged_aghf.terrain.patches import patch

_AROUND = np.mgrid[-2:2:17j, -2:2:17j].T  # leg lengths from the CoM, within which a foot may find ground
FREE_FOOT = 0.3  # leg lengths that a foot which is not given can stand nearer than the search put it


def must_balance(scenario: Scenario) -> bool:
    """Return whether the plan ends in a stand that the robot should be able to hold with no step."""
    robot = scenario.robot
    return len(robot.legs) > 2 and not robot.planar and bool(scenario.gait.name) and not scenario.goal.velocity.any()


def check_ends(scenario: Scenario) -> None:
    """Raise ``bad_start`` or ``bad_goal`` if an end is off the map, in the ground, or has no foothold in reach."""
    stance, start, goal = scenario.gait.stance, scenario.start, scenario.goal
    down = [[True] * len(scenario.robot.legs)] * 2
    if stance is not None:
        down = contacts(tuple(stance.values()), np.array([0.0, scenario.duration])).tolist()
    if isinstance(start, Join):
        check_join(scenario, start, down[0] if stance is not None else None)
    for leg, *ends in zip((leg.name for leg in scenario.robot.legs), *down, strict=True):
        never_lifts = scenario.gait.name == "stand" or (stance is not None and len(stance[leg]) == 1 and all(ends))
        if never_lifts and leg in start.feet and leg in goal.feet and norm(start.feet[leg][:2] - goal.feet[leg]) > 5e-4:
            raise PlanningError("bad_goal", f"the goal moves foot {leg}, which never lifts in this gait")
    for x, y in scenario.via.tolist():
        if _off_map(scenario.terrain, x, y):
            raise PlanningError("bad_goal", f"the via point ({x:.6g}, {y:.6g}) is off the map")
    for end, state, standing in (("start", start, down[0]), ("goal", goal, down[1])):
        fault = None if isinstance(state, Join) and end == "start" else _fault(scenario, state, standing)
        if fault:
            raise PlanningError(
                f"bad_{end}", f"the {end} at ({state.position[0]:.6g}, {state.position[1]:.6g}) {fault}"
            )


def _off_map(terrain: Terrain, x: float, y: float) -> bool:
    (west, south), (east, north) = terrain.bounds.tolist()
    return not (west <= x <= east and south <= y <= north)


def fits_as_goal(scenario: Scenario) -> bool:
    """Return whether ``check_ends`` lets the robot stand at the goal, on all its feet."""
    with np.errstate(all="ignore"):
        return _fault(scenario, scenario.goal, [True] * len(scenario.robot.legs)) is None


def check_join(scenario: Scenario, start: Join, down: list[bool] | None) -> None:
    """Raise if a plan cannot be joined by this robot, with the feet (legs,) ``down`` that given stance times need."""
    plan = start.plan
    if plan.legs != tuple(leg.name for leg in scenario.robot.legs) or (
        plan.joints and list(plan.joints.names) != joint_names(scenario.robot)
    ):
        raise invalid("the start lies on a plan for another robot")
    if down is None:
        return
    now = plan.sample(start.time)
    for i in np.flatnonzero(np.where(down, ~now.contact, now.forces.any(axis=1))):
        state = "carries load" if now.contact[i] else "is in the air"
        raise PlanningError("bad_start", f"at the start leg {plan.legs[i]} {state}, and the stance times say otherwise")


def _fault(scenario: Scenario, state: State, standing: list[bool]) -> str | None:
    robot, terrain, (x, y, *z) = scenario.robot, scenario.terrain, state.position.tolist()
    sizes = [len(state.feet.get(leg.name, ())) for leg in robot.legs]  # 2 for a given foot, 3 for a measured one
    if _off_map(terrain, x, y) and min(sizes) < 3:
        low, high = terrain.bounds
        return f"is off the map, which covers ({low[0]:.6g}, {low[1]:.6g}) to ({high[0]:.6g}, {high[1]:.6g})"
    if z and z[0] < (under := float(terrain.elevation(state.position[:2]))) + robot.body_clearance - 1e-3:
        where = "under the ground" if z[0] < under else "below body_clearance over the ground"
        return f"has z = {z[0]:.4g}, {where} at z = {under:.4g}; raise it, or give only [x, y]"
    turn = matrix(np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy)
    if robot.max_tilt is not None and turn[2, 2] < math.cos(min(robot.max_tilt + 5e-3, math.pi)):
        return f"is tilted past max_tilt ({robot.max_tilt:g} rad)"

    feet = per_leg(robot, "nominal").dot(turn.T) + (x, y, 0.0)  # noqa: RUF005
    for i, leg in enumerate(robot.legs):
        if sizes[i]:
            feet[i, : sizes[i]] = state.feet[leg.name]
    if not isinstance(terrain, SmoothTerrain) and (
        free := [i for i, size in enumerate(sizes) if standing[i] and not size]
    ):
        feet[free, :2] = _nearest_footholds(scenario, state, feet[free, :2])
        for lacking in np.flatnonzero(np.isnan(feet[:, 0])).tolist():
            return f"has no foothold in reach of leg {robot.legs[lacking].name}: {NO_FOOTHOLD}"
    heights, slopes, roughness = (values.tolist() for values in patch(terrain, feet[:, :2]))
    for i, size in enumerate(sizes):
        if size < 3:
            feet[i, 2] = heights[i]
        if size == 2 and (roughness[i] > terrain.height_tolerance or math.hypot(*slopes[i]) > math.tan(STEEPEST)):
            return f"puts foot {robot.legs[i].name} on an edge, a steep face or unknown ground"
    if state is scenario.goal and must_balance(scenario) and outside_polygon(state.position[:2], feet[:, :2]) > 0:
        return "has no footholds around it, so the robot would tip over there; move it back from the edge"
    too_far = _out_of_reach(scenario, state, feet, per_leg(robot, "hip").dot(turn.T), standing)
    return too_far or (collision_at_end(scenario, state, feet) if all(standing) else None)


def _highest_around(scenario: Scenario, state: State) -> float:
    """Return the height [m] of the highest ground that a foot may find; NaN if there is none."""
    around = state.position[:2] + leg_length(scenario.robot) * _AROUND
    return float(np.fmax.reduce(scenario.terrain.elevation(around), axis=None))


def _nearest_footholds(scenario: Scenario, state: State, wanted: Array) -> Array:
    """Return the nearest places (m, 2) that hold a foot, to those ``wanted`` (m, 2) [m]; NaN where there is none."""
    terrain, length, xy = scenario.terrain, leg_length(scenario.robot), state.position[:2]
    yaw, facing = np.full(len(wanted), heading(state)), turned(np.array([1.0, 0.0]), heading(state))
    track, abreast = length * TRACK[:, None] * facing, xy + ((wanted - xy) @ facing)[:, None, None] * facing
    level = walking_level(terrain, wanted[:, None] + track, abreast + track, 0 * yaw, length)
    if np.isnan(level).any():
        level[np.isnan(level)] = _highest_around(scenario, state)
    return FootholdSearch(terrain, length, scenario.robot.planar, 0.0).nearest(wanted, yaw, level)


def _out_of_reach(scenario: Scenario, state: State, feet: Array, hips: Array, standing: list[bool]) -> str | None:
    """Name a foot (legs, 3) that surely cannot be reached, with the ``hips`` (legs, 3) from the CoM in world axes."""
    robot, position = scenario.robot, state.position.tolist()
    for leg, place, hip_z, stands in zip(
        robot.legs, (feet - hips).tolist(), hips[:, 2].tolist(), standing, strict=True
    ):
        longest = leg.reach[1] + 2e-3 + (math.hypot(*leg.hip) if state.rpy is None else 0.0)
        if leg.name in state.feet:
            distance = math.dist(place[: len(position)], position)
        elif stands:  # a free foot can stand anywhere nearby, so little but its depth tells
            distance = math.dist(place[:2], position[:2]) - FREE_FOOT * leg_length(robot)
            if len(position) == 3 and not position[2] - place[2] <= longest:
                ground = np.fmax(_highest_around(scenario, state), place[2] + hip_z)
                distance = max(position[2] + hip_z - ground, distance)
        else:
            continue
        if distance > longest:
            return (
                f"has no foothold in reach of leg {leg.name}: "
                f"its foot would be {distance:.3g} m from the hip, and it reaches {leg.reach[1]:g} m"
            )
    return None
