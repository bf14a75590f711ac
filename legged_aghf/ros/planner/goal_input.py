"""Hear goals and waypoints, in whatever frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.executive.goals import Goal
from legged_aghf.model.scenario import State
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.inputs import read_goal_pose, read_goal_state
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.status import DEPTH


class GoalReader:
    """Turns messages into goals in ``frame_id``, or raises ``invalid``.

    ``feet`` gives the robot's (legs, 3) [m]. A goal with no height is on the floor nearest to theirs.
    """

    def __init__(self, frames: Frames, feet: Callable[[], Array]) -> None:
        self.frames, self.feet = frames, feet

    def pose(self, message: PoseStamped) -> Goal:
        """Return the goal of standing at a pose."""
        return self.poses(message.header, [message])

    def path(self, message: Path) -> Goal:
        """Return the goal of passing a path's poses, and standing at the last."""
        return self.poses(message.header, message.poses)

    def state(self, message: MultiDOFJointTrajectory) -> Goal:
        """Return the goal of reaching a full state."""
        state, duration = read_goal_state(message)
        return replace(self._placed(message.header, [(state, message.header.frame_id)]), duration=duration)

    def poses(self, header: Header, poses: Sequence[PoseStamped]) -> Goal:
        """Return the goal of passing some poses. One that names no frame is in the ``header``'s."""
        if not poses:
            raise invalid("there are no waypoints; give at least one pose")
        limits.within_limit("the number of waypoints", len(poses), limits.WAYPOINTS)
        states = [read_goal_pose(pose) for pose in poses]
        if any(state.level for state in states):  # then a z of 0 is the ground floor, and not a z that was left out
            states = [replace(state, level=state.level or 0.0) for state in states]
        frames = [pose.header.frame_id or header.frame_id for pose in poses]
        return self._placed(header, list(zip(states, frames, strict=True)))

    def _placed(self, header: Header, states: list[tuple[State, str]]) -> Goal:
        """Return the goal for some states, each with the name of its frame."""
        level = float(self.feet()[:, 2].mean())
        others = {frame for _, frame in states if not self.frames.is_own(frame)}

        def locate(when: int = 0) -> tuple[State, ...]:
            places = {frame: self.frames.of("the goal", frame, when) for frame in others}
            placed = (places[frame].state(state) if frame in places else state for state, frame in states)
            return tuple(
                replace(state, level=level) if len(state.position) == 2 and state.level is None else state
                for state in placed
            )

        *via, end = locate(nanoseconds(header.stamp))
        # A goal that stayed in a frame of the robot would run away from it.
        follows = others and not any(map(self.frames.rides_on_robot, others))
        return Goal(stamp_text(header), end, via=tuple(via), locate=locate if follows else None)


def stamp_text(header: Header) -> str:
    """Return a header's stamp as SEC.NANOSEC."""
    return f"{header.stamp.sec}.{header.stamp.nanosec:09d}"


def subscribe_to_goals(
    node: Node, reader: GoalReader, submit: Callable[[Goal], None], refuse: Callable[[str, PlanningError, str], None]
) -> None:
    """Subscribe to every kind of goal. ``refuse`` gets the topic, the error and the goal's stamp."""

    def hear(topic: str, read: Callable[[Any], Goal], message: Any) -> None:
        try:
            submit(read(message))
        except PlanningError as error:
            refuse(topic, error, stamp_text(message.header))

    for topic, kind, read in (
        ("~/goal_state", MultiDOFJointTrajectory, reader.state),
        ("waypoints", Path, reader.path),
        ("goal_pose", PoseStamped, reader.pose),
    ):
        node.create_subscription(kind, topic, partial(hear, topic.removeprefix("~/"), read), DEPTH)
