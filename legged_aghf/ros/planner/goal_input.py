"""Hear goals, in whatever frame, and velocity commands."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.model.scenario import State
from legged_aghf.pilot.goals import Goal
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.inputs import read_goal_pose, read_goal_state, read_twist
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.status import DEPTH


class GoalInput:
    """Subscribes to both kinds of goal and of command. ``refuse`` gets the topic, the error and any goal's stamp."""

    def __init__(
        self,
        node: Node,
        frames: Frames,
        submit: Callable[[Goal], None],
        steer: Callable[[Array], None],
        refuse: Callable[[str, PlanningError, str], None],
    ) -> None:
        self.frames, self.submit, self.steer, self.refuse = frames, submit, steer, refuse
        node.create_subscription(
            MultiDOFJointTrajectory, "~/goal_state", partial(self._hear, "goal_state", read_goal_state), DEPTH
        )
        node.create_subscription(PoseStamped, "goal_pose", partial(self._hear, "goal_pose", read_goal_pose), DEPTH)

        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears reliable publishers too
        node.create_subscription(Twist, "cmd_vel", partial(self._hear_twist, "cmd_vel"), newest)
        node.create_subscription(
            TwistStamped, "cmd_vel_stamped", lambda message: self._hear_twist("cmd_vel_stamped", message.twist), newest
        )

    def _hear_twist(self, topic: str, twist: Twist) -> None:
        try:
            self.steer(read_twist(twist))
        except PlanningError as error:
            self.refuse(topic, error, "")

    def _hear(self, topic: str, read: Callable[[Any], tuple[State, float | None]], message: Any) -> None:
        header = message.header
        stamp, frame = f"{header.stamp.sec}.{header.stamp.nanosec:09d}", header.frame_id
        try:
            own, duration = read(message)

            def locate(when: int = 0) -> State:
                return self.frames.of("the goal", frame, when).state(own)

            if self.frames.is_own(frame):
                self.submit(Goal(stamp, own, duration))
            else:  # a goal that stayed in a frame of the robot would run away from it
                follow = None if self.frames.rides_on_robot(frame) else locate
                self.submit(Goal(stamp, locate(nanoseconds(header.stamp)), duration, locate=follow))
        except PlanningError as error:
            self.refuse(topic, error, stamp)
