"""Keeps the latest ``odom`` and ``joint_states``, and turns them into a start while they are fresh."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from legged_aghf.model.scenario import State
from legged_aghf.pilot.current import SECOND
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.inputs import read_feet, read_odometry
from legged_aghf.ros.planner.parameters import Parameters

#: Each topic's type, and how many messages are kept: an arm or a gripper may publish joint states too.
TOPICS = {"odom": (Odometry, 1), "joint_states": (JointState, 20)}


class Measurements:
    """Messages are stored as bytes and read only when a goal needs them, since they may come at a kilohertz."""

    def __init__(self, node: Node, parameters: Parameters) -> None:
        self.clock, self.logger, self.parameters = node.get_clock(), node.get_logger(), parameters
        self.latest: dict[str, tuple[tuple[int, bytes], ...]] = dict.fromkeys(TOPICS, ())
        for topic, (kind, kept) in TOPICS.items():
            qos = QoSProfile(depth=kept, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears reliable publishers too
            node.create_subscription(kind, topic, partial(self._store, topic), qos, raw=True)

    def _store(self, topic: str, data: bytes) -> None:
        self.latest[topic] = (*self.latest[topic], (self.clock.now().nanoseconds, data))[-TOPICS[topic][1] :]

    def _fresh(self, topic: str) -> Iterator[tuple[int, Any]]:
        for received, data in self.latest[topic]:
            message = deserialize_message(data, TOPICS[topic][0])
            when = min(received, nanoseconds(message.header.stamp) or received)
            if abs(self.clock.now().nanoseconds - when) <= self.parameters.now.state_timeout * SECOND:
                yield when, message

    def state(self) -> tuple[int, State] | None:
        """Return when [ns] the robot was last measured and its state, or None. Raises ``invalid`` for a bad message."""
        robot, feet = self.parameters.scenario.robot, {}
        for when, odometry in self._fresh("odom"):
            body = read_odometry(odometry, robot, self.parameters.now.frame_id)
            for _, joints in self._fresh("joint_states"):
                feet.update(read_feet(joints, robot, body))
            return when, replace(body, feet=feet)
        if self.latest["odom"]:
            self.logger.warning("odom is older than state_timeout, and is not used; check its stamps and use_sim_time")
        return None
