"""Drive the nodes from outside, as a user's program would. The demo, the tests and the soak benchmark use it."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, TypeVar

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from legged_aghf.ros.messages.trajectories import TRACKED, read_reference
from legged_aghf.ros.planner.status import DEPTH
from legged_aghf.ros.runtime import latched
from legged_aghf.sim.reference import Reference

ENDS = {"arrived", "aborted"}
Guest = TypeVar("Guest", bound=Node)


@contextmanager
def node_process(
    module: str, namespace: str = "/", log: IO[str] | None = None, remap: Sequence[str] = (), **parameters: object
) -> Iterator[subprocess.Popen[bytes]]:
    """Run ``planner_node`` or ``sim_node`` as a child process for the length of the block.

    ``remap`` holds rules such as ``cmd_vel:=joy``.
    """
    command = [sys.executable, "-m", f"legged_aghf.ros.{module}", "--ros-args", "-r", f"__ns:={namespace}"]
    for rule in remap:
        command += ["-r", rule]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={value}"]
    with subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def _keep(heard: list[dict[str, str]], array: DiagnosticArray) -> None:
    heard += [{"message": each.message} | {pair.key: pair.value for pair in each.values} for each in array.status]


class Client(Node):
    """Sends goals to a planner in the same namespace, and keeps its statuses and plans.

    Attributes:
        statuses, progress: the values of each message on those topics, with its ``message``.
        references: each complete plan; ``received`` is when [s] on this node's clock.
        children: processes by name, without which there is nothing to wait for.
    """

    def __init__(self, namespace: str = "/", topics: Mapping[str, Any] = TRACKED, **options: Any) -> None:
        """``topics`` are those of the plans to keep, with their types."""
        super().__init__("legged_client", namespace=namespace, **options)
        self.statuses: list[dict[str, str]] = []
        self.progress: list[dict[str, str]] = []
        self.references: list[Reference] = []
        self.received: list[float] = []
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self._heard: dict[str, Any] = {}
        self.goals = self.create_publisher(PoseStamped, "goal_pose", DEPTH)
        self.waypoints = self.create_publisher(Path, "waypoints", DEPTH)
        for topic, heard in (("status", self.statuses), ("progress", self.progress)):
            self.create_subscription(DiagnosticArray, f"legged_planner/{topic}", partial(_keep, heard), latched(DEPTH))
        self._topics = topics
        for topic, kind in topics.items():
            self.create_subscription(kind, f"legged_planner/{topic}", partial(self._on_trajectory, topic), latched(10))
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def host(self, node: Guest) -> Guest:
        """Serve another node's callbacks too."""
        self._spinner.add_node(node)
        return node

    def evict(self, node: Node) -> None:
        """End a node that was hosted."""
        self._spinner.remove_node(node)
        node.destroy_node()

    def _on_trajectory(self, topic: str, message: Any) -> None:
        self._heard[topic], now = message, self.now()
        if reference := read_reference(self._heard, self._topics):
            self._heard = {}
            self.references.append(reference)
            self.received.append(now)

    def now(self) -> float:
        """Return the time [s] on this node's clock."""
        return self.get_clock().now().nanoseconds / 1e9

    def wait(self, what: str, condition: Callable[[], Any], seconds: float = 90.0) -> Any:
        """Serve callbacks until ``condition`` gives something true, and return that.

        Raises ``TimeoutError``, or ``ChildProcessError`` as soon as one of ``children`` has ended.
        """
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            for name, child in self.children.items():
                if child.poll() is not None:
                    raise ChildProcessError(f"{name} ended with status {child.returncode} while waiting for {what}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {seconds:g} s for {what}")
            self._spinner.spin_once(timeout_sec=0.01)
        return result

    def send(self, publisher: Any, message: Any) -> str:
        """Stamp a message and publish it once it has a subscriber, or it could be lost. Returns the stamp's text."""
        self.wait(f"a subscriber on {publisher.topic_name}", publisher.get_subscription_count)
        stamp = message.header.stamp = self.get_clock().now().to_msg()
        publisher.publish(message)
        return f"{stamp.sec}.{stamp.nanosec:09d}"

    @staticmethod
    def goal_message(x: float, y: float, yaw: float = 0.0, frame_id: str = "odom") -> PoseStamped:
        """Return a goal pose [m, rad] with no stamp."""
        goal = PoseStamped()
        goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = frame_id, float(x), float(y)
        goal.pose.orientation.z, goal.pose.orientation.w = float(np.sin(yaw / 2)), float(np.cos(yaw / 2))
        return goal

    def send_goal(self, x: float, y: float, yaw: float = 0.0, frame_id: str = "odom") -> str:
        """Publish a goal pose [m, rad], and return its ``goal_stamp``."""
        return self.send(self.goals, self.goal_message(x, y, yaw, frame_id))

    def send_waypoints(self, *points: Sequence[float]) -> str:
        """Publish waypoints, each x and y [m] and perhaps a level, and return their ``goal_stamp``."""
        path = Path(poses=[self.goal_message(point[0], point[1]) for point in points])
        for pose, point in zip(path.poses, points, strict=True):
            pose.pose.position.z = float(sum(point[2:]))
        return self.send(self.waypoints, path)

    def life(self, goal_stamp: str) -> list[str]:
        """Return the phases that a goal has been through so far, such as ``planning``, ``walking``, ``arrived``."""
        words = [entry["message"].partition(":")[0] for entry in self.progress if entry["goal_stamp"] == goal_stamp]
        return [word for k, word in enumerate(words) if words[k - 1 : k] != [word] or word in ENDS]

    def end(self, goal_stamp: str, seconds: float = 90.0) -> dict[str, str]:
        """Wait until a goal has arrived or is aborted, and return that progress."""
        self.wait("the goal's end", lambda: ENDS.intersection(self.life(goal_stamp)), seconds)
        return [entry for entry in self.progress if entry["goal_stamp"] == goal_stamp][-1]

    def finals(self, goal_stamp: str) -> list[dict[str, str]]:
        """Return the final statuses heard so far for a goal."""
        return [
            status for status in self.statuses if status["goal_stamp"] == goal_stamp and status["message"] != "planning"
        ]

    def outcome(self, goal_stamp: str) -> dict[str, str]:
        """Wait for a goal's final status."""
        return self.wait("the goal's final status", lambda: self.finals(goal_stamp))[0]
