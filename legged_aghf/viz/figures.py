"""A plan as a figure: the scene, and charts under it. It needs no display."""

import io
import os
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from legged_aghf.arrays import accumulate, norm
from legged_aghf.atomic import atomic_write
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.terrain.base import Terrain
from legged_aghf.viz import charts, scene
from legged_aghf.viz.view import View

WIDTH, SCENE_HEIGHT, CHART_HEIGHT, MARGIN = 9.0, 3.9, 0.8, 0.75  # inches
LEFT, CHART_WIDTH = 0.09, 0.78  # shares of the width. The charts' legends are on their right
#: The way between snapshots: in leg lengths for a planar robot, else in the robot's sizes. And the most snapshots.
PLANAR_SPACING, SPACING, MOST_SNAPSHOTS = 0.45, 1.5, 8


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=90)
        return file.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    with atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower())


def _with_charts(plan: Plan, robot: Robot | None, title: str, scene_height: float) -> tuple[Picture, list[Axes], float]:
    """Return a figure with a title, a summary and charts; their axes; and the share of its height that they take."""
    shown = [charts.steps, charts.forces, charts.speed] + [charts.joint_limits] * bool(charts.joint_use(plan, robot))
    height = scene_height + len(shown) * CHART_HEIGHT + 2 * MARGIN
    figure = Picture(figsize=(WIDTH, height), dpi=130)
    FigureCanvasAgg(figure)
    figure.suptitle(charts.plain(title), y=1 - 0.08 / height)
    figure.text(0.5, 1 - 0.48 / height, charts.summary(plan), ha="center", fontsize=9, color="0.3")
    panels = []
    for row, draw in enumerate(reversed(shown)):
        panels.append(axes := figure.add_axes((LEFT, (0.5 + row * CHART_HEIGHT) / height, CHART_WIDTH, 0.7 / height)))
        axes.tick_params(labelbottom=not row, labelsize=8)
        draw(axes, plan, robot)
        axes.set(xlim=(0, plan.duration), xlabel="" if row else "time [s]")
        axes.yaxis.label.set_fontsize(8)
    figure.align_ylabels(panels)
    return figure, panels, (0.5 + len(shown) * CHART_HEIGHT) / height


def _legend(figure: Figure, robot: Robot, plan: Plan, bottom: float) -> None:
    entries = [(scene.PATH, "--", "CoM"), (scene.FORCE, "-", "force")]
    entries += [(scene.ROUTE, "-", "route")] * bool(not robot.planar and plan._memory and plan._memory.timed_route)
    entries += [(scene.leg_colour(i), "-", charts.plain(name[:12])) for i, name in enumerate(plan.legs)]
    entries += [(scene.HIDDEN, ":", "behind terrain")] * (not robot.planar)
    lines = [Line2D([], [], color=colour, ls=style, label=label) for colour, style, label in entries]
    figure.legend(
        handles=lines, loc="lower center", bbox_to_anchor=(0.5, bottom - 0.012), ncol=10, fontsize=8, frameon=False
    )


def layout(robot: Robot, terrain: Terrain, plan: Plan, title: str) -> tuple[Picture, list[View], list[Axes]]:
    """Return a figure without the robot, its views of the scene, and its charts. A long plan has a top view too."""
    figure, panels, bottom = _with_charts(plan, robot, title, SCENE_HEIGHT)
    _legend(figure, robot, plan, bottom)
    inch = 1 / figure.get_figheight()
    if robot.planar:
        axes = figure.add_axes((LEFT, bottom + 0.75 * inch, 0.88, (SCENE_HEIGHT - 0.4) * inch))
        return figure, [View(axes, robot, terrain, plan)], panels
    bottom, height, width = bottom + 0.3 * inch, SCENE_HEIGHT * inch, 0.6 if charts.is_long(plan) else 0.98
    views = [View(figure.add_axes((0.01, bottom, width, height)), robot, terrain, plan)]
    if charts.is_long(plan):
        axes = figure.add_axes((0.68, bottom + 0.45 * inch, 0.3, height - 0.5 * inch))
        views.append(View(axes, robot, terrain, plan, from_above=True))
    return figure, views, panels


def plot(robot: Robot, terrain: Terrain, plan: Plan, title: str) -> Picture:
    """Return snapshots of the robot along its plan, over the charts."""
    figure, views, _ = layout(robot, terrain, plan, title)
    gone = accumulate(norm(np.diff(plan.position[:, :2], axis=0)) + 1e-9)
    size = leg_length(robot) + scene.torso_box(robot)[1][0]
    spacing = PLANAR_SPACING * leg_length(robot) if robot.planar else SPACING * size
    times = np.interp(
        np.linspace(0, gone[-1], int(np.clip(gone[-1] / spacing + 1, 2, MOST_SNAPSHOTS))), gone, plan.time
    )
    for view in views:
        shown = times[[0, -1]] if view.from_above else times
        for t in shown[np.argsort(-plan.sample(shown).position @ view.depth, kind="stable")]:
            view.robot_at(t, faded=t < times[-1])
    return figure


def thumbnail(plan: Plan) -> bytes:
    """Return a PNG of a plan. One that was loaded from a file knows no robot or terrain, and has only its charts."""
    if plan._memory is None:
        return _with_charts(plan, None, f"plan: {plan.status}", 0.0)[0]._repr_png_()
    return plot(plan._memory.robot, plan._memory.terrain, plan, plan._memory.robot.name)._repr_png_()
