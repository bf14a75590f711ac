"""A Go2's leaps over seeded gaps, platforms and slanted edges: how far it gets, how many are solved, how many land."""

import argparse
import statistics
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf import Box, Boxes, Gait, Plan, PlanningError, Scenario, State, load_robot, plan
from legged_aghf.arrays import norm
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.sim.reference import Reference
from legged_aghf.sim.simulation import Simulation

EDGE, BEYOND = 1.2, 1.2  # m from the start to the edge, and from the far side to the goal
FALLEN, ARRIVED = 0.25, 0.05  # m off the plan at any time, and at its end: a leap has landed if it keeps within both
Between = Callable[[float, float], float]
#: Each family draws its size [m], and from that a gap [m], a rise [m] and the angle [rad] of the trip to the edge.
FAMILIES: dict[str, tuple[tuple[float, float], Callable[[float, Between], tuple[float, float, float]]]] = {
    "gap": ((0.55, 0.95), lambda size, _: (size, 0.0, 0.0)),
    "slanted gap": ((0.55, 0.9), lambda size, between: (size, 0.0, between(-0.7, 0.7))),
    "gap to another level": ((0.5, 0.8), lambda size, between: (size, between(-0.3, 0.2), between(-0.3, 0.3))),
    "down": ((0.33, 0.55), lambda size, between: (0.0, -size, between(-0.4, 0.4))),
    "up": ((0.3, 0.4), lambda size, between: (0.0, size, between(-0.4, 0.4))),
}


def crossing(gap: float, rise: float, slant: float = 0.0, friction: float = 0.7) -> Scenario:
    """Return a trip over a ``gap`` [m] to ground that is higher by ``rise`` [m], at a ``slant`` [rad] to the edge."""
    boxes = [Box((-3.0, EDGE), height=max(-rise, 0.0)), Box((EDGE + gap, 7.0), height=max(rise, 0.0))]
    terrain = Boxes([*boxes, Box((EDGE, EDGE + gap), hole=True)] if gap else boxes, friction=friction)
    goal = (EDGE + gap + BEYOND) * np.array([1.0, np.tan(slant)])
    return Scenario(
        load_robot("go2"), terrain, Gait("trot"), State(np.zeros(2), yaw=slant), State(goal, yaw=slant), leaps=True
    )


def draw(family: str, seed: int) -> tuple[float, Scenario]:
    """Return one problem of a family, and its size [m]."""
    between, (sizes, shape) = np.random.default_rng([seed, len(family)]).uniform, FAMILIES[family]
    size = between(*sizes)
    return size, crossing(*shape(size, between), friction=between(0.5, 0.9))


def tracking_error(scenario: Scenario, result: Plan) -> float:
    """Return the largest error [m] of the CoM in MuJoCo, under the example controller; infinite if it does not land."""
    world, errors = Simulation(scenario), [0.0]
    world.advance(0.3)
    world.follow(Reference.of(result, began := world.time))
    while world.time < began + result.duration + 0.5 and errors[-1] < FALLEN:
        world.advance(0.01)
        errors.append(float(norm(world.measure().position - result.sample(world.time - began).position)))
    return max(errors) if errors[-1] < ARRIVED else np.inf


def from_guessed_times(seed: int) -> Scenario:
    """Return a leap over 60 cm with given stance times, each phase of which is scaled by 0.5 to 2."""
    start, goal = (State(np.array([EDGE + x, 0.0])) for x in (-0.3, 0.9))
    scenario = replace(crossing(0.6, 0.0), start=start, goal=goal)
    sequence = np.array([[1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 1]], bool)
    durations = np.array([0.6, 0.06, 0.24, 0.06, 0.6]) * 2 ** np.random.default_rng(seed).uniform(-1, 1, 5)
    contacts = ContactSchedule(sequence, np.cumsum([0.0, *durations]))
    stance = dict(zip((leg.name for leg in scenario.robot.legs), contacts.stance, strict=True))
    return replace(scenario, gait=Gait(stance=stance, optimise="duration"), duration=contacts.switch_times[-1])


def _solved(scenario: Scenario) -> Plan | None:
    try:
        return plan(scenario)
    except PlanningError:
        return None


def main() -> int:
    """Print the table; fail if a solved leap does not land."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=12, help="problems per family")
    count, fallen = parser.parse_args().count, 0
    print("| family | sizes | solved | largest solved | median time | landed | median error | worst error |")
    print("| --- " * 8 + "|")
    for family, ((low, high), _) in FAMILIES.items():
        results = [(size, scenario, _solved(scenario)) for size, scenario in (draw(family, k) for k in range(count))]
        solved = [(size, scenario, result) for size, scenario, result in results if result]
        errors = [tracking_error(scenario, result) for _, scenario, result in solved]
        landed, largest = int(np.isfinite(errors).sum()), max((size for size, _, _ in solved), default=np.nan)
        seconds = statistics.median([result.stats["solve_time"] for _, _, result in solved] or [np.nan])
        fallen += len(solved) - landed
        print(
            f"| {family} | {low} to {high} m | {len(solved)} of {count} | {largest:.2f} m | {seconds:.1f} s | "
            f"{landed} | {statistics.median(errors or [np.nan]):.3f} m | {max(errors, default=np.nan):.3f} m |",
            flush=True,
        )
    guessed = [from_guessed_times(seed) for seed in range(20)]
    exact = [replace(scenario, gait=replace(scenario.gait, optimise=None)) for scenario in guessed]
    free, fixed = (sum(_solved(scenario) is not None for scenario in scenarios) for scenarios in (guessed, exact))
    print(f"\nFrom 20 guessed timings of a 60 cm leap, {free} are solved when optimised, and {fixed} as they are.")
    return int(fallen > 0)


if __name__ == "__main__":
    sys.exit(main())
