"""Nav2's actions, as a thin layer over goals and their progress. It serves the definitions from Humble on.

Their fields differ, so a field or an error code is set only if the installed definition has it.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State as LifecycleState
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from std_srvs.srv import Trigger

from legged_aghf import optional
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.executive import events
from legged_aghf.executive.advice import node_message
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.progress import GoalProgress
from legged_aghf.executive.world import SECOND
from legged_aghf.failures import Cause
from legged_aghf.ros.messages.basic import pose_message, time_message
from legged_aghf.ros.planner.goal_input import stamp_text
from legged_aghf.ros.planner.requests import Requests

NO_ACTIONS = "nav2_actions cannot be set"
NO_ERROR_CODE = 1  # for a failure, where the definition has a field for a code but names none
#: Failures after which FollowWaypoints goes on to the next pose. After any other, the robot or its inputs are at fault.
UNREACHABLE = Cause.OFF_MAP, Cause.NO_FOOTHOLD, Cause.COLLISION, Cause.POSTURE, Cause.NO_ROUTE, Cause.CONSTRAINT


class Nav2Actions:
    """The four action servers, and the two services by which Nav2's clients see that they are up."""

    def __init__(self, node: Node, requests: Requests) -> None:
        actions, messages = (optional.load(f"nav2_msgs.{part}", NO_ACTIONS) for part in ("action", "msg"))
        if actions is None:
            raise invalid("nav2_actions needs the package nav2_msgs; install ros-$ROS_DISTRO-nav2-msgs")
        self.node, self.requests, self.actions, self.messages = node, requests, actions, messages
        self.listeners: dict[Goal, Callable[[GoalProgress], None]] = {}
        self.goals: dict[bytes, Goal] = {}  # the one that each running action waits for, by its id
        self.servers = [
            ActionServer(
                node,
                kind,
                name,
                partial(serve, kind),
                callback_group=requests.mailbox.group,
                cancel_callback=self._cancel,
            )
            for kind, name, serve in (
                (actions.NavigateToPose, "navigate_to_pose", self._navigate),
                (actions.NavigateThroughPoses, "navigate_through_poses", self._navigate),
                (actions.FollowWaypoints, "follow_waypoints", self._follow_waypoints),
                (actions.ComputePathToPose, "compute_path_to_pose", self._compute_path),
            )
        ]
        active = LifecycleState(id=LifecycleState.PRIMARY_STATE_ACTIVE, label="active")
        node.create_service(GetState, "bt_navigator/get_state", lambda *_: GetState.Response(current_state=active))
        node.create_service(
            Trigger, "lifecycle_manager_navigation/is_active", lambda *_: Trigger.Response(success=True)
        )

    def hear(self, progress: GoalProgress) -> None:
        """Pass a goal's progress to its action, if it has one. Any thread may call this."""
        if listener := self.listeners.get(progress.goal):
            self.requests.mailbox.post(partial(listener, progress))

    def _cancel(self, handle: Any) -> CancelResponse:
        if goal := self.goals.get(_id_of(handle)):
            self.requests.send(events.StopRequest("its action was cancelled", up_to=goal))
        return CancelResponse.ACCEPT

    async def _walk(
        self, handle: Any, poses: Sequence[PoseStamped], feedback: Callable[[GoalProgress], Any]
    ) -> PlanningError | None:
        """Send a goal, give its feedback, and return its error once it has ended; None if it has arrived."""
        if handle.is_cancel_requested:
            return PlanningError("cancelled", "its action was cancelled")
        header = poses[-1].header if poses else PoseStamped().header
        try:
            goal = self.requests.reader.poses(header, poses)
        except PlanningError as refusal:
            self.requests.status.refused("action", refusal, stamp_text(header))
            return refusal
        future, end = self.requests.mailbox.future()

        def listen(progress: GoalProgress) -> None:
            if progress.phase.is_final:
                end(progress.error if progress.phase is Phase.ABORTED else None)
            else:
                handle.publish_feedback(feedback(progress))

        self.listeners[goal], self.goals[_id_of(handle)] = listen, goal
        self.requests.drive(events.NewGoal(goal))
        error = await future
        del self.listeners[goal], self.goals[_id_of(handle)]
        if error and error.status != "cancelled":  # as in Nav2, the robot must not go on with an action that this ended
            for older in [each for each in self.goals.values() if each.serial < goal.serial]:
                self.requests.send(events.StopRequest("a newer action has failed", up_to=older))
        return error

    async def _navigate(self, kind: Any, handle: Any) -> Any:
        request, began, waits = handle.request, self.node.get_clock().now().nanoseconds, [Phase.PLANNING]
        poses = [request.pose] if hasattr(request, "pose") else _poses_of(request.poses)
        passed = 0

        def feedback(progress: GoalProgress) -> Any:
            nonlocal passed
            now, passed = self.node.get_clock().now().nanoseconds, progress.waypoint
            waits.extend([progress.phase] * (progress.phase is not waits[-1]))
            return _filled(
                kind.Feedback(),
                current_pose=pose_message(progress.robot, now, self.requests.status.frame_id),
                navigation_time=time_message(max(now - began, 0), Duration),
                estimated_time_remaining=time_message(round(progress.time * SECOND), Duration),
                number_of_recoveries=waits.count(Phase.WAITING),
                distance_remaining=progress.distance,
                number_of_poses_remaining=len(poses) - passed,
                waypoint_statuses=self._statuses(poses, passed),
            )

        error = await self._walk(handle, poses, feedback)
        statuses = self._statuses(poses, passed if error else len(poses))
        planner = self.actions.ComputePathToPose if hasattr(request, "pose") else self.actions.ComputePathThroughPoses
        code = _error_code(planner.Result, error) if error else None  # as Nav2's navigators pass on their planner's
        return _finished(handle, _filled(kind.Result(), waypoint_statuses=statuses), error, code)

    async def _follow_waypoints(self, kind: Any, handle: Any) -> Any:
        """Stand at each pose in turn. One that cannot be reached is listed as missed."""
        request, result = handle.request, kind.Result()
        count, first = len(request.poses), getattr(request, "goal_index", 0)
        if first >= count:
            code = getattr(result, "NO_VALID_WAYPOINTS", None)
            return _finished(handle, result, invalid("there is no waypoint to go to"), code)
        for turn in range(first, count * (getattr(request, "number_of_loops", 0) + 1)):
            index, feedback = turn % count, kind.Feedback(current_waypoint=turn % count)
            error = await self._walk(handle, [request.poses[index]], lambda _, feedback=feedback: feedback)  # type: ignore
            if error and (error.failure.cause not in UNREACHABLE or error.status == "bad_start"):
                return _finished(handle, result, error)
            if error:
                result.missed_waypoints.append(self._missed(index, request.poses[index], error))
        return _finished(handle, result, None)

    async def _compute_path(self, kind: Any, handle: Any) -> Any:
        request, result, began = handle.request, kind.Result(), time.monotonic_ns()
        try:
            poses = [*_poses_of(getattr(request, "viapoints", ())), request.goal]
            result.path = await self.requests.path(poses, request.start if request.use_start else None)
        except PlanningError as error:
            return _finished(handle, result, error)
        result.planning_time = time_message(time.monotonic_ns() - began, Duration)
        return _finished(handle, result, None)

    def _statuses(self, poses: Sequence[PoseStamped], passed: int) -> list[Any]:
        """Return Kilted's status of each pose; nothing in earlier releases."""
        if (kind := getattr(self.messages, "WaypointStatus", None)) is None:
            return []
        return [
            kind(waypoint_status=kind.COMPLETED if k < passed else kind.PENDING, waypoint_index=k, waypoint_pose=pose)
            for k, pose in enumerate(poses)
        ]

    def _missed(self, index: int, pose: PoseStamped, error: PlanningError) -> Any:
        code = _error_code(self.actions.ComputePathToPose.Result, error)
        if kind := getattr(self.messages, "WaypointStatus", None):
            missed = kind(waypoint_status=kind.FAILED, waypoint_index=index, waypoint_pose=pose)
            return _filled(missed, error_code=code, error_msg=node_message(error))
        kind = getattr(self.messages, "MissedWaypoint", None)
        return kind(index=index, goal=pose, error_code=code) if kind else index


def _id_of(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _poses_of(poses: Any) -> list[PoseStamped]:
    """Return a list of poses as it is, or those of Kilted's ``Goals``, each with a frame."""
    for pose in getattr(poses, "goals", ()):
        pose.header.frame_id = pose.header.frame_id or poses.header.frame_id
    return list(getattr(poses, "goals", poses))


def _filled(message: Any, **values: Any) -> Any:
    for name, value in values.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message


def _finished(handle: Any, result: Any, error: PlanningError | None, code: int | None = None) -> Any:
    """End an action as succeeded, cancelled or aborted, and return its result."""
    if error is None:
        handle.succeed()
    elif handle.is_cancel_requested:
        handle.canceled()
    else:
        handle.abort()
        _filled(result, error_code=code or _error_code(result, error), error_msg=node_message(error))
    return result


def _error_code(result: Any, error: PlanningError) -> int:
    """Return the closest of the codes that a result's definition names."""
    end, cause = "START" if error.status == "bad_start" else "GOAL", error.failure.cause
    if cause is Cause.NO_TRANSFORM:
        name = "TF_ERROR"
    elif error.status in ("bad_start", "bad_goal") and cause in UNREACHABLE:
        name = f"{end}_OUTSIDE_MAP" if cause is Cause.OFF_MAP else f"{end}_OCCUPIED"
    else:
        name = {"timeout": "TIMEOUT", "infeasible": "NO_VALID_PATH"}.get(error.status, "UNKNOWN")
    return getattr(result, name, getattr(result, "UNKNOWN", NO_ERROR_CODE))
