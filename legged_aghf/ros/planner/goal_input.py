"""Hear goals, in whatever frame."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.executive.goals import Goal
from legged_aghf.model.scenario import State
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.inputs import read_goal_pose, read_goal_state
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.status import DEPTH


class GoalInput:
    """Subscribes to both kinds of goal. ``refuse`` gets the topic, the error and the goal's stamp.

    ``feet`` gives the robot's (legs, 3) [m]. A goal with no height is on the floor nearest to theirs.
    """

    def __init__(
        self,
        node: Node,
        frames: Frames,
        submit: Callable[[Goal], None],
        refuse: Callable[[str, PlanningError, str], None],
        feet: Callable[[], Array],
    ) -> None:
        self.frames, self.submit, self.refuse, self.feet = frames, submit, refuse, feet
        node.create_subscription(
            MultiDOFJointTrajectory, "~/goal_state", partial(self._hear, "goal_state", read_goal_state), DEPTH
        )
        node.create_subscription(PoseStamped, "goal_pose", partial(self._hear, "goal_pose", read_goal_pose), DEPTH)

    def _hear(self, topic: str, read: Callable[[Any], tuple[State, float | None]], message: Any) -> None:
        header = message.header
        stamp, frame = f"{header.stamp.sec}.{header.stamp.nanosec:09d}", header.frame_id
        try:
            own, duration = read(message)

            level = float(self.feet()[:, 2].mean()) if len(own.position) == 2 and own.level is None else None

            def locate(when: int = 0) -> State:
                state = own if self.frames.is_own(frame) else self.frames.of("the goal", frame, when).state(own)
                return state if level is None else replace(state, level=level)

            if self.frames.is_own(frame):
                self.submit(Goal(stamp, locate(), duration))
            else:  # a goal that stayed in a frame of the robot would run away from it
                follow = None if self.frames.rides_on_robot(frame) else locate
                self.submit(Goal(stamp, locate(nanoseconds(header.stamp)), duration, locate=follow))
        except PlanningError as error:
            self.refuse(topic, error, stamp)
