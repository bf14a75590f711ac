"""Publishes the trajectory topics."""

from collections.abc import Callable

from rclpy.node import Node

from legged_aghf.executive.settings import Settings
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot
from legged_aghf.ros.messages import cdr
from legged_aghf.ros.messages.trajectories import TOPICS, TRACKED_ON_SOLES, path_bytes, tracked_topics, trajectory_bytes
from legged_aghf.ros.runtime import latched


class Outputs:
    """One latched publisher for each of ``TOPICS``. The soles' torques have one only if the robot has soles."""

    def __init__(self, node: Node, robot: Robot) -> None:
        unused = TRACKED_ON_SOLES.keys() - tracked_topics(robot)
        self.publishers = {
            topic: node.create_publisher(kind, f"~/{topic}", latched())
            for topic, kind in TOPICS.items()
            if topic not in unused
        }

    def prepare(self, robot: Robot, part: Plan, whole: Plan, settings: Settings) -> Callable[[int], None]:
        """Serialise a part of a plan, and return a function that publishes it and the whole path with a stamp [ns]."""
        messages = trajectory_bytes(robot, part, settings.frame_id, settings.joint_effort)

        def send(stamp: int) -> None:
            for topic, data in messages.items():
                self.publishers[topic].publish(cdr.restamped(data, stamp))
            self.publishers["path"].publish(path_bytes(whole, stamp, settings.frame_id))

        return send
