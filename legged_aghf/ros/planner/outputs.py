"""Publishes the trajectory topics."""

from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import Header

from legged_aghf.errors import PlanningError
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot
from legged_aghf.pilot.goals import Goal
from legged_aghf.pilot.settings import Settings
from legged_aghf.ros.messages.basic import time_message
from legged_aghf.ros.messages.trajectories import TOPICS, plan_messages
from legged_aghf.ros.runtime import latched


class Outputs:
    """One latched publisher for each of ``TOPICS``."""

    def __init__(self, node: Node) -> None:
        self.publishers = {
            topic: node.create_publisher(kind, f"~/{topic}", latched()) for topic, kind in TOPICS.items()
        }

    def prepare(self, robot: Robot, plan: Plan, goal: Goal, settings: Settings) -> Callable[[int], None]:
        """Build a plan's messages, and return a function that publishes them with a stamp [ns]."""
        header, messages = Header(frame_id=settings.frame_id), {}
        for topic, message in plan_messages(robot, plan, header, settings.joint_effort):
            if goal.stopped:
                raise PlanningError("cancelled", goal.stopped)
            messages[topic] = message

        def send(stamp: int) -> None:
            header.stamp = time_message(stamp)
            for topic, message in messages.items():
                self.publishers[topic].publish(message)

        return send
