"""Time several processes over the same span of time, in short turns.

A shared machine's speed changes by half from one second to the next, so processes that run one after the other cannot
be compared. Each process here ends in ``stopwatch.take_turns``.
"""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

HEATS, TURNS = 3, 16  # fresh processes for each runner, and the turns that each of those takes
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
Figures = dict[str, Any]


@dataclass(frozen=True)
class Runner:
    """Python's ``arguments``, and what to add to its ``environment``."""

    arguments: Sequence[str | Path]
    environment: Mapping[str, str] = field(default_factory=dict)


def _started(runner: Runner) -> "subprocess.Popen[str]":
    environment, pipe = {**os.environ, **ONE_THREAD, **runner.environment}, subprocess.PIPE
    return subprocess.Popen([sys.executable, *runner.arguments], stdin=pipe, stdout=pipe, env=environment, text=True)


def _next_figures(process: "subprocess.Popen[str]") -> Figures:
    for line in process.stdout or ():
        if line.startswith("{"):  # a peer may print a banner
            return dict(json.loads(line))
    raise subprocess.CalledProcessError(process.wait(), process.args)


def _heat(runners: Mapping[str, Runner], turns: int) -> dict[str, list[Figures]]:
    """Return each runner's figures when it was ready, and then after each turn."""
    processes, figures = {}, {}
    with ExitStack() as stack:
        for name, runner in runners.items():
            processes[name] = stack.enter_context(_started(runner))
            figures[name] = [_next_figures(processes[name])]
        for _ in range(turns):
            for name, process in processes.items():
                print(file=process.stdin, flush=True)
                figures[name].append(_next_figures(process))
    return figures


def race(runners: Mapping[str, Runner], heats: int = HEATS, turns: int = TURNS) -> dict[str, Figures]:
    """Return each runner's figures, with the median [s] of its ``first`` calls and the ``time`` [s] over its turns.

    That is their geometric mean, so that the ratio of two runners is the mean of their ratios turn by turn. With no
    turns, it is the time of the first call.
    """
    results, figures = [_heat(runners, turns) for _ in range(heats)], {}
    for name in runners:
        first = statistics.median(heat[name][0]["first"] for heat in results)
        times = [turn["time"] for heat in results for turn in heat[name][1:]]
        figures[name] = results[-1][name][-1] | {"first": first, "time": statistics.geometric_mean(times or [first])}
    return figures
