"""Make one plan for a goal or a velocity command, from a snapshot. It runs on a solver's thread and changes nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, amended
from legged_aghf.executive.dispatch import Ready
from legged_aghf.executive.exploring import is_beyond_map, stage_toward
from legged_aghf.executive.goals import Goal, scenario_for
from legged_aghf.executive.mission import Mission, next_stretch, via_points
from legged_aghf.executive.passing import keeping_distance
from legged_aghf.executive.settings import named_gait
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.splice import spliced
from legged_aghf.executive.starts import Start, is_still, measured_start, start_beside_plan, start_on_plan
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State, is_at_rest
from legged_aghf.tasks.goal import plan
from legged_aghf.tasks.progress import Progress
from legged_aghf.tasks.stand_up import must_stand_up, plan_stand_up
from legged_aghf.tasks.stop import come_to_rest
from legged_aghf.tasks.velocity import plan_velocity

#: The stop after a goal that is passed at speed takes this many gait cycles or more. No foot is in the air at such a
#: goal, so a stop in one cycle dips the torso to the ground.
CYCLES_AFTER_GOAL = 2


@dataclass(frozen=True)
class Order:
    """All that one solve needs.

    Attributes:
        base: the node's scenario, which gives the robot, the gait and the first start.
        poses: the goal's, where they are now.
        earliest: the first instant [ns] at which the plan may start.
        time_budget: [s].
        twist: the rates (3,) of x, y and yaw, for a velocity command.
        mission: how far the goal has got, if it has had a plan before.
        last_walk: the last plan of any goal that was not a stop. A replan keeps its route.
    """

    base: Scenario
    goal: Goal
    poses: tuple[State, ...]
    situation: Situation
    earliest: int
    time_budget: float
    twist: Array | None = None
    mission: Mission | None = None
    last_walk: Plan | None = None


def solve(
    order: Order,
    cancel: Callable[[], bool],
    on_progress: Callable[[Progress], None] | None = None,
    start: Start | None = None,
) -> Ready:
    """Plan to stand up if needed, and then to follow the command or to go through the next poses.

    The plan starts where the robot will be, unless a ``start`` is given. Raises ``PlanningError``.
    """
    situation, settings = order.situation, order.situation.settings
    gait = named_gait(order.base, settings.gait)
    start = start or _start(order, gait)
    first = order.mission.next_pose(max(start.stamp, situation.now)) if order.mission else 0
    covers = next_stretch(start.state, order.poses, first)
    goal = replace(order.goal, state=order.poses[covers[-1]])
    if order.mission:  # a duration, cycles or keyframes were meant for the whole way
        goal = replace(goal, duration=None, scenarios_own=False)
    scenario = scenario_for(order.base, goal, gait, situation.terrain, start.state, order.time_budget, settings)

    stands = start.source == "odom" and start.can_wait
    rise = plan_stand_up(scenario, cancel) if stands and must_stand_up(scenario) else None
    scenario = replace(scenario, start=rise.state_at(rise.duration)) if rise else scenario
    if order.twist is not None:
        twist = _at_most(order.twist, settings.speed)

        def plan_for(each: Scenario) -> Plan:
            return plan_velocity(each, _at_most(twist, each.speed), cancel, on_progress)

    else:
        scenario, covers = _through(scenario, order, covers)
        warm_start = order.last_walk if start.source == "plan" else None

        def plan_for(each: Scenario) -> Plan:
            return plan(each, warm_start, cancel, on_progress)

    result, is_slowed = keeping_distance(scenario, situation, plan_for)
    if situation.has_robot and not is_at_rest(scenario.goal):
        result = _ending_in_a_stop(scenario, result, cancel)
    if rise:
        result = spliced(rise, 0.0, rise.duration, result)
    staged, risen = covers.stop < len(order.poses), rise.duration if rise else 0.0
    return Ready(order.goal, start, scenario, result, situation.epoch, "", risen, staged, covers, is_slowed)


def _at_most(twist: Array, speed: float | None) -> Array:
    """Return a velocity command (3,), scaled down to a ``speed`` [m/s] if one is given."""
    return twist / max(float(norm(twist[:2])) / (speed or math.inf), 1.0)


def _ending_in_a_stop(scenario: Scenario, walk: Plan, cancel: Callable[[], bool]) -> Plan:
    """Return a plan that passes its goal at speed, followed by a stop. A newer goal can take over before that."""
    try:
        stop = come_to_rest(scenario, walk.state_at(walk.duration), cancel, CYCLES_AFTER_GOAL)
    except PlanningError as error:
        raise amended(error, detail=f"the robot could not stop after its goal: {error.failure.detail}") from None
    return replace(spliced(walk, 0.0, walk.duration, stop), stats=walk.stats, warnings=walk.warnings)


def _start(order: Order, gait: Gait) -> Start:
    """Return a start on the current plan if the robot follows it, or else the measured or the scenario's start."""
    situation, robot = order.situation, order.base.robot
    current, measured = situation.current, situation.measured
    if current and situation.follows_plan:
        return start_on_plan(current, situation.terrain, gait, situation.now, order.earliest)
    if not measured:
        return Start(order.base.start, "scenario")
    walks = current and situation.now < current.end and not is_still(robot, measured)
    if current and walks and (beside := start_beside_plan(current, measured, gait, order.earliest)):
        return beside
    return measured_start(robot, situation.terrain, measured, current, situation.settings)


def _through(scenario: Scenario, order: Order, covers: range) -> tuple[Scenario, range]:
    """Return the problem of passing some of a goal's poses, and which those are. ``explore`` may leave out the last."""
    poses, explores = order.poses, order.situation.settings.explore
    unmapped = (k for k in covers if explores and is_beyond_map(_to(scenario, poses[k], k == covers[-1])))
    if (beyond := next(unmapped, None)) is None:
        passed, end = poses[covers.start : covers[-1]], scenario.goal
    else:
        covers, passed = range(covers.start, beyond), poses[covers.start : beyond]
        onward = _to(scenario, poses[beyond], beyond == len(poses) - 1)
        stage = stage_toward(replace(onward, start=passed[-1]) if passed else onward)
        if stage is None and not passed:
            detail = "the goal is beyond the map, and no known ground leads nearer to it"
            raise PlanningError("bad_goal", Failure(Cause.OFF_MAP, detail))
        end = stage.goal if stage else passed[-1]
        scenario = replace(scenario, goal=end, duration=None, keyframes=())
    if order.goal.scenarios_own and scenario.gait.name in (None, "stand"):  # the gait was changed to one with no route
        return scenario, covers
    return replace(scenario, via=via_points(scenario.start, passed, end, leg_length(scenario.robot))), covers


def _to(scenario: Scenario, pose: State, is_its_goal: bool) -> Scenario:
    return scenario if is_its_goal else replace(scenario, goal=pose)
