"""Nav2's actions, against whichever release of nav2_msgs is installed. It has no wheel, so most of this skips in CI."""

import importlib.util
import subprocess
import sys

import pytest
from helpers import environment
from ros_helpers import pause, planner

# isort: split
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient

HAS_NAV2 = importlib.util.find_spec("nav2_msgs") is not None
with_nav2 = pytest.mark.skipif(not HAS_NAV2, reason="needs nav2_msgs")
NAMES = {
    "NavigateToPose": "navigate_to_pose",
    "NavigateThroughPoses": "navigate_through_poses",
    "FollowWaypoints": "follow_waypoints",
    "ComputePathToPose": "compute_path_to_pose",
}


class Action:
    """One goal of an action, which has been accepted."""

    def __init__(self, client, name, **fields):
        kind = getattr(importlib.import_module("nav2_msgs.action"), name)
        self.client, self.feedback, goal = client, [], kind.Goal()
        for key, value in fields.items():
            if hasattr(getattr(goal, key, None), "goals"):
                getattr(goal, key).goals = value
            elif hasattr(goal, key):
                setattr(goal, key, value)
        self.action = ActionClient(client, kind, NAMES[name])
        client.wait("the server", self.action.server_is_ready)
        pause(client, 0.2)
        sent = self.action.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        client.wait("the acceptance", sent.done)
        self.handle, self.answer = sent.result(), sent.result().get_result_async()

    def end(self):
        self.client.wait("the result", self.answer.done)
        return self.answer.result().status, self.answer.result().result


def assert_code(result, name, planner="ComputePathToPose"):
    if hasattr(result, "error_code"):
        assert result.error_code == getattr(getattr(importlib.import_module("nav2_msgs.action"), planner).Result, name)
        assert result.error_msg


@pytest.mark.skipif(HAS_NAV2, reason="nav2_msgs is installed")
def test_without_nav2_msgs_the_parameter_is_refused_in_one_line():
    line = [sys.executable, "-m", "legged_aghf.ros.planner_node", "--ros-args", "-p", "nav2_actions:=true"]
    run = subprocess.run(line, capture_output=True, text=True, env=environment(), timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "needs the package nav2_msgs" in run.stderr


@with_nav2
def test_the_actions_are_off_unless_asked_for():
    with planner() as client:
        pause(client, 1.0)
        assert not [
            name
            for name, _ in client.get_service_names_and_types()
            if name.startswith(f"{client.get_namespace()}/navigate")
        ]


@with_nav2
def test_navigating_gives_feedback_and_succeeds_or_fails_with_a_code():
    with planner(nav2_actions=True) as client:
        pose = client.goal_message
        walk = Action(client, "NavigateToPose", pose=pose(1, 0))
        assert walk.end()[0] == GoalStatus.STATUS_SUCCEEDED
        assert walk.feedback[0].distance_remaining > 0.9 > 0.1 > walk.feedback[-1].distance_remaining
        assert walk.feedback[-1].current_pose.pose.position.x > 0.9
        tour = Action(client, "NavigateThroughPoses", poses=[pose(1.5, 0.3), pose(2, 0)])
        assert tour.end()[0] == GoalStatus.STATUS_SUCCEEDED
        assert list(dict.fromkeys(each.number_of_poses_remaining for each in tour.feedback)) == [2, 1]
        for name, fields in (("NavigateToPose", {"pose": pose(900, 0)}), ("NavigateThroughPoses", {"poses": []})):
            status, result = Action(client, name, **fields).end()
            assert status == GoalStatus.STATUS_ABORTED
            assert_code(result, "UNKNOWN", name.replace("Navigate", "ComputePath"))


@with_nav2
def test_navigating_passes_on_the_planners_error_code():
    with planner(nav2_actions=True, scenario="go2_building") as client:
        assert_code(Action(client, "NavigateToPose", pose=client.goal_message(-1.05, 0.6)).end()[1], "GOAL_OCCUPIED")


@with_nav2
def test_a_computed_path_passes_its_viapoints():
    if not hasattr(importlib.import_module("nav2_msgs.action").ComputePathToPose.Goal(), "viapoints"):
        pytest.skip("needs Lyrical's nav2_msgs")
    with planner(nav2_actions=True) as client:
        pose = client.goal_message
        _, result = Action(client, "ComputePathToPose", goal=pose(4, 0), viapoints=[pose(2, 1.5)]).end()
        assert max(each.pose.position.y for each in result.path.poses) == pytest.approx(1.5, abs=0.2)


@with_nav2
def test_cancelling_stops_the_robot_and_a_newer_action_ends_an_older_one():
    with planner(nav2_actions=True) as client:
        for newer, ends in ((8, GoalStatus.STATUS_CANCELED), (900, GoalStatus.STATUS_ABORTED)):
            first = Action(client, "NavigateToPose", pose=client.goal_message(9, 0))
            pause(client, 1.0)
            second = Action(client, "NavigateToPose", pose=client.goal_message(newer, 1))
            assert first.end()[0] == GoalStatus.STATUS_ABORTED
            second.handle.cancel_goal_async()
            assert second.end()[0] == ends
            stop = client.references[-1]
            assert stop.position[-1, 0] < 6 and client.now() > stop.stamp + stop.time[-1]


@with_nav2
def test_following_waypoints_stands_at_each_and_lists_those_it_cannot_reach():
    with planner(nav2_actions=True, scenario="go2_building") as client:
        poses = [client.goal_message(*place) for place in ((0.3, 0), (-1.05, 0.6), (0, 0))]  # one is at a wall
        tour = Action(client, "FollowWaypoints", poses=poses, number_of_loops=1)
        status, result = tour.end()
        laps = 1 + hasattr(result, "error_code")
        missed = [getattr(each, "waypoint_index", getattr(each, "index", each)) for each in result.missed_waypoints]
        assert (status, missed, len(client.references)) == (GoalStatus.STATUS_SUCCEEDED, [1] * laps, 2 * laps)
        assert {each.current_waypoint for each in tour.feedback} == {0, 1, 2}


@with_nav2
def test_computing_a_path_drives_nothing_and_names_what_is_wrong():
    with planner(nav2_actions=True, scenario="go2_building") as client:
        pose = client.goal_message
        status, result = Action(client, "ComputePathToPose", goal=pose(0.3, 0)).end()
        assert (status, result.path.poses[-1].pose.position.x) == (GoalStatus.STATUS_SUCCEEDED, pytest.approx(0.3))
        for code, fields in (
            ("GOAL_OCCUPIED", {"goal": pose(-1.05, 0.6)}),
            ("START_OCCUPIED", {"goal": pose(0, 0), "start": pose(-1.05, 0.6), "use_start": True}),
        ):
            status, result = Action(client, "ComputePathToPose", **fields).end()
            assert status == GoalStatus.STATUS_ABORTED
            assert_code(result, code)
        assert not client.references


@with_nav2
def test_basic_navigator_drives_it():
    commander = pytest.importorskip("nav2_simple_commander.robot_navigator")
    with planner(nav2_actions=True) as client:
        navigator = commander.BasicNavigator(namespace=client.get_namespace())
        navigator.waitUntilNav2Active(localizer="bt_navigator")
        assert navigator.getPath(client.goal_message(0, 0), client.goal_message(1, 0)).poses
        for start in (
            lambda: navigator.goToPose(client.goal_message(0.5, 0)),
            lambda: navigator.goThroughPoses([client.goal_message(1, 0), client.goal_message(1.5, 0.3)]),
            lambda: navigator.followWaypoints([client.goal_message(1.2, 0.3), client.goal_message(1, 0)]),
        ):
            start()
            client.wait("the task", navigator.isTaskComplete)
            assert navigator.getResult() == commander.TaskResult.SUCCEEDED
        navigator.goToPose(client.goal_message(9, 0))
        navigator.cancelTask()
        client.wait("the task", navigator.isTaskComplete)
        assert navigator.getResult() == commander.TaskResult.CANCELED
        navigator.destroy_node()
