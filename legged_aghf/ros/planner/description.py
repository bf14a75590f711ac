"""Take the robot from the topic ``robot_description``, as robot_state_publisher latches it."""

import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from legged_aghf.errors import PlanningError, invalid
from legged_aghf.files.scenario_file import robot_from_fields
from legged_aghf.files.urdf.importer import import_text
from legged_aghf.model.robot import Robot
from legged_aghf.ros.runtime import StoppedError, latched, stop_requested

TOPIC = "robot_description"
REMINDER_PERIOD = 5.0  # s


def wait_for_robot(node: Node) -> Robot:
    """Return the first robot on the topic that can be read. It is the robot for as long as the node runs."""
    heard: list[String] = []
    subscription, executor = node.create_subscription(String, TOPIC, heard.append, latched()), SingleThreadedExecutor()
    executor.add_node(node)
    reminder = time.monotonic()
    try:
        while not stop_requested():
            if time.monotonic() >= reminder:
                node.get_logger().info(f"waiting for a URDF on {subscription.topic_name}")
                reminder += REMINDER_PERIOD
            executor.spin_once(timeout_sec=0.1)
            try:
                if heard:
                    return robot_from_fields(import_text(heard.pop().data))
            except PlanningError as error:
                node.get_logger().error(str(invalid(f"the URDF on {TOPIC} cannot be used: {error.message}")))
        raise StoppedError
    finally:
        executor.remove_node(node)
        node.destroy_subscription(subscription)
