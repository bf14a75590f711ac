"""Warm against cold starts, on generated problems whose goal has moved or whose first step has been taken."""

import statistics
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.problems import write_problem
from benchmarks.stopwatch import moved_goal
from legged_aghf import Gait, Plan, PlanningError, Scenario, load_scenario, plan
from legged_aghf.initial_guess.timing import remainder

FAMILIES, PROBLEMS = ("gaits", "slopes", "waves", "kerbs", "stairs", "gaps", "bars", "hills"), 10
MOVES = 0.03, -0.1, 0.3  # m, of the goal
TURNS, SLOWER = 3, 1.5  # the fastest of so many calls counts; a ratio over the second is counted apart


def advanced(scenario: Scenario, first: Plan) -> Scenario:
    """Return what is left of a scenario once the robot has finished its first step."""
    since = min(phases[1, 0] for phases in first.stance)
    if scenario.gait.stance is None:
        return replace(scenario, start=first.state_at(since))
    gait = Gait(stance=dict(zip(first.legs, remainder(first.stance, since), strict=True)))
    return replace(scenario, start=first.state_at(since), gait=gait, duration=first.duration - since)


def _ratios(scenario: Scenario) -> Iterator[np.ndarray]:
    """Yield the time and the steps (2,) of a warm start over those of a cold one, for each change that has a plan."""
    first = plan(scenario)
    for changed in (*(moved_goal(scenario, move) for move in MOVES), advanced(scenario, first)):
        with suppress(PlanningError):
            turns = [[plan(changed, old).stats for old in (None, first)] for _ in range(TURNS)]
            cold, warm = np.min([[(s["solve_time"], s["flow_steps"]) for s in turn] for turn in turns], axis=0)
            yield warm / cold


def main() -> None:
    """Print the table."""
    print(f"| family | replans | time | steps | over {SLOWER} times the time | worst time | worst steps |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for family in FAMILIES:
            scenarios = (load_scenario(write_problem(Path(folder), family, seed)) for seed in range(PROBLEMS))
            times, steps = np.array([ratio for scenario in scenarios for ratio in _ratios(scenario)]).T
            means = " | ".join(f"{statistics.geometric_mean(ratios):.2f}" for ratios in (times, steps))
            worst = f"{times.max():.1f} | {steps.max():.1f}"
            print(f"| {family} | {len(times)} | {means} | {(times > SLOWER).sum()} | {worst} |", flush=True)


if __name__ == "__main__":
    main()
