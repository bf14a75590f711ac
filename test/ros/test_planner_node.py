"""The planner as a process, over real DDS."""

import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import environment, replay_com, urdf_text, with_pinocchio
from ros_helpers import assert_joins, assert_rviz_accepts, call, collect, pause, planner, set_parameter, solve

# isort: split
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Transform, Twist, Vector3
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

import legged_aghf as la
from legged_aghf.model.robot import joint_names
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.trajectories import TOPICS
from legged_aghf.ros.runtime import latched


def start_a_long_solve(client):
    stamp = client.send_goal(150, 0)
    client.wait("the solve to start", lambda: any(status["goal_stamp"] == stamp for status in client.statuses))
    return stamp


@pytest.mark.parametrize(("scenario", "x"), [("paper_one_leg", 1.5), ("paper_two_leg", 2.0)])
def test_the_received_forces_replay_to_the_received_com(scenario, x):
    with planner(scenario=scenario) as client:
        plan = solve(client, x, 0.4, 1.0)  # a planar robot ignores y and yaw
        np.testing.assert_allclose(
            replay_com(plan.time, plan.forces, 2.0, plan.position[0], plan.velocity[0]), plan.position, atol=1e-3
        )
        np.testing.assert_allclose(plan.position[-1, :2], (x, 0), atol=1e-4)
        assert not plan.forces[~plan.contact].any()
        again = solve(client, x + 0.5, 0)
        np.testing.assert_allclose(again.time, plan.time)
        np.testing.assert_array_equal(again.contact, plan.contact)
        np.testing.assert_allclose(again.position[0], plan.at(again.stamp).motion.position, atol=1e-4)


def test_a_late_subscriber_gets_the_whole_plan():
    with planner(scenario="go2_turn", plan_on_start=True) as client:
        outcome = client.outcome("0.000000000")
        assert float(outcome["solve_time"]) > 0 < int(outcome["flow_steps"])
        assert float(outcome["worst_violation"]) < 0.01
        heard = {topic: collect(client, kind, f"legged_planner/{topic}", latched()) for topic, kind in TOPICS.items()}
        torques = heard.pop("torque_trajectories")
        markers = collect(client, MarkerArray, "legged_planner/markers", latched(20))
        diagnostics = collect(client, DiagnosticArray, "/diagnostics", latched(9))
        wanted = {
            "route",
            "terrain",
            "com_path",
            "foot_paths",
            "footholds",
            "friction_cones",
            "forces",
            "robot",
            "force_arrows",
        }
        client.wait(
            "every topic",
            lambda: (
                all(heard.values()) and diagnostics and wanted <= {m.ns for array in markers for m in array.markers}
            ),
        )
        assert (
            len({(nanoseconds(messages[0].header.stamp), messages[0].header.frame_id) for messages in heard.values()})
            == 1
        )
        assert not torques  # point feet have none
        assert heard["force_trajectories"][0].joint_names[:4] == ["LF/x", "LF/y", "LF/z", "RF/x"]
        assert heard["joint_trajectory"][0].joint_names[2] == "FL_calf_joint"
        assert heard["path"][0].poses[-1].pose.position.y == pytest.approx(1.0)
        for array in markers:
            assert_rviz_accepts(array.markers)


@pytest.mark.slow
def test_the_scene_comes_again_for_an_rviz_that_was_reset():
    with planner(plan_on_start=True) as client:
        markers = collect(client, MarkerArray, "legged_planner/markers", latched(20))

        def whole_scene():
            return {"terrain", "com_path", "robot"} <= {m.ns for array in markers for m in array.markers}

        for _ in range(3):
            client.wait("the scene", whole_scene)
            markers.clear()
        assert len(client.finals("0.000000000")) == 1


@pytest.mark.slow
def test_joint_trajectory_controller_can_take_the_joint_trajectory():
    with planner(joint_effort=False) as client:
        heard = collect(client, TOPICS["joint_trajectory"], "legged_planner/joint_trajectory", latched())
        solve(client, 0.5, 0.2, 0.3)
        points = client.wait("the joints", lambda: heard)[0].points
        assert list(points[0].velocities) == list(points[-1].velocities) == [0.0] * 12
        assert any(points[50].velocities)
        assert not any(point.effort for point in points)


@pytest.mark.slow
def test_in_a_burst_the_newest_goal_wins_and_each_ends_once():
    with planner() as client:
        stamps = [
            start_a_long_solve(client),
            *(client.send_goal(100 + i, 0) for i in range(30)),
            client.send_goal(0.5, 0.2),
        ]
        assert client.outcome(stamps[-1])["message"].startswith("solved")
        pause(client, 0.5)
        assert [[status["message"].partition(":")[0] for status in client.finals(stamp)] for stamp in stamps] == [
            ["cancelled"]
        ] * 31 + [["solved"]]
        (plan,) = client.wait("the trajectories", lambda: client.references)
        np.testing.assert_allclose(plan.position[-1, :2], (0.5, 0.2), atol=1e-4)


def test_cancel_is_served_during_a_solve():
    with planner() as client:
        assert not call(client, Trigger, "cancel", Trigger.Request()).success
        stamp = start_a_long_solve(client)
        assert call(client, Trigger, "cancel", Trigger.Request()).success
        assert client.outcome(stamp)["message"].startswith("cancelled")
        assert not client.references


@pytest.mark.slow
def test_a_goal_mid_motion_joins_ahead_of_time():
    with planner(lead_time=0.5) as client:
        first = solve(client, 6, 0)
        client.wait("mid-motion", lambda: client.now() > first.stamp + 0.8)
        second = solve(client, 1.5, 1.0, 1.0)
        assert client.received[-1] < second.stamp < first.stamp + first.time[-1]
        assert np.linalg.norm(second.velocity[0]) > 0.3
        assert_joins(first, second)


@pytest.mark.slow
def test_bad_goals_are_named_and_change_nothing():
    with planner(show_flow=True) as client:
        markers = collect(client, MarkerArray, "legged_planner/markers", latched(200))
        first = solve(client, 0.3, 0)
        for goal, status, word in (
            ((np.nan, 0), "invalid", "NaN"),
            ((1, 0, np.nan), "invalid", "orientation"),
            ((1, 0, 0, "map"), "invalid", "'map'"),
            ((900, 0), "invalid", "limit"),
        ):
            message = client.outcome(client.send_goal(*goal))["message"]
            assert message.startswith(status)
            assert word in message

        def notes(ns):
            return [marker for array in markers for marker in array.markers if marker.ns == ns]

        client.wait(
            "the reason at the goal",
            lambda: any("limit" in note.text and note.pose.position.x == 900 for note in notes("failure")),
        )
        assert client.references == [first]
        assert_joins(first, solve(client, 0.6, 0))
        client.wait(
            "the reason and the flow to be cleared",
            lambda: notes("failure")[-1].action == notes("flow")[-1].action == Marker.DELETE,
        )
        assert any(note.points for note in notes("flow"))


@pytest.mark.slow
def test_goal_state_sets_height_velocity_and_duration():
    with planner(robot="anymal") as client:
        goals = client.create_publisher(MultiDOFJointTrajectory, "legged_planner/goal_state", 1)
        assert client.outcome(client.send(goals, MultiDOFJointTrajectory()))["message"].startswith("invalid")
        point = MultiDOFJointTrajectoryPoint(
            transforms=[Transform(translation=Vector3(x=0.8, z=0.38))], velocities=[Twist(linear=Vector3(x=0.2))]
        )
        point.time_from_start.sec = 3
        assert client.outcome(client.send(goals, MultiDOFJointTrajectory(points=[point])))["message"].startswith(
            "solved"
        )
        (plan,) = client.wait("the trajectories", lambda: client.references)
        np.testing.assert_allclose(
            [*plan.position[-1], plan.velocity[-1, 0], plan.time[-1]], [0.8, 0, 0.38, 0.2, 3], atol=1e-4
        )


@pytest.mark.slow
def test_live_parameters_are_checked_and_then_used():
    with planner() as client:
        bad = (
            ("gait", "trott", "trot"),
            ("gait", "stance", "stance times"),
            ("friction", -1.0, "range"),
            ("friction", float("nan"), "range"),
            ("scenario", "go2_gap", "read-only"),
            ("robot", "hyq", "read-only"),
        )
        for name, value, word in bad:
            result = set_parameter(client, name, value)
            assert not result.successful
            assert word in result.reason
        (described,) = call(
            client, DescribeParameters, "describe_parameters", DescribeParameters.Request(names=["friction"])
        ).descriptors
        assert described.description and described.floating_point_range[0].to_value == 10
        assert set_parameter(client, "time_budget", 0.001).successful
        assert client.outcome(client.send_goal(9, 0))["message"].startswith("timeout")
        assert all(
            set_parameter(client, *change).successful
            for change in (("time_budget", 60.0), ("gait", "Pronk"), ("friction", 0.1))
        )
        plan = solve(client, 0.5, 0)
        assert (plan.contact == plan.contact[:, :1]).all()
        assert (np.hypot(plan.forces[..., 0], plan.forces[..., 1]) <= 0.1 * plan.forces[..., 2] + 0.2).all()


@pytest.mark.slow
def test_once_odom_is_heard_the_start_is_measured_or_refused():
    with planner(state_timeout=2.0, flat_ground=True) as client:
        odometry = Odometry()
        joints = JointState(name=joint_names(la.load_robot("go2"))[::-1], position=[-1.6, 0.8, 0.0] * 4)
        pose, height = odometry.pose.pose, 0.02 + 2 * 0.213 * float(np.cos(0.8))
        pose.position.x = 5.0
        pose.position.z = height
        pose.orientation.z = 1.0
        pose.orientation.w = 1.0
        odometry.twist.twist.linear.x = 0.1
        inputs = (
            (client.create_publisher(Odometry, "odom", 1), odometry),
            (client.create_publisher(JointState, "joint_states", 1), joints),
        )
        client.wait("subscribers", lambda: all(publisher.get_subscription_count() for publisher, _ in inputs))
        inputs += ((inputs[1][0], JointState(name=["gripper"], position=[0.0])),)
        timer = client.create_timer(0.02, lambda: [publisher.publish(message) for publisher, message in inputs])
        pause(client, 1.0)
        plan = solve(client, 5, 0.4, np.pi / 2)
        np.testing.assert_allclose(
            [plan.position[0], plan.velocity[0]], [[5, -0.0009, height - 0.0196], [0, 0.1, 0]], atol=1e-6
        )
        np.testing.assert_allclose(plan.feet[0, 0], [5 - 0.142, 0.1934, 0], atol=1e-6)
        timer.cancel()
        pause(client, 2.5)
        assert client.outcome(client.send_goal(5, 0.8))["message"].startswith("bad_start: odom is")


def set_clock(client, clock, seconds):
    """Publish a time until the planner's statuses carry it."""
    stamps = collect(client, DiagnosticArray, "legged_planner/status", 10)
    timer = client.create_timer(
        0.05, lambda: (clock.publish(Clock(clock=Time(sec=seconds))), client.send_goal(np.nan, 0))
    )
    client.wait("the planner's clock", lambda: any(array.header.stamp.sec == seconds for array in stamps))
    timer.cancel()


@pytest.mark.slow
def test_under_a_paused_clock_stamps_still_differ_and_a_reset_forgets_the_plan():
    with planner(use_sim_time=True) as client:
        client.set_parameters([Parameter("use_sim_time", value=False)])
        clock, plans = client.create_publisher(Clock, "/clock", 1), collect(client, Path, "legged_planner/path", 10)
        set_clock(client, clock, 100)
        assert 100 < solve(client, 1, 0).stamp < 101
        solve(client, 2, 0)
        client.wait("both paths", lambda: plans[1:])
        assert nanoseconds(plans[1].header.stamp) > nanoseconds(plans[0].header.stamp)
        set_clock(client, clock, 1)
        set_clock(client, clock, 103)
        np.testing.assert_allclose(solve(client, 0.5, 0).position[0, :2], 0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_a_solve_exits_0(number):
    with planner() as client:
        start_a_long_solve(client)
        client.process.send_signal(number)
        client.process.send_signal(number)
        assert client.process.wait(20) == 0


@pytest.mark.parametrize(
    ("parameter", "word"),
    [("scenario:=nowhere.yaml", "nowhere"), ("gait:=canter", "trot"), ("friction:=99.0", "friction")],
)
def test_a_bad_parameter_at_start_is_one_clear_line(parameter, word):
    line = [sys.executable, "-m", "legged_aghf.ros.planner_node", "--ros-args", "-p", parameter]
    run = subprocess.run(line, capture_output=True, text=True, env=environment(), timeout=120)
    assert run.returncode == 2
    assert run.stderr.startswith("error: invalid:")
    assert word in run.stderr


@pytest.mark.slow
def test_the_speed_is_live():
    with planner() as client:
        assert set_parameter(client, "speed", 0.25).successful
        assert np.median(solve(client, 3, 0).velocity[:, 0]) == pytest.approx(0.25, rel=0.1)


@pytest.mark.slow
def test_the_robot_comes_from_robot_description_and_is_shown_with_its_meshes():
    with_pinocchio()
    visual = '<visual><geometry><mesh filename="package://dog/body.dae" scale="2 2 2"/></geometry></visual>'
    with planner(robot="robot_description", wait=False) as client:
        descriptions = client.create_publisher(String, "robot_description", latched())
        descriptions.publish(String(data="<robot"))
        client.wait("the complaint", lambda: client.log.seek(0) or "not valid XML" in client.log.read())
        descriptions.publish(String(data=urdf_text(visual=visual)))
        joints = collect(client, TOPICS["joint_trajectory"], "legged_planner/joint_trajectory", latched())
        markers = collect(client, MarkerArray, "legged_planner/markers", latched(20))
        solve(client, 0.5, 0)
        assert client.wait("the joints", lambda: joints)[0].joint_names[:2] == ["LF_abduction", "LF_hip"]
        (mesh, *_) = client.wait("the mesh", lambda: [m for array in markers for m in array.markers if m.mesh_resource])
        assert (mesh.mesh_resource, mesh.scale.x, mesh.header.frame_id) == (
            "package://dog/body.dae",
            pytest.approx(2),
            "odom",
        )


def test_the_shipped_dds_profile_is_accepted():
    with planner() as client:
        solve(client, 0.3, 0)
        client.log.seek(0)
        assert not re.search("XMLPARSER|deprecated", client.log.read())
