"""A walking robot's node hears clouds of a million points at 10 Hz. How long after a wall appears does it react?"""

import sys
import tempfile
import time

import numpy as np
import rclpy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from benchmarks.stopwatch import time_of
from legged_aghf.arrays import Array
from legged_aghf.ros.harness.client import Client, node_process
from legged_aghf.ros.harness.loopback import stay_on_loopback
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.terrain.clouds.conversion import ground_in_cloud
from legged_aghf.terrain.clouds.stream import CloudStream

ACROSS, SIDE, NOISE = 1000, 20.0, 0.004  # points along each side of a square of so many metres; m
POINTS = ACROSS**2
PERIOD, TRIALS = 0.1, 5
WALK_FOR, WALL_AT = 3.0, 2.6  # s after the plan came, and m from the start


def _floor(seed: int, wall: bool) -> Array:
    """Return a floor (n, 3) [m], perhaps with a wall across the way. Like a mapper's, it has a point in each voxel."""
    random = np.random.default_rng(seed)
    voxels = np.column_stack(np.divmod(random.permutation(POINTS), ACROSS)) + random.uniform(0.2, 0.8, (POINTS, 2))
    points = np.column_stack([SIDE * (voxels / ACROSS - 0.5), random.normal(0, NOISE, POINTS)])
    points[(np.abs(points[:, 0] - WALL_AT) < 0.15) & (np.abs(points[:, 1]) < 1.5), 2] += 0.8 * wall
    return points


def _reaction(client: Client, clouds: dict[bool, list[bytes]]) -> tuple[float, bool]:
    """Return the time [s] from the first cloud with the wall to the node's answer, and whether it told of lost maps."""
    publisher, wall, sent = client.create_publisher(PointCloud2, "terrain", 1), False, list[float]()

    def publish() -> None:
        sent.append(time.monotonic())
        publisher.publish(clouds[wall][len(sent) % len(clouds[wall])])

    timer = client.create_timer(PERIOD, publish)
    client.wait("some clouds", lambda: len(sent) > 60)
    client.outcome(client.send_goal(6.0, 0.0))
    appears = time.monotonic() + WALK_FOR
    client.wait("the walk", lambda: time.monotonic() > appears)
    wall, first, heard = True, len(sent), len(client.statuses)
    if any("replan_of" in each or "stop" in each for each in client.statuses):
        sys.exit("error: the node planned again before the wall appeared, so its answer to the wall cannot be timed")
    client.wait("the answer", lambda: [each for each in client.statuses[heard:] if "topic" not in each], 20)
    reaction = time.monotonic() - sent[first]
    client.destroy_timer(timer)
    return reaction, any("faster than they can be read" in each["message"] for each in client.statuses)


def main() -> int:
    """Print the times of the conversions, and of the node's reactions."""
    stream, origin = CloudStream(), np.zeros(3)
    stream.ground(_floor(0, False), None, origin)
    whole = time_of(ground_in_cloud, _floor(1, True), None, origin)
    near = time_of(stream.ground, _floor(1, True), None, origin)
    print(f"a whole cloud takes {whole:.2f} s; a map that is new near the robot takes {near:.2f} s")
    stay_on_loopback()
    rclpy.init()
    header = Header(frame_id="odom")
    clouds = {
        wall: [serialize_message(cloud_message(_floor(seed, wall), header)) for seed in range(5)]
        for wall in (False, True)
    }
    for _ in range(TRIALS):
        client = Client(topics={})
        with tempfile.TemporaryFile("w") as log, node_process("planner_node", log=log):
            reaction, told = _reaction(client, clouds)
        client.destroy_node()
        print(
            f"the wall was noticed after {reaction:.2f} s; lost maps were {'' if told else 'not '}reported", flush=True
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
