"""What checking the whole body costs on flat ground: ``plan()`` with those constraints, over ``plan()`` without."""

import statistics
from functools import partial
from unittest.mock import patch

from legged_aghf import Scenario, load_scenario, plan
from legged_aghf.problem.constraints import CONSTRAINTS, named
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks import goal

CASES, RUNS = ("monoped_hop", "hyq_bound", "go2_trot", "go2_turn", "go2_far"), 60
OF_THE_BODY = "ground_collision", "leg_collision", "joint_speed", "start_stance"


def _time_without_body(scenario: Scenario) -> float:
    others = [constraint for constraint in CONSTRAINTS if constraint not in named(*OF_THE_BODY)]
    with patch.object(goal, "Problem", partial(Problem, constraints=others)):
        return plan(scenario).stats["solve_time"]


def main() -> None:
    """Print the median ratio of calls that take turns."""
    print("| case | time ratio |\n| --- | --- |")
    for case in CASES:
        scenario = load_scenario(case)
        ratios = [plan(scenario).stats["solve_time"] / _time_without_body(scenario) for _ in range(RUNS)]
        print(f"| {case} | {statistics.median(ratios):.2f} |")


if __name__ == "__main__":
    main()
