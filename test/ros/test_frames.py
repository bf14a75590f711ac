"""Inputs in other frames, with the real tf2. It has no wheel, so these run only where it is installed."""

from functools import partial

import cloud_helpers as clouds
import numpy as np
import pytest
from ros_helpers import ground, pause, planner, solve, standing_robot

tf2_ros = pytest.importorskip("tf2_ros")

from builtin_interfaces.msg import Time  # noqa: E402
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from sensor_msgs.msg import PointCloud2  # noqa: E402
from std_msgs.msg import Header  # noqa: E402

from legged_aghf.model.rotation import matrix, quaternion  # noqa: E402
from legged_aghf.ros.messages.basic import from_xyz  # noqa: E402
from legged_aghf.ros.messages.maps import cloud_message  # noqa: E402
from legged_aghf.ros.runtime import latched  # noqa: E402


def broadcast(client, links):
    """Keep sending transforms, as {(parent, child): (xyz, rpy)}; the test may change them."""
    broadcaster = tf2_ros.TransformBroadcaster(client)

    def send():
        for (parent, child), (xyz, rpy) in links.items():
            link = TransformStamped(
                header=Header(frame_id=parent, stamp=client.get_clock().now().to_msg()), child_frame_id=child
            )
            link.transform.translation = from_xyz(Vector3, xyz)
            link.transform.rotation = from_xyz(Quaternion, quaternion(np.array(rpy, float)))
            broadcaster.sendTransform(link)

    client.create_timer(0.02, send)
    client.wait("a listener", broadcaster.pub_tf.get_subscription_count)
    pause(client, 0.5)


def test_a_goal_stays_fixed_in_map_when_that_jumps():
    links = {("map", "odom"): ((10, 0, 0), (0, 0, np.pi / 2))}
    with planner() as client:
        broadcast(client, links)
        first = solve(client, 10, 6, np.pi / 2, "map")
        np.testing.assert_allclose([*first.position[-1, :2], first.orientation[-1, 2]], (6, 0, 0), atol=1e-3)
        links["map", "odom"] = (10.5, 0, 0), (0, 0, np.pi / 2)
        second = client.wait("the new plan", lambda: client.references[1:])[0]
        np.testing.assert_allclose(second.position[-1, :2], (6, 0.5), atol=1e-3)
        pause(client, 1.0)
        assert len(client.references) == 2


def test_a_goal_in_the_robots_own_frame_is_where_that_was_at_its_stamp():
    links = {("odom", "base_link"): ((1, 0, 0.3), (0, 0, 0)), ("odom", "bob's: [tag]"): ((0, 0, 0), (0, 0, 0))}
    with planner() as client:
        broadcast(client, links)
        goal = client.goal_message(3, 0, frame_id="base_link")
        goal.header.stamp = client.get_clock().now().to_msg()
        pause(client, 0.1)
        links["odom", "base_link"] = (2, 0, 0.3), (0, 0, 0)
        pause(client, 0.3)
        client.goals.publish(goal)
        assert client.wait("the plan", lambda: client.references)[0].position[-1, 0] == pytest.approx(4, abs=1e-3)
        pause(client, 1.0)
        assert len(client.references) == 1


def test_a_missing_transform_is_named_with_both_frames():
    with planner() as client:
        message = client.outcome(client.send_goal(1, 0, 0, "moon"))["message"]
        assert message.startswith("invalid: the goal needs the transform from 'moon' to 'odom'")
        standing_robot(client, z=0.0, child="base_footprint")
        assert "from 'base_link' to 'base_footprint'" in client.outcome(client.send_goal(1, 0))["message"]


def test_odometry_of_base_footprint_is_moved_to_the_base():
    with planner(scenario="go2_trot") as client:
        broadcast(client, {("base_footprint", "base_link"): ((0, 0, 0.3), (0, 0.05, 0))})
        standing_robot(client, z=0.0, child="base_footprint")
        plan = solve(client, 0.5, 0)
        np.testing.assert_allclose([plan.position[0, 2], plan.orientation[0, 1]], (0.28, 0.025), atol=2e-3)


def test_a_base_link_of_another_name_needs_no_transform():
    with planner(flat_ground=True) as client:
        standing_robot(client, z=0.3, child="trunk")
        assert solve(client, 0.5, 0).position[0, 2] == pytest.approx(0.28, abs=2e-3)


def test_a_cloud_in_a_sensors_frame_is_placed_at_its_stamp():
    mount = (0.0, 0.0, 0.15), (np.pi, 0.3, 1.0)
    links = {("odom", "base_link"): ((0, 0, 0.3), (0, 0, 0)), ("base_link", "lidar"): mount}
    scene = [*clouds.room(), clouds.box((0.8, 3), (-3, 3), (0, 0.1))]
    points = (clouds.cast(scene, clouds.dome_rays(90_000, (-60, 10))) - (0, 0, 0.45)) @ matrix(np.array(mount[1]))
    with planner(blind_radius=0.5, map_timeout=600.0) as client:
        maps = client.create_publisher(PointCloud2, "terrain", latched())
        broadcast(client, links)
        header = Header(frame_id="lidar", stamp=client.get_clock().now().to_msg())
        pause(client, 0.1)
        links["odom", "base_link"] = (0, 0, 1.3), (0, 0, 0)
        pause(client, 0.2)
        maps.publish(cloud_message(points, header))
        client.wait("a plan", lambda: client.outcome(client.send_goal(1.3, 0))["message"].startswith("solved"))
        np.testing.assert_allclose(client.wait("it", lambda: client.references)[0].feet[-1, :, 2], 0.1, atol=0.01)


def test_a_latched_map_is_read_once_its_frame_is_known_and_follows_a_jump():
    links = {("map", "odom"): ((0, 0, 0), (0, 0, 0.4))}
    with planner() as client:
        maps, cloud = client.create_publisher(PointCloud2, "terrain", latched()), ground(lambda x: 0.1 * x)
        cloud.header.frame_id = "map"
        maps.publish(cloud)
        assert "from 'map' to 'odom'" in client.wait("the refusal", lambda: client.statuses)[0]["message"]
        broadcast(client, links)
        for height in (0.0, 0.02):
            links["map", "odom"] = (0, 0, -height), (0, 0, 0.4)
            pause(client, 1.0)
            feet = solve(client, 1.0, -0.4).feet[-1]
            np.testing.assert_allclose(feet[:, 2], feet[:, :2] @ (0.092, -0.039) + height, atol=0.004)


def test_a_clock_reset_keeps_the_static_transforms():
    with planner(use_sim_time=True) as client:
        client.set_parameters([Parameter("use_sim_time", value=False)])
        link = TransformStamped(header=Header(frame_id="map"), child_frame_id="odom")
        link.transform.translation.x = 10.0
        broadcaster, clock = tf2_ros.StaticTransformBroadcaster(client), client.create_publisher(Clock, "/clock", 1)
        broadcaster.sendTransform(link)
        for seconds in (100, 1):
            timer = client.create_timer(0.05, partial(clock.publish, Clock(clock=Time(sec=seconds))))
            pause(client, 1.0)
            assert solve(client, 11, 0, 0, "map").position[-1, 0] == pytest.approx(1)
            timer.cancel()
