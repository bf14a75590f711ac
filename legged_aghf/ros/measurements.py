"""Keeps the latest ``odom`` and ``joint_states``, and turns them into a start while they are fresh."""

from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from legged_aghf.model.scenario import State
from legged_aghf.ros.inputs import read_feet, read_odometry
from legged_aghf.ros.parameters import Parameters
from legged_aghf.ros.runtime import SECOND, nanoseconds

TOPICS = {"odom": Odometry, "joint_states": JointState}


class Measurements:
    """Messages are stored as bytes and read only when a goal needs them, since they may come at a kilohertz."""

    def __init__(self, node: Node, parameters: Parameters) -> None:
        self.clock, self.parameters = node.get_clock(), parameters
        self.latest: dict[str, tuple[int, bytes]] = {}
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears reliable publishers too
        for topic, kind in TOPICS.items():
            node.create_subscription(kind, topic, partial(self._store, topic), qos, raw=True)

    def _store(self, topic: str, data: bytes) -> None:
        self.latest[topic] = self.clock.now().nanoseconds, data

    def _fresh(self, topic: str) -> tuple[int, Any] | None:
        if topic not in self.latest:
            return None
        received, data = self.latest[topic]
        message = deserialize_message(data, TOPICS[topic])
        when = min(received, nanoseconds(message.header.stamp) or received)
        return (
            (when, message)
            if abs(self.clock.now().nanoseconds - when) <= self.parameters.now.state_timeout * SECOND
            else None
        )

    def state(self) -> tuple[int, State] | None:
        """Return when [ns] the robot was last measured and its state, or None. Raises ``invalid`` for a bad message."""
        robot, odometry, joints = self.parameters.scenario.robot, self._fresh("odom"), self._fresh("joint_states")
        if odometry is None:
            return None
        body = read_odometry(odometry[1], robot, self.parameters.now.frame_id)
        return odometry[0], replace(body, feet=read_feet(joints[1], robot, body)) if joints else body
