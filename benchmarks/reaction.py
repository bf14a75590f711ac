"""From publishing a goal to holding all of its trajectories, against the solve alone. The markers have a subscriber."""

import statistics
import sys
import tempfile
import time
from functools import partial

import rclpy
from visualization_msgs.msg import MarkerArray

from legged_aghf.ros.harness.client import Client, node_process
from legged_aghf.ros.harness.loopback import stay_on_loopback
from legged_aghf.ros.messages.trajectories import TRACKED
from legged_aghf.ros.runtime import latched

CASES = {"flat, 1 m": ("go2_in_place", 1.0), "flat, 8 m": ("go2_in_place", 8.0), "stairs": ("go2_stairs", 2.6)}
GOALS, PAUSE = 25, 0.37  # s


def _times(scenario: str, distance: float) -> list[tuple[float, float]]:
    """Return each goal's solve time and the time until it had arrived [s]. Plans never begin, so all are as long."""
    client, arrived, times = Client(topics={}), dict[str, float](), []

    def hear(topic: str, _: bytes) -> None:
        arrived[topic] = time.perf_counter()

    for topic, kind in TRACKED.items():
        client.create_subscription(kind, f"legged_planner/{topic}", partial(hear, topic), latched(), raw=True)
    client.create_subscription(MarkerArray, "legged_planner/markers", lambda _: None, latched(20), raw=True)
    with tempfile.TemporaryFile("w") as log, node_process("planner_node", log=log, scenario=scenario, lead_time=10.0):
        client.wait("the planner", client.goals.get_subscription_count)
        for number in range(GOALS + 1):
            rested = time.monotonic() + PAUSE
            client.wait("the pause", lambda: time.monotonic() > rested)  # noqa: B023
            arrived.clear()
            sent = time.perf_counter()
            outcome = client.outcome(client.send_goal(distance, 0.3 * (-1) ** number, 0.8 * (-1) ** number))
            client.wait("the trajectories", lambda: len(arrived) == len(TRACKED), 10)
            times.append((float(outcome["solve_time"]), max(arrived.values()) - sent))
    client.destroy_node()
    return times[1:]  # the first waits for the node's inputs


def main() -> int:
    """Print the medians."""
    stay_on_loopback()
    rclpy.init()
    print("| case | solve [ms] | goal to arrival [ms] | ratio |\n" + "| --- " * 4 + "|")
    for name, case in CASES.items():
        times = _times(*case)
        solve, arrival = map(statistics.median, zip(*times, strict=True))
        print(f"| {name} | {1e3 * solve:.0f} | {1e3 * arrival:.0f} | {arrival / solve:.2f} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
