"""A plan as a GIF: of the robot's own meshes if they can be rendered, and else of the figure of ``plot``."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageDraw

from legged_aghf.arrays import Array
from legged_aghf.atomic import atomic_write
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot
from legged_aghf.terrain.base import Terrain
from legged_aghf.viz import figures, rendering

FRAME_STEP = 0.04  # s
MOST_FRAMES = 330
LAST_FRAME = 0.8  # s, before the animation repeats
PALETTE_FRAMES = 8  # that the one palette is made from
# Pillow 9.1 moved these constants into enums; Ubuntu 22.04 has 9.0.
NO_DITHER = getattr(Image, "Dither", Image).NONE  # type: ignore[union-attr]
MEDIAN_CUT = getattr(Image, "Quantize", Image).MEDIANCUT  # type: ignore[union-attr]
MAX_COVERAGE = getattr(Image, "Quantize", Image).MAXCOVERAGE  # type: ignore[union-attr]


def frames_of(
    robot: Robot, terrain: Terrain, plan: Plan, title: str, meshes: bool, on_frame: Callable[[int, int], None] | None
) -> list[Image.Image]:
    """Return a plan's frames, ``FRAME_STEP`` apart in the animation."""
    speed = int(np.ceil(plan.duration / FRAME_STEP / MOST_FRAMES))
    times = np.append(np.arange(0, plan.duration, FRAME_STEP * speed), plan.duration)
    title = title if speed == 1 else f"{title} ({speed}x speed)"

    def collected(images: Iterable[Image.Image]) -> list[Image.Image]:
        frames = []
        for image in images:
            frames.append(image)
            if on_frame:
                on_frame(len(frames), len(times))
        return frames

    if meshes and rendering.has_meshes(robot):
        try:
            return collected(captioned(image, title) for image in rendering.frames(robot, terrain, plan, times))
        except rendering.CannotRenderError as error:
            logging.getLogger("legged_aghf").warning(f"warning: the robot is drawn without its meshes, as {error}")
    return collected(_drawn(robot, terrain, plan, title, times))


def captioned(image: Image.Image, text: str) -> Image.Image:
    """Write a line of text in an image's corner, and return the image."""
    ImageDraw.Draw(image).text((8, 6), text.encode("latin-1", "replace").decode("latin-1"), fill=(30, 30, 40))
    return image


def _drawn(robot: Robot, terrain: Terrain, plan: Plan, title: str, times: Array) -> Iterator[Image.Image]:
    figure, views, charts = figures.layout(robot, terrain, plan, title)
    figure.set_dpi(80)
    canvas, view = FigureCanvasAgg(figure), views[0]
    follows = view.frame(0.0)
    view.axes.set_visible(not follows)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    view.axes.set_visible(True)
    for t in times:
        canvas.restore_region(background)
        if follows:
            view.frame(t)
            figure.draw_artist(view.axes)
        for artist in [*(each.robot_at(t) for each in views), *(axes.axvline(t, color="k", lw=1) for axes in charts)]:
            figure.draw_artist(artist)
            artist.remove()
        yield Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])


def write_gif(
    frames: list[Image.Image], path: str | os.PathLike[str], step: float = FRAME_STEP, colours: int = 255
) -> None:
    """Write frames of one size atomically, ``step`` [s] apart. They share one palette, so that nothing flickers."""
    some = np.vstack([np.asarray(frame) for frame in frames[:: len(frames) // PALETTE_FRAMES + 1]])
    # Median cut gives large areas their true colours, and maximum coverage keeps those of small parts.
    halves = (Image.fromarray(some).quantize(colours // 2, method) for method in (MEDIAN_CUT, MAX_COVERAGE))
    palette = Image.new("P", (1, 1))
    palette.putpalette([value for half in halves for value in (half.getpalette() or [])[: 3 * (colours // 2)]])
    first, *rest = (frame.quantize(palette=palette, dither=NO_DITHER) for frame in frames)
    delays = [round(1000 * step)] * len(rest) + [round(1000 * LAST_FRAME)]
    with atomic_write(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=delays, loop=0, optimize=False)
