"""Conversions, with real message classes."""

from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from helpers import ROOT, refused
from ros_helpers import assert_rviz_accepts, fill_grid_map, ground

# isort: split
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField
from visualization_msgs.msg import Marker, MarkerArray

import legged_aghf as la
from legged_aghf.executive.settings import Settings
from legged_aghf.ros.markers.painter import Painter, serialised
from legged_aghf.ros.messages.inputs import read_goal_pose, read_odometry
from legged_aghf.ros.messages.maps import read_cloud, read_grid_map
from legged_aghf.terrain.clouds.lattice import elevation_map
from legged_aghf.viz.scene import region


def markers(drawings):
    return deserialize_message(serialised(drawings), MarkerArray).markers


@pytest.mark.parametrize("name", ["paper_two_leg", "go2_gap", "go2_in_place", "hexapod_tripod", "g1_door"])
def test_markers_keep_rvizs_rules(solved, name):
    scenario, plan = solved(name)
    painter = Painter(scenario.robot, "odom")
    still = painter.ground(scenario.terrain, region(plan.position, 1.0), plan.feet[:, 0]) + painter.plan(
        scenario.terrain, plan
    )
    notes = painter.flow(plan.feet) + painter.failure(np.zeros(3), "why")
    for t in (0.0, 0.4, plan.duration):
        drawings = still + notes + painter.playback(plan, t)
        assert_rviz_accepts(sent := markers(drawings))
    for drawing, marker in zip(drawings, sent, strict=True):
        assert [[p.x, p.y, p.z] for p in marker.points] == drawing.points.tolist()
        assert (marker.ns, marker.text, len(marker.colors)) == (
            drawing.marker.ns,
            drawing.marker.text,
            len(drawing.colours),
        )


def test_the_terrain_marker_is_small_and_leaves_unknown_ground_out():
    painter, heights = Painter(la.load_robot("go2"), "odom"), np.random.default_rng(0).random((2000, 2000))
    heights[:, 1000:] = np.nan
    marker, _ = markers(painter.ground(la.HeightMap(heights, 0.01), np.array([[-9.0, -9], [9, 9]]), np.zeros((1, 3))))
    assert 1000 < len(marker.points) <= 15000
    assert max(point.x for point in marker.points) < 0
    assert (
        painter.ground(la.HeightMap(heights, 0.01), np.array([[1.0, 1], [2, 2]]), np.zeros((1, 3)))[0].marker.action
        == Marker.DELETE
    )


@pytest.mark.parametrize(("z", "w", "yaw"), [(0.0, 0.0, 0.0), (3.0, 3.0, np.pi / 2), (-1e-3, -1e-3, np.pi / 2)])
def test_quaternions_are_normalised(z, w, yaw):
    assert read_goal_pose(PoseStamped(pose=Pose(orientation=Quaternion(z=z, w=w)))).yaw == pytest.approx(yaw)


def test_odometry_is_moved_to_the_com_and_into_world_axes():
    odometry = Odometry()
    odometry.pose.pose = Pose(position=Point(x=1.0, z=0.3), orientation=Quaternion(z=1.0, w=1.0))
    odometry.twist.twist.linear, odometry.twist.twist.angular = Vector3(x=0.5), Vector3(y=2.0)
    state = read_odometry(odometry, la.load_robot("go2"))
    np.testing.assert_allclose(state.position, [1, -0.0009, 0.2804], atol=1e-9)
    np.testing.assert_allclose(state.velocity, [0, 0.5 - 2 * 0.0196, 2 * 0.0009], atol=1e-9)
    np.testing.assert_allclose(state.angular_velocity, [-2, 0, 0], atol=1e-9)


def test_a_cloud_may_be_padded_mixed_and_big_endian():
    layout = np.dtype(
        {"names": ["z", "y", "x"], "formats": [">f8", ">i2", ">f4"], "offsets": [3, 12, 16], "itemsize": 24}
    )
    rows = np.zeros((3, 5), layout)
    rows["y"], rows["x"] = np.mgrid[0:3, 0:5]
    rows["z"] = rows["x"] + 10 * rows["y"]
    rows["z"][2, 3] = np.nan
    kinds = {"x": PointField.FLOAT32, "y": PointField.INT16, "z": PointField.FLOAT64}
    described = [
        PointField(name=name, offset=layout.fields[name][1], datatype=kind, count=1) for name, kind in kinds.items()
    ]
    cloud = PointCloud2(
        height=3, width=4, fields=described, is_bigendian=True, point_step=24, row_step=120, data=rows.tobytes()
    )
    np.testing.assert_array_equal(elevation_map(read_cloud(cloud)).heights, rows["z"][:, :4])


@pytest.mark.parametrize(
    ("key", "value", "word"),
    [
        ("width", 10**5, "does not hold"),
        ("width", 10**9, "limit"),
        ("width", 0, "empty"),
        ("point_step", 8, "point_step"),
        ("fields", [], "'x'"),
    ],
)
def test_a_malformed_cloud_is_refused_by_name(key, value, word):
    cloud = ground(lambda x: 0)
    setattr(cloud, key, value)
    with refused("invalid", word):
        read_cloud(cloud)


@pytest.mark.parametrize("row_major", [False, True])
def test_a_non_square_off_centre_grid_map_with_start_indices(row_major):
    # grid_map_msgs has no wheel, so here its two outer messages are plain records of the same fields.
    message = SimpleNamespace(info=SimpleNamespace())
    fill_grid_map(message, lambda x, y: np.nan if x > 4.2 and y > -0.3 else x + 10 * y, row_major)
    heights = read_grid_map(message, "elevation").elevation(np.array([[2.1, -1.6], [3.6, -0.9], [4.2, -0.3], [5, 0]]))
    np.testing.assert_allclose(heights, [-13.9, -5.4, np.nan, np.nan], atol=1e-5)
    with refused("invalid", "grid_map_layer", "elevation"):
        read_grid_map(message, "height")


def test_the_parameter_file_and_the_manual_list_every_parameter():
    text, manual = (ROOT / "config" / "planner.yaml").read_text(), (ROOT / "docs" / "ros.md").read_text()
    for name, value in yaml.safe_load(text)["/**"]["ros__parameters"].items():
        assert value == getattr(Settings, name)
    assert all(f" {entry.name}:" in text and f"`{entry.name}`" in manual for entry in fields(Settings))
