"""Check whether the body fits at a start or a goal, in any of the poses that it leaves open."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.initial_guess.posture import height_over
from legged_aghf.model.body import body_of, in_world, leg_pairs, posed_capsules, segment_distance
from legged_aghf.model.levels import CROUCH_MARGIN, height_over_com, least_headroom, standing_height
from legged_aghf.model.robot import Robot, has_soles, leg_length, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.model.shapes import CALF, TORSO
from legged_aghf.problem.constraints.keepout import covering_discs
from legged_aghf.terrain.distance import is_overhead
from legged_aghf.terrain.sweeps import deepest
from legged_aghf.terrain.zones import nearest_zone, zone_distance
from legged_aghf.verification.conditions import CEILING

TOLERANCE = 3e-3  # m
# In leg lengths:
RAISES = 0.0, 0.1, 0.2, -0.15  # of the natural height, which are tried where the height is left to the planner
USUAL = 0.08  # from the nominal stance, or in radians from upright
FREE_LEG = 0.12  # how far a hip or a thigh can still get out of the way when its foot is not given
MEASURED = 0.06  # how far a map may be inside a robot that is measured to stand there


@dataclass(frozen=True)
class _Pose:
    """The CoM (1, 3) [m] and the rotation (1, 3, 3)."""

    position: Array
    rotation: Array


def collision_at_end(scenario: Scenario, state: State, feet: Array) -> Failure | None:
    """Return a collision if there is one in every pose that a state allows on ``feet`` (legs, 3) [m]."""
    robot = scenario.robot
    if not len(body_of(robot).radius) or _stands_as_usual(scenario, state, feet) or not np.isfinite(feet).all():
        return None
    first = None
    for pose in _poses(scenario, state, feet):
        if (fault := _fault(scenario, state, pose, feet)) is None:
            return None
        first = first or fault
    return first


def in_a_zone(scenario: Scenario, state: State, feet: Array) -> Failure | None:
    """Return a failure if the robot, standing at a state on ``feet`` (legs, 3) [m], reaches into a keep-out zone."""
    if not (zones := scenario.terrain.keepout) or not np.isfinite(feet).all():
        return None
    pose = next(_poses(scenario, state, feet))
    capsules = posed_capsules(scenario.robot, pose.position, pose.rotation, feet[None])
    centres, radius = covering_discs(scenario.robot, in_world(capsules, pose.position, pose.rotation), feet[None])
    depth = radius - zone_distance(zones, centres[0])
    if depth.max() <= TOLERANCE:
        return None
    x, y = (place := centres[0, depth.argmax()]).tolist()
    detail = f"puts the robot into {nearest_zone(zones, place).name} near ({x:.2f}, {y:.2f})"
    return Failure(Cause.COLLISION, detail, advice=(Advice.MOVE_OR_TURN,), place=(x, y))


def _stands_as_usual(scenario: Scenario, state: State, feet: Array) -> bool:
    """Return whether the robot is upright on a plane and near its nominal stance, which needs no closer look."""
    robot = scenario.robot
    if scenario.terrain.detail < np.inf or (state.rpy is not None and max(map(abs, state.rpy[:2])) > USUAL):
        return False
    off = feet - per_leg(robot, "nominal") @ matrix(np.array([0.0, 0.0, heading(state)])).T
    return bool(np.abs(off[:, : len(state.position)] - state.position).max() < USUAL * leg_length(robot))


def _poses(scenario: Scenario, state: State, feet: Array) -> Iterator[_Pose]:
    robot, (x, y, *heights), tilts = scenario.robot, state.position.tolist(), [state.rpy]
    if state.rpy is None:
        ahead, left = _slope_fit(robot).dot(feet[:, 2]) * (not has_soles(robot))  # a humanoid stays upright
        tilts = [np.array([math.atan(share * left), -math.atan(share * ahead), heading(state)]) for share in (1, 0.5)]
    if not heights:
        natural = height_over(robot, feet)
        heights = [natural + leg_length(robot) * higher for higher in RAISES]
        if scenario.terrain.has_slabs:  # it may also crouch as low as it can
            heights.append(
                natural
                + least_headroom(robot)
                - CROUCH_MARGIN * leg_length(robot)
                - height_over_com(robot)
                - standing_height(robot)
            )
    return (_Pose(np.array([[x, y, z]]), matrix(rpy[None])) for z in heights for rpy in tilts if rpy is not None)


@lru_cache(maxsize=16)
def _slope_fit(robot: Robot) -> Array:
    """Return the map (2, legs) from the feet's heights to the slope of the plane through them, in body axes."""
    nominal = per_leg(robot, "nominal")[:, :2]
    return np.linalg.pinv(nominal - nominal.mean(axis=0))


@lru_cache(maxsize=64)
def _judged(robot: Robot, sizes: tuple[int, ...]) -> tuple[list[tuple[Array, Array]], Array]:
    """Return which capsules to check at an end, and how thick each is taken to be.

    A leg whose foot is left to the planner can still move, and a measured one is where it is whatever the map says. So
    their capsules are made thinner. ``sizes`` has the length of each leg's entry in ``State.feet``: 0, 2 or 3.

    Returns:
        For the torso and then the legs, the indices of capsules and their radii [m], to check against the ground; and
        the indices of the ``leg_pairs`` whose feet are both given, to check against each other.
    """
    body, pairs, size = body_of(robot), leg_pairs(robot), np.array(sizes)
    given = np.append(size == 2, True)[body.leg]  # the torso, whose leg is -1, is given too
    measured = np.append(size == 3, (size == 3).all())[body.leg]
    radius = body.radius - leg_length(robot) * np.where(measured, MEASURED, np.where(given, 0.0, FREE_LEG))
    of_legs = body.avoids_ground & (body.link != TORSO) & ((body.link != CALF) | given)
    groups = [(np.flatnonzero(chosen), radius[chosen]) for chosen in (body.link == TORSO, of_legs) if chosen.any()]
    return groups, np.flatnonzero(given[pairs.first] & given[pairs.second])


def _fault(scenario: Scenario, state: State, pose: _Pose, feet: Array) -> Failure | None:
    robot, body = scenario.robot, body_of(scenario.robot)
    groups, judged = _judged(robot, tuple(len(state.feet.get(leg.name, ())) for leg in robot.legs))
    ends = posed_capsules(robot, pose.position, pose.rotation, feet[None])
    world = in_world(ends, pose.position, pose.rotation)[0]

    def name(capsule: int) -> str:
        return f"the {body.link[capsule]}" + (
            f" of leg {robot.legs[body.leg[capsule]].name}" if body.leg[capsule] >= 0 else ""
        )

    for capsules, radius in groups:
        depth, i, place = deepest(scenario.terrain, world[capsules, None].repeat(2, axis=1), radius, TOLERANCE)
        if depth > TOLERANCE:
            x, y = map(float, place[:2])
            solid = CEILING if is_overhead(scenario.terrain, place, radius[i]) else "the ground"
            detail = f"puts {name(capsules[i])} into {solid} near ({x:.2f}, {y:.2f})"
            return Failure(Cause.COLLISION, detail, advice=(Advice.MOVE_OR_TURN,), place=(x, y))
    if len(judged):
        pairs = leg_pairs(robot)
        first, second = pairs.first[judged], pairs.second[judged]
        for k in np.flatnonzero(pairs.least[judged] - segment_distance(ends[0, first], ends[0, second]) > TOLERANCE):
            detail = f"puts {name(first[k])} into {name(second[k])}"
            return Failure(Cause.COLLISION, detail, advice=("move the feet apart",))
    return None
