"""The planner against IPOPT and Fatrop, one thread each, on the same mesh, cost, constraints and first curve."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.figure import Figure

from benchmarks.contenders import NAMES
from benchmarks.judge import add_checker_option
from legged_aghf.files.scenario_file import shipped

CASES = ("paper_one_leg", "paper_two_leg", "monoped_hop", "go2_trot", "anymal_waves")
LABELS = dict(
    zip(
        NAMES, ("flow, Numba", "flow, NumPy", "IPOPT", "Fatrop", "method of lines", "factorisations alone"), strict=True
    )
)
Results = dict[str, dict[str, dict[str, Any]]]


def write_case(folder: Path, case: str) -> Path:
    """Write a shipped scenario with its robot inlined and without links, since the peers compute no joints."""
    document = yaml.safe_load(shipped("scenario")[case].read_text())
    document["robot"] = yaml.safe_load(shipped("robot")[document["robot"]].read_text())
    for leg in document["robot"]["legs"]:
        leg.pop("links", None)
    (folder / f"{case}.yaml").write_text(yaml.safe_dump(document))
    return folder / f"{case}.yaml"


def _measure(name: str, file: Path, flags: list[str]) -> dict[str, Any]:
    one_thread = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    command = [sys.executable, "-m", "benchmarks.contenders", name, str(file), *flags]
    return json.loads(
        subprocess.run(command, env=one_thread, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()[-1]
    )


def _summary(results: Results) -> None:
    for name in ("flow", "flow-numpy", "floor"):
        ratios = [
            min(rows[peer]["time"] for peer in ("ipopt", "fatrop")) / rows[name]["time"] for rows in results.values()
        ]
        print(
            f"faster peer / {LABELS[name]}: {', '.join(f'{ratio:.2f}' for ratio in ratios)}; "
            f"geometric mean {statistics.geometric_mean(ratios):.2f}"
        )
    ratios = [rows["ipopt"]["time"] / rows["flow"]["time"] for rows in results.values()]
    print(f"IPOPT / {LABELS['flow']}: geometric mean {statistics.geometric_mean(ratios):.2f}")
    costs = [
        rows["flow"]["cost"] / min(rows[peer]["cost"] for peer in ("ipopt", "fatrop")) for rows in results.values()
    ]
    print(f"cost / best peer's: {', '.join(f'{cost:.3f}' for cost in costs)}")


def _plot(results: Results, path: Path) -> None:
    figure = Figure(figsize=(9, 4), dpi=110, layout="constrained")
    axes = figure.add_subplot(ylabel="median time [ms]", yscale="log")
    for i, name in enumerate(NAMES):
        axes.bar(
            np.arange(len(results)) + 0.14 * (i - 2.5),
            [1e3 * rows[name]["time"] for rows in results.values()],
            0.13,
            label=LABELS[name],
        )
    axes.set_xticks(range(len(results)), list(results))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=len(NAMES), fontsize=9, frameon=False)
    figure.savefig(path)


def main() -> None:
    """Print the table and the ratios, and draw the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--out", type=Path, default=Path("out"), help="for speed.png and the peers' compiled functions")
    parser.add_argument(
        "--interpreted",
        action="store_true",
        help="do not compile the peers' functions, which takes long the first time",
    )
    add_checker_option(parser)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    flags = [f"--cache={options.out / 'peers'}"] * (not options.interpreted) + [f"--checker={options.checker}"] * bool(
        options.checker
    )
    print(
        "| case | solver | time [ms] | steps | cost | peak memory [MB] | set-up [s] | checker |\n" + "| --- " * 8 + "|"
    )
    results: Results = {case: {} for case in options.cases}
    with tempfile.TemporaryDirectory() as folder:
        for case, rows in results.items():
            for name in NAMES:
                row = rows[name] = _measure(name, write_case(Path(folder), case), flags)
                verdict = "" if row["faults"] is None else "fails" if row["faults"] else "passes"
                cost = "" if name == "floor" else f"{row['cost']:.3f}"
                set_up = f"{row['set_up']:.1f}" if name in ("ipopt", "fatrop") else ""
                print(
                    f"| {case * (name == 'flow')} | {LABELS[name]} | {1e3 * row['time']:.2f} | {row['steps']} | "
                    f"{cost} | {row['memory']:.0f} | {set_up} | {verdict} |",
                    flush=True,
                )
    _summary(results)
    _plot(results, options.out / "speed.png")


if __name__ == "__main__":
    main()
