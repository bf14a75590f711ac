"""How time and memory grow with the horizon and with the map."""

import tempfile
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cases import write_case
from benchmarks.stopwatch import median_time
from legged_aghf import Gait, HeightMap, Scenario, State, load_scenario, plan


def _peak(scenario: Scenario) -> int:
    tracemalloc.start()
    plan(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print the ratios."""
    with tempfile.TemporaryDirectory() as folder:
        trot = load_scenario(write_case(Path(folder), "go2_trot"))
    walk = replace(trot, duration=None, gait=Gait("trot"), start=State(np.zeros(2)))
    short, long = (
        replace(walk, gait=Gait("trot", cycles), goal=State(np.array([0.25 * cycles, 0.0]))) for cycles in (4, 49)
    )
    horizon = plan(long).duration / plan(short).duration
    times = [median_time(plan, case) for case in (short, long)]
    print(
        f"{horizon:.1f} times the horizon: {times[1] / times[0]:.1f} times the time, "
        f"{_peak(long) / _peak(short):.2f} times the memory"
    )

    heights = np.random.default_rng(0).normal(0, 0.003, (4000, 4000))
    heights[:, 2020:] += 0.1
    maps = HeightMap(heights[1800:2200, 1800:2200], 0.02), HeightMap(heights, 0.02)
    times = [median_time(plan, replace(walk, terrain=terrain)) for terrain in maps]
    print(f"100 times the map cells: {times[1] / times[0]:.2f} times the time")


if __name__ == "__main__":
    main()
