"""The plans that a stream of ``cmd_vel`` asks for: each joins the one before, and is warm-started from it."""

import statistics
from dataclasses import dataclass, replace

import numpy as np

from legged_aghf import Scenario, load_scenario
from legged_aghf.executive.steering import REPLAN_PERIOD
from legged_aghf.executive.world import SECOND
from legged_aghf.tasks.velocity import plan_velocity

#: The shipped scenario whose robot and ground are used, and the rate [Hz] that a replan should fit.
CASES = {"flat": "go2_trot", "stairs": "go2_stairs"}
WALKS, REPLANS = 8, 10  # in each walk; on go2_stairs that many take the robot from the foot to the top
SPEEDS, SWERVE = (0.3, 0.4), 0.03  # m/s of a walk, and m/s or rad/s by which each command differs from that


@dataclass(frozen=True)
class Replans:
    """The ``times`` [s] and ``steps`` of each replan."""

    times: list[float]
    steps: list[float]

    @property
    def median(self) -> float:
        """The median time [s]."""
        return statistics.median(self.times)


def walk(scenario: Scenario, walks: int = WALKS) -> Replans:
    """Walk ahead from a scenario's start under seeded commands, no two of them alike."""
    rng, stats = np.random.default_rng(0), []
    for _ in range(walks):
        twist = np.array([rng.uniform(*SPEEDS), 0.0, 0.0])
        current = plan_velocity(scenario, twist)
        for _ in range(REPLANS):
            joined = replace(scenario, start=current.state_at(REPLAN_PERIOD / SECOND))
            current = plan_velocity(joined, twist + rng.uniform(-SWERVE, SWERVE, 3))
            stats.append(current.stats)
    return Replans([entry["solve_time"] for entry in stats], [entry["flow_steps"] for entry in stats])


def measure() -> dict[str, Replans]:
    """Print the table, and return its figures."""
    results = {ground: walk(load_scenario(case)) for ground, case in CASES.items()}
    print("| replan | median [ms] | 9 in 10 [ms] | longest [ms] | steps | rate [Hz] |")
    print("| --- " * 6 + "|")
    for ground, replans in results.items():
        times = " | ".join(f"{1e3 * seconds:.1f}" for seconds in np.quantile(replans.times, [0.5, 0.9, 1.0]))
        steps = statistics.median(replans.steps)
        print(f"| {ground} | {times} | {steps:.0f} | {1 / replans.median:.0f} |")
    return results


if __name__ == "__main__":
    measure()
