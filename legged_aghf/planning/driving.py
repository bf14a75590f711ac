"""Walk at a commanded velocity for a short horizon, and end in a stand. A caller plans again before that begins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf import compiled
from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.gait import Gait, patterns, stepping_gait
from legged_aghf.model.plan import Join, Plan
from legged_aghf.model.robot import leg_length, pendulum_time, per_leg
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.plane import turned
from legged_aghf.planning.descent import solve_draft
from legged_aghf.planning.formulation import TUNED
from legged_aghf.planning.progress import Cancel, Monitor, Progress
from legged_aghf.planning.result.verdict import explain
from legged_aghf.planning.routes.reach import open_share
from legged_aghf.planning.steps.draft import FINE, continued, timed_draft
from legged_aghf.planning.steps.ends import check_join, fits_as_goal
from legged_aghf.planning.steps.pace import SIDE_STEP_COST, Pace, choose_pace, first_cycles
from legged_aghf.planning.steps.strategy import FOR_NAMED_GAITS, Strategy
from legged_aghf.planning.steps.timing import cruising_cycles, timing_at

HORIZON = 4  # cycles. With fewer, the stand at the end slows the steps that are really taken
ARC_POSES = 65
SPARE_SPEED = 1.15  # of the gait over the command, so that the command and not the stride sets the pace
FASTEST = 1.5, 0.3  # leg lengths and radians per pendulum time; no gait here keeps up with more
BACKING_OFF = 0.25  # cycles between the places at which a stand is tried, short of an obstacle
LEAST_WAY = 0.3  # cycles of open way that are worth a step
HASTY = replace(FINE, max_steps=30)  # the robot is walking meanwhile


def plan_velocity(
    scenario: Scenario, twist: Array, cancel: Cancel = None, on_progress: Callable[[Progress], None] | None = None
) -> Plan:
    """Return a verified plan from the scenario's start, at the rates (3,) of x, y [m/s] and yaw [rad/s] in body axes.

    It is slower where the gait or the ground allow no more, and ends short of whatever bars the way. A start on a plan
    is warm-started from it. Raises ``infeasible`` if there is no room for a step.
    """
    compiled.load()
    robot, monitor = scenario.robot, Monitor(scenario.solver.time_budget, cancel, on_progress)
    name = stepping_gait(robot, scenario.gait.name)
    scenario = replace(scenario, gait=Gait(name), duration=None, solver=replace(scenario.solver, paper=None))
    refusal = "there is no room for a step that way"
    with monitor.solving():
        if isinstance(scenario.start, Join):
            check_join(scenario, scenario.start, None)
        for strategy, share in zip(FOR_NAMED_GAITS, (1.0, 1.0, 0.6, 0.4), strict=False):
            monitor.begin_attempt()
            pace, cause = _open_pace(scenario, twist, strategy)
            try:
                if (stage := _stage(scenario, pace, share)) is None:
                    refusal = cause or refusal
                    break
                draft = timed_draft(stage[0], timing_at(*stage), strategy)
                if isinstance(scenario.start, Join) and monitor.attempts == 1:
                    draft = continued(stage[0], draft, scenario.start)
                outcome = solve_draft(stage[0], TUNED, replace(draft, settings=HASTY), monitor)
            except PlanningError as error:
                if error.status != "infeasible":
                    raise
                refusal = error.message
                continue
            if isinstance(outcome, Plan):
                return monitor.stamped(outcome)
            refusal = explain(outcome, advise=False)
        raise PlanningError("infeasible", f"the velocity cannot be followed: {refusal}")


def _open_pace(scenario: Scenario, twist: Array, strategy: Strategy) -> tuple[Pace, str]:
    """Return the pace along the commanded arc, as far as that is open; and what then bars it, if anything."""
    robot, start = scenario.robot, scenario.start
    length, unit_time, pattern = leg_length(robot), pendulum_time(robot), patterns(robot)[str(scenario.gait.name)]
    twist = twist * (1, not robot.planar, not robot.planar)
    twist = twist / np.max(np.array([norm(twist[:2]) / length, abs(twist[2])]) * unit_time / FASTEST, initial=1.0)
    seconds = 2 * (HORIZON + 2) * pattern.period * unit_time  # more than the slowest gait covers in a horizon
    t = np.linspace(0, seconds, ARC_POSES)
    yaw = heading(start) + twist[2] * t
    moves = turned(twist[:2] * t[1], (yaw[:-1] + yaw[1:]) / 2)
    arc = np.column_stack([start.position[:2] + accumulate(moves), yaw])

    turning = abs(twist[2]) * norm(per_leg(robot, "nominal")[:, :2]).max() / 2
    needed = SPARE_SPEED * (np.hypot(twist[0], SIDE_STEP_COST * twist[1]) + turning)
    speed = max(float(needed), pattern.stride * length / (pattern.period * unit_time))
    pace = choose_pace(replace(scenario, speed=speed), pattern, arc, strategy, seconds)
    pace = first_cycles(pace, min(pace.cycles[-1], HORIZON + 2))
    share, cause = open_share(scenario, pace.poses)
    return pace if share == 1 else first_cycles(pace, max(share * pace.cycles[-1], 1e-3)), cause


def _stage(scenario: Scenario, pace: Pace, share: float) -> tuple[Scenario, Pace] | None:
    """Return the problem of walking a ``share`` of the horizon, or less, to where the robot can stand; and its pace."""
    whole = cruising_cycles(scenario, pace, HORIZON)
    for way in np.arange(share * min(whole, pace.cycles[-1]), LEAST_WAY, -BACKING_OFF):
        x, y, yaw = interpolate(pace.cycles, pace.poses, way)
        gait = Gait(scenario.gait.name, HORIZON if way == whole else None)
        stage = replace(scenario, gait=gait, goal=State(np.array([x, y]), yaw=yaw), speed=None)
        if fits_as_goal(stage):
            return stage, first_cycles(pace, way)
    return None
