"""Publishes ``~/status`` and ``/diagnostics``."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from legged_aghf.errors import PlanningError
from legged_aghf.pilot.goals import Goal, Outcome
from legged_aghf.ros.runtime import latched

DEPTH = 1000  # so that a burst of goals loses no status
_NO_SOLVE = {"solve_time": 0.0, "flow_steps": 0, "worst_violation": 0.0}


class Status:
    """Reports on goals and inputs, from any thread."""

    def __init__(self, node: Node, robot_name: str, frame_id: str) -> None:
        self.node, self.robot_name, self.frame_id = node, robot_name, frame_id
        self.publishers = [
            node.create_publisher(DiagnosticArray, topic, latched(DEPTH)) for topic in ("~/status", "/diagnostics")
        ]

    def _publish(self, message: str, values: Mapping[str, object]) -> None:
        word = message.partition(":")[0]
        level = {
            "planning": DiagnosticStatus.OK,
            "solved": DiagnosticStatus.OK,
            "cancelled": DiagnosticStatus.WARN,
        }.get(word, DiagnosticStatus.ERROR)
        pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        entry = DiagnosticStatus(
            level=level,
            name=self.node.get_fully_qualified_name(),
            message=message,
            hardware_id=self.robot_name,
            values=pairs,
        )
        array = DiagnosticArray(status=[entry])
        array.header.stamp, array.header.frame_id = self.node.get_clock().now().to_msg(), self.frame_id
        for publisher in self.publishers:
            publisher.publish(array)
        if level == DiagnosticStatus.ERROR:
            self.node.get_logger().warning(message)
        elif word == "solved":
            self.node.get_logger().info(message)

    @staticmethod
    def _about(goal: Goal) -> dict[str, object]:
        # A goal has had its one final status by the time a new map makes it worth solving again.
        return {"goal_stamp": "", "replan_of": goal.stamp} if goal.again else {"goal_stamp": goal.stamp}

    def planning(self, goal: Goal) -> None:
        """Report that a solve has begun."""
        self._publish("planning", self._about(goal))

    def finished(self, goal: Goal, outcome: Outcome | PlanningError) -> None:
        """Report how a goal ended: with the plan's stats, or with an error."""
        if isinstance(outcome, PlanningError):
            self._publish(str(outcome), self._about(goal) | _NO_SOLVE | outcome.stats)
        else:
            self._publish(
                f"solved: {outcome['duration']:.2f} s of motion, planned in {outcome['solve_time']:.3f} s",
                self._about(goal) | outcome,
            )

    def refused(self, topic: str, error: PlanningError, goal_stamp: str = "") -> None:
        """Report a message that could not be used."""
        self._publish(str(error), {"goal_stamp": goal_stamp, "topic": topic} | _NO_SOLVE)
