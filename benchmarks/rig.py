"""A simulated robot in a loop with a real planner process, whose map and sensors a script controls."""

import itertools
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist, Vector3
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from benchmarks.people import Person
from legged_aghf.arrays import Array
from legged_aghf.executive.world import SECOND
from legged_aghf.files.scenario_file import shipped
from legged_aghf.model.rotation import angles
from legged_aghf.ros.harness.client import Client, node_process
from legged_aghf.ros.messages.basic import from_xyz, time_message
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.runtime import latched
from legged_aghf.ros.sim_node import TICK, SimNode
from legged_aghf.sim.reference import Reference

CELL, MAP_RANGE, MAP_PERIOD = 0.04, 3.6, 0.2  # m, m and s
FALLEN_TILT, FALLEN_HEIGHT = 0.9, 0.4  # rad; and the share of its first height over the feet
_namespaces = itertools.count()

#: The true ground (n, 3) around the robot -> the points to publish; None for no map.
Sensor = Callable[[Array], Array | None]


class Robot(SimNode):
    """The simulator, with sensors that may lag and a map that ``sensor`` edits.

    Attributes:
        plans: every plan, or part of one, that it has heard.
        track: rows of time, CoM and yaw, a tick apart.
        fell: it tipped or sank.
        odometry_error: is added to the odometry's y [m]; with None, no odometry is published.
        collided: when and where something other than a foot first touched the ground, if it has.
    """

    def __init__(self, scenario: Path, namespace: str, maps: Any) -> None:
        overrides = [Parameter("scenario", value=str(scenario))]
        super().__init__(
            namespace=namespace, parameter_overrides=overrides, cli_args=["--ros-args", "-r", "terrain:=all"]
        )
        self.maps = maps
        self.sensor: Sensor = lambda points: points
        self.delay, self.map_frame, self.fell, self.collided = 0.0, "odom", False, ""
        self.map_range = MAP_RANGE
        self.odometry_error: float | None = 0.0
        self.queue: deque[tuple[float, Any, Any]] = deque()
        self.plans: list[Reference] = []
        self.track: list[list[float]] = []
        self.height = self._height()
        follow = self.simulation.follow
        self.simulation.follow = lambda reference: (self.plans.append(reference), follow(reference))  # type: ignore

    @property
    def position(self) -> Array:
        """The CoM (3,) [m]."""
        return self.simulation.data.qpos[:3].copy()

    @property
    def speed(self) -> float:
        """Of the CoM [m/s]."""
        return float(np.linalg.norm(self.simulation.data.qvel[:3]))

    def push(self, velocity: Array) -> None:
        """Add a velocity (3,) [m/s] to the whole robot."""
        self.simulation.data.qvel[:3] += velocity

    def _height(self) -> float:
        return float(self.position[2] - self.simulation.data.site_xpos[:, 2].mean())

    def _planner_is_there(self) -> bool:
        hears = self.odometry_out.get_subscription_count() and self.maps.get_subscription_count()
        return bool(hears and self.count_publishers("legged_planner/com_trajectory"))

    def _send(self, publisher: Any, measurement: Any) -> None:
        if publisher is self.odometry_out:
            if self.odometry_error is None:
                return
            measurement.pose.pose.position.y += self.odometry_error
        now = len(self.track) * TICK  # unlike the clock, it is never set back
        self.queue.append((now, publisher, measurement))
        while self.queue and self.queue[0][0] + self.delay <= now + 1e-9:
            _, publisher, measurement = self.queue.popleft()
            publisher.publish(measurement)

    def _publish(self) -> None:
        super()._publish()
        simulation = self.simulation
        rotation = simulation.data.xmat[1].reshape(3, 3)
        self.track.append([simulation.time, *self.position, angles(rotation)[2]])
        self.fell |= bool(rotation[2, 2] < np.cos(FALLEN_TILT) or self._height() < FALLEN_HEIGHT * self.height)
        if not self.collided and simulation.touches_with_body():
            self.collided = f"at {simulation.time:.2f} s, near {simulation.data.contact.pos.round(2).tolist()}"
        if self.truth.has_slabs:  # a building is mapped once, as a cloud of all its surfaces
            if len(self.track) == 1:
                self.maps.publish(self.cloud)
        elif round(simulation.time / TICK) % round(MAP_PERIOD / TICK) == 0:
            steps = np.arange(-round(self.map_range / CELL), round(self.map_range / CELL) + 1)
            xy = (
                np.rint(self.position[:2] / CELL) + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) + 0.5
            ) * CELL
            if (points := self.sensor(np.column_stack([xy, self.truth.elevation(xy)]))) is not None:
                header = Header(frame_id=self.map_frame, stamp=time_message(round(simulation.time * SECOND)))
                self.maps.publish(cloud_message(points[~np.isnan(points[:, 2])], header))


class Rig:
    """A ``client``, a ``robot`` and a planner. Times are the simulator's."""

    def __init__(
        self, stack: ExitStack, boxes: list[dict[str, Any]], robot: str, scenario: str, parameters: dict[str, Any]
    ) -> None:
        self.stack, self.namespace = stack, f"/rig{next(_namespaces)}"
        self.parameters = {"use_sim_time": True, "robot": robot, **parameters}
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ends = {"start": {"position": [0, 0]}, "goal": {"position": [3, 0]}}
        self.truth = folder / "truth.yaml"
        terrain = {"type": "boxes", "boxes": boxes} if boxes else {"type": "flat"}
        self.truth.write_text(yaml.safe_dump({"robot": robot, "terrain": terrain, "gait": "walk", **ends}))
        self.truth = shipped("scenario")[scenario] if scenario else self.truth
        self.log = stack.enter_context(tempfile.TemporaryFile("a+"))  # noqa: SIM115
        self.client = Client(self.namespace, topics={}, parameter_overrides=[Parameter("use_sim_time", value=True)])
        stack.callback(self.client.destroy_node)
        self.stops = self.client.create_client(Trigger, "legged_planner/stop")
        self.cancels = self.client.create_client(Trigger, "legged_planner/cancel")
        self.maps = self.client.create_publisher(PointCloud2, "terrain", latched(2))
        self.commands = self.client.create_publisher(Twist, "cmd_vel", 1)
        self.goal_states = self.client.create_publisher(MultiDOFJointTrajectory, "legged_planner/goal_state", 1)
        self.planner = stack.enter_context(ExitStack())
        self.restart_planner()
        self.robot = self.client.host(Robot(self.truth, self.namespace, self.maps))
        stack.callback(lambda: self.robot.destroy_node())

    def restart_planner(self) -> None:
        """End the planner, if there is one, and start another. The simulator's clock stands still meanwhile."""
        self.client.children.clear()
        self.planner.close()
        process = self.planner.enter_context(node_process("planner_node", self.namespace, self.log, **self.parameters))
        self.client.children["planner_node"] = process

    def restart_robot(self) -> None:
        """Put a new simulator, with a new clock, in place of the old one."""
        self.client.evict(self.robot)
        self.robot = self.client.host(Robot(self.truth, self.namespace, self.maps))

    @property
    def time(self) -> float:
        """The simulator's time [s]."""
        return self.robot.simulation.time

    def run(self, seconds: float, until: Callable[[], Any] = lambda: False) -> None:
        """Let the robot go on for so long, or ``until`` something holds."""
        end = self.time + seconds
        self.client.wait("the simulator", lambda: self.time >= end or until(), 90 + 20 * seconds)

    def run_out(self, quiet: float = 1.5, seconds: float = 40.0) -> None:
        """Go on until the last plan has been over for ``quiet`` [s]."""
        began, plans = self.time, self.robot.plans
        self.run(seconds, lambda: self.time > max([began, *(p.stamp + p.time[-1] for p in plans[-1:])]) + quiet)

    def drive(self, x: float, y: float, yaw: float, seconds: float) -> None:
        """Publish a velocity [m/s, rad/s] ten times a second, for so long."""
        self.client.wait("a subscriber on cmd_vel", self.commands.get_subscription_count)
        for _ in range(round(10 * seconds)):
            self.commands.publish(Twist(linear=from_xyz(Vector3, (x, y, 0)), angular=from_xyz(Vector3, (0, 0, yaw))))
            self.run(0.095)

    def stop(self) -> None:
        """Call ``~/stop``."""
        self.client.wait("the stop service", self.stops.service_is_ready)
        self.stops.call_async(Trigger.Request())

    def cancel(self) -> None:
        """Call ``~/cancel``."""
        self.client.wait("the cancel service", self.cancels.service_is_ready)
        self.cancels.call_async(Trigger.Request())

    def errors(self) -> list[str]:
        """Return the messages of the statuses that are neither progress nor success."""
        messages = [status["message"] for status in self.client.statuses]
        return [message for message in messages if not message.startswith(("planning", "solved", "cancelled"))]


@contextmanager
def rig(
    boxes: list[dict[str, Any]] | None = None, robot: str = "go2", scenario: str = "", **parameters: Any
) -> Iterator[Rig]:
    """Yield a rig whose true ground has these boxes, or is a shipped scenario's. Set its sensor, then ``run`` it."""
    if not rclpy.ok():
        rclpy.init()
    with ExitStack() as stack:
        made = Rig(stack, boxes or [], robot, scenario, parameters)
        yield made
        made.planner.close()
        made.log.seek(0)
        if "Traceback" in (said := made.log.read()):
            raise RuntimeError(f"the planner logged a fault:\n{said}")


def appearing(robot: Robot, boxes: list[dict[str, Any]], distance: float) -> Callable[[Array], Array]:
    """Return a sensor that shows level floor in place of each box, until the robot has been within ``distance`` [m]."""
    hidden = [np.array([box["x"], box.get("y", (-99, 99))]).T for box in boxes]

    def sensor(points: Array) -> Array:
        here = robot.position[:2]
        hidden[:] = [span for span in hidden if np.linalg.norm(here - here.clip(*span)) > distance]
        for low, high in hidden:
            points[((points[:, :2] >= low) & (points[:, :2] <= high)).all(axis=1), 2] = 0.0
        return points

    return sensor


def with_people(robot: Robot, people: list[Person], sensor: Sensor) -> Sensor:
    """Return a sensor that shows some people on top of what another one does."""

    def crowded(points: Array) -> Array | None:
        if (seen := sensor(points)) is not None:
            for person in people:
                seen[:, 2] += person.heights(seen[:, :2], robot.simulation.time)
        return seen

    return crowded
