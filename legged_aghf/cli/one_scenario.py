"""``legged-aghf plan`` on one scenario: its plan or its clip, and its pictures."""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

from legged_aghf import (
    Plan,
    Progress,
    Scenario,
    animate,
    clip,
    load_robot,
    load_scenario,
    plan,
    plot,
)
from legged_aghf.cli.terminal import check_outputs, progress_bar
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model import plan_file
from legged_aghf.model.clip import checked_rate


def plan_one(options: argparse.Namespace) -> None:
    """Plan ``options.scenario``, and write what the other options ask for. Raises ``PlanningError``."""

    def report(now: Progress) -> None:
        bar.set_postfix_str(f"attempt {now.attempt}, violation {now.violation:.1e}", refresh=False)
        bar.update()

    check_outputs(options, options.scenario, "the scenario")
    if options.rate is None:
        plan_file.check_name(options.out or "")
    elif checked_rate(options.rate) and not (options.out or "").lower().endswith(".npz"):
        raise invalid("--rate is that of a clip, so it needs --out FILE.npz")
    scenario = load_scenario(options.scenario)
    if options.robot:
        scenario = replace(scenario, robot=load_robot(options.robot))
    try:
        with progress_bar("steps") as bar:
            result = plan(scenario, on_progress=report)
    except PlanningError as error:
        if options.attempt and error.attempt:
            _write_attempt(options, scenario, error.attempt)
        raise
    if options.out:
        (result if options.rate is None else clip(scenario.robot, result, options.rate)).save(options.out)
    print(
        f"solved: {result.duration:.2f} s of motion in {result.stats['flow_steps']} flow steps, "
        f"{result.stats['solve_time']:.3f} s",
        flush=True,
    )
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr, flush=True)
    failures = []
    for flag in ("plot", "animate"):
        try:
            if getattr(options, flag):
                _draw(options, getattr(options, flag), Path(options.scenario).stem, scenario, result)
        except Exception as error:  # whatever the drawing libraries raise, the plan is already safe
            reason = error.message if isinstance(error, PlanningError) else f"{type(error).__name__}: {error}"
            failures.append(f"--{flag} {getattr(options, flag)} could not be drawn ({reason})")
    if failures:
        raise invalid("; ".join(failures) + (f"; the plan itself is in {options.out}" if options.out else ""))


def _write_attempt(options: argparse.Namespace, scenario: Scenario, attempt: Plan) -> None:
    """Save or draw a refusal's closest attempt. If that fails too, the refusal is still what gets reported."""
    try:
        if options.attempt.lower().endswith(".json"):
            attempt.save(options.attempt)
        else:
            name = f"NOT A PLAN. Closest attempt at {Path(options.scenario).stem}"
            _draw(options, options.attempt, name, scenario, attempt)
    except Exception as error:
        print(f"warning: --attempt {options.attempt} could not be written ({error})", file=sys.stderr)


def _draw(options: argparse.Namespace, file: str, name: str, scenario: Scenario, result: Plan) -> None:
    def report(frame: int, frames: int) -> None:
        bar.total = frames
        bar.update(frame - bar.n)

    warnings.filterwarnings("ignore", "Glyph .* missing")
    title = f"{name}: {scenario.robot.name}, {scenario.gait.name or 'given stance times'}"
    if file.lower().endswith(".gif"):
        with progress_bar("frames") as bar:
            animate(scenario, result, file, title, meshes=not options.no_meshes, on_frame=report)
    else:
        plot(scenario, result, file, title)
