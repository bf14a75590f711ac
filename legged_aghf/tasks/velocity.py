"""The task of following a velocity command, over a receding horizon that always ends in a stand."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.guess import FINE, Guess, continued, timed_guess
from legged_aghf.initial_guess.route.reach import open_share
from legged_aghf.initial_guess.speed_profile import SIDE_STEP_COST, SpeedProfile, first_cycles, speed_profile
from legged_aghf.initial_guess.strategy import FOR_NAMED_GAITS, USUAL, Strategy
from legged_aghf.initial_guess.timing import cruising_cycles, timing_at
from legged_aghf.model.gait import Gait, patterns, stepping_gait
from legged_aghf.model.plan import Join, Plan
from legged_aghf.model.robot import leg_length, pendulum_time, per_leg
from legged_aghf.model.scenario import FreeGoal, Scenario, heading
from legged_aghf.planar_geometry import turned
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks.ends import check_join
from legged_aghf.tasks.loop import Attempt, solve
from legged_aghf.tasks.progress import Cancel, Monitor, Progress
from legged_aghf.tasks.speed_report import with_command_report

HORIZON = 4  # gait cycles. With fewer, the stand at the end slows the steps that are really taken
HORIZON_SHARES = 1.0, 1.0, 0.6, 0.4  # of the horizon, in each attempt
SHORTEST_HORIZON = 0.3  # cycles of free way that are worth a step
#: The plan ends within this many leg lengths of where the command leads, and is drawn there with this weight.
END_RADIUS, END_WEIGHT = 0.5, 20.0
ARC_POSES = 65
SPARE_SPEED = 1.15  # the gait is laid out this much faster than the command, so that its stride is not the limit
FASTEST = 1.5, 0.3  # leg lengths and radians per pendulum time; no gait here keeps up with more
HASTY = replace(FINE, max_steps=30)  # the robot is walking meanwhile


def plan_velocity(
    scenario: Scenario, twist: Array, cancel: Cancel = None, on_progress: Callable[[Progress], None] | None = None
) -> Plan:
    """Return a verified plan from the scenario's start, at the rates (3,) of x, y [m/s] and yaw [rad/s] in body axes.

    It is slower where the gait or the ground allow no more, and ends short of any obstacle. A start on a plan is
    warm-started from that plan. Raises ``infeasible`` if there is no space for a step.
    """
    gait, solver = Gait(stepping_gait(scenario.robot, scenario.gait.name)), replace(scenario.solver, paper=None)
    scenario = replace(scenario, gait=gait, duration=None, solver=solver, keyframes=())
    with Monitor(solver.time_budget, cancel, on_progress).solving("the velocity cannot be followed") as monitor:
        if isinstance(scenario.start, Join):
            check_join(scenario, scenario.start, None)
        return with_command_report(scenario, solve(_attempts(scenario, twist), monitor), twist, HORIZON)


def _attempts(scenario: Scenario, twist: Array) -> Iterator[Attempt]:
    """Yield attempts along the commanded arc, with other strides and then with shorter horizons."""
    for strategy, share in zip(FOR_NAMED_GAITS, HORIZON_SHARES, strict=False):
        profile = _commanded_profile(scenario, twist, strategy)
        passable, obstacle = open_share(scenario, profile.poses)
        whole = cruising_cycles(scenario, profile, HORIZON)
        cycles = share * min(whole, passable * profile.cycles[-1])
        if cycles < SHORTEST_HORIZON:
            raise PlanningError(
                "infeasible", obstacle or Failure(Cause.NO_ROUTE, "there is no room for a step that way")
            )
        x, y, yaw = interpolate(profile.cycles, profile.poses, cycles)
        goal = FreeGoal(np.array([x, y]), yaw=yaw, radius=END_RADIUS * leg_length(scenario.robot), weight=END_WEIGHT)
        gait = Gait(scenario.gait.name, HORIZON if cycles == whole else None)
        horizon = replace(scenario, gait=gait, goal=goal, speed=None)
        yield Attempt(Problem(horizon), partial(_guess, horizon, first_cycles(profile, cycles), strategy))


def _guess(scenario: Scenario, profile: SpeedProfile, strategy: Strategy) -> Guess:
    guess = timed_guess(scenario, timing_at(scenario, profile), strategy)
    if isinstance(scenario.start, Join) and strategy is USUAL:
        guess = continued(scenario, guess, scenario.start)
    return replace(guess, settings=HASTY)


def _commanded_profile(scenario: Scenario, twist: Array, strategy: Strategy) -> SpeedProfile:
    """Return the speed profile along the arc that a command describes, for a little more than the horizon."""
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
    profile = speed_profile(replace(scenario, speed=speed), pattern, arc, strategy, seconds)
    return first_cycles(profile, min(profile.cycles[-1], HORIZON + 2))
