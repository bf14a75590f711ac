"""Stairs against the first release, each in processes of its own that take turns."""

import argparse
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks import stopwatch
from benchmarks.cases import read_case, without, write
from benchmarks.race import Runner, race

RELEASE = "86e5b29"
ROOT = Path(__file__).resolve().parents[1]
TARGET, TARGET_WITH_BODY = 0.5, 1.0  # of the release's time, which checked no body


@dataclass(frozen=True)
class Comparison:
    """Times [s] of the release, of today's first call, and of its later ones; and the ratio to keep under."""

    release: float
    first: float
    time: float
    target: float


def add_stairs_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--stairs``."""
    parser.add_argument("--stairs", type=Path, nargs="*", default=[], help="scenario files to time beside go2_stairs")


def _unpacked_release(out: Path) -> Path | None:
    """Return a folder with the release's package, or None in a copy without the history."""
    folder = out.resolve() / f"release-{RELEASE}"
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE, "legged_aghf"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            return None
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def _runner(tree: Path, file: Path) -> Runner:
    return Runner([stopwatch.__file__, file], {"PYTHONPATH": str(tree), "LEGGED_AGHF_NUMBA": "1"})


def _compare(case: Path, release: Path, folder: Path) -> dict[str, Comparison]:
    name, document = case.stem, read_case(case)
    bare = write(without(document, "links", "shapes", "meshes", "com_offset"), folder / "bare.yaml")
    rows = {name: (bare, TARGET)}
    if "links" in document["robot"]["legs"][0]:
        rows[f"{name}, whole body"] = write(document, folder / "whole.yaml"), TARGET_WITH_BODY
    figures = race({RELEASE: _runner(release, bare)} | {row: _runner(ROOT, file) for row, (file, _) in rows.items()})
    return {
        row: Comparison(figures[RELEASE]["time"], figures[row]["first"], figures[row]["time"], target)
        for row, (_, target) in rows.items()
    }


def measure(files: list[Path], out: Path) -> dict[str, Comparison]:
    """Print the table for go2_stairs and for other scenario ``files``, and return its figures."""
    if (release := _unpacked_release(out)) is None:
        print(f"The stairs are left out: they are compared with commit {RELEASE}, which git does not have here.")
        return {}
    results: dict[str, Comparison] = {}
    with tempfile.TemporaryDirectory() as folder:
        for case in (Path("go2_stairs"), *files):
            results |= _compare(case, release, Path(folder))
    print(f"| case | {RELEASE} [ms] | time [ms] | first call [ms] | ratio | target |\n" + "| --- " * 6 + "|")
    for name, row in results.items():
        times = " | ".join(f"{1e3 * seconds:.1f}" for seconds in (row.release, row.time, row.first))
        print(f"| {name} | {times} | {row.time / row.release:.2f} | {row.target} |")
    return results


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    add_stairs_option(command)
    measure(command.parse_args().stairs, Path("out"))
