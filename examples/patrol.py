"""Patrol six waypoints on two floors. docs/walkthroughs.md says how to start the planner and the robot."""

import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile

# x, y and the floor's height, in metres.
WAYPOINTS = [(2.4, 0.0, 0.0), (3.6, -0.4, 0.0), (4.4, 1.0, 0.0), (1.0, 1.8, 1.12), (0.6, 0.0, 1.12), (-0.5, 0.4, 1.12)]

rclpy.init()
node = rclpy.create_node("patrol")
path = Path(poses=[PoseStamped(pose=Pose(position=Point(x=x, y=y, z=z))) for x, y, z in WAYPOINTS])
stamp = path.header.stamp = node.get_clock().now().to_msg()  # the planner repeats it, to name this goal
heard: list[DiagnosticArray] = []
latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_subscription(DiagnosticArray, "legged_planner/progress", heard.append, latched)
publisher = node.create_publisher(Path, "waypoints", 1)
while not publisher.get_subscription_count():
    rclpy.spin_once(node, timeout_sec=0.5)
publisher.publish(path)

message = said = ""
while not message.startswith(("arrived", "aborted")):
    rclpy.spin_once(node)
    for status in heard.pop().status if heard else ():
        values = {pair.key: pair.value for pair in status.values}
        if values["goal_stamp"] == f"{stamp.sec}.{stamp.nanosec:09d}":
            message = status.message
            if said != (said := f"waypoint {values['waypoint']}: {message}"):
                print(f"{said} ({values['distance_remaining']} m to go)", flush=True)
rclpy.shutdown()
sys.exit(0 if message == "arrived" else 1)
