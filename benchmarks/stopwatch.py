"""Time ``plan()`` with another goal at each call: ``python benchmarks/stopwatch.py FILE``, a runner of ``race``."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf import Scenario, load_scenario, plan

LEAST_CALLS, SECONDS = 5, 1.5  # of one measurement
TURN_CALLS, TURN_SECONDS = 3, 0.1  # of one turn, at least. Its first call finds the processor's caches cold
GOAL_SPREAD = 1e-3  # m. No two calls have the same answer, and all have the problem that the peers were given
_MOVES = np.random.default_rng(0)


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


def median_time(
    run: Callable[[Scenario], object], scenario: Scenario, seconds: float = SECONDS, calls: int = LEAST_CALLS
) -> float:
    """Return the median time [s] of ``run`` on the scenario, whose goal is moved a little for each call."""
    times = list[float]()
    while len(times) < calls or sum(times) < seconds:
        times.append(time_of(run, moved_goal(scenario, _MOVES.uniform(-GOAL_SPREAD, GOAL_SPREAD))))
    return statistics.median(times)


def take_turns(run: Callable[[Scenario], object], scenario: Scenario, figures: dict[str, object]) -> None:
    """Print the figures as a line of JSON. Then, for each line of input, print them with the ``time`` [s] of a turn."""
    print(json.dumps(figures), flush=True)
    for _ in sys.stdin:
        print(json.dumps(figures | {"time": median_time(run, scenario, TURN_SECONDS, TURN_CALLS)}), flush=True)


def load_kernels() -> None:
    """Plan for a robot that is not timed, so that a first call counts its own set-up and not the start of Numba."""
    plan(load_scenario("planar_hop_step"))


def main() -> None:
    """Time the first call on a scenario file, and then take turns."""
    scenario = load_scenario(sys.argv[1])
    load_kernels()
    take_turns(plan, scenario, {"first": time_of(plan, scenario)})


if __name__ == "__main__":
    main()
