"""A report on a goal: its phase, and how far it still has to go."""

from dataclasses import dataclass

from legged_aghf.errors import PlanningError
from legged_aghf.executive.commands import Phase, ReportGoal
from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.mission import Mission, straight_distance
from legged_aghf.executive.situation import state_now
from legged_aghf.executive.world import World
from legged_aghf.model.gait import patterns, stepping_gait
from legged_aghf.model.robot import leg_length, pendulum_time
from legged_aghf.model.scenario import Scenario, State


@dataclass(frozen=True)
class GoalProgress:
    """What ``~/progress`` and the actions' feedback say.

    Attributes:
        reason: why the robot waits or stops, or why the goal was aborted; ``error`` is the latter as a value.
        distance, time: what is left [m, s]. The time leaves out any wait.
        waypoint: the index of the pose that the robot is heading for.
        robot: where it is.
    """

    goal: Goal
    phase: Phase
    reason: str
    error: PlanningError | None
    distance: float
    time: float
    waypoint: int
    robot: State


def progress_of(
    report: ReportGoal, mission: Mission | None, base: Scenario, world: World, current: Current | None
) -> GoalProgress:
    """Return a report with its figures. Where there is no plan yet, they are those of straight lines."""
    robot, settings, now = base.robot, world.settings(), world.now()
    pattern = patterns(robot)[stepping_gait(robot, settings.gait)]
    speed = settings.speed or pattern.stride * leg_length(robot) / (pattern.period * pendulum_time(robot))
    here = state_now(base, world, current)
    if mission is None:
        distance = straight_distance(here.position, report.goal.poses)
        time, waypoint = distance / speed, 0
    elif report.phase is Phase.ARRIVED:
        distance, time, waypoint = straight_distance(here.position, mission.poses[-1:]), 0.0, len(mission.poses) - 1
    else:
        (distance, time), waypoint = mission.remaining(now, speed), mission.next_pose(now)
    return GoalProgress(report.goal, report.phase, report.reason, report.error, distance, time, waypoint, here)
