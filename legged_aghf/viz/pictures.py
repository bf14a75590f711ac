"""The public ways to draw a plan. matplotlib is imported only when one is used, as that takes longer than a solve."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from legged_aghf.errors import invalid
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = ".png", ".svg", ".pdf", ".jpg"


def plot(scenario: Scenario, plan: Plan, path: str | os.PathLike[str] | None = None, title: str = "") -> "Figure":
    """Return a matplotlib figure of a plan on its terrain, with its steps, forces, speed and joint limits.

    It is also written to ``path``, if that is given. It needs no display.
    """
    from legged_aghf.viz import figures

    _check(scenario, plan, path, PLOT_SUFFIXES)
    figure = figures.plot(scenario.robot, scenario.terrain, plan, title or scenario.robot.name)
    if path is not None:
        figures.save(figure, path)
    return figure


def animate(
    scenario: Scenario,
    plan: Plan,
    path: str | os.PathLike[str],
    title: str = "",
    *,
    meshes: bool = True,
    on_frame: Callable[[int, int], None] | None = None,
) -> None:
    """Write a GIF of a plan in real time. A long plan is sped up, and its title says so.

    Args:
        meshes: show the robot's own meshes, if it has any and MuJoCo can render. Otherwise it is drawn as in ``plot``.
        on_frame: called with the number of frames that are done, and their total.
    """
    from legged_aghf.viz import animation

    _check(scenario, plan, path, (".gif",))
    picture = scenario.robot, scenario.terrain, plan, title or scenario.robot.name
    animation.write_gif(animation.frames_of(*picture, meshes, on_frame), path)


def _check(scenario: Scenario, plan: Plan, path: str | os.PathLike[str] | None, suffixes: tuple[str, ...]) -> None:
    if not (isinstance(scenario, Scenario) and isinstance(plan, Plan)):
        raise invalid("a picture needs a Scenario, and then its Plan")
    if plan.legs != tuple(leg.name for leg in scenario.robot.legs):
        raise invalid(f"the plan is not for robot {scenario.robot.name}: its legs have other names")
    if path is not None and Path(path).suffix.lower() not in suffixes:
        raise invalid(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
