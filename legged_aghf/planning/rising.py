"""Get a robot that is lying down, or is sprawled, onto its feet. It takes no step."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.body import body_of, in_world, posed_capsules
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Leg, Robot, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.model.shapes import Capsule
from legged_aghf.planning.descent import solve_draft
from legged_aghf.planning.formulation import TUNED
from legged_aghf.planning.progress import Cancel, Monitor
from legged_aghf.planning.result.verdict import explain
from legged_aghf.planning.routes.direct import straight_route
from legged_aghf.planning.routes.finder import end_poses
from legged_aghf.planning.steps.draft import first_draft
from legged_aghf.planning.steps.posture import Posture, pose_over
from legged_aghf.planning.steps.swings import ease
from legged_aghf.terrain.sweeps import deepest

RISING = 10.0  # pendulum times, 1.75 s for a Go2
LOW = 0.65  # of its standing height over its feet, under which a robot is lying down
SLACK = 0.03  # leg lengths, or radians, by which the limits give way beyond what the measured pose needs
MOST_SUNK = 0.25  # leg lengths that a lying robot may be in the ground: its shapes stand out, and a map may be off


def _feet(scenario: Scenario) -> Array:
    """Return the start's feet (legs, 3) [m]; those that it does not give are on the ground under their hips."""
    start = scenario.start
    assert start.rpy is not None
    feet = start.position + per_leg(scenario.robot, "nominal") * (1, 1, 0) @ matrix(start.rpy * (0, 0, 1)).T
    for i, leg in enumerate(scenario.robot.legs):
        place = start.feet.get(leg.name, feet[i, :2])
        feet[i] = place if len(place) == 3 else np.append(place, scenario.terrain.elevation(place))
    return feet


def must_rise(scenario: Scenario) -> bool:
    """Return whether a measured start is too low to walk from, or has a foot outside its usual range."""
    robot, start, feet = scenario.robot, scenario.start, _feet(scenario)
    assert start.rpy is not None
    height, from_hip = (
        start.position[2] - feet[:, 2].mean(),
        (feet - start.position) @ matrix(start.rpy) - per_leg(robot, "hip"),
    )
    beyond = np.abs(norm(from_hip) - np.clip(norm(from_hip), *per_leg(robot, "reach").T))
    beyond = np.maximum(beyond, from_hip[:, 2] + (-np.inf if robot.min_foot_drop is None else robot.min_foot_drop))
    measured = all(len(start.feet.get(leg.name, ())) == 3 for leg in robot.legs)
    return bool(0 < height < LOW * -per_leg(robot, "nominal")[:, 2].mean() or (measured and beyond.max() > 1e-3))


def plan_rise(scenario: Scenario, cancel: Cancel = None) -> Plan:
    """Return a plan from a measured start to the natural pose over the same feet.

    That start is a fact, so the limits on posture and the shapes give way as far as it needs. All else is verified.
    """
    start, feet, monitor = scenario.start, _feet(scenario), Monitor(scenario.solver.time_budget, cancel, None)
    assert start.rpy is not None
    with monitor.solving():
        robot = _yielding(scenario, feet)
        x, y, yaw = pose_over(robot, feet[:, :2], start.rpy[2])
        at_rest = State(start.position, start.rpy, feet=dict(zip((leg.name for leg in robot.legs), feet, strict=True)))
        ends, solver = (at_rest, State(np.array([x, y]), yaw=yaw)), replace(scenario.solver, paper=None)
        rise = Scenario(robot, scenario.terrain, Gait("stand"), *ends, RISING * pendulum_time(robot), solver)
        draft = first_draft(rise, straight_route(*end_poses(rise)))

        # The natural posture itself rises slowly, or the flow would leap up to it.
        left, natural = 1 - ease(draft.schedule.times / draft.schedule.duration), draft.posture
        lower, lean = left * (natural.height[0] - start.position[2]), left[:, None] * (start.rpy - natural.angles[0])
        raised_feet = natural.feet + lower[:, None, None] * (0, 0, 1)
        posture = Posture(natural.height - lower, natural.angles + lean * (1, 1, 0), raised_feet)
        outcome = solve_draft(rise, TUNED, replace(draft, posture=posture), monitor)
        if not isinstance(outcome, Plan):
            raise PlanningError("bad_start", f"the robot cannot stand up from there: {explain(outcome, advise=False)}")
        return replace(monitor.stamped(outcome), _memory=None)


def _yielding(scenario: Scenario, feet: Array) -> Robot:
    """Return the robot with limits that its start keeps."""
    robot, start, slack = scenario.robot, scenario.start, SLACK * leg_length(scenario.robot)
    assert start.rpy is not None
    body, pose = body_of(robot), (start.position[None], matrix(start.rpy)[None])
    thinner = 0.0
    if body.avoids_ground.any():
        capsules = in_world(posed_capsules(robot, *pose, feet[None]), *pose)[0, body.avoids_ground]
        sunk = deepest(scenario.terrain, capsules[:, None].repeat(2, axis=1), body.radius[body.avoids_ground], 0.0)[0]
        if sunk > MOST_SUNK * leg_length(robot):
            raise PlanningError(
                "bad_start", f"the robot is {sunk:.2f} m into the ground; check odom's height and the map"
            )
        thinner = max(sunk, 0.0) + slack

    def shapes(leg: int) -> list[Capsule]:
        own = np.flatnonzero(body.leg == leg)
        return [
            Capsule(body.ends[i, 0], body.ends[i, 1], max(body.radius[i] - thinner, 1e-3), str(body.link[i]))
            for i in own
        ]

    def yielding_leg(i: int, leg: Leg) -> Leg:
        links = leg.links
        if links:
            joints = [
                replace(j, range=None if j.range is None else j.range + np.array([-SLACK, SLACK])) for j in links.joints
            ]
            links = replace(links, joints=joints, shapes=shapes(i))
        longest = max(leg.reach[1], norm((feet[i] - start.position) @ pose[1][0] - leg.hip) + slack)
        return replace(leg, reach=np.array([0.0, longest]), links=links)

    legs = [yielding_leg(i, leg) for i, leg in enumerate(robot.legs)]
    return replace(robot, legs=legs, shapes=shapes(-1), body_clearance=0.0, min_foot_drop=None)
