"""The task of standing up: get a robot that is lying down or sprawled onto its feet, without a step."""

from dataclasses import replace
from functools import partial

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, amended
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.initial_guess.posture import pose_over, standing_feet
from legged_aghf.model.body import body_of, in_world, posed_capsules
from legged_aghf.model.gait import Gait
from legged_aghf.model.keyframes import Keyframe
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Leg, Robot, has_soles, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import FreeGoal, Scenario, State
from legged_aghf.model.shapes import Capsule
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks.loop import Attempt, solve
from legged_aghf.tasks.progress import Cancel, Monitor
from legged_aghf.terrain.sweeps import deepest

RISING = 10.0  # pendulum times, 1.75 s for a Go2
LOW = 0.65  # of its standing height over its feet, under which a robot is lying down
SLACK = 0.03  # leg lengths, or radians, by which the limits give way beyond what the measured pose needs
MOST_SUNK = 0.25  # leg lengths that a lying robot may be in the ground: its shapes stand out, and a map may be off


def must_stand_up(scenario: Scenario) -> bool:
    """Return whether a measured start is too low to walk from, or has a foot outside its usual range."""
    robot, start, feet = scenario.robot, scenario.start, standing_feet(scenario, scenario.start)
    assert start.rpy is not None
    if has_soles(robot):  # it cannot get up on its feet alone
        return False
    height = start.position[2] - feet[:, 2].mean()
    from_hip = (feet - start.position) @ matrix(start.rpy) - per_leg(robot, "hip")
    beyond = np.abs(norm(from_hip) - np.clip(norm(from_hip), *per_leg(robot, "reach").T))
    beyond = np.maximum(beyond, from_hip[:, 2] + (-np.inf if robot.min_foot_drop is None else robot.min_foot_drop))
    measured = all(len(start.feet.get(leg.name, ())) == 3 for leg in robot.legs)
    return bool(0 < height < LOW * -per_leg(robot, "nominal")[:, 2].mean() or (measured and beyond.max() > 1e-3))


def plan_stand_up(scenario: Scenario, cancel: Cancel = None) -> Plan:
    """Return a plan from a measured start to the natural stance over the same feet, or raise ``bad_start``.

    The robot really is in that pose, so the limits on posture and its collision shapes are relaxed until they allow it.
    """
    start, feet = scenario.start, standing_feet(scenario, scenario.start)
    assert start.rpy is not None
    robot, solver = _relaxed_robot(scenario, feet), replace(scenario.solver, paper=None)
    x, y, yaw = pose_over(robot, feet[:, :2], start.rpy[2])
    lying = State(start.position, start.rpy, feet={leg.name: foot for leg, foot in zip(robot.legs, feet, strict=True)})
    ends, duration = (lying, FreeGoal(np.array([x, y]), yaw=yaw)), RISING * pendulum_time(robot)
    # With a keyframe at the start, the reference posture rises slowly. Otherwise the flow would jump up to it.
    keyframe = Keyframe(0.0, z=start.position[2], roll=None if robot.planar else start.rpy[0], pitch=start.rpy[1])
    rise = Scenario(robot, scenario.terrain, Gait("stand"), *ends, duration, solver, keyframes=[keyframe])
    try:
        with Monitor(solver.time_budget, cancel).solving("the robot cannot stand up from there") as monitor:
            return replace(solve([Attempt(Problem(rise), partial(initial_guess, rise))], monitor), _memory=None)
    except PlanningError as error:
        raise amended(error, "bad_start" if error.status == "infeasible" else error.status) from None


def _relaxed_robot(scenario: Scenario, feet: Array) -> Robot:
    """Return a copy of the robot whose limits and collision shapes are relaxed until they allow its start."""
    robot, start, slack = scenario.robot, scenario.start, SLACK * leg_length(scenario.robot)
    assert start.rpy is not None
    body, pose = body_of(robot), (start.position[None], matrix(start.rpy)[None])
    thinner = 0.0
    if body.avoids_ground.any():
        capsules = in_world(posed_capsules(robot, *pose, feet[None]), *pose)[0, body.avoids_ground]
        sunk = deepest(scenario.terrain, capsules[:, None].repeat(2, axis=1), body.radius[body.avoids_ground], 0.0)[0]
        if sunk > MOST_SUNK * leg_length(robot):
            detail = f"the robot is {sunk:.2f} m into the ground"
            raise PlanningError("bad_start", Failure(Cause.COLLISION, detail, advice=(Advice.RAISE_START,)))
        thinner = max(sunk, 0.0) + slack

    def shapes(leg: int) -> list[Capsule]:
        own = np.flatnonzero(body.leg == leg)
        return [
            Capsule(body.ends[i, 0], body.ends[i, 1], max(body.radius[i] - thinner, 1e-3), str(body.link[i]))
            for i in own
        ]

    def relaxed_leg(i: int, leg: Leg) -> Leg:
        links = leg.links
        if links:
            joints = [
                replace(j, range=None if j.range is None else j.range + np.array([-SLACK, SLACK])) for j in links.joints
            ]
            links = replace(links, joints=joints, shapes=shapes(i))
        longest = max(leg.reach[1], norm((feet[i] - start.position) @ pose[1][0] - leg.hip) + slack)
        return replace(leg, reach=np.array([0.0, longest]), links=links)

    legs = [relaxed_leg(i, leg) for i, leg in enumerate(robot.legs)]
    return replace(robot, legs=legs, shapes=shapes(-1), body_clearance=0.0, min_foot_drop=None)
