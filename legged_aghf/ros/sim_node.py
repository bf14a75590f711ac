"""The node ``legged_sim``: a MuJoCo robot that hears only the planner's topics, and publishes the clock."""

import sys
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from legged_aghf.model.robot import joint_names
from legged_aghf.pilot.current import SECOND
from legged_aghf.ros.markers.painter import SIMULATED, Painter
from legged_aghf.ros.messages.basic import from_xyz, time_message
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.messages.trajectories import TRACKED, read_reference
from legged_aghf.ros.planner.parameters import declare, declare_scenario
from legged_aghf.ros.runtime import latched, run_node
from legged_aghf.sim.simulation import Simulation
from legged_aghf.sim.world import sample_ground
from legged_aghf.viz.scene import Posture

TICK = 0.01  # s
TICKS_PER_MARKER = 4


class SimNode(Node):
    """Physics and controller advance together, a tick at a time: a busy machine slows the clock, not the control."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_sim", **options)
        scenario, self.frame_id = declare_scenario(self), declare(self, "frame_id")
        self.simulation, self.painter = Simulation(scenario), Painter(scenario.robot, self.frame_id)
        self.heard: dict[str, Any] = {}
        self.clock_out = self.create_publisher(ClockMessage, "/clock", 10)
        self.odometry_out = self.create_publisher(Odometry, "odom", 10)
        self.joints_out = self.create_publisher(JointState, "joint_states", 10)
        self.markers_out = self.create_publisher(MarkerArray, "~/markers", latched())
        ground = sample_ground(scenario.terrain, self.simulation.area).reshape(-1, 3)
        cloud = cloud_message(ground[~np.isnan(ground[:, 2])], Header(frame_id=self.frame_id))
        self.terrain_out = self.create_publisher(PointCloud2, "terrain", latched())
        self.terrain_out.publish(cloud)
        for topic, kind in TRACKED.items():
            self.create_subscription(kind, f"legged_planner/{topic}", partial(self._hear, topic), latched(10))
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _hear(self, topic: str, message: Any) -> None:
        self.heard[topic] = message
        try:
            reference = read_reference(self.heard)
        except (ValueError, IndexError):
            reference = None
            self.get_logger().error("the planner's trajectories are malformed")
        if reference:
            self.heard = {}
            if (late := self.simulation.time - reference.stamp) > 0:
                self.get_logger().warning(f"a plan arrived {late:.2f} s after its stamp")
            if reference.feet.shape[1] == len(self.simulation.robot.legs):
                self.simulation.follow(reference)
            else:
                self.get_logger().error("the plan is for a robot with another number of legs")

    def _planner_is_there(self) -> bool:
        hears = self.terrain_out.get_subscription_count() and self.clock_out.get_subscription_count()
        return bool(hears) and all(self.count_publishers(f"legged_planner/{topic}") for topic in TRACKED)

    def _tick(self) -> None:
        simulation = self.simulation
        if simulation.time == 0 and not self._planner_is_there():  # or the first plan could arrive after its stamp
            self.get_logger().info("the clock starts once the planner is connected", once=True)
            return
        simulation.advance(TICK)
        header = Header(stamp=time_message(round(simulation.time * SECOND)), frame_id=self.frame_id)
        self.clock_out.publish(ClockMessage(clock=header.stamp))
        position, orientation, velocity, spin = simulation.base()
        odometry = Odometry(header=header, child_frame_id="base_link")
        odometry.pose.pose.position = from_xyz(Point, position)
        odometry.pose.pose.orientation = from_xyz(Quaternion, orientation)
        odometry.twist.twist.linear, odometry.twist.twist.angular = from_xyz(Vector3, velocity), from_xyz(Vector3, spin)
        self.odometry_out.publish(odometry)
        angles, rates, torques = (values.tolist() for values in simulation.joints())
        self.joints_out.publish(
            JointState(
                header=header, name=joint_names(simulation.robot), position=angles, velocity=rates, effort=torques
            )
        )
        if round(simulation.time / TICK) % TICKS_PER_MARKER == 0:
            motion = simulation.measure()[0]
            posture = Posture.of(simulation.robot, motion.position, orientation, motion.feet)
            self.markers_out.publish(MarkerArray(markers=self.painter.body("simulated", posture, SIMULATED)))


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
