"""The picture of ``benchmarks.speed``: each solver's time on each case."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

CLEARANCE = 0.84  # of the space between two groups, that a group's bars take


def _bars(axes: Axes, groups: dict[str, dict[str, float]]) -> None:
    """Draw a group of bars for each case, from its times [s] by label."""
    labels = list(next(iter(groups.values())))
    width = CLEARANCE / len(labels)
    for i, label in enumerate(labels):
        places = np.arange(len(groups)) + width * (i - (len(labels) - 1) / 2)
        times = [1e3 * group[label] for group in groups.values()]
        bars = axes.bar(places, times, 0.93 * width, label=label)
        texts = [f"{time:.2g}" if time < 10 else f"{time:.0f}" for time in times]
        axes.bar_label(bars, texts, padding=2, fontsize=7)
    axes.set_xticks(range(len(groups)), [name.replace(", ", ",\n") for name in groups])
    axes.margins(y=0.1)


def draw(peers: dict[str, dict[str, float]], path: Path) -> None:
    """Write the picture. ``peers`` has the time [s] of each solver, by case."""
    figure = Figure(figsize=(9, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.set(ylabel="time [ms]", yscale="log")
    _bars(axes, peers)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=6, fontsize=9, frameon=False, columnspacing=1)
    figure.savefig(path)
