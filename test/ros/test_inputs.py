"""Ordinary odometry, joint states and sensor clouds, over real DDS."""

import cloud_helpers as clouds
import numpy as np
import pytest
from ros_helpers import pause, planner, solve, standing_robot

# isort: split
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header

import legged_aghf as la
from legged_aghf.model.robot import joint_names
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.runtime import latched

pytestmark = pytest.mark.slow

NAMES, ANGLES = joint_names(la.load_robot("go2")), [0.2, 0.8, -1.6] * 4
DROP = 2 * 0.213 * np.cos(0.8)  # of the feet under the hips, before the abduction


def joints_every(client, seconds, messages):
    publisher = client.create_publisher(JointState, "joint_states", 50)
    client.wait("a subscriber", publisher.get_subscription_count)
    client.create_timer(seconds, lambda: list(map(publisher.publish, messages)))


def test_joint_states_may_come_one_a_message_once_a_second_among_empty_ones():
    with planner(flat_ground=True) as client:
        standing_robot(client, z=0.31)
        each = [JointState(name=[name], position=[angle]) for name, angle in zip(NAMES, ANGLES, strict=True)]
        joints_every(
            client, 1.0, [*each, JointState(), JointState(name=NAMES), JointState(name=["arm"], position=[1.0])]
        )
        pause(client, 2.8)
        plan = solve(client, 0.5, 0)
        assert plan.feet[0, 0, 1] == pytest.approx(0.0465 + 0.0955 * np.cos(0.2) + DROP * np.sin(0.2), abs=1e-3)
        assert "warning" not in client.statuses[-1]


@pytest.mark.parametrize(
    ("message", "word"),
    [(JointState(name=["FL_hip"], position=[0.0]), "'FL_hip'"), (JointState(name=NAMES), "0 positions")],
    ids=["other names", "no positions"],
)
def test_joint_states_that_cannot_be_used_are_named_in_the_status(message, word):
    with planner(flat_ground=True) as client:
        standing_robot(client, z=0.31)
        joints_every(client, 0.05, [message])
        pause(client, 0.5)
        solve(client, 0.5, 0)
        assert "joint_states cannot be used" in client.statuses[-1]["message"]
        assert word in client.statuses[-1]["warning"]


def test_a_robot_whose_clock_is_minutes_behind_is_served_with_one_warning():
    with planner(flat_ground=True) as client:
        odometry, publisher = Odometry(), client.create_publisher(Odometry, "odom", 1)
        odometry.pose.pose.position.z = 0.31

        def publish():
            odometry.header.stamp = (client.get_clock().now() - Duration(seconds=300)).to_msg()
            publisher.publish(odometry)

        client.wait("a subscriber", publisher.get_subscription_count)
        client.create_timer(0.02, publish)
        pause(client, 1.0)
        solve(client, 0.5, 0)
        client.log.seek(0)
        assert (client.statuses[1]["start"], client.log.read().count("another clock, 300")) == ("odom", 1)


def test_with_odom_that_is_zero_at_the_base_the_floor_is_under_the_feet():
    with planner(flat_ground=True) as client:
        standing_robot(client, z=0.0)
        joints_every(client, 0.05, [JointState(name=NAMES, position=[0.0, 0.8, -1.6] * 4)])
        pause(client, 0.5)
        np.testing.assert_allclose(solve(client, 0.5, 0).feet[[0, -1], :, 2], -DROP - 0.02, atol=1e-3)


def test_advice_is_for_a_user_of_the_node():
    with planner(scenario="go2_trot") as client:
        standing_robot(client, z=0.0)
        message = client.outcome(client.send_goal(0.5, 0))["message"]
        assert message.startswith("bad_start")
        assert "check that odom" in message


def lidar(boxes, count=60_000):
    return clouds.cast(boxes, clouds.dome_rays(count, (-60, 60 if count > 20_000 else 20)))


SCANS = {
    "ceiling": lambda: lidar(clouds.room(ceiling=True)),
    "table": lambda: lidar(clouds.room() + clouds.table()),
    "strays": lambda: clouds.with_strays(lidar(clouds.room())),
    "sparse": lambda: lidar(clouds.room(), 20_000),
    "camera": lambda: clouds.cast(clouds.room(), clouds.camera_rays()),
}


@pytest.mark.parametrize("name", SCANS)
def test_a_sensors_cloud_of_a_room_is_walked_on(name):
    with planner(blind_radius=0.7, map_timeout=600.0) as client:
        maps = client.create_publisher(PointCloud2, "terrain", latched())
        maps.publish(cloud_message(SCANS[name](), Header(frame_id="odom")))
        client.wait("the map", lambda: "off the map" in client.outcome(client.send_goal(30, 0))["message"])
        plan = solve(client, 1.3, 0)
        assert np.abs(plan.feet[plan.contact][:, 2]).max() < 0.012
        assert np.abs(plan.position[:, 1]).max() < 0.2
