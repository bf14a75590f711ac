"""The node ``legged_sim``: a MuJoCo robot that hears only the planner's topics, and publishes the clock."""

import sys
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from legged_aghf.executive.world import SECOND
from legged_aghf.model.robot import joint_names
from legged_aghf.ros.markers.painter import SIMULATED, Painter, serialised
from legged_aghf.ros.messages import cdr
from legged_aghf.ros.messages.basic import from_xyz, time_message
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.messages.trajectories import reference_from_bytes, tracked_topics
from legged_aghf.ros.planner.parameters import declare, declare_scenario
from legged_aghf.ros.runtime import latched, run_node
from legged_aghf.sim.scan import scan
from legged_aghf.sim.simulation import Simulation
from legged_aghf.sim.world import sample_ground
from legged_aghf.terrain.shapes import Boxes
from legged_aghf.viz.scene import Posture

TICK = 0.01  # s
TICKS_PER_MARKER = 4
SCAN_SPACING, SCAN_NOISE = 0.02, 0.002  # m, of the cloud of a terrain that has slabs
FIRST_STAMP = 0.5  # s. A plan for later than this, that is there before the clock has started, is of an earlier run
CONNECTING = 50  # ticks from meeting the planner to starting the clock, in which its latched plan arrives


class SimNode(Node):
    """Physics and controller advance together, a tick at a time: a busy machine slows the clock, not the control."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_sim", **options)
        scenario, self.frame_id = declare_scenario(self), declare(self, "frame_id")
        self.simulation, self.painter = Simulation(scenario), Painter(scenario.robot, self.frame_id)
        self.heard: dict[int, dict[str, bytes]] = {}
        self.truth, self.connecting = scenario.terrain, CONNECTING
        self.clock_out = self.create_publisher(ClockMessage, "/clock", 10)
        self.odometry_out = self.create_publisher(Odometry, "odom", 10)
        self.joints_out = self.create_publisher(JointState, "joint_states", 10)
        self.markers_out = self.create_publisher(MarkerArray, "~/markers", latched())
        if isinstance(self.truth, Boxes) and self.truth.has_slabs:
            ground = scan(self.truth, self.simulation.area, SCAN_SPACING, SCAN_NOISE)
        else:
            ground = sample_ground(self.truth, self.simulation.area).reshape(-1, 3)
        self.cloud = cloud_message(ground[~np.isnan(ground[:, 2])], Header(frame_id=self.frame_id))
        self.terrain_out = self.create_publisher(PointCloud2, "terrain", latched())
        self.terrain_out.publish(self.cloud)
        self.topics = tracked_topics(scenario.robot)
        for topic, kind in self.topics.items():
            self.create_subscription(kind, f"legged_planner/{topic}", partial(self._hear, topic), latched(10), raw=True)
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _hear(self, topic: str, data: bytes) -> None:
        stamp = cdr.stamp_of(data)  # a plan's topics may be heard among those of the next
        self.heard = {key: parts for key, parts in self.heard.items() if abs(key - stamp) < SECOND}
        self.heard.setdefault(stamp, {})[topic] = data
        try:
            reference = reference_from_bytes(self.heard[stamp], self.topics)
        except (ValueError, IndexError):
            reference = None
            self.get_logger().error("the planner's trajectories are malformed")
        if reference:
            del self.heard[stamp]
            if (late := self.simulation.time - reference.stamp) > 0:
                self.get_logger().warning(f"a plan arrived {late:.2f} s after its stamp")
            if reference.feet.shape[1] != len(self.simulation.robot.legs):
                self.get_logger().error("the plan is for a robot with another number of legs")
            elif self.simulation.time == 0 and reference.stamp > FIRST_STAMP:
                self.get_logger().warning("a plan from before this clock started is ignored")
            else:
                self.simulation.follow(reference)

    def _planner_is_there(self) -> bool:
        hears = self.terrain_out.get_subscription_count() and self.clock_out.get_subscription_count()
        return bool(hears) and all(self.count_publishers(f"legged_planner/{topic}") for topic in self.topics)

    def _tick(self) -> None:
        simulation = self.simulation
        if self.connecting:  # or the first plan could arrive after its stamp
            self.get_logger().info("the clock starts once the planner is connected", once=True)
            self.connecting -= self._planner_is_there()
            if not self.connecting:
                self.get_logger().info("the planner is connected, and the simulation runs")
            return
        simulation.advance(TICK)
        while simulation.rejected:
            self.get_logger().warning(f"a plan is rejected: {simulation.rejected.pop()}")
        self._publish()

    def _publish(self) -> None:
        simulation = self.simulation
        header = Header(stamp=time_message(round(simulation.time * SECOND)), frame_id=self.frame_id)
        self.clock_out.publish(ClockMessage(clock=header.stamp))
        position, orientation, velocity, spin = simulation.base()
        odometry = Odometry(header=header, child_frame_id="base_link")
        odometry.pose.pose.position = from_xyz(Point, position)
        odometry.pose.pose.orientation = from_xyz(Quaternion, orientation)
        odometry.twist.twist.linear, odometry.twist.twist.angular = from_xyz(Vector3, velocity), from_xyz(Vector3, spin)
        self._send(self.odometry_out, odometry)
        angles, rates, torques = (values.tolist() for values in simulation.joints())
        names = joint_names(simulation.robot)
        self._send(
            self.joints_out, JointState(header=header, name=names, position=angles, velocity=rates, effort=torques)
        )
        if round(simulation.time / TICK) % TICKS_PER_MARKER == 0:
            motion = simulation.measure()
            posture = Posture.of(simulation.robot, motion.position, orientation, motion.feet, motion.soles)
            self.markers_out.publish(serialised(self.painter.body("simulated", posture, SIMULATED)))

    def _send(self, publisher: Publisher, measurement: Odometry | JointState) -> None:
        publisher.publish(measurement)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
