"""Refuse a start, a goal or a duration that no plan could have, before any solve."""

import math
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.initial_guess.route.blockage import MOSTLY, too_steep
from legged_aghf.model.gait import has_flight, patterns
from legged_aghf.model.levels import seen_from
from legged_aghf.model.plan import Join, contacts
from legged_aghf.model.robot import has_soles, joint_names, leg_length, per_leg
from legged_aghf.model.rotation import GRAVITY, matrix
from legged_aghf.model.scenario import Scenario, State, has_fixed_duration, heading
from legged_aghf.planar_geometry import outside_polygon, turned
from legged_aghf.problem.constraints.final_balance import must_balance
from legged_aghf.problem.constraints.ground_collision import GROUND_COLLISION
from legged_aghf.tasks.end_collisions import collision_at_end, in_a_zone
from legged_aghf.tasks.floor_doubt import check_floor
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.footholds import NO_FOOTHOLD, STEEPEST, FootholdSearch
from legged_aghf.terrain.heightmap import SampledMap
from legged_aghf.terrain.levels import TRACK, walking_level
from legged_aghf.terrain.patches import patch
from legged_aghf.terrain.shapes import Flat
from legged_aghf.verification.conditions import Violation

_AROUND = np.mgrid[-2:2:17j, -2:2:17j].T  # leg lengths from the CoM, within which a foot may find ground
FREE_FOOT = 0.3  # leg lengths that a foot which is not given can stand nearer than the search put it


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
            raise PlanningError(
                "bad_goal",
                Failure(Cause.POSTURE, f"the goal moves foot {leg}, which never lifts in this gait", leg=leg),
            )
    for x, y in scenario.via[:, :2].tolist():
        if _off_map(scenario.terrain, x, y):
            raise PlanningError(
                "bad_goal", Failure(Cause.OFF_MAP, f"the via point ({x:.6g}, {y:.6g}) is off the map", place=(x, y))
            )
    for end, state, standing in (("start", start, down[0]), ("goal", goal, down[1])):
        check_floor(scenario, end, state)
        _check_slope(scenario, state)
        if isinstance(state, Join) and end == "start":
            continue
        if fault := _body_fault(scenario, state) or _legs_fault(scenario, state, standing):
            x, y = state.position.tolist()[:2]
            detail = f"the {end} at ({x:.6g}, {y:.6g}) {fault.detail}"
            raise PlanningError(f"bad_{end}", replace(fault, detail=detail, place=fault.place or (x, y)))


def _check_slope(scenario: Scenario, state: State) -> None:
    """Raise ``infeasible`` if a cloud shows a start or a goal on an even slope that is too steep for its friction."""
    terrain = scenario.terrain
    if not (isinstance(terrain, SampledMap) and terrain.gap):
        return
    around = leg_length(scenario.robot) / 2 * _AROUND.reshape(-1, 2)
    heights = terrain.elevation(state.position[:2] + around, seen_from(scenario, state))
    if (known := np.isfinite(heights)).mean() > MOSTLY:
        plane, squares, *_ = np.linalg.lstsq(np.column_stack([around, known])[known], heights[known], rcond=None)
        if norm(plane[:2]) > terrain.friction and np.sqrt(squares.sum() / known.sum()) < 2 * terrain.height_tolerance:
            x, y = state.position.tolist()[:2]
            detail = f"the ground near ({x:.6g}, {y:.6g}) is {too_steep(float(norm(plane[:2])), terrain.friction)}"
            raise PlanningError("infeasible", Failure(Cause.NO_ROUTE, detail, place=(x, y)))


def check_start_was_cleared(scenario: Scenario, violations: list[Violation]) -> None:
    """Raise ``bad_start`` if the closest attempt's deepest collision with the ground is in its very first pose.

    ``check_ends`` lets a leg pass that might still get out of the way. The flow has now shown that it cannot.
    """
    for fault in violations:
        if (
            fault.condition == GROUND_COLLISION
            and fault.time == 0
            and fault.place
            and not isinstance(scenario.start, Join)
        ):
            (x, y), whose = scenario.start.position.tolist()[:2], f" of leg {fault.leg}" if fault.leg else ""
            near = f"near ({fault.place[0]:.2f}, {fault.place[1]:.2f})"
            detail = f"the start at ({x:.6g}, {y:.6g}) puts the {fault.part}{whose} into the ground {near}"
            failure = Failure(Cause.COLLISION, detail, advice=(Advice.MOVE_OR_TURN,), place=fault.place, leg=fault.leg)
            raise PlanningError("bad_start", failure)


def _off_map(terrain: Terrain, x: float, y: float) -> bool:
    (west, south), (east, north) = terrain.bounds.tolist()
    return not (west <= x <= east and south <= y <= north)


def fits_as_goal(scenario: Scenario) -> bool:
    """Return whether the robot can stand at the scenario's goal on all its feet."""
    with np.errstate(all="ignore"):
        goal = scenario.goal
        return not (_body_fault(scenario, goal) or _legs_fault(scenario, goal, [True] * len(scenario.robot.legs)))


def check_join(scenario: Scenario, start: Join, down: list[bool] | None) -> None:
    """Raise if a start joins a plan for another robot, or one whose stance feet differ from ``down`` (legs,)."""
    plan = start.plan
    if (
        bool(plan.soles) != has_soles(scenario.robot)
        or plan.legs != tuple(leg.name for leg in scenario.robot.legs)
        or (plan.joints and list(plan.joints.names) != joint_names(scenario.robot))
    ):
        raise invalid("the start lies on a plan for another robot")
    if down is None:
        return
    now = plan.sample(start.time)
    for i in np.flatnonzero(np.where(down, ~now.contact, now.forces.any(axis=1))):
        state = "carries load" if now.contact[i] else "is in the air"
        raise PlanningError("bad_start", f"at the start leg {plan.legs[i]} {state}, and the stance times say otherwise")


def _body_fault(scenario: Scenario, state: State) -> Failure | None:
    robot, terrain, (x, y, *z) = scenario.robot, scenario.terrain, state.position.tolist()
    if _off_map(terrain, x, y) and min(len(state.feet.get(leg.name, ())) for leg in robot.legs) < 3:
        low, high = terrain.bounds
        covered = f"({low[0]:.6g}, {low[1]:.6g}) to ({high[0]:.6g}, {high[1]:.6g})"
        return Failure(Cause.OFF_MAP, f"is off the map, which covers {covered}")
    if z and z[0] < (under := float(terrain.elevation(state.position[:2], z[0]))) + robot.body_clearance - 1e-3:
        where = "under the ground" if z[0] < under else "below body_clearance over the ground"
        advice = Advice.RAISE_GOAL if state is scenario.goal else Advice.RAISE_START
        return Failure(Cause.COLLISION, f"has z = {z[0]:.4g}, {where} at z = {under:.4g}", advice=(advice,))
    upright = 1.0 if state.rpy is None else math.cos(state.rpy[0]) * math.cos(state.rpy[1])
    if robot.max_tilt is not None and upright < math.cos(min(robot.max_tilt + 5e-3, math.pi)):
        return Failure(Cause.POSTURE, f"is tilted past max_tilt ({robot.max_tilt:g} rad)")
    return None


def _legs_fault(scenario: Scenario, state: State, standing: list[bool]) -> Failure | None:
    robot, terrain, (x, y, *_) = scenario.robot, scenario.terrain, state.position.tolist()
    sizes = [len(state.feet.get(leg.name, ())) for leg in robot.legs]  # 2 for a given foot, 3 for a measured one
    rotation = matrix(np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy)
    feet = per_leg(robot, "nominal").dot(rotation.T) + (x, y, 0.0)  # noqa: RUF005
    for i, leg in enumerate(robot.legs):
        if sizes[i]:
            feet[i, : sizes[i]] = state.feet[leg.name]
    if not isinstance(terrain, SmoothTerrain) and (
        free := [i for i, size in enumerate(sizes) if standing[i] and not size]
    ):
        feet[free, :2] = _nearest_footholds(scenario, state, feet[free, :2])
        for name in (robot.legs[i].name for i in np.flatnonzero(np.isnan(feet[:, 0])).tolist()):
            return Failure(Cause.NO_FOOTHOLD, f"has no foothold in reach of leg {name}: {NO_FOOTHOLD}", leg=name)
    heights, slopes, roughness = (
        values.tolist() for values in patch(terrain, feet[:, :2], np.full(len(feet), seen_from(scenario, state)))
    )
    for i, size in enumerate(sizes):
        if size < 3:
            feet[i, 2] = heights[i]
        if size == 2 and (roughness[i] > terrain.height_tolerance or math.hypot(*slopes[i]) > math.tan(STEEPEST)):
            name = robot.legs[i].name
            return Failure(Cause.NO_FOOTHOLD, f"puts foot {name} on an edge, a steep face or unknown ground", leg=name)
    under = [leg.sole.corners() @ rotation.T if leg.sole else np.zeros((1, 3)) for leg in robot.legs]
    support = np.vstack([foot + corners for foot, corners in zip(feet, under, strict=True)])[:, :2]
    if state is scenario.goal and must_balance(scenario) and outside_polygon(state.position[:2], support) > 0:
        detail = "has no footholds around it, so the robot would tip over there"
        return Failure(Cause.NO_FOOTHOLD, detail, advice=("move it back from the edge",))
    too_far = _out_of_reach(scenario, state, feet, per_leg(robot, "hip").dot(rotation.T), standing)
    return (
        too_far
        or in_a_zone(scenario, state, feet)
        or (collision_at_end(scenario, state, feet) if all(standing) else None)
    )


def _highest_around(scenario: Scenario, state: State) -> float:
    """Return the height [m] of the highest ground that a foot may find; NaN if there is none."""
    around = state.position[:2] + leg_length(scenario.robot) * _AROUND
    return float(np.fmax.reduce(scenario.terrain.elevation(around, seen_from(scenario, state)), axis=None))


def _nearest_footholds(scenario: Scenario, state: State, wanted: Array) -> Array:
    """Return the nearest places (m, 2) that hold a foot, to those ``wanted`` (m, 2) [m]; NaN where there is none."""
    terrain, length, xy = scenario.terrain, leg_length(scenario.robot), state.position[:2]
    yaw, facing = np.full(len(wanted), heading(state)), turned(np.array([1.0, 0.0]), heading(state))
    track, abreast = length * TRACK[:, None] * facing, xy + ((wanted - xy) @ facing)[:, None, None] * facing
    level = walking_level(
        terrain, wanted[:, None] + track, abreast + track, 0 * yaw, 0 * yaw + seen_from(scenario, state), length
    )
    if np.isnan(level).any():
        level[np.isnan(level)] = _highest_around(scenario, state)
    return FootholdSearch(terrain, length, scenario.robot.planar, 0.0).nearest(wanted, yaw, level)


def _out_of_reach(scenario: Scenario, state: State, feet: Array, hips: Array, standing: list[bool]) -> Failure | None:
    """Return a failure if a foot (legs, 3) is surely beyond its leg's reach. ``hips`` are from the CoM."""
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
            why = f"its foot would be {distance:.3g} m from the hip, and it reaches {leg.reach[1]:g} m"
            return Failure(Cause.NO_FOOTHOLD, f"has no foothold in reach of leg {leg.name}: {why}", leg=leg.name)
    return None


def check_friction_bound(scenario: Scenario) -> None:
    """Raise ``infeasible`` if a gait that always has a foot down would slip, whatever its steps.

    The cone says ``|x''| <= friction (g + z'')``. Integrated against ``T/2 - t`` over the duration T, the left side is
    the way beyond what the two ends' velocities cover. On the right, the legs bound how far the CoM can rise.
    """
    robot, start, goal, duration = scenario.robot, scenario.start, scenario.goal, scenario.duration
    if duration is None or scenario.gait.name in (None, "stand") or not isinstance(scenario.terrain, Flat):
        return
    if scenario.leaps or not has_fixed_duration(scenario):
        return
    if isinstance(start, Join) or has_flight(patterns(robot)[str(scenario.gait.name)]):
        return
    move = goal.position[:2] - start.position[:2]
    beyond = float(norm(move - duration * (start.velocity + goal.velocity)[:2] / 2))
    highest = float((norm(per_leg(robot, "hip")) + per_leg(robot, "reach")[:, 1]).max())
    pressing = -GRAVITY[2] * duration**2 / 4 + duration * abs(goal.velocity[2] - start.velocity[2]) / 2 + 2 * highest
    if beyond > scenario.terrain.friction * pressing:
        legs = ", ".join(leg.name for leg in robot.legs)
        detail = (
            f"friction of legs {legs} cannot hold from t = 0 to {duration:g} s: going {norm(move):.3g} m in that time "
            f"needs more than {beyond / pressing:.2g}, and the terrain has {scenario.terrain.friction:g}"
        )
        advice = Advice.MORE_TIME, Advice.FREE_DURATION
        raise PlanningError("infeasible", Failure(Cause.CONSTRAINT, detail, "friction", advice))
