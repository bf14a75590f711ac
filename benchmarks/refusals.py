"""How long a refusal takes, over a solve of the same robot, gait and way in which the obstacle is just passable."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.stopwatch import median_time
from legged_aghf import Box, Boxes, Flat, Gait, PlanningError, Scenario, Slope, State, load_robot, load_scenario, plan

SECONDS = 0.5  # of one measurement


def _trip(*boxes: Box, goal: float = 1.6) -> Scenario:
    terrain = Boxes(boxes, friction=0.7) if boxes else Flat()
    return Scenario(load_robot("go2"), terrain, Gait("trot"), State(np.zeros(2)), State(np.array([goal, 0.0])))


def _on_ice(case: str, friction: float) -> Scenario:
    return replace(load_scenario(case), terrain=Flat(friction=friction))


def _weak(max_force: float) -> Scenario:
    scenario = load_scenario("go2_trot")
    return replace(scenario, robot=replace(scenario.robot, max_force=max_force))


def _door(width: float) -> Scenario:
    walls = (Box((1.4, 1.6), span, height=1.0) for span in ((-30.0, 0.7), (0.7 + width, 30.0)))
    return _trip(Box((-2.0, 5.0), (-3.0, 3.0), height=1.0), Box((-1.8, 4.8), (-2.8, 2.8), height=0.0), *walls, goal=3.0)


#: A scenario by one of its numbers; and that number where the scenario is easy, hard but solved, and refused.
CASES: dict[str, tuple[Callable[[float], Scenario], tuple[float, float, float]]] = {
    "a hopper's friction": (partial(_on_ice, "paper_one_leg"), (1.0, 0.5, 0.02)),
    "a trot's friction": (partial(_on_ice, "go2_trot"), (0.6, 0.2, 0.02)),
    "most force on a foot [N]": (_weak, (300.0, 110.0, 50.0)),
    "way without a step [m]": (lambda way: replace(_trip(goal=way), gait=Gait("stand")), (0.02, 0.1, 0.5)),
    "gradient": (lambda rise: replace(_trip(), terrain=Slope(np.array([rise, 0.0]), friction=0.7)), (0.1, 0.5, 0.8)),
    "door [m]": (_door, (1.0, 0.6, 0.2)),
    "gap [m]": (lambda width: _trip(Box((0.8, 0.8 + width), hole=True), goal=2.4), (0.15, 0.35, 1.0)),
    "kerb, for the route [m]": (lambda height: _trip(Box((0.8, 9.0), height=height)), (0.12, 0.28, 0.6)),
    "kerb, for the flow [m]": (lambda height: _trip(Box((0.8, 9.0), height=height)), (0.12, 0.28, 0.4)),
}


def _status(scenario: Scenario) -> str:
    try:
        plan(scenario)
    except PlanningError as error:
        return error.status
    return "solved"


def main() -> None:
    """Print the table."""
    print("| what changes | easy | hard | refused | over the hard solve | over the easy one |\n" + "| --- " * 6 + "|")
    for name, (make, values) in CASES.items():
        scenarios = [make(value) for value in values]
        if (statuses := [_status(scenario) for scenario in scenarios]) != ["solved", "solved", "infeasible"]:
            print(f"| {name} | {' | '.join(statuses)} | | |")
            continue
        easy, hard, refused = times = [median_time(_status, scenario, SECONDS) for scenario in scenarios]
        cells = " | ".join(f"{value:g}: {1e3 * seconds:.1f} ms" for value, seconds in zip(values, times, strict=True))
        print(f"| {name} | {cells} | {refused / hard:.1f} | {refused / easy:.1f} |", flush=True)


if __name__ == "__main__":
    main()
