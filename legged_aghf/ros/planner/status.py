"""Publishes ``~/status``, ``/diagnostics`` and ``~/progress``."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from legged_aghf.errors import PlanningError
from legged_aghf.executive.advice import node_message, node_words
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.goals import Job, Outcome
from legged_aghf.executive.progress import GoalProgress
from legged_aghf.ros.runtime import latched

DEPTH = 1000  # so that a burst of goals loses no status
REPLAN, ROBOT, STOP, COMMAND = "replan", "robot", "stop", "command"  # subjects, beside the topics
LEVELS = {"planning": DiagnosticStatus.OK, "solved": DiagnosticStatus.OK, "cancelled": DiagnosticStatus.WARN}
FEW_LOST, MANY_LOST = 0.1, 0.3  # shares of the maps; the gap keeps a warning from coming again and again
_NO_SOLVE = {"solve_time": 0.0, "flow_steps": 0, "worst_violation": 0.0}


class Status:
    """Reports on goals and inputs, from any thread. What is no goal's own status is repeated only once it changes."""

    def __init__(self, node: Node, robot_name: str, frame_id: str) -> None:
        self.node, self.robot_name, self.frame_id = node, robot_name, frame_id
        self.diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", latched(DEPTH))
        self.publishers = [node.create_publisher(DiagnosticArray, "~/status", latched(DEPTH)), self.diagnostics]
        self.progress = node.create_publisher(DiagnosticArray, "~/progress", latched(DEPTH))
        self.said: dict[str, object] = {}  # the kind of the last status on each subject

    def _array(self, level: bytes, message: str, values: Mapping[str, object]) -> DiagnosticArray:
        pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        name = self.node.get_fully_qualified_name()
        entry = DiagnosticStatus(level=level, name=name, message=message, hardware_id=self.robot_name, values=pairs)
        array = DiagnosticArray(status=[entry])
        array.header.stamp, array.header.frame_id = self.node.get_clock().now().to_msg(), self.frame_id
        return array

    def _publish(self, word: str, message: str, values: Mapping[str, object]) -> None:
        level = LEVELS.get(word, DiagnosticStatus.ERROR)
        if "stop" in values or "warning" in values:
            level = max(level, DiagnosticStatus.WARN)
        array = self._array(level, message, values)
        for publisher in self.publishers:
            publisher.publish(array)
        if level != DiagnosticStatus.OK and (word != "cancelled" or "warning" in values):
            self.node.get_logger().warning(message)
        elif word == "solved":
            self.node.get_logger().info(message)

    def health(self, activity: str, fault: PlanningError | None) -> None:
        """Say on ``/diagnostics`` how the node is now: what it is doing, or the ``fault`` that keeps it from that."""
        level, message = DiagnosticStatus.OK, activity
        if fault:
            level, message = DiagnosticStatus.ERROR, node_message(fault)
        elif activity == Phase.WAITING:
            level = DiagnosticStatus.WARN
        self.diagnostics.publish(self._array(level, message, {"goal_stamp": ""}))

    def _is_news(self, subject: str, kind: object) -> bool:
        before, self.said[subject] = self.said.get(subject), kind
        return kind != before

    def settled(self, *subjects: str) -> None:
        """Forget the last status on some subjects, so that the next fault is published even if it is the same."""
        for subject in subjects:
            self.said.pop(subject, None)

    @staticmethod
    def _about(job: Job) -> dict[str, object]:
        if job.twist is not None:
            return {"goal_stamp": "", "command": " ".join(f"{rate:.3g}" for rate in job.twist)}
        # A goal has had its one final status by the time it is worth solving again.
        return {"goal_stamp": "", "replan_of": job.goal.stamp} if job.again else {"goal_stamp": job.goal.stamp}

    def planning(self, job: Job) -> None:
        """Report that a job has begun, unless it only retries a replan that has failed."""
        if job.goal.is_velocity:
            return
        if not job.again:
            self.settled(REPLAN, ROBOT, STOP, COMMAND)
        if REPLAN not in self.said:
            self._publish("planning", "planning", self._about(job))

    def finished(self, job: Job, outcome: Outcome | PlanningError) -> None:
        """Report how a job ended: with the plan's stats, or with an error."""
        word = outcome.status if isinstance(outcome, PlanningError) else "solved"
        if job.goal.is_velocity and (word == "cancelled" or not self._is_news(COMMAND, (word, _limit_in(outcome)))):
            return
        if not isinstance(outcome, PlanningError):
            self.settled(REPLAN, ROBOT, STOP)
            warning = "".join(f"; {outcome[key]}" for key in ("stage", "warning") if key in outcome)
            self._publish("solved", f"solved: {_figures(outcome)}{warning}", self._about(job) | outcome)
        elif not job.again or outcome.status == "cancelled" or self._is_news(REPLAN, outcome.status):
            self._publish(outcome.status, node_message(outcome), self._about(job) | _NO_SOLVE | outcome.stats)

    def report(self, news: Outcome | PlanningError) -> None:
        """Report a stop that was sent, or a fault of the robot."""
        if not isinstance(news, PlanningError):
            self.settled(COMMAND)
            self._publish("solved", f"solved: a stop, as {news['stop']}: {_figures(news)}", {"goal_stamp": ""} | news)
        elif self._is_news(STOP if news.status == "infeasible" else ROBOT, _kind(news)):
            self._publish(news.status, node_message(news), {"goal_stamp": ""} | _NO_SOLVE)

    def refused(self, topic: str, error: PlanningError, goal_stamp: str = "") -> None:
        """Report a message that could not be used."""
        if goal_stamp or self._is_news(topic, _kind(error)):
            self._publish(error.status, node_message(error), {"goal_stamp": goal_stamp, "topic": topic} | _NO_SOLVE)
        if goal_stamp:
            self._publish_progress(goal_stamp, Phase.ABORTED, node_words(error))

    def maps_lost(self, topic: str, share: float) -> None:
        """Warn, once while it lasts, if the ``share`` of a topic's messages that go unread is large."""
        subject = f"{topic} lost"
        if share < FEW_LOST:
            self.settled(subject)
        elif share > MANY_LOST and self._is_news(subject, True):
            words = f"maps on {topic} come faster than they can be read: {share:.0%} are skipped for a newer one"
            about = {"goal_stamp": "", "topic": topic, "warning": words}
            self._publish("cancelled", f"cancelled: {words}; send fewer or smaller ones", about | _NO_SOLVE)

    def goal(self, progress: GoalProgress) -> None:
        """Report where a goal is in its life."""
        figures = progress.distance, progress.time, progress.waypoint
        self._publish_progress(progress.goal.stamp, progress.phase, progress.reason, *figures)

    def _publish_progress(
        self, stamp: str, phase: Phase, reason: str, distance: float = 0.0, time: float = 0.0, waypoint: int = 0
    ) -> None:
        level = {Phase.WAITING: DiagnosticStatus.WARN, Phase.ABORTED: DiagnosticStatus.ERROR}.get(
            phase, DiagnosticStatus.OK
        )
        left = {"distance_remaining": f"{distance:.3f}", "time_remaining": f"{time:.2f}", "waypoint": waypoint}
        message = f"{phase.value}: {reason}" if reason else phase.value
        self.progress.publish(self._array(level, message, {"goal_stamp": stamp} | left))


def _kind(error: PlanningError) -> object:
    """Return a key for spotting a repeated failure. It leaves out the place, the time and the figures."""
    return error.status, error.failure.cause, error.failure.subject


def _figures(outcome: Outcome) -> str:
    return f"{outcome['duration']:.2f} s of motion, planned in {outcome['solve_time']:.3f} s"


def _limit_in(outcome: Outcome | PlanningError) -> str:
    """Return the last words of an outcome's warning, which stay the same while its figures change."""
    return "" if isinstance(outcome, PlanningError) else outcome.get("warning", "").rpartition("; ")[2]
