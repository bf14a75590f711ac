"""The planner against IPOPT and Fatrop, one thread each, on the same mesh, cost, constraints and first curve.

The warm replans, which the peers are not given, follow in the same run.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from benchmarks import replans
from benchmarks.cases import write_case
from benchmarks.chart import draw
from benchmarks.contenders import NAMES
from benchmarks.judge import add_checker_option
from benchmarks.race import Figures, Runner, race

CASES = ("paper_one_leg", "paper_two_leg", "monoped_hop", "go2_trot", "anymal_waves")
LABELS = dict(
    zip(
        NAMES, ("flow, Numba", "flow, NumPy", "IPOPT", "Fatrop", "method of lines", "factorisations alone"), strict=True
    )
)
Results = dict[str, dict[str, Figures]]


def _measure(file: Path, flags: list[str]) -> dict[str, Figures]:
    """Return each contender's figures on a case. The method of lines takes up to half a minute, and so runs once."""
    runners = {name: Runner(["-m", "benchmarks.contenders", name, file, *flags]) for name in NAMES}
    figures = race({"lines": runners.pop("lines")}, heats=1, turns=0) | race(runners)
    return {name: figures[name] for name in NAMES}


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


def main() -> None:
    """Print the tables and the ratios, and draw the plot."""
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
        "| case | solver | time [ms] | first call [ms] | steps | cost | peak memory [MB] | set-up [s] | checker |\n"
        + "| --- " * 9
        + "|"
    )
    results: Results = {}
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases:
            results[case] = _measure(write_case(Path(folder), case), flags)
            for name, row in results[case].items():
                verdict = "" if row["faults"] is None else "fails" if row["faults"] else "passes"
                cost = "" if name == "floor" else f"{row['cost']:.3f}"
                first = f"{1e3 * row['first']:.2f}" if name.startswith("flow") else ""
                set_up = f"{row['set_up']:.1f}" if name in ("ipopt", "fatrop") else ""
                print(
                    f"| {case * (name == 'flow')} | {LABELS[name]} | {1e3 * row['time']:.2f} | {first} | "
                    f"{row['steps']} | {cost} | {row['memory']:.0f} | {set_up} | {verdict} |",
                    flush=True,
                )
    _summary(results)
    print()
    times = {case: {LABELS[name]: row["time"] for name, row in rows.items()} for case, rows in results.items()}
    draw(times, options.out / "speed.png")
    replans.measure()


if __name__ == "__main__":
    main()
