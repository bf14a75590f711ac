"""Judge plans with the planner's own verification, or with an outside checker when one is named."""

import argparse
import json
import runpy
import tempfile
from pathlib import Path

from legged_aghf import Plan, load_scenario
from legged_aghf.problem.problem import Problem


def add_checker_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--checker``."""
    parser.add_argument(
        "--checker", type=Path, help="a Python file with failures(scenario_path, plan_document) -> list"
    )


def faults(checker: Path | None, scenario: Path, plan: Plan) -> list[str]:
    """Return what is wrong with a plan for a scenario file."""
    if checker is None:
        return [str(check) for check in Problem(load_scenario(scenario)).verify(plan) if check.broken]
    with tempfile.TemporaryDirectory() as folder:
        plan.save(Path(folder) / "plan.json")
        return runpy.run_path(str(checker))["failures"](scenario, json.loads((Path(folder) / "plan.json").read_text()))
