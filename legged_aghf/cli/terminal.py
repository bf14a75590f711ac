"""What the commands share: a line of progress, and a check of the files that they are to write."""

import argparse
import os
import sys
import time
from pathlib import Path

from legged_aghf.errors import invalid
from legged_aghf.viz.pictures import PLOT_SUFFIXES

SUFFIXES = {"plot": PLOT_SUFFIXES, "animate": (".gif",), "attempt": (".json", ".png", ".gif")}


class StatusLine:
    """One line of progress on a terminal. It stays silent for short work, and when standard error is a file."""

    def __init__(self) -> None:
        self.due, self.shown = time.monotonic() + 0.3, False

    def show(self, text: str) -> None:
        if sys.stderr.isatty() and time.monotonic() >= self.due:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
            self.due, self.shown = time.monotonic() + 0.1, True

    def clear(self) -> None:
        if self.shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.shown = False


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
