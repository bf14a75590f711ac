"""Live terrain, over real DDS."""

import itertools

import numpy as np
import pytest
from helpers import broken_packages
from ros_helpers import assert_joins, collect, fill_grid_map, ground, planner, set_parameter, solve

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.runtime import latched

pytestmark = pytest.mark.slow


def wait_for_ground(client, height):
    """Wait until the planner draws ground that reaches this height."""
    markers = collect(client, MarkerArray, "legged_planner/markers", latched(20))

    def shown():
        tops = [
            max(p.z for p in m.points) for array in markers for m in array.markers if m.ns == "terrain" and m.points
        ]
        markers.clear()
        return any(abs(top - height) < 1e-4 for top in tops)

    client.wait("the map to be taken", shown)


def latched_maps(client):
    return client.create_publisher(PointCloud2, "terrain", latched())


def replans(client):
    return [status for status in client.statuses if "replan_of" in status and status["message"] != "planning"]


@pytest.mark.parametrize("reliability", [ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT])
@pytest.mark.parametrize("durability", [DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE])
def test_every_kind_of_publisher_is_heard(reliability, durability):
    with planner() as client:
        maps = client.create_publisher(
            PointCloud2, "terrain", QoSProfile(depth=1, reliability=reliability, durability=durability)
        )
        cloud = ground(lambda x: 0.08 * (x > 0.5))
        maps.publish(cloud)  # before discovery, so that only latching can deliver it
        if (reliability, durability) != (ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL):
            client.create_timer(0.2, lambda: maps.publish(cloud))
        wait_for_ground(client, 0.08)
        np.testing.assert_allclose(solve(client, 1, 0).feet[-1, :, 2], 0.08, atol=1e-6)


def test_a_large_map_is_received_once_and_another_kind_of_publisher_is_still_heard():
    with planner() as client:
        maps = latched_maps(client)
        maps.publish(ground(lambda x: 0.08 * (x > 0.5), length=80.0))
        wait_for_ground(client, 0.08)
        client.wait("the other subscriptions to go", lambda: client.count_subscribers(maps.topic_name) == 1)
        others = client.create_publisher(PointCloud2, "terrain", 1)
        client.create_timer(0.2, lambda: others.publish(ground(lambda x: 0.05 * (x > 0.5))))
        wait_for_ground(client, 0.05)


def test_maps_that_come_faster_than_they_are_read_are_reported_and_the_last_one_counts():
    with planner() as client:
        maps, random = client.create_publisher(PointCloud2, "terrain", 10), np.random.default_rng(0)
        scans = [random.uniform((-1, -2, 0), (4, 2, 0.004), (60_000, 3)) for _ in range(5)]
        clouds = itertools.cycle([cloud_message(points, Header(frame_id="odom")) for points in scans])
        timer = client.create_timer(0.005, lambda: maps.publish(next(clouds)))
        client.wait("the warning", lambda: any("faster than they can be read" in s["message"] for s in client.statuses))
        timer.cancel()
        client.create_timer(0.3, lambda: maps.publish(ground(lambda x: 0.05 * (x > 0.5))))
        wait_for_ground(client, 0.05)


def test_a_grid_map_is_heard_where_its_package_is_installed(tmp_path):
    grid_map = pytest.importorskip("grid_map_msgs.msg").GridMap
    ends = "start: {position: [2.5, -1]}, goal: {position: [3.5, -1]}"
    (tmp_path / "s.yaml").write_text(f"{{robot: go2, terrain: {{type: flat}}, gait: trot, {ends}}}")
    with planner(scenario=tmp_path / "s.yaml") as client:
        maps = client.create_publisher(grid_map, "grid_map", latched())
        maps.publish(fill_grid_map(grid_map(), lambda x, y: 0.1 * x + 0.2 * y))
        wait_for_ground(client, 0.1 * 4.25 - 0.2 * 0.25)
        feet = solve(client, 3.5, -1.1).feet[-1]
        np.testing.assert_allclose(feet[:, 2], feet[:, :2] @ (0.1, 0.2), atol=1e-5)


def test_a_malformed_cloud_leaves_the_last_map_in_force():
    with planner() as client:
        maps, cloud = latched_maps(client), ground(lambda x: 0.05)
        maps.publish(cloud)
        wait_for_ground(client, 0.05)
        cloud.width += 7
        maps.publish(cloud)
        (status,) = client.wait("the refusal", lambda: client.statuses)
        assert status["message"].startswith("invalid: the terrain cloud")
        assert "off the map" in client.outcome(client.send_goal(9, 0))["message"]
        np.testing.assert_allclose(solve(client, 0.5, 0).feet[-1, :, 2], 0.05, atol=1e-6)


def test_setting_cell_size_reads_a_refused_cloud_again():
    with planner() as client:
        maps, xy = latched_maps(client), np.random.default_rng(0).uniform(-4, 4, (900, 2))
        maps.publish(cloud_message(np.column_stack([xy, np.full(900, 0.07)]), Header()))
        assert "cell_size" in client.wait("the refusal", lambda: client.statuses)[0]["message"]
        assert set_parameter(client, "cell_size", 0.6).successful
        wait_for_ground(client, 0.07)


def test_a_stream_of_maps_restarts_no_solve():
    with planner() as client:
        maps, rng = latched_maps(client), np.random.default_rng(0)
        client.create_timer(0.05, lambda: maps.publish(ground(lambda x: 0.05 + 1e-5 * rng.random(), length=14)))
        wait_for_ground(client, 0.05)
        solve(client, 12, 0)
        assert [status["message"].partition(":")[0] for status in client.statuses] == ["planning", "solved"]


def test_a_map_that_spoils_the_plan_gives_a_new_plan_or_an_error_and_a_stop():
    with planner() as client:
        maps, first = latched_maps(client), solve(client, 10, 0)
        stamp = client.statuses[-1]["goal_stamp"]
        maps.publish(ground(lambda x: 0.1 * (x > 9), length=12))
        assert client.wait("a replan", lambda: replans(client))[0]["message"].startswith("solved")
        second = client.wait("its trajectories", lambda: client.references[1:])[0]
        assert_joins(first, second)
        np.testing.assert_allclose(second.feet[-1, :, 2], 0.1, atol=1e-6)
        maps.publish(ground(lambda x: np.where(np.abs(x - 10) < 1, np.nan, 0), length=12))
        failed = client.wait("an error", lambda: replans(client)[1:])[0]
        assert failed["message"].startswith("bad_goal")
        assert failed["replan_of"] == stamp
        stop = client.wait("the stop", lambda: client.references[2:])[0]
        assert_joins(second, stop)
        assert (stop.time[-1] < 1.5, len(client.finals(stamp))) == (True, 1)


@pytest.mark.parametrize("source", ["raise OSError('no library')", "class GridMap: pass"])
def test_a_broken_grid_map_msgs_costs_only_its_topic(tmp_path, monkeypatch, source):
    monkeypatch.setenv("PYTHONPATH", broken_packages(tmp_path)["PYTHONPATH"])
    (tmp_path / "grid_map_msgs").mkdir()
    (tmp_path / "grid_map_msgs" / "__init__.py").touch()
    (tmp_path / "grid_map_msgs" / "msg.py").write_text(source)
    with planner() as client:
        solve(client, 0.5, 0)
        client.log.seek(0)
        assert client.log.read().count("grid_map_msgs is installed but does not work") == 1
