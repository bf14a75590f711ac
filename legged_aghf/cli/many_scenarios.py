"""``legged-aghf plan`` on many scenarios: a progress bar, and a table of their outcomes."""

import argparse
import csv
import io
import os
from collections import Counter
from pathlib import Path

from legged_aghf import limits
from legged_aghf.atomic import atomic_write
from legged_aghf.batch import KEPT, Outcome, plan_many, process_pool, scenario_files
from legged_aghf.cli.terminal import progress_bar
from legged_aghf.errors import EXIT_CODES, invalid

MOST_ROWS = 40  # that are printed. With more scenarios, only refusals are; the file has them all


def plan_all(options: argparse.Namespace) -> int:
    """Plan ``options.scenarios`` into the folder ``options.out``. Returns the highest of their exit statuses."""
    for flag in (flag for flag in ("plot", "animate", "attempt", "robot") if getattr(options, flag)):
        raise invalid(f"--{flag} is for one scenario at a time")
    if not options.out or Path(options.out).suffix.lower() in (".json", ".csv", ".npz"):
        raise invalid("many scenarios need a folder: --out DIR for plans, and --rate HZ as well for clips")
    jobs = None if options.jobs is None else int(limits.number("--jobs", options.jobs, 1, 1024))
    files = scenario_files(options.scenarios)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # in the workers, which have a core each
    with process_pool(jobs) as pool, progress_bar("scenarios", len(files)) as bar:
        outcomes = plan_many(files, options.out, options.rate, executor=pool, on_outcome=lambda _: bar.update())
    counts = Counter(outcome.status for outcome in outcomes)
    table = Path(options.out, "outcomes.csv")
    _print_table(outcomes)
    print(f"{', '.join(f'{count} {status}' for status, count in counts.most_common())}; the table is in {table}")
    _write_table(outcomes, table)
    return max((EXIT_CODES.get(status, 1) for status in counts if status not in ("solved", KEPT)), default=0)


def _print_table(outcomes: list[Outcome]) -> None:
    shown = [each for each in outcomes if len(outcomes) <= MOST_ROWS or each.status not in ("solved", KEPT)]
    rows = [("scenario", "status", "time [s]", "")] * bool(shown)
    rows += [(each.scenario.name, each.status, f"{each.seconds:.2f}", each.message) for each in shown[:MOST_ROWS]]
    width = max((len(row[0]) for row in rows), default=0)
    for name, status, seconds, message in rows:
        print(f"{name:{width}}  {status:10}  {seconds:>8}  {message}".rstrip())


def _write_table(outcomes: list[Outcome], path: Path) -> None:
    text = io.StringIO()
    rows = [(each.scenario, each.output, each.status, each.message, round(each.seconds, 3)) for each in outcomes]
    csv.writer(text).writerows([("scenario", "output", "status", "message", "seconds"), *rows])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode(errors="replace"))
