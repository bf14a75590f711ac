"""What the commands share: a progress bar, and a check of the files that they are to write."""

import argparse
import os
from pathlib import Path

from tqdm import tqdm

from legged_aghf.errors import invalid
from legged_aghf.viz.pictures import PLOT_SUFFIXES

SUFFIXES = {"plot": PLOT_SUFFIXES, "animate": (".gif",), "attempt": (".json", ".png", ".gif")}


def progress_bar(unit: str, total: int | None = None) -> tqdm:
    """Return a bar that counts a ``unit``, and is wiped when it is closed. It is silent unless on a terminal."""
    return tqdm(total=total, unit=f" {unit}", leave=False, disable=None)


def check_outputs(options: argparse.Namespace, source: str, what: str) -> None:
    """Refuse a bad output path before the work, not after it."""
    taken = {os.path.realpath(os.path.expanduser(source)): what}
    for flag in ("out", *SUFFIXES):
        if (name := getattr(options, flag, None)) is None:
            continue
        path = Path(os.path.realpath(os.path.expanduser(name)))
        if flag in SUFFIXES and Path(name).suffix.lower() not in SUFFIXES[flag]:
            raise invalid(f"--{flag} {name}: the file's name must end in {' or '.join(SUFFIXES[flag])}")
        if not os.path.isdir(path.parent) or os.path.isdir(path):
            raise invalid(
                f"cannot write {name}: {'it is a folder' if os.path.isdir(path) else 'its folder does not exist'}"
            )
        if str(path) in taken:
            raise invalid(f"--{flag} {name} would overwrite {taken[str(path)]}")
        taken[str(path)] = f"the file of --{flag}"
