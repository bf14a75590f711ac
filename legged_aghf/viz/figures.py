"""A plan as a picture and as an animation. Neither needs a display."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from legged_aghf.atomic import atomic_write
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.terrain.base import Terrain
from legged_aghf.viz.scene import leg_colour
from legged_aghf.viz.view import View

FRAME_STEP = 0.04  # s
MOST_FRAMES = 330
# Pillow 9.1 moved these constants into enums; Ubuntu 22.04 has 9.0.
NO_DITHER = getattr(Image, "Dither", Image).NONE  # type: ignore[union-attr]
MAX_COVERAGE = getattr(Image, "Quantize", Image).MAXCOVERAGE  # type: ignore[union-attr]


def plain(text: str) -> str:
    """Return a user's name such that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    with atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower())


def _gait_diagram(axes: Axes, plan: Plan) -> None:
    for i, phases in enumerate(plan.stance):
        axes.broken_barh(
            [(landing, liftoff - landing) for landing, liftoff in phases], (i - 0.4, 0.8), color=leg_colour(i)
        )
    axes.set_yticks(range(len(plan.legs)), [plain(name[:12]) for name in plan.legs], fontsize=8)
    axes.set(xlim=(0, plan.duration), ylim=(len(plan.legs) - 0.5, -0.5), ylabel="stance")
    axes.tick_params(labelbottom=False)


def _layout(robot: Robot, terrain: Terrain, plan: Plan, title: str, dpi: int) -> tuple[Figure, View, list[Axes]]:
    figure = Figure(figsize=(9, 6.4), dpi=dpi)
    FigureCanvasAgg(figure)
    figure.suptitle(plain(title))
    stage = figure.add_axes((0.1, 0.42, 0.87, 0.51) if robot.planar else (0.01, 0.35, 0.98, 0.59))
    gait, forces = figure.add_axes((0.1, 0.235, 0.87, 0.1)), figure.add_axes((0.1, 0.08, 0.87, 0.14))
    _gait_diagram(gait, plan)
    for i in range(len(plan.legs)):
        forces.plot(plan.time, plan.forces[:, i, 2], color=leg_colour(i), lw=1)
    forces.set(xlim=(0, plan.duration), xlabel="time [s]", ylabel="force z [N]")
    return figure, View(stage, robot, terrain, plan), [gait, forces]


def plot(robot: Robot, terrain: Terrain, plan: Plan, path: str | os.PathLike[str], title: str) -> None:
    """Draw snapshots of the plan on its terrain, its gait diagram and its forces."""
    figure, view, _ = _layout(robot, terrain, plan, title, dpi=130)
    count = int(
        np.clip(
            np.ptp(plan.position @ view.screen[:, 0]) / ((0.45 if robot.planar else 2.2) * leg_length(robot)) + 1, 2, 9
        )
    )
    for t in np.linspace(0, plan.duration, count):
        view.robot_at(t, alpha=1.0 if t == plan.duration else 0.6)
    save(figure, path)


def animate(
    robot: Robot,
    terrain: Terrain,
    plan: Plan,
    path: str | os.PathLike[str],
    title: str,
    on_frame: Callable[[int, int], None] | None = None,
) -> None:
    """Write a GIF of the plan in real time; a long plan is sped up, and its title says so."""
    speed = int(np.ceil(plan.duration / FRAME_STEP / MOST_FRAMES))
    figure, view, charts = _layout(robot, terrain, plan, title if speed == 1 else f"{title} ({speed}x speed)", dpi=80)
    canvas = FigureCanvasAgg(figure)
    times = np.append(np.arange(0, plan.duration, FRAME_STEP * speed), plan.duration)
    follows = view.frame(0.0)
    view.axes.set_visible(not follows)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    view.axes.set_visible(True)
    frames: list[Image.Image] = []
    for i, t in enumerate(times):
        canvas.restore_region(background)
        if follows:
            view.frame(t)
            figure.draw_artist(view.axes)
        for artist in [*view.robot_at(t), *(axes.axvline(t, color="k", lw=1) for axes in charts)]:
            figure.draw_artist(artist)
            artist.remove()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        frames.append(
            image.quantize(palette=frames[0], dither=NO_DITHER) if frames else image.quantize(255, MAX_COVERAGE)
        )
        if on_frame:
            on_frame(i + 1, len(times))
    delays = [int(1000 * FRAME_STEP)] * (len(frames) - 1) + [800]
    with atomic_write(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=delays, loop=0, optimize=False)
