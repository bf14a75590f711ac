"""Warm against cold starts, and how time and memory grow with the horizon and with the map."""

import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.contenders import median_time, moved_goal
from benchmarks.speed import write_case
from legged_aghf import Gait, HeightMap, Plan, Scenario, State, load_scenario, plan
from legged_aghf.planning.steps.timing import remainder


def advanced(scenario: Scenario, first: Plan) -> Scenario:
    """Return what is left of a scenario once the robot has finished its first step."""
    since = min(phases[1, 0] for phases in first.stance)
    if scenario.gait.stance is None:
        return replace(scenario, start=first.state_at(since))
    gait = Gait(stance=dict(zip(first.legs, remainder(first.stance, since), strict=True)))
    return replace(scenario, start=first.state_at(since), gait=gait, duration=first.duration - since)


def _peak(scenario: Scenario) -> int:
    tracemalloc.start()
    plan(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print the ratios."""
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            case: load_scenario(write_case(Path(folder), case)) for case in ("go2_trot", "anymal_waves", "go2_stairs")
        }
    print("| case | change | cold [ms] | steps | warm [ms] | steps | ratio |\n" + "| --- " * 7 + "|")
    for case, scenario in cases.items():
        first = plan(scenario)
        for change, changed in (
            ("goal moved 10 cm", moved_goal(scenario, 0.1)),
            ("one step on", advanced(scenario, first)),
        ):
            runs = partial(plan, changed), partial(plan, changed, first)
            times = [median_time(run) for run in runs]
            cells = " | ".join(
                f"{1e3 * seconds:.1f} | {run().stats['flow_steps']}" for seconds, run in zip(times, runs, strict=True)
            )
            print(f"| {case} | {change} | {cells} | {times[0] / times[1]:.1f} |", flush=True)

    walk = replace(cases["go2_trot"], duration=None, gait=Gait("trot"), start=State(np.zeros(2)))
    short, long = (
        replace(walk, gait=Gait("trot", cycles), goal=State(np.array([0.25 * cycles, 0.0]))) for cycles in (4, 49)
    )
    horizon = plan(long).duration / plan(short).duration
    times = [median_time(partial(plan, case)) for case in (short, long)]
    print(
        f"\n{horizon:.1f} times the horizon: {times[1] / times[0]:.1f} times the time, "
        f"{_peak(long) / _peak(short):.2f} times the memory"
    )

    heights = np.random.default_rng(0).normal(0, 0.003, (4000, 4000))
    heights[:, 2020:] += 0.1
    maps = HeightMap(heights[1800:2200, 1800:2200], 0.02), HeightMap(heights, 0.02)
    times = [median_time(partial(plan, replace(walk, terrain=terrain))) for terrain in maps]
    print(f"100 times the map cells: {times[1] / times[0]:.2f} times the time")


if __name__ == "__main__":
    main()
