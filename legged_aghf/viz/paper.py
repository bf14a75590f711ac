"""The figures of Fan, Liu and Belabbas, drawn from runs of their flow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from legged_aghf.arrays import dot, norm
from legged_aghf.model.layout import Parts
from legged_aghf.model.scenario import PaperFlow, Scenario
from legged_aghf.problem.integration import extract_control
from legged_aghf.problem.paper import PaperRun, run_paper_flow
from legged_aghf.tasks.goal import plan
from legged_aghf.terrain.patches import normals, patch
from legged_aghf.viz.view import View

PENALTIES = (1e3, 1e4, 1e5, 1e6, 1e7)


def _panels(title: str, count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8, 2 + 1.5 * count), dpi=120, layout="constrained")
    figure.suptitle(title)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set_xlabel("t [s]")
    return figure, panels


def _shade_phases(axes: Axes, run: PaperRun) -> None:
    axes.set(facecolor="#fdeaea", xlim=(0, run.times[-1]))
    for landing, liftoff in run.motion.stance[0]:
        axes.axvspan(landing, liftoff, color="#dcebf7", zorder=0)


def _snapshots(title: str, scenario: Scenario, run: PaperRun) -> Figure:
    figure = Figure(figsize=(9, 4.5), dpi=120)
    figure.suptitle(f"{title}: snapshots")
    view = View(figure.add_axes((0.08, 0.12, 0.89, 0.78)), scenario.robot, scenario.terrain, run.motion)
    for t in np.linspace(0, run.times[-1], 8):
        view.robot_at(t, faded=True)
    return figure


def _states(title: str, run: PaperRun) -> Figure:
    figure, panels = _panels(f"{title}: the flow's curve and the integrated path", 3)
    for curve, style, name in ((run.path, "k-", "integrated path"), (run.curve, "r:", "x*")):
        parts = Parts(curve)
        for axes, values in zip(panels, (parts.position[:, 0], parts.position[:, 2], -parts.angles[:, 1]), strict=True):
            axes.plot(run.times, values, style, label=name, lw=2 if name == "x*" else 1)
    for axes, label in zip(panels, ("x [m]", "z [m]", "angle [rad]"), strict=True):
        axes.set_ylabel(label)
    panels[0].legend()
    return figure


def _forces(title: str, scenario: Scenario, run: PaperRun) -> Figure:
    figure, (axes,) = _panels(f"{title}: force on leg 1 (stance blue, flight red)", 1)
    parts = Parts(run.curve)
    normal = normals(patch(scenario.terrain, parts.feet[:, 0, :2], parts.feet[:, 0, 2]).gradient)
    pressing, sliding = dot(parts.forces[:, 0], normal), dot(parts.forces[:, 0], normal[:, ::-1] * (1, 0, -1))
    _shade_phases(axes, run)
    axes.plot(run.times, scenario.terrain.friction * pressing, "r-", label="friction x normal")
    axes.plot(run.times, -scenario.terrain.friction * pressing, "r:", label="its opposite")
    axes.plot(run.times, sliding, "b-", label="tangential")
    axes.set_ylabel("force [N]")
    axes.legend(ncol=3, loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False)
    return figure


def _foot(title: str, scenario: Scenario, run: PaperRun) -> Figure:
    figure, (speed, along, up) = _panels(f"{title}: foot 1 (stance blue, flight red)", 3)
    foot, velocity = Parts(run.curve).feet[:, 0], extract_control(run.times, run.curve)[1][:, 0]
    speed.stairs(velocity[:, 0], run.times, label="x", baseline=None)
    speed.stairs(velocity[:, 2], run.times, label="z", baseline=None)
    along.plot(run.times, foot[:, 0], "k")
    up.plot(run.times, foot[:, 2], "k", label="foot")
    up.plot(run.times, scenario.terrain.elevation(foot[:, :2]), "g--", label="ground under it")
    for axes, label in ((speed, "velocity [m/s]"), (along, "x [m]"), (up, "z [m]")):
        _shade_phases(axes, run)
        axes.set_ylabel(label)
    speed.legend(loc="upper right")
    up.legend(loc="lower right")
    return figure


def _convergence(scenario: Scenario) -> Figure:
    figure, (axes,) = _panels("Two legs: the planning error along the flow", 1)
    for penalty in PENALTIES:
        run = run_paper_flow(scenario, PaperFlow(penalty=penalty))
        axes.loglog(run.s, run.error, label=rf"$\lambda = 10^{np.log10(penalty):.0f}$")
    axes.set(xlabel="s", ylabel="e")
    axes.legend(loc="lower left")
    return figure


def _free_timing(examples: dict[str, Scenario]) -> Figure:
    figure, panels = _panels("Contact times as given, and as the flow chooses them", len(examples))
    for axes, (title, scenario) in zip(panels, examples.items(), strict=True):
        for name, optimise, style in (("given", None, "k:"), ("free", "phases", "b-")):
            result = plan(replace(scenario, gait=replace(scenario.gait, optimise=optimise)))
            force = norm(result.forces.sum(axis=1))
            label = f"{name}: peak {force.max():.0f} N, cost {result.stats['cost']:.1f}"
            axes.plot(result.time, force, style, label=label)
        axes.set(ylabel=f"{title.lower()}: force [N]", ylim=(0, 1.3 * axes.get_ylim()[1]))
        axes.legend(ncol=2, loc="upper center", frameon=False)
    return figure


def paper_figures(one_leg: Scenario, two_legs: Scenario) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its name. The lambdas are the paper's."""
    for name, title, scenario, penalty in (
        ("one_leg", "One leg", one_leg, 2e6),
        ("two_leg", "Two legs", two_legs, 1e6),
    ):
        run = run_paper_flow(scenario, PaperFlow(penalty=penalty))
        yield f"{name}_snapshots", _snapshots(title, scenario, run)
        yield f"{name}_states", _states(title, run)
        yield f"{name}_forces", _forces(title, scenario, run)
        yield f"{name}_foot", _foot(title, scenario, run)
    yield "planning_error", _convergence(two_legs)
    yield "free_timing", _free_timing({"One leg": one_leg, "Two legs": two_legs})
