"""Real nodes in their own processes, each test in its own namespace."""

import itertools
import tempfile
from contextlib import contextmanager

import numpy as np
from helpers import require

rclpy = require("rclpy")

from geometry_msgs.msg import Point, Pose  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_msgs.msg import Float32MultiArray, Header, MultiArrayDimension  # noqa: E402
from visualization_msgs.msg import Marker  # noqa: E402

from legged_aghf.ros.harness.client import Client, node_process  # noqa: E402
from legged_aghf.ros.messages.maps import cloud_message  # noqa: E402

_numbers = itertools.count()


@contextmanager
def planner(wait=True, **parameters):
    """Yield a client of a new planner. The planner must end with status 0 and no traceback."""
    if not rclpy.ok():
        rclpy.init()
    namespace = f"/test{next(_numbers)}"
    with tempfile.TemporaryFile("a+") as log:
        with node_process("planner_node", namespace, log, **parameters) as process:
            client = Client(
                namespace, parameter_overrides=[Parameter("use_sim_time", value=parameters.get("use_sim_time", False))]
            )
            client.process, client.log = process, log
            try:
                client.wait(
                    "the planner",
                    lambda: not wait or client.goals.get_subscription_count() or process.poll() is not None,
                )
                yield client
            finally:
                client.destroy_node()
        log.seek(0)
        said = log.read()
    assert process.returncode == 0, said
    assert "Traceback" not in said


def solve(client, *goal):
    """Send a goal that must be solved, and return its trajectories."""
    before = len(client.references)
    outcome = client.outcome(client.send_goal(*goal))
    assert outcome["message"].startswith("solved"), outcome
    return client.wait("the trajectories", lambda: client.references[before:])[-1]


def collect(client, kind, topic, qos):
    messages = []
    client.create_subscription(kind, topic, messages.append, qos)
    return messages


def call(client, kind, name, request):
    service = client.create_client(kind, f"legged_planner/{name}")
    client.wait(name, service.service_is_ready)
    answer = service.call_async(request)
    client.wait(f"an answer from {name}", answer.done)
    return answer.result()


def set_parameter(client, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return call(client, SetParameters, "set_parameters", request).results[0]


def pause(client, seconds):
    until = client.now() + seconds
    client.wait("the pause", lambda: client.now() > until)


def standing_robot(client, z, child="base_link"):
    """Keep publishing the odometry of a robot at rest at the origin."""
    odometry, publisher = Odometry(child_frame_id=child), client.create_publisher(Odometry, "odom", 1)
    odometry.pose.pose.position.z = z
    client.wait("a subscriber", publisher.get_subscription_count)
    client.create_timer(0.02, lambda: publisher.publish(odometry))
    pause(client, 0.2)


def ground(height, length=4.0):
    """Return a cloud of 4 cm cells, whose height is a function of x."""
    xy = np.mgrid[-1.0:length:0.04, -1.0:1.0:0.04].reshape(2, -1).T
    return cloud_message(np.column_stack([xy, height(xy[:, 0]) + 0 * xy[:, 0]]), Header(frame_id="odom"))


def fill_grid_map(message, height, row_major=False):
    """Fill a GridMap of 3 x 2 m about (3, -1), whose ring buffer has moved, with a function of x and y."""
    rows, columns, starts = 6, 4, (4, 1)
    buffer = np.zeros((rows, columns), np.float32)
    for i, j in np.ndindex(rows, columns):
        buffer[(i + starts[0]) % rows, (j + starts[1]) % columns] = height(3 + 0.5 * (2.5 - i), -1 + 0.5 * (1.5 - j))
    dimensions = [
        MultiArrayDimension(label="column_index", size=columns),
        MultiArrayDimension(label="row_index", size=rows),
    ]
    layer = Float32MultiArray(data=buffer.ravel("C" if row_major else "F").tolist())
    layer.layout.dim = dimensions[::-1] if row_major else dimensions
    message.header = Header(frame_id="odom")
    message.layers = ["variance", "elevation"]
    message.data = [Float32MultiArray(), layer]
    message.info.resolution, message.info.length_x, message.info.length_y = 0.5, 3.0, 2.0
    message.info.pose = Pose(position=Point(x=3.0, y=-1.0))
    message.outer_start_index, message.inner_start_index = starts
    return message


def assert_joins(old, new):
    """Check that a plan takes over from another at its stamp with no jump, and lifts no foot early."""
    before, after = old.at(new.stamp), new.at(new.stamp)
    for key in ("position", "velocity", "rotation", "feet"):
        np.testing.assert_allclose(getattr(after.motion, key), getattr(before.motion, key), atol=1e-4)
    np.testing.assert_allclose(after.forces, before.forces, atol=0.02)
    for leg in np.flatnonzero(old.at(new.stamp + 1e-5).contact):
        liftoffs = [
            (plan.stamp + plan.time)[~plan.contact[:, leg] & (plan.stamp + plan.time > new.stamp - 1e-6)][:1]
            for plan in (old, new)
        ]
        assert (liftoffs[1] >= liftoffs[0] - 1e-5).all()


def assert_rviz_accepts(markers):
    """Apply rviz2's rules to one MarkerArray's markers."""
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers:
        assert marker.header.frame_id == "odom"
        if marker.action != Marker.ADD:
            continue
        pose, scale, count = marker.pose, marker.scale, len(marker.points)
        assert np.isfinite([(p.x, p.y, p.z) for p in [pose.position, scale, *marker.points]]).all()
        assert abs(sum(getattr(pose.orientation, axis) ** 2 for axis in "xyzw") - 1) < 1e-6
        assert len(marker.colors) in (0, count)
        assert all(
            0 <= channel <= 1
            for colour in [marker.color, *marker.colors]
            for channel in (colour.r, colour.g, colour.b, colour.a)
        )
        sizes = {Marker.LINE_LIST: [scale.x], Marker.LINE_STRIP: [scale.x], Marker.TEXT_VIEW_FACING: [scale.x, scale.z]}
        assert min(sizes.get(marker.type, [scale.x, scale.y, scale.z])) > 1e-6
        counts = {
            Marker.LINE_LIST: count % 2 == 0 < count,
            Marker.TRIANGLE_LIST: count % 3 == 0 < count,
            Marker.ARROW: count == 2,
        }
        assert counts.get(marker.type, True)
