"""Time ``plan()`` with another goal at each call: ``python benchmarks/stopwatch.py FILE``.

This file needs only the first release's public names, so that it can time that release too.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf import Scenario, load_scenario, plan

LEAST_CALLS, SECONDS = 5, 1.5  # of one measurement
TURNS = 5  # that processes take when they are compared: a shared machine's speed drifts from one second to the next
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
GOAL_SPREAD = 1e-3  # m. No two calls have the same answer, and all have the problem that the peers were given


def moved_goal(scenario: Scenario, distance: float) -> Scenario:
    """Return the scenario with its goal, and the goal's feet, ``distance`` [m] further along x."""
    goal = scenario.goal
    shift = distance * np.eye(3)[0]
    feet = {leg: place + shift[: len(place)] for leg, place in goal.feet.items()}
    return replace(scenario, goal=replace(goal, position=goal.position + shift[: len(goal.position)], feet=feet))


def time_of(run: Callable[..., object], *arguments: object) -> float:
    """Return the time [s] of one call."""
    began = time.perf_counter()
    run(*arguments)
    return time.perf_counter() - began


def median_time(run: Callable[[Scenario], object], scenario: Scenario, seconds: float = SECONDS) -> float:
    """Return the median time [s] of ``run`` on the scenario, whose goal is moved a little for each call."""
    rng, times = np.random.default_rng(0), list[float]()
    while len(times) < LEAST_CALLS or sum(times) < seconds:
        times.append(time_of(run, moved_goal(scenario, rng.uniform(-GOAL_SPREAD, GOAL_SPREAD))))
    return statistics.median(times)


def load_kernels() -> None:
    """Plan for a robot that is not timed, so that a first call counts its own set-up and not the start of Numba."""
    plan(load_scenario("planar_hop_step"))


def main() -> None:
    """Print the times [s] of the first call on a scenario file and of later ones, as a line of JSON."""
    scenario = load_scenario(sys.argv[1])
    load_kernels()
    print(json.dumps({"first": time_of(plan, scenario), "time": median_time(plan, scenario)}))


if __name__ == "__main__":
    main()
