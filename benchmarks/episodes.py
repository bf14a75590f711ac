"""Seeded episodes of a simulated Go2 under the real node. None may have a fall, a collision or a goal with no end.

Some have a fault, after which the robot must stand within 5 s: see ``benchmarks.faults``.

In half of the others, walls, posts and holes enter a noisy 5 Hz map only when the robot is near. In the others, someone
crosses its way or comes head on at 1 m/s. Meanwhile it gets new goals, waypoints, cancels, stops and velocity commands,
and its odometry and joint states come 10 ms late.
"""

import argparse
import sys
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.people import Person, nearest_while_walking
from legged_aghf.arrays import Array
from legged_aghf.ros.harness.loopback import stay_on_loopback

if TYPE_CHECKING:
    from benchmarks.rig import Rig

SENSOR_DELAY = 0.01  # s
APPEARS_AT = 1.0, 1.5  # m from the CoM
NOISE = 0.001, 0.003  # m
EVENTS = 3  # in an episode, after its first goal
KINDS = "goal", "goal", "waypoints", "cancel", "stop", "velocity"
TOO_NEAR = 0.2  # m from a person, within which the robot must not be walking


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


def _person(rng: np.random.Generator, now: float) -> Person:
    """Return someone who meets a robot that sets off along x at ``now`` [s]: from ahead, or across its way."""
    x = rng.uniform(1.2, 2.6)
    meets = now + x / 0.55 + rng.uniform(-0.7, 0.7)
    bearing = rng.uniform(-0.15, 0.15) if rng.random() < 0.5 else rng.choice([-1, 1]) * rng.uniform(0.9, 2.0)
    away, place = 6.0 * np.array([np.cos(bearing), np.sin(bearing)]), np.array([x, rng.uniform(-0.2, 0.2)])
    return Person([(place + away).tolist(), (place - away).tolist()], 1.0, meets - 6.0)


def _disturb(loop: "Rig", event: str, rng: np.random.Generator) -> list[str]:
    """Send an event, and return the stamps of the goals that it made."""
    if event == "stop":
        loop.stop()
    elif event == "velocity":
        loop.drive(rng.uniform(0.2, 0.6), rng.uniform(-0.1, 0.1), rng.uniform(-0.4, 0.4), seconds=2.0)
    elif event == "waypoints":
        return [loop.client.send_waypoints(*rng.uniform((0.5, -1.2), (3.4, 1.2), (3, 2)).tolist())]
    else:
        stamp = loop.client.send_goal(rng.uniform(2.0, 3.4), rng.uniform(-1.5, 1.5), rng.uniform(-1, 1))
        if event == "cancel":
            loop.run(rng.uniform(0.0, 0.1))
            loop.cancel()
        return [stamp]
    return []


def episode(seed: int, verbose: bool) -> tuple[str, Counter[str], float]:
    """Return how one ended, a count of what happened in it, and how near [m] the walking robot came to a person."""
    from benchmarks.rig import appearing, rig, with_people

    rng, jitter, count = np.random.default_rng(seed), np.random.default_rng([seed, 1]), Counter[str]()
    boxes, noise = [] if seed % 2 else _obstacles(rng), rng.uniform(*NOISE)
    with rig(boxes) as loop:
        robot, client, sensor = loop.robot, loop.client, appearing(loop.robot, boxes, rng.uniform(*APPEARS_AT))
        people: list[Person] = []

        def noisy(points: Array) -> Array:
            points[:, 2] = sensor(points)[:, 2] + jitter.normal(0, noise, len(points))
            return points

        def ends(stamp: str) -> list[str]:
            return [phase for phase in client.life(stamp) if phase in ("arrived", "aborted")]

        robot.delay, robot.sensor = SENSOR_DELAY, with_people(robot, people, noisy)
        loop.run(0.6)
        stamps = [client.send_goal(3.3, rng.uniform(-0.5, 0.5))]
        people += [] if boxes else [_person(rng, loop.time)]
        for event in map(str, rng.choice(KINDS, EVENTS)):
            loop.run(rng.uniform(1.0, 3.0))
            count[event] += 1
            stamps += _disturb(loop, event, rng)
        give_up = loop.time + 90.0
        while not all(map(ends, stamps)) and loop.time < give_up:
            loop.run(0.2)
        loop.run_out(quiet=0.5, seconds=25.0)
        count.update(phase for stamp in stamps for phase in ends(stamp))
        count["stop plans"] += sum("stop" in status for status in client.statuses)
        count["plans"] += len(robot.plans)
        nearest = min((nearest_while_walking(person, np.array(robot.track)) for person in people), default=np.inf)
        faults = {
            "fell": robot.fell,
            "collided": robot.collided,
            "walked near a person": nearest < TOO_NEAR,
            "lost a status": any(len(client.finals(stamp)) != 1 for stamp in stamps),
            "a goal did not end once": any(len(ends(stamp)) != 1 for stamp in stamps),
        }
        end = next((name for name, happened in faults.items() if happened), "stood")
        if end != "stood" or verbose:
            plans = [f"plan from {plan.stamp:.2f} s at {plan.position[0].round(2)}" for plan in robot.plans]
            said = [status["message"] for status in client.statuses]
            print(boxes, people, *said, *plans, f"first touch: {robot.collided}", sep="\n  ")
        return end, count, nearest


def _with_faults(seeds: range, verbose: bool) -> Counter[str]:
    """Run an episode with a random fault for each seed, print how long the robot walked on, and count the ends."""
    from benchmarks import faults

    ends = Counter[str]()
    times: dict[str, list[float]] = {fault: [] for fault in faults.FAULTS}
    for seed in seeds:
        rng = np.random.default_rng([seed, 2])
        fault = str(rng.choice(list(faults.FAULTS)))
        end, walked = faults.episode(fault, rng, verbose)
        print(f"fault {seed}, {fault}: {end} after {walked:.1f} s", flush=True)
        ends[end] += 1
        times[fault].append(walked)
    print("\n| fault | episodes | walked on for at most [s] |\n| --- | --- | --- |")
    for fault, walks in times.items():
        print(f"| {fault} | {len(walks)} | {max(walks, default=0.0):.1f} |")
    return ends


def main() -> int:
    """Print the counts; fail unless every episode ended with the robot standing untouched."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50, help="of episodes with obstacles and people")
    parser.add_argument("--faults", type=int, default=100, help="the count of episodes with a fault")
    parser.add_argument("--seed", type=int, default=0, help="of the first episode")
    parser.add_argument("--verbose", action="store_true", help="print every status")
    options = parser.parse_args()
    stay_on_loopback()
    ends, events, least = Counter[str](), Counter[str](), np.inf
    for seed in range(options.seed, options.seed + options.count):
        end, count, nearest = episode(seed, options.verbose)
        print(f"episode {seed}: {end}" + f", {nearest:.2f} m from a person" * (nearest < np.inf), flush=True)
        least = min(least, nearest)
        ends[end] += 1
        events += count
    print(f"\nevents: {dict(events)}\nnearest to a person while walking: {least:.2f} m\n")
    ends += _with_faults(range(options.seed, options.seed + options.faults), options.verbose)
    print(f"\nends: {dict(ends)}")
    return int(set(ends) != {"stood"})


if __name__ == "__main__":
    sys.exit(main())
