"""What a harder task costs beside an easier one: a humanoid, a leap, and a route over two floors."""

import statistics
from dataclasses import replace

import numpy as np

from benchmarks.stopwatch import load_kernels, moved_goal, time_of
from benchmarks.success import way_of
from legged_aghf import Box, Boxes, Flat, Gait, Scenario, State, load_robot, load_scenario, plan

TURNS = 7


def _walk(robot: str, gait: str) -> Scenario:
    return Scenario(load_robot(robot), Flat(), Gait(gait), State(np.zeros(2)), State(np.array([2.0, 0.0])))


def main() -> None:
    """Print the median times of calls that take turns, and their ratios."""
    load_kernels()
    leap, building, rooms = map(load_scenario, ("go2_leap", "go2_building", "go2_rooms"))
    narrow = Boxes([Box(x=np.array([1.15, 1.35]), hole=True)], friction=leap.terrain.friction)
    pairs = {
        "a G1 walks 2 m; a Go2 trots 2 m": (_walk("g1", "walk"), _walk("go2", "trot"), 1.0),
        "a leap over 70 cm; a step over 20 cm": (leap, replace(leap, terrain=narrow, leaps=False), 1.0),
        "two floors; rooms, per metre": (building, rooms, way_of(plan(rooms)) / way_of(plan(building))),
    }
    print("| harder; easier | harder [ms] | easier [ms] | ratio |\n" + "| --- " * 4 + "|")
    for name, (*scenarios, factor) in pairs.items():
        turns = [[time_of(plan, moved_goal(each, 1e-4 * turn)) for each in scenarios] for turn in range(TURNS)]
        hard, easy = map(statistics.median, zip(*turns, strict=True))
        print(f"| {name} | {1e3 * hard:.0f} | {1e3 * easy:.0f} | {factor * hard / easy:.1f} |", flush=True)


if __name__ == "__main__":
    main()
