"""The task of stopping: bring a moving robot to rest on the feet that it has, or else in as few steps as possible."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import invalid
from legged_aghf.initial_guess.guess import FINE, Guess, initial_guess
from legged_aghf.initial_guess.posture import pose_over, standing_feet
from legged_aghf.initial_guess.speed_profile import acceleration_limit
from legged_aghf.initial_guess.strategy import Strategy
from legged_aghf.model.gait import Gait, patterns, stepping_gait
from legged_aghf.model.plan import Join, Plan, last_landing
from legged_aghf.model.robot import has_soles, leg_length, pendulum_time
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.model.scenario import FreeGoal, Scenario, State, heading
from legged_aghf.planar_geometry import outside_polygon
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.user_terms import Constraint, from_time, with_user_terms
from legged_aghf.tasks.ends import check_join
from legged_aghf.tasks.loop import Attempt, solve
from legged_aghf.tasks.progress import Cancel, Monitor

SETTLING = 3.0  # pendulum times from the last landing to rest, at least. Less needs forces near the cone's edge
#: A stop with no step is tried if the capture point is this many leg lengths inside the support polygon. On one or
#: two feet, it is tried if that point is within the second of their middle.
CAPTURE_MARGIN, OFF_CENTRE = 0.08, 0.12
CYCLES = 1, 2, 3, 5  # of the gait, in the stops that take steps
#: A stop with steps is drawn, with this weight, to where the robot would be after this share of its time at full
#: speed. Even braking covers half. A weaker pull lets a hopper, which must end over its foot, go a fifth further.
BRAKING_SHARE, BRAKING_WEIGHT = 0.4, 1e4
#: Near an obstacle the usual margins may be gone already, but the controller still needs its clearance.
STRATEGY = Strategy(margins=0.6, comfort=1.0)
HASTY = replace(FINE, max_steps=25)  # rather than take more steps of the flow, try the next stop


def plan_stop(
    scenario: Scenario, plan: Plan, t: float, cancel: Cancel = None, *, constraints: Sequence[Constraint] | None = None
) -> Plan:
    """Return the shortest verified way from time ``t`` [s] of a plan to a stand. It joins the plan there.

    The scenario gives the robot, the gait, the time budget and the terrain, which may be newer than the plan. Its start
    and goal are not used. ``cancel`` is that of ``plan``. The stop keeps the ``constraints`` that the plan was made
    with. A file does not hold them, so give them again for a plan that was loaded.

    Raises:
        PlanningError: no stop from there passed verification.
    """
    if not isinstance(scenario, Scenario) or not isinstance(plan, Plan):
        raise invalid("plan_stop() takes a Scenario, the Plan that is under way, and a time on it")
    if constraints is None:
        constraints = plan._memory.constraints if plan._memory else ()
    return come_to_rest(scenario, plan.state_at(t), cancel, constraints=constraints)


def come_to_rest(
    scenario: Scenario,
    start: State,
    cancel: Cancel = None,
    fewest_cycles: int = 0,
    constraints: Sequence[Constraint] = (),
) -> Plan:
    """Return the shortest stop from any start that has at least so many cycles of the gait.

    The times of any ``constraints`` are those of the plan that the start joins.
    """
    with Monitor(scenario.solver.time_budget, cancel).solving("no stop was found") as monitor:
        if isinstance(start, Join):
            check_join(scenario, start, None)
        stops = _stops(scenario, start, fewest_cycles)
        return solve((_attempt(stop, seconds, constraints) for stop, seconds in stops), monitor)


def _attempt(stop: Scenario, seconds: float, constraints: Sequence[Constraint]) -> Attempt:
    """Return the attempt at a stop that takes about so many ``seconds``."""
    begin = stop.start.time if isinstance(stop.start, Join) else 0.0
    problem = with_user_terms(Problem(stop), (), from_time(constraints, begin, seconds))
    return Attempt(problem, partial(_guess, stop))


def _guess(stop: Scenario) -> Guess:
    return replace(initial_guess(stop, strategy=STRATEGY), settings=HASTY)


def _stops(scenario: Scenario, start: State, fewest_cycles: int) -> Iterator[tuple[Scenario, float]]:
    """Yield the ways to stop, shortest first, with about how long [s] each takes. The flow finds where it ends."""
    robot, landing, unit_time = scenario.robot, last_landing(start), pendulum_time(scenario.robot)

    def stop(gait: Gait, pose: Array, weight: float, duration: float | None = None) -> Scenario:
        goal, solver = FreeGoal(pose[:2], yaw=pose[2], weight=weight), replace(scenario.solver, paper=None)
        return Scenario(robot, scenario.terrain, gait, start, goal, duration, solver)

    feet = standing_feet(scenario, start)[:, :2]
    if not fewest_cycles and _can_stop_on(scenario, start, feet):
        settling = max(SETTLING * unit_time, float(norm(start.velocity[:2])) / acceleration_limit(scenario))
        yield stop(Gait("stand"), pose_over(robot, feet, heading(start)), 0.0, landing + settling), landing + settling
    name = stepping_gait(robot, scenario.gait.name)
    for cycles in (count for count in CYCLES if count >= fewest_cycles):
        seconds = landing + cycles * patterns(robot)[name].period * unit_time
        braking = stop(Gait(name, cycles), _pose_after(start, BRAKING_SHARE * seconds), BRAKING_WEIGHT)
        yield braking, seconds + SETTLING * unit_time


def _pose_after(start: State, seconds: float) -> Array:
    """Return the x, y and yaw (3,) that the robot would reach if it kept going: along its plan, or else straight on."""
    if isinstance(start, Join):
        later = start.plan.sample(start.time + seconds)
        return np.append(later.position[:2], angles(quaternion_matrix(later.orientation))[2])
    return np.append(start.position[:2] + seconds * start.velocity[:2], heading(start))


def _can_stop_on(scenario: Scenario, start: State, feet: Array) -> bool:
    """Return whether the capture point is far enough inside ``feet`` (legs, 2) [m] for a stop with no further step."""
    robot, length = scenario.robot, leg_length(scenario.robot)
    capture = _pose_after(start, last_landing(start))[:2] + start.velocity[:2] * pendulum_time(robot)
    if has_soles(robot):  # it walks so slowly that both soles can nearly always hold it
        return True
    if robot.planar or len(feet) < 3:
        off_centre = norm(capture - pose_over(robot, feet, heading(start))[:2])
        return bool(off_centre < OFF_CENTRE * length + np.ptp(feet[:, 0]) / 2 * robot.planar)
    return outside_polygon(capture, feet) < -CAPTURE_MARGIN * length
