"""Seeded episodes of a simulated Go2 under the real node. None may end in a fall or a collision.

Walls, posts and holes enter a noisy 5 Hz map only when the robot is near. Meanwhile it gets new goals, stops and
velocity commands, and its odometry and joint states come 10 ms late.
"""

import argparse
import sys
from collections import Counter
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.ros.harness.loopback import stay_on_loopback

SENSOR_DELAY = 0.01  # s
APPEARS_AT = 1.0, 1.5  # m from the CoM
NOISE = 0.001, 0.003  # m
EVENTS = 3  # in an episode, after its first goal


def _obstacles(rng: np.random.Generator) -> list[dict[str, Any]]:
    """Return one across the straight way, which one time in four leaves no way round, and two beside it."""
    boxes = []
    for y in (rng.uniform(-0.3, 0.3), rng.uniform(0.9, 2), rng.uniform(-2, -0.9)):
        x, depth, half_width = rng.uniform(1.6, 2.2), rng.uniform(0.1, 0.8), rng.uniform(0.05, 0.5)
        kind = {"hole": True} if rng.random() < 0.5 else {"height": rng.uniform(0.5, 1.0)}
        boxes.append({"x": [x, x + depth], "y": [y - half_width, y + half_width], **kind})
    if rng.random() < 0.25:
        boxes[0]["y"] = [-9.0, 9.0]
    return boxes


def episode(seed: int, verbose: bool) -> tuple[str, Counter[str]]:
    """Return how one ended, and a count of what happened in it."""
    from benchmarks.rig import appearing, rig

    rng, jitter, count = np.random.default_rng(seed), np.random.default_rng([seed, 1]), Counter[str]()
    boxes, noise = _obstacles(rng), rng.uniform(*NOISE)
    with rig(boxes) as loop:
        robot, sensor = loop.robot, appearing(loop.robot, boxes, rng.uniform(*APPEARS_AT))

        def noisy(points: Array) -> Array:
            points[:, 2] = sensor(points)[:, 2] + jitter.normal(0, noise, len(points))
            return points

        robot.delay, robot.sensor = SENSOR_DELAY, noisy
        loop.run(0.6)
        stamps = [loop.client.send_goal(3.3, rng.uniform(-0.5, 0.5))]
        for event in rng.choice(["goal", "goal", "stop", "velocity"], EVENTS):
            loop.run(rng.uniform(1.0, 3.0))
            count[str(event)] += 1
            if event == "goal":
                stamps.append(loop.client.send_goal(rng.uniform(2.0, 3.4), rng.uniform(-1.5, 1.5), rng.uniform(-1, 1)))
            elif event == "stop":
                loop.stop()
            else:
                loop.drive(rng.uniform(0.2, 0.6), rng.uniform(-0.1, 0.1), rng.uniform(-0.4, 0.4), seconds=2.0)
        loop.run(40.0, lambda: all(map(loop.client.finals, stamps)))
        loop.run_out(quiet=1.0, seconds=25.0)
        count["stop plans"] += sum("stop" in status for status in loop.client.statuses)
        count["plans"] += len(robot.plans)
        lost = any(len(loop.client.finals(stamp)) != 1 for stamp in stamps)
        end = "fell" if robot.fell else "collided" if robot.collided else "lost a status" if lost else "stood"
        if end != "stood" or verbose:
            plans = [f"plan from {plan.stamp:.2f} s at {plan.position[0].round(2)}" for plan in robot.plans]
            said = [status["message"] for status in loop.client.statuses]
            print(boxes, *said, *plans, f"first touch: {robot.collided}", sep="\n  ")
        return end, count


def main() -> int:
    """Print the counts; fail unless every episode ended with the robot standing untouched."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0, help="of the first episode")
    parser.add_argument("--verbose", action="store_true", help="print every status")
    options = parser.parse_args()
    stay_on_loopback()
    ends, events = Counter[str](), Counter[str]()
    for seed in range(options.seed, options.seed + options.count):
        end, count = episode(seed, options.verbose)
        print(f"episode {seed}: {end}", flush=True)
        ends[end] += 1
        events += count
    print(f"\nends: {dict(ends)}\nevents: {dict(events)}")
    return int(set(ends) != {"stood"})


if __name__ == "__main__":
    sys.exit(main())
