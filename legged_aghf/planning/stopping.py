"""Bring a moving robot to a stand: on the feet that it has, or else in as few more steps as will do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from legged_aghf import compiled
from legged_aghf.arrays import Array, interpolate, norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model.body import body_of, in_world, point_along, posed_capsules
from legged_aghf.model.gait import Gait, patterns, stepping_gait
from legged_aghf.model.plan import Join, Plan, last_landing
from legged_aghf.model.robot import Robot, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import angles, matrix, quaternion_matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.model.shapes import CALF
from legged_aghf.plane import as_complex, as_xy, outside_polygon, turned
from legged_aghf.planning.constraints.ground_collision import GROUND_COLLISION, ROOM, spheres_of
from legged_aghf.planning.descent import solve_draft
from legged_aghf.planning.formulation import TUNED
from legged_aghf.planning.progress import Cancel, Monitor
from legged_aghf.planning.result.verdict import explain
from legged_aghf.planning.routes.direct import straight_route
from legged_aghf.planning.routes.finder import end_poses
from legged_aghf.planning.steps.draft import FINE, first_draft, has_edges
from legged_aghf.planning.steps.ends import check_join
from legged_aghf.planning.steps.pace import acceleration_limit
from legged_aghf.planning.steps.posture import height_over, pose_over
from legged_aghf.planning.steps.strategy import Strategy
from legged_aghf.terrain.distance import signed_distance

SETTLING = 3.0  # pendulum times from the last landing to rest, at least. Less needs forces near the cone's edge
#: Leg lengths that the capture point must be inside the feet for a stop with no step, and that the CoM may rest off
#: their middle. On one or two feet, the second also bounds the capture point.
CAPTURE_MARGIN, OFF_CENTRE = 0.08, 0.12
#: The stops with steps, in order: so many cycles, in which the robot covers this share of what it would have.
BRAKING = (1, 0.5), (1, 0.25), (2, 0.5), (2, 0.3), (3, 0.5), (5, 0.5)
#: Near an obstacle the usual margins may be gone already, but the controller errs no less for having to stop.
STRATEGY = Strategy(margins=0.6, room=1.0)
LEANING = 0.08  # leg lengths that the CoM may rest further off, to give the body room from a wall
HASTY = replace(FINE, max_steps=25)  # a stop that needs more steps of the flow is later than the next one in line


def plan_stop(scenario: Scenario, plan: Plan, t: float, cancel: Cancel = None) -> Plan:
    """Return the shortest verified way from time ``t`` [s] of a plan to a stand. It joins the plan there.

    The scenario gives the robot, the gait, the time budget and the terrain, which may be newer than the plan. Its start
    and goal are not used. ``cancel`` is that of ``plan``.

    Raises:
        PlanningError: no stop from there passed verification.
    """
    if not isinstance(scenario, Scenario) or not isinstance(plan, Plan):
        raise invalid("plan_stop() takes a Scenario, the Plan that is under way, and a time on it")
    return come_to_rest(scenario, plan.state_at(t), cancel)


def come_to_rest(scenario: Scenario, start: State, cancel: Cancel = None, must_step: bool = False) -> Plan:
    """Do ``plan_stop`` from any start. A robot whose feet may not be where the start says ``must_step``."""
    compiled.load()
    monitor = Monitor(scenario.solver.time_budget, cancel, None)
    refusal = None
    with monitor.solving():
        if isinstance(start, Join):
            check_join(scenario, start, None)
        for stop in _stops(scenario, start, must_step):
            monitor.begin_attempt()
            try:
                draft = first_draft(stop, straight_route(*end_poses(stop)), STRATEGY)
                outcome = solve_draft(stop, TUNED, replace(draft, settings=HASTY), monitor)
            except PlanningError as error:
                if error.status != "infeasible":
                    raise
                refusal = refusal or error.message
                continue
            if isinstance(outcome, Plan):
                return monitor.stamped(outcome)
            monitor.failed(outcome, end_poses(stop)[1])
        cause = explain(monitor.closest, advise=False) if monitor.closest else refusal
        raise PlanningError("infeasible", f"no stop was found: {cause}")


def _stops(scenario: Scenario, start: State, must_step: bool) -> Iterator[Scenario]:
    """Yield the ways to stop, shortest first."""
    robot, solver = scenario.robot, replace(scenario.solver, paper=None)

    def stop(gait: Gait, pose: Array, duration: float | None = None) -> Scenario:
        return Scenario(robot, scenario.terrain, gait, start, State(pose[:2], yaw=pose[2]), duration, solver)

    feet = _landed_feet(start) if isinstance(start, Join) else _standing_feet(robot, start)
    if not must_step and (standing := _without_a_step(scenario, start, feet[:, :2])):
        pose, duration = standing
        if isinstance(start, Join) and (shift := _away_from_walls(scenario, pose, feet)).any():
            yield stop(Gait("stand"), pose + shift, duration)
        yield stop(Gait("stand"), pose, duration)
    name = stepping_gait(robot, scenario.gait.name)
    period = patterns(robot)[name].period * pendulum_time(robot)
    for cycles, share in BRAKING:
        yield stop(Gait(name, cycles), _pose_after(start, share * (last_landing(start) + cycles * period)))


def _pose_after(start: State, seconds: float) -> Array:
    """Return x, y and yaw (3,) if the robot kept going: along its plan, or else straight on."""
    if isinstance(start, Join):
        later = start.plan.sample(start.time + seconds)
        return np.append(later.position[:2], angles(quaternion_matrix(later.orientation))[2])
    return np.append(start.position[:2] + seconds * start.velocity[:2], heading(start))


def _landed_feet(start: Join) -> Array:
    """Return the feet (legs, 3) [m] once the swings under way have landed."""
    return interpolate(start.plan.time, start.plan.feet, start.time + last_landing(start))


def _standing_feet(robot: Robot, start: State) -> Array:
    """Return the feet (legs, 2) [m] as they are given, or else in the nominal stance."""
    nominal = start.position[:2] + turned(per_leg(robot, "nominal")[:, :2], heading(start))
    return np.array([start.feet.get(leg.name, place)[:2] for leg, place in zip(robot.legs, nominal, strict=True)])


def _without_a_step(scenario: Scenario, start: State, feet: Array) -> tuple[Array, float] | None:
    """Return the pose (3,) and the time [s] of a stop on ``feet`` (legs, 2) [m]; None if the robot is too fast."""
    robot, length, landing = scenario.robot, leg_length(scenario.robot), last_landing(start)
    pose, velocity = pose_over(robot, feet, heading(start)), start.velocity[:2]
    middle, yaw = pose[:2], pose[2]
    capture = _pose_after(start, landing)[:2] + velocity * pendulum_time(robot)
    off = complex(as_complex(capture - middle))
    if robot.planar or len(feet) < 3:
        caught = abs(off) < OFF_CENTRE * length + np.ptp(feet[:, 0]) / 2 * robot.planar
    else:
        caught = outside_polygon(capture, feet) < -CAPTURE_MARGIN * length
    rest = middle + as_xy(np.array(off / max(2.0, abs(off) / (OFF_CENTRE * length))))
    settling = max(SETTLING * pendulum_time(robot), float(norm(velocity)) / acceleration_limit(scenario))
    return (np.append(rest, yaw), landing + settling) if caught else None


def _away_from_walls(scenario: Scenario, pose: Array, feet: Array) -> Array:
    """Return the change (3,) in a pose of rest on ``feet`` (legs, 3) [m] that gives the body more room.

    The flow cannot find it, since that pose is its goal.
    """
    robot, body, length = scenario.robot, body_of(scenario.robot), leg_length(scenario.robot)
    if robot.planar or not has_edges(scenario) or not body.avoids_ground.any():
        return np.zeros(3)
    capsule, share, _ = spheres_of(robot)
    carried = body.link[capsule] != CALF  # a calf stays by its foot, wherever the CoM is
    position, turn = np.append(pose[:2], height_over(robot, feet))[None], matrix(np.array([[0.0, 0.0, pose[2]]]))
    ends = in_world(posed_capsules(robot, position, turn, feet[None]), position, turn)[0]
    centres = point_along(ends[capsule[carried]], share[carried])
    wanted = body.radius[capsule[carried]] + (GROUND_COLLISION.margin + ROOM) * length
    distance, away = signed_distance(scenario.terrain, centres, wanted)
    pushes = np.where((distance < wanted)[:, None], (wanted - distance)[:, None] * away[:, :2], 0.0)
    shift = pushes.max(axis=0, initial=0.0) + pushes.min(axis=0, initial=0.0)  # walls on both sides cancel
    return np.append(shift / max(1.0, float(norm(shift)) / (LEANING * length)), 0.0)
