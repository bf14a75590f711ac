"""The share of generated problems that are solved, by family, with the reason for each of the rest."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.judge import add_checker_option, faults
from benchmarks.problems import FAMILIES, write_hopper, write_problem
from legged_aghf import Plan, PlanningError, load_scenario, plan
from legged_aghf.arrays import norm

SWAY = 25  # samples between the points by which a way is measured, so that the sway of the body does not count


def way_of(result: Plan) -> float:
    """Return the length [m] of a plan's way, seen from above."""
    return float(norm(np.diff(result.position[::SWAY, :2], axis=0)).sum())


def main() -> int:
    """Print the table; fail if a returned plan is unphysical."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help=f"of {', '.join(FAMILIES)}, or hoppers")
    parser.add_argument("--count", type=int, default=25, help="problems per family")
    parser.add_argument("--seed", type=int, default=0, help="of the first problem")
    parser.add_argument("--keep", type=Path, help="an existing folder in which to leave the scenario files")
    add_checker_option(parser)
    options = parser.parse_args()
    notes, unphysical, total = [], 0, 0
    print(
        "| family | solved | median time | longest | median steps | median way |\n| --- | --- | --- | --- | --- | --- |"
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        for family in options.families:
            stats = []
            for seed in range(options.seed, options.seed + options.count):
                path = write_hopper(folder, seed) if family == "hoppers" else write_problem(folder, family, seed)
                scenario = load_scenario(path)
                try:
                    result = plan(scenario)
                except PlanningError as error:
                    notes.append(f"{path.stem} ({scenario.robot.name}, {scenario.gait.name}): {error}")
                    continue
                stats.append(result.stats | {"way": way_of(result)})
                if wrong := faults(options.checker, path, result):
                    unphysical += 1
                    notes.append(f"{path.stem}: UNPHYSICAL: {'; '.join(wrong)}")
            times, steps, ways = (
                [entry[key] for entry in stats] or [np.nan] for key in ("solve_time", "flow_steps", "way")
            )
            total += len(stats)
            print(
                f"| {family} | {len(stats)} of {options.count} | {statistics.median(times):.3f} s | "
                f"{max(times):.2f} s | {statistics.median(steps):.0f} | {statistics.median(ways):.1f} m |",
                flush=True,
            )
    print(f"\n{total} of {options.count * len(options.families)} solved, {unphysical} unphysical", *notes, sep="\n")
    return int(unphysical > 0)


if __name__ == "__main__":
    sys.exit(main())
