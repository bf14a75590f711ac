"""Judge plans with the planner's own verification, or with an outside checker when one is named."""

import argparse
import json
import runpy
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.buildings import truth_of
from legged_aghf import Boxes, HeightMap, Plan, load_scenario
from legged_aghf.problem.problem import Problem


class _MappedBoxes(Boxes):
    """Boxes, with the tolerances of a map."""

    height_tolerance, normal_tolerance = HeightMap.height_tolerance, HeightMap.normal_tolerance


def add_checker_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--checker``."""
    parser.add_argument(
        "--checker", type=Path, help="a Python file with failures(scenario_path, plan_document) -> list"
    )


def faults(checker: Path | None, scenario: Path, plan: Plan) -> list[str]:
    """Return what is wrong with a plan for a scenario file. One on a generated cloud is judged on its true ground."""
    given, scenario = scenario, truth_of(scenario)
    if checker is None:
        truth = load_scenario(scenario)
        if scenario != given and isinstance(truth.terrain, Boxes):
            common = {key: getattr(truth.terrain, key) for key in ("friction", "edge_margin")}
            truth = replace(truth, terrain=_MappedBoxes(truth.terrain.boxes, **common))
        return [str(check) for check in Problem(truth).verify(plan) if check.broken]
    with tempfile.TemporaryDirectory() as folder:
        plan.save(Path(folder) / "plan.json")
        return runpy.run_path(str(checker))["failures"](scenario, json.loads((Path(folder) / "plan.json").read_text()))
