"""The picture of ``benchmarks.speed``: the peers above; the stairs and the warm replans below."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.replans import CASES, Replans
from benchmarks.stairs import RELEASE, Comparison

CLEARANCE = 0.84  # of the space between two groups, that a group's bars take
TODAY, FAINT, EARLIER = "tab:blue", "lightskyblue", "silver"
OVER_LINES = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}  # a target may cross a bar's label


def _bars(axes: Axes, groups: dict[str, dict[str, float]], colours: tuple[str, ...] = ()) -> None:
    """Draw a group of bars for each case, from its times [s] by label."""
    labels = list(next(iter(groups.values())))
    width = CLEARANCE / len(labels)
    for i, label in enumerate(labels):
        places = np.arange(len(groups)) + width * (i - (len(labels) - 1) / 2)
        times = [1e3 * group[label] for group in groups.values()]
        bars = axes.bar(places, times, 0.93 * width, label=label, color=colours[i] if colours else None)
        texts = [f"{time:.2g}" if time < 10 else f"{time:.0f}" for time in times]
        axes.bar_label(bars, texts, padding=2, fontsize=7, bbox=OVER_LINES)
    axes.set_xticks(range(len(groups)), [name.replace(", ", ",\n") for name in groups])
    axes.margins(y=0.1)


def _targets(axes: Axes, seconds: list[float]) -> None:
    places = np.arange(len(seconds))
    axes.hlines(1e3 * np.array(seconds), places - 0.47, places + 0.47, "black", "dashed", label="target", linewidth=1)


def draw(
    peers: dict[str, dict[str, float]], stairs: dict[str, Comparison], replans: dict[str, Replans], path: Path
) -> None:
    """Write the picture. ``peers`` has the time [s] of each solver, by case."""
    figure = Figure(figsize=(9, 7), dpi=110, layout="constrained")
    panels = figure.subplot_mosaic([["peers", "peers"], ["stairs", "replans"]], gridspec_kw={"width_ratios": (3, 2)})
    panels["peers"].set(ylabel="time [ms]", yscale="log")
    _bars(panels["peers"], peers)

    panels["stairs"].set(ylabel="time [ms]", visible=bool(stairs))
    if stairs:
        times = {name: {f"release {RELEASE}": row.release, "today": row.time} for name, row in stairs.items()}
        _bars(panels["stairs"], times, (EARLIER, TODAY))
        _targets(panels["stairs"], [row.target * row.release for row in stairs.values()])

    panels["replans"].set(ylabel="time of a warm replan [ms]")
    times = {
        name: {"median": row.median, "9 in 10": float(np.quantile(row.times, 0.9))} for name, row in replans.items()
    }
    _bars(panels["replans"], times, (TODAY, FAINT))
    _targets(panels["replans"], [1 / CASES[name][1] for name in replans])

    for axes in panels.values():
        if axes.get_visible():
            axes.legend(
                loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=6, fontsize=9, frameon=False, columnspacing=1
            )
    figure.savefig(path)
