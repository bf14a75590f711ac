"""Recovery: decide when and from where to stop a robot that has left its plan, as after a push."""

import math
from dataclasses import replace

from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import Start, is_still, measured_start, start_beside_plan
from legged_aghf.executive.world import SECOND
from legged_aghf.model.robot import Robot, pendulum_time

# In pendulum times:
CALM = 1.5  # or one step, for which a pushed robot must not reel before it is stopped
LONGEST_REELING = 12.0  # after which it is stopped on its plan: the odometry may be what is wrong
MOST_RECOVERIES = 3  # on the way to one goal, or under one velocity command; the last of them drops it


class Recovery:
    """The state of the recovery. Instants are in nanoseconds, and are infinite for what has not begun.

    Attributes:
        is_hopeless: nothing follows the plans, or they cannot be followed.
    """

    def __init__(self) -> None:
        self.off_since = self.calm_since = math.inf
        self.goal: Goal | None = None
        self.count, self.is_hopeless = 0, False
        self.pause_until = 0

    def on_plan(self) -> None:
        """Note that the robot is where it should be."""
        self.off_since = self.calm_since = math.inf

    def sent(self) -> None:
        """Count a stop that was published, and wait for the robot to be calm again before another."""
        self.count, self.calm_since = self.count + 1, math.inf

    def failed(self, now: int) -> None:
        """Note that no stop was found. The next try waits, to leave time for other work."""
        self.pause_until = now + SECOND // (1 if self.is_hopeless else 10)

    def is_overdue(self, now: int, robot: Robot) -> bool:
        """Return whether the robot has been off its plan for too long."""
        return now - self.off_since > LONGEST_REELING * pendulum_time(robot) * SECOND

    def start(self, situation: Situation, current: Current, earliest: int) -> Start | None:
        """Return where a stop from ``earliest`` on can start; None if none can yet."""
        measured, robot, now = situation.measured, current.scenario.robot, situation.now
        assert measured
        self.goal, self.count = current.goal, self.count * (current.goal is self.goal)
        still, self.off_since = is_still(robot, measured), min(self.off_since, now)
        idle = still and current.tracking_error(replace(measured, when=current.stamp)) < Settings.max_tracking_error
        self.is_hopeless = idle or self.count + 1 >= MOST_RECOVERIES
        if self.count >= MOST_RECOVERIES or 0 < self.pause_until - now <= SECOND:
            return None
        if still:
            start: Start | None = measured_start(robot, situation.terrain, measured, current, situation.settings)
        else:
            start = start_beside_plan(current, measured, None, earliest)
        self.calm_since = min(self.calm_since, now) if start else math.inf
        return start if idle or now - self.calm_since >= CALM * pendulum_time(robot) * SECOND else None
