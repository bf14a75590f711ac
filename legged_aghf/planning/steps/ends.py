"""Refuse a start or a goal that no plan could have, before any solve."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model.plan import Join, contacts
from legged_aghf.model.robot import joint_names, leg_length, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.plane import outside_polygon, turned
from legged_aghf.planning.steps.end_collisions import collision_at_end
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.footholds import NO_FOOTHOLD, STEEPEST, TRACK, FootholdSearch, patch, walking_level

_AROUND = np.mgrid[-2:2:17j, -2:2:17j].T  # leg lengths from the CoM, within which a foot may find ground
FREE_FOOT = 0.3  # leg lengths that a foot which is not given can stand nearer than the search put it


def _which(legs: Array) -> list[int]:
    return np.flatnonzero(legs).tolist()


def must_balance(scenario: Scenario) -> bool:
    """Return whether the plan ends in a stand that the robot should be able to hold with no step."""
    robot = scenario.robot
    return len(robot.legs) > 2 and not robot.planar and bool(scenario.gait.name) and not scenario.goal.velocity.any()


def check_ends(scenario: Scenario) -> None:
    """Raise ``bad_start`` or ``bad_goal`` if an end is off the map, in the ground, or has no foothold in reach."""
    stance = scenario.gait.stance
    down = np.ones((2, len(scenario.robot.legs)), bool)
    if stance is not None:
        down = contacts(tuple(stance.values()), np.array([0.0, scenario.duration]))
    if isinstance(scenario.start, Join):
        check_join(scenario, scenario.start, down[0] if stance is not None else None)
    for i, leg in enumerate(leg.name for leg in scenario.robot.legs):
        never_lifts = scenario.gait.name == "stand" or (
            stance is not None and len(stance[leg]) == 1 and down[:, i].all()
        )
        places = [state.feet[leg][:2] for state in (scenario.start, scenario.goal) if leg in state.feet]
        if never_lifts and len(places) == 2 and norm(places[0] - places[1]) > 5e-4:
            raise PlanningError("bad_goal", f"the goal moves foot {leg}, which never lifts in this gait")
    low, high = scenario.terrain.bounds
    for x, y in scenario.via[((scenario.via < low) | (scenario.via > high)).any(axis=1)]:
        raise PlanningError("bad_goal", f"the via point ({x:.6g}, {y:.6g}) is off the map")
    for end, state, standing in (("start", scenario.start, down[0]), ("goal", scenario.goal, down[1])):
        fault = None if isinstance(state, Join) and end == "start" else _fault(scenario, state, standing)
        if fault:
            raise PlanningError(
                f"bad_{end}", f"the {end} at ({state.position[0]:.6g}, {state.position[1]:.6g}) {fault}"
            )


def fits_as_goal(scenario: Scenario) -> bool:
    """Return whether ``check_ends`` lets the robot stand at the goal, on all its feet."""
    with np.errstate(all="ignore"):
        return _fault(scenario, scenario.goal, np.ones(len(scenario.robot.legs), bool)) is None


def check_join(scenario: Scenario, start: Join, down: Array | None) -> None:
    """Raise if a plan cannot be joined by this robot, with the feet (legs,) ``down`` that given stance times need."""
    plan = start.plan
    if plan.legs != tuple(leg.name for leg in scenario.robot.legs) or (
        plan.joints and list(plan.joints.names) != joint_names(scenario.robot)
    ):
        raise invalid("the start lies on a plan for another robot")
    now = plan.sample(start.time)
    for i in _which(np.where(down, ~now.contact, now.forces.any(axis=1))) if down is not None else ():
        state = "carries load" if now.contact[i] else "is in the air"
        raise PlanningError("bad_start", f"at the start leg {plan.legs[i]} {state}, and the stance times say otherwise")


def _fault(scenario: Scenario, state: State, standing: Array) -> str | None:
    robot, terrain, xy = scenario.robot, scenario.terrain, state.position[:2]
    measured = np.array([len(state.feet.get(leg.name, ())) == 3 for leg in robot.legs])
    (low, high), under = terrain.bounds, float(terrain.elevation(xy))
    if ((xy < low) | (xy > high)).any() and not measured.all():
        return f"is off the map, which covers ({low[0]:.6g}, {low[1]:.6g}) to ({high[0]:.6g}, {high[1]:.6g})"
    if len(state.position) == 3 and state.position[2] < under + robot.body_clearance - 1e-3:
        where = "under the ground" if state.position[2] < under else "below body_clearance over the ground"
        return f"has z = {state.position[2]:.4g}, {where} at z = {under:.4g}; raise it, or give only [x, y]"
    turn = matrix(np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy)
    if robot.max_tilt is not None and np.arccos(np.clip(turn[2, 2], -1, 1)) > robot.max_tilt + 5e-3:
        return f"is tilted past max_tilt ({robot.max_tilt:g} rad)"

    feet = np.append(xy, 0.0) + per_leg(robot, "nominal") @ turn.T
    given = np.array([leg.name in state.feet for leg in robot.legs])
    for i in _which(given):
        place = state.feet[robot.legs[i].name]
        feet[i, : len(place)] = place
    search = standing & ~given
    if not isinstance(terrain, SmoothTerrain) and search.any():
        yaw, length = np.full(search.sum(), heading(state)), leg_length(robot)
        facing, wanted = turned(np.array([1.0, 0.0]), heading(state)), feet[search, None, :2]
        track, abreast = length * TRACK[:, None] * facing, xy + ((wanted - xy) @ facing)[..., None] * facing
        level = walking_level(terrain, wanted + track, abreast + track, 0 * yaw, length)
        level[np.isnan(level)] = np.fmax.reduce(terrain.elevation(xy + length * _AROUND), axis=None)
        feet[search, :2] = FootholdSearch(terrain, length, robot.planar, 0.0).nearest(feet[search, :2], yaw, level)
    for i in _which(np.isnan(feet[:, 0])):
        return f"has no foothold in reach of leg {robot.legs[i].name}: {NO_FOOTHOLD}"
    feet[~measured, 2] = terrain.elevation(feet[~measured, :2])
    gradient, roughness = patch(terrain, feet[:, :2])
    for i in _which(given & ~measured & ((roughness > terrain.height_tolerance) | (norm(gradient) > np.tan(STEEPEST)))):
        return f"puts foot {robot.legs[i].name} on an edge, a steep face or unknown ground"
    if state is scenario.goal and must_balance(scenario) and outside_polygon(xy, feet[:, :2]) > 0:
        return "has no footholds around it, so the robot would tip over there; move it back from the edge"
    too_far = _out_of_reach(scenario, state, feet - per_leg(robot, "hip") @ turn.T, given, standing)
    return too_far or (collision_at_end(scenario, state, feet) if standing.all() else None)


def _out_of_reach(scenario: Scenario, state: State, feet: Array, given: Array, standing: Array) -> str | None:
    """Name a foot that surely cannot be reached; ``feet`` (legs, 3) has each leg's hip offset taken off."""
    robot, size = scenario.robot, len(state.position)
    distance = norm(feet[:, :size] - state.position)
    horizontal = norm(feet[:, :2] - state.position[:2])
    if size == 3:  # a free foot can stand anywhere nearby, so only its depth tells
        around = state.position[:2] + leg_length(robot) * _AROUND
        highest = np.fmax.reduce(scenario.terrain.elevation(around), axis=None)
        hips = per_leg(robot, "hip") @ (np.eye(3) if state.rpy is None else matrix(state.rpy)).T
        distance = np.where(given, distance, state.position[2] + hips[:, 2] - np.fmax(highest, feet[:, 2] + hips[:, 2]))
    distance = np.where(given, distance, np.maximum(distance * (size == 3), horizontal - FREE_FOOT * leg_length(robot)))
    slack = 2e-3 + (norm(per_leg(robot, "hip")) if state.rpy is None else 0.0)
    for i in _which((given | standing) & (distance > per_leg(robot, "reach")[:, 1] + slack)):
        leg = robot.legs[i]
        return (
            f"has no foothold in reach of leg {leg.name}: "
            f"its foot would be {distance[i]:.3g} m from the hip, and it reaches {leg.reach[1]:g} m"
        )
    return None
