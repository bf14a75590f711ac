"""Soak the node: many goals, maps at 5 Hz, one input in ten bad. It is bounded, and stays on loopback.

The node runs in a child process with one addition, a 10 ms timer that records how late the executor serves it.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
import rclpy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from benchmarks.contenders import memory
from legged_aghf.ros.harness.client import Client
from legged_aghf.ros.harness.loopback import stay_on_loopback
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.planner_node import PlannerNode
from legged_aghf.ros.runtime import run_node

PROBE_PERIOD = 0.01  # s


def _serve() -> None:
    delays: list[float] = []

    def make() -> PlannerNode:
        node, last = PlannerNode(), [time.perf_counter()]

        def probe() -> None:
            now = time.perf_counter()
            if node.executive.machine.queue.solving:
                delays.append(max(now - last[0] - PROBE_PERIOD, 0.0))
            last[0] = now

        node.create_timer(PROBE_PERIOD, probe)
        return node

    run_node(make)
    print(json.dumps((1e3 * np.percentile(delays, [50, 99, 100])).round(1).tolist()))


def _drive(pid: int, goals: int) -> tuple[list[list[str]], list[float]]:
    """Return each goal's final statuses, and the node's resident memory [MB] after each goal."""
    rng, client = np.random.default_rng(0), Client(topics={})
    maps, xy = client.create_publisher(PointCloud2, "terrain", 2), np.mgrid[-3:3:151j, -3:3:151j].reshape(2, -1).T

    def send_map() -> None:
        cloud = cloud_message(
            np.column_stack([xy, 0.06 * (xy[:, 0] > 0.6) + rng.normal(0, 0.001, len(xy))]), Header(frame_id="odom")
        )
        cloud.width += int(rng.random() < 0.1)
        maps.publish(cloud)

    client.create_timer(0.2, send_map)
    stamps, resident = [], []
    for _ in range(goals):
        (x, y, yaw), bad = rng.uniform(-1.2, 1.2, 3), rng.integers(30)
        stamps.append(
            client.send_goal(np.nan if bad == 0 else 50.0 if bad == 1 else x, y, yaw, "map" if bad == 2 else "odom")
        )
        pause = time.monotonic() + rng.uniform(0.02, 0.8)  # some goals overtake the solve before them
        client.wait("the pause", lambda: time.monotonic() > pause)  # noqa: B023
        resident.append(memory(pid, "VmRSS"))
    client.wait("every final status", lambda: all(map(client.finals, stamps)))
    return [[status["message"].partition(":")[0] for status in client.finals(stamp)] for stamp in stamps], resident


def main() -> int:
    """Print the figures; fail if a goal did not get exactly one final status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", type=int, default=500)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_known_args()[0]
    if options.serve:
        _serve()
        return 0
    stay_on_loopback()
    rclpy.init()
    command = [sys.executable, "-m", "benchmarks.soak", "--serve", "--ros-args", "--log-level", "error"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as node:
        try:
            finals, resident = _drive(node.pid, options.goals)
        finally:
            node.terminate()
        median, p99, longest = json.loads(node.communicate(timeout=20)[0])
    words = [word for statuses in finals for word in statuses]
    print(
        f"{len(finals)} goals, {len(words)} final statuses:",
        ", ".join(f"{words.count(word)} {word}" for word in sorted(set(words))),
    )
    print(
        "resident memory by fifth of the run [MB]:",
        ", ".join(f"{np.median(part):.0f}" for part in np.array_split(resident, 5)),
    )
    print(f"callback delay during solves [ms]: median {median}, 99th percentile {p99}, longest {longest}")
    return int(any(len(statuses) != 1 for statuses in finals))


if __name__ == "__main__":
    sys.exit(main())
