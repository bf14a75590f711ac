"""Where the time of one ``plan()`` goes."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.cases import write_case
from legged_aghf import load_scenario, plan
from legged_aghf.flow.action import Action
from legged_aghf.flow.band import Band
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks import attempts, goal, loop

CASES, RUNS = ("paper_one_leg", "go2_trot"), 200
PHASES: dict[str, list[tuple[object, str]]] = {
    "checks, mesh and first curve": [(goal, "check_ends"), (attempts, "initial_guess")],
    "building the terms": [(Problem, "transcribe"), (Action, "__init__")],
    "residuals": [(Action, "at")],
    "Jacobians and filling the band": [(Action, "linearise")],
    "factoring and solving": [(Band, "factor"), (Band, "solve")],
    "samples and planning error": [(loop, "sample_plan"), (loop, "planning_error")],
    "verification": [(Problem, "verify")],
}


def main() -> None:
    """Print each phase's share of the time."""
    spent: dict[str, float] = defaultdict(float)

    def timed(phase: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **named: Any) -> Any:
            began, result = time.perf_counter(), function(*arguments, **named)
            spent[phase] += time.perf_counter() - began
            return result

        return run

    for phase, places in PHASES.items():
        for owner, name in places:
            setattr(owner, name, timed(phase, getattr(owner, name)))
    columns = []
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            scenario = load_scenario(write_case(Path(folder), case))
        plan(scenario)
        spent.clear()
        total = sum(plan(scenario).stats["solve_time"] for _ in range(RUNS))
        columns.append([spent[phase] / total for phase in PHASES] + [1 - sum(spent.values()) / total])
    print(f"| phase | {' | '.join(CASES)} |\n" + "| --- " * (1 + len(CASES)) + "|")
    for phase, *shares in zip([*PHASES, "the rest"], *columns, strict=True):
        print(f"| {phase} | {' | '.join(f'{share:.0%}' for share in shares)} |")


if __name__ == "__main__":
    main()
