"""With a robot there, the node commits it to little, and invents neither ground nor a start. Over real DDS."""

import signal

import cloud_helpers as clouds
import numpy as np
import pytest
from ros_helpers import call, collect, ground, pause, planner, solve, standing_robot

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.runtime import latched


def grid_message(value):
    """Return a grid of 5 cm cells from (-1, -1.5) to (5, 1.5), whose values are a function of x and y."""
    x, y = np.meshgrid(0.05 * np.arange(120) - 0.975, 0.05 * np.arange(60) - 1.475)
    grid = OccupancyGrid(data=value(x, y).astype(int).ravel().tolist())
    grid.info.resolution, grid.info.width, grid.info.height = 0.05, 120, 60
    grid.info.origin.position.x, grid.info.origin.position.y = -1.0, -1.5
    return grid


def publish_latched(client, topic, message):
    publisher = client.create_publisher(type(message), topic, latched())
    publisher.publish(message)
    client.wait("a subscriber", publisher.get_subscription_count)
    pause(client, 0.3)
    return publisher


def refusal(client, x=2.0):
    message = client.outcome(client.send_goal(x, 0))["message"]
    assert not client.references
    return message


def test_the_trajectories_are_short_and_the_path_and_the_status_are_whole():
    with planner(flat_ground=True) as client:
        paths = collect(client, Path, "legged_planner/path", latched(10))
        standing_robot(client, z=0.31)
        part = solve(client, 9, 0)
        assert (3 < part.time[-1] < 4.5, np.abs(part.velocity[-1]).max() < 2e-3) == (True, True)
        path = client.wait("the path", lambda: paths)[0]
        assert nanoseconds(path.header.stamp) / 1e9 == pytest.approx(part.stamp, abs=1e-6)
        assert path.poses[-1].pose.position.x == pytest.approx(9)
        assert float(client.statuses[1]["duration"]) > 12


@pytest.mark.slow
def test_a_missing_input_is_named_on_status_and_on_diagnostics_until_it_comes():
    with planner() as client:
        heard = collect(client, DiagnosticArray, "/diagnostics", 100)

        def health_becomes(level, words):
            heard.clear()
            client.wait(
                f"diagnostics that say {words!r}",
                lambda: any((each.level, words in each.message) == (level, True) for a in heard for each in a.status),
            )

        health_becomes(DiagnosticStatus.OK, "idle")
        assert refusal(client, 900).startswith("invalid")
        health_becomes(DiagnosticStatus.OK, "idle")
        client.create_publisher(JointState, "joint_states", 1)
        health_becomes(DiagnosticStatus.ERROR, "no odometry")
        assert f"nothing publishes {client.get_namespace()}/odom" in refusal(client)
        standing_robot(client, z=0.31)
        health_becomes(DiagnosticStatus.ERROR, "no map")
        assert f"nothing publishes {client.get_namespace()}/terrain" in refusal(client)
        publish_latched(client, "terrain", ground(lambda x: 0 * x))
        health_becomes(DiagnosticStatus.OK, "idle")
        pause(client, 2.0)  # the node has four subscriptions to that map, and must not take it for a stream
        solve(client, 1, 0)


@pytest.mark.slow
def test_a_goal_waits_for_odometry_that_has_not_begun():
    with planner(flat_ground=True) as client:
        publisher, odometry = client.create_publisher(Odometry, "odom", 1), Odometry()
        client.wait("a subscriber", publisher.get_subscription_count)
        stamp = client.send_goal(4, 0)
        client.wait("the wait", lambda: "waiting" in client.life(stamp))
        assert "has sent nothing" in client.progress[-1]["message"]
        odometry.pose.pose.position.x, odometry.pose.pose.position.z = 3.6, 0.31
        client.create_timer(0.02, lambda: publisher.publish(odometry))
        assert client.wait("the plan", lambda: client.references)[0].position[0, 0] == pytest.approx(3.6, abs=0.01)


@pytest.mark.slow
def test_a_goal_waits_for_a_first_cloud_of_three_million_points():
    points = np.random.default_rng(0).uniform((-3, -10, 0), (17, 10, 0.002), (3_200_000, 3))
    with planner() as client:
        standing_robot(client, z=0.31)
        maps = client.create_publisher(PointCloud2, "terrain", latched())
        client.wait("a subscriber", maps.get_subscription_count)
        maps.publish(cloud_message(points[np.abs(points[:, 0] - 2) > 0.6], Header(frame_id="odom")))
        assert refusal(client, 4).startswith("infeasible")


@pytest.mark.slow
def test_an_occupancy_grid_alone_is_floor_only_where_it_is_known_and_a_refused_mask_bars_walking():
    with planner() as client:
        standing_robot(client, z=0.31)
        publish_latched(client, "occupancy", grid_message(lambda x, _: -1 * (np.abs(x - 2) < 0.1)))
        assert refusal(client, 7).startswith("bad_goal")
        assert "unknown" in refusal(client, 4)
        masks = publish_latched(client, "keepout", OccupancyGrid())
        assert "keepout; the last one was refused" in refusal(client, 1)
        masks.publish(grid_message(lambda x, _: 0 * x))
        pause(client, 0.5)
        solve(client, 1, 0)


def costmap(x, y):
    """A wall with a door of 0.8 m, which inflation closes."""
    distance = np.hypot(np.maximum(np.abs(x - 2) - 0.05, 0), np.maximum(0.4 - np.abs(y), 0))
    return np.select([distance == 0, distance < 0.25, distance < 0.55], [100, 99, 75], 0)


@pytest.mark.slow
def test_a_costmaps_inflation_does_not_close_a_door():
    with planner() as client:
        publish_latched(client, "occupancy", grid_message(costmap))
        assert np.abs(solve(client, 4, 0).position[:, 1]).max() < 0.15


@pytest.mark.slow
def test_a_costmaps_updates_are_heard_where_map_msgs_is_installed():
    update = pytest.importorskip("map_msgs.msg").OccupancyGridUpdate
    with planner(remap=["occupancy:=costmap"], keep_distance=0.0) as client:
        standing_robot(client, z=0.31)
        publish_latched(client, "costmap", grid_message(lambda x, _: 0 * x))
        updates = publish_latched(client, "costmap_updates", update(x=60, width=2, height=30, data=[100] * 60))
        updates.publish(update(x=60, y=30, width=2, height=30, data=[100] * 60))
        pause(client, 0.3)
        assert "a wall of the occupancy grid" in refusal(client, 4)
        updates.publish(update(x=119, width=2, height=1, data=[0, 0]))
        client.wait("the refusal", lambda: any("does not fit" in status["message"] for status in client.statuses))


@pytest.mark.slow
def test_rays_with_no_return_are_no_ceiling():
    scan = clouds.cast(clouds.room(), clouds.dome_rays(60_000, (-60, 20))) - (0, 0, 0.25)  # the origin is in the body
    with planner(blind_radius=0.7) as client:
        publish_latched(client, "terrain", cloud_message(np.vstack([scan, np.zeros((9000, 3))]), Header()))
        standing_robot(client, z=0.06)
        plan = solve(client, 1.3, 0)
        assert plan.position[:, 2].min() > 0.0


@pytest.mark.slow
def test_no_goal_that_was_sent_before_a_stop_is_carried_out_after_it_and_the_next_one_is():
    with planner() as client:
        solve(client, 0.1, 0)
        stops = client.create_client(Trigger, "legged_planner/stop")
        client.wait("the service", stops.service_is_ready)
        for _ in range(8):
            stamps = [client.send_goal(20, y) for y in (-1, 1, 0)]
            answer = stops.call_async(Trigger.Request())
            client.wait("the answer", answer.done)
            assert all(client.end(stamp, 20)["message"].startswith("aborted") for stamp in stamps)
        assert call(client, Trigger, "stop", Trigger.Request()).success
        assert client.outcome(client.send_goal(1, 0))["message"].startswith("solved")


@pytest.mark.slow
def test_a_node_under_nohup_outlives_its_terminal():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with planner() as client:
            client.process.send_signal(signal.SIGHUP)
            solve(client, 0.5, 0)
    finally:
        signal.signal(signal.SIGHUP, before)
