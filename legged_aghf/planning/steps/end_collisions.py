"""Whether the body fits at a start or a goal, however it stands there."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.body import body_of, in_world, leg_pairs, posed_capsules, segment_distance
from legged_aghf.model.robot import leg_length, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.model.shapes import CALF, TORSO
from legged_aghf.terrain.sweeps import deepest

TOLERANCE = 3e-3  # m
# In leg lengths:
RAISES = 0.0, 0.1, 0.2, -0.15  # of the natural height, which are tried where the height is left to the planner
USUAL = 0.08  # from the nominal stance, or in radians from upright
FREE_LEG = 0.12  # how far a hip or a thigh can still get out of the way when its foot is not given
MEASURED = 0.06  # how far a map may be inside a robot that is measured to stand there


@dataclass(frozen=True)
class _Pose:
    position: Array
    turn: Array


def collision_at_end(scenario: Scenario, state: State, feet: Array) -> str | None:
    """Return what collides in every pose that a state allows, on ``feet`` (legs, 3) [m]; None if one of them fits."""
    robot = scenario.robot
    if not len(body_of(robot).radius) or _stands_as_usual(scenario, state, feet) or not np.isfinite(feet).all():
        return None
    first = None
    for pose in _poses(scenario, state, feet):
        if (fault := _fault(scenario, state, pose, feet)) is None:
            return None
        first = first or fault
    return first


def _stands_as_usual(scenario: Scenario, state: State, feet: Array) -> bool:
    """Return whether the robot is upright on a plane and near its nominal stance, which needs no closer look."""
    robot = scenario.robot
    if scenario.terrain.detail < np.inf or (state.rpy is not None and max(map(abs, state.rpy[:2])) > USUAL):
        return False
    off = feet - per_leg(robot, "nominal") @ matrix(np.array([0.0, 0.0, heading(state)])).T
    return bool(np.abs(off[:, : len(state.position)] - state.position).max() < USUAL * leg_length(robot))


def _poses(scenario: Scenario, state: State, feet: Array) -> list[_Pose]:
    nominal = per_leg(scenario.robot, "nominal")
    arms = nominal[:, :2] - nominal[:, :2].mean(axis=0)
    slope = np.linalg.lstsq(arms, feet[:, 2] - feet[:, 2].mean(), rcond=None)[0]
    tilts = [
        np.array([np.arctan(share * slope[1]), -np.arctan(share * slope[0]), heading(state)]) for share in (1, 0.5)
    ]
    natural = (feet[:, 2] - nominal[:, 2]).mean() + leg_length(scenario.robot) * np.array(RAISES)
    return [
        _Pose(np.append(state.position[:2], z), matrix(rpy))
        for z in (natural if len(state.position) == 2 else state.position[2:])
        for rpy in (tilts if state.rpy is None else [state.rpy])
    ]


def _fault(scenario: Scenario, state: State, pose: _Pose, feet: Array) -> str | None:
    robot, length = scenario.robot, leg_length(scenario.robot)
    body, pairs = body_of(robot), leg_pairs(robot)
    ends = posed_capsules(robot, pose.position[None], pose.turn[None], feet[None])
    world = in_world(ends, pose.position[None], pose.turn[None])[0]
    sizes = np.array([len(state.feet.get(leg.name, ())) for leg in robot.legs])
    given = np.append(sizes == 2, True)[body.leg]  # the torso, whose leg is -1, is given too
    measured = np.append(sizes == 3, (sizes == 3).all())[body.leg]
    slack = length * np.where(measured, MEASURED, np.where(given, 0.0, FREE_LEG))

    def name(capsule: int) -> str:
        return f"the {body.link[capsule]}" + (
            f" of leg {robot.legs[body.leg[capsule]].name}" if body.leg[capsule] >= 0 else ""
        )

    of_legs = body.avoids_ground & (body.link != TORSO) & ((body.link != CALF) | given)
    for capsules in map(np.flatnonzero, (body.link == TORSO, of_legs)):
        if len(capsules):
            at_rest = world[capsules, None].repeat(2, axis=1)
            depth, i, (x, y, _) = deepest(scenario.terrain, at_rest, (body.radius - slack)[capsules], TOLERANCE)
            if depth > TOLERANCE:
                return f"puts {name(capsules[i])} into the ground near ({x:.2f}, {y:.2f}); move or turn it"
    overlap = pairs.least - segment_distance(ends[0, pairs.first], ends[0, pairs.second])
    for pair in np.flatnonzero((overlap > TOLERANCE) & given[pairs.first] & given[pairs.second]):
        return f"puts {name(pairs.first[pair])} into {name(pairs.second[pair])}; move the feet apart"
    return None
