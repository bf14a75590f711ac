"""The command ``legged-aghf``."""

import argparse
import os
import re
import signal
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from legged_aghf import Plan, Progress, Scenario, __version__, limits, load_robot, load_scenario, plan
from legged_aghf.atomic import atomic_write
from legged_aghf.errors import EXIT_CODES, PlanningError, invalid
from legged_aghf.files.scenario_file import robot_from_fields, shipped
from legged_aghf.files.text import resolve
from legged_aghf.files.urdf.importer import import_file
from legged_aghf.files.urdf.writer import robot_file_text
from legged_aghf.model import plan_file
from legged_aghf.model.gait import GAITS, patterns

SUFFIXES = {"plot": (".png", ".svg", ".pdf", ".jpg"), "animate": (".gif",), "attempt": (".json", ".png", ".gif")}


class _StatusLine:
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


def _check_outputs(options: argparse.Namespace, source: str, what: str) -> None:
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


def _plan(options: argparse.Namespace, line: _StatusLine) -> None:
    def report(now: Progress) -> None:
        line.show(f"attempt {now.attempt}, step {now.steps}, violation {now.violation:.1e}")

    _check_outputs(options, options.scenario, "the scenario")
    plan_file.check_name(options.out or "")
    scenario = load_scenario(options.scenario)
    try:
        result = plan(scenario, on_progress=report)
    except PlanningError as error:
        if options.attempt and error.attempt:
            _write_attempt(options, scenario, error.attempt, line)
        raise
    if options.out:
        result.save(options.out)
    line.clear()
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
                _draw(getattr(options, flag), Path(options.scenario).stem, scenario, result, line)
        except Exception as error:  # whatever the drawing libraries raise, the plan is already safe
            reason = error.message if isinstance(error, PlanningError) else f"{type(error).__name__}: {error}"
            failures.append(f"--{flag} {getattr(options, flag)} could not be drawn ({reason})")
    line.clear()
    if failures:
        raise invalid("; ".join(failures) + (f"; the plan itself is in {options.out}" if options.out else ""))


def _write_attempt(options: argparse.Namespace, scenario: Scenario, attempt: Plan, line: _StatusLine) -> None:
    """Save or draw a refusal's closest attempt. If that fails too, the refusal is still what gets reported."""
    try:
        if options.attempt.lower().endswith(".json"):
            attempt.save(options.attempt)
        else:
            _draw(
                options.attempt,
                f"NOT A PLAN. Closest attempt at {Path(options.scenario).stem}",
                scenario,
                attempt,
                line,
            )
    except Exception as error:
        line.clear()
        print(f"warning: --attempt {options.attempt} could not be written ({error})", file=sys.stderr)


def _draw(file: str, name: str, scenario: Scenario, result: Plan, line: _StatusLine) -> None:
    from legged_aghf.viz import figures

    warnings.filterwarnings("ignore", "Glyph .* missing")
    title = f"{name}: {scenario.robot.name}, {scenario.gait.name or 'given stance times'}"
    picture = scenario.robot, scenario.terrain, result, file, title
    if file.lower().endswith(".gif"):
        figures.animate(*picture, lambda frame, frames: line.show(f"frame {frame} of {frames}"))
    else:
        figures.plot(*picture)


def _robot(options: argparse.Namespace, line: _StatusLine) -> None:
    _check_outputs(options, options.file, "the URDF")
    pose = {}
    for entry in options.pose:
        joint, _, angle = entry.rpartition("=")
        if not joint:
            raise invalid(f"--pose takes JOINT=ANGLE, not {entry!r}")
        pose[joint] = limits.number(f"the angle of {joint}", angle)
    path = resolve(options.file)
    fields = import_file(path, options.feet, pose, options.xacro_arguments)
    robot = robot_from_fields(fields)
    with atomic_write(options.out) as file:
        file.write(robot_file_text(fields, path.name).encode())
    legs, height = ", ".join(leg.name for leg in robot.legs), -robot.legs[0].nominal[2]
    print(
        f"wrote {options.out}: {robot.name}, {robot.mass:.4g} kg, on the legs {legs}, with its CoM {height:.3f} m high"
    )


def _paper(options: argparse.Namespace, line: _StatusLine) -> None:
    from legged_aghf.viz import figures, paper

    folder = Path(os.path.expanduser(options.out))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise invalid(f"cannot make the folder {options.out}: {error.strerror}") from error
    examples = shipped("scenario")
    for name, figure in paper.paper_figures(
        load_scenario(examples["paper_one_leg"]), load_scenario(examples["paper_two_leg"])
    ):
        figures.save(figure, folder / f"{name}.png")
        print(folder / f"{name}.png", flush=True)


def _list(options: argparse.Namespace, line: _StatusLine) -> None:
    print("robots:")
    for name, path in shipped("robot").items():
        robot = load_robot(path)
        print(
            f"  {name:20}{robot.mass:g} kg, {len(robot.legs)} leg{'s' * (len(robot.legs) > 1)}: "
            f"{', '.join(['stand', *patterns(robot)])}"
        )
    print("gaits:", *(f"  {name:20}{fits}" for name, fits in GAITS.items()), "scenarios:", sep="\n")
    for name, path in shipped("scenario").items():
        print(
            f"  {name:20}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ').partition('. ')[0].rstrip('.')}"
        )
    print(f"files and schemas: {path.parents[1]}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="legged-aghf", description="Plan legged locomotion by the Affine Geometric Heat Flow."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    planning = commands.add_parser(
        "plan", help="plan one scenario", epilog="Exit status: 0 solved, 1 no plan found, 2 bad input."
    )
    planning.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    planning.add_argument("--out", metavar="FILE", help="write the plan: JSON, or a table if FILE ends in .csv")
    planning.add_argument("--plot", metavar="FILE", help="draw the plan (.png, .svg, .pdf or .jpg)")
    planning.add_argument("--animate", metavar="FILE", help="animate the plan (.gif)")
    planning.add_argument(
        "--attempt", metavar="FILE", help="on a refusal, write its closest attempt (.png, .gif or .json)"
    )
    planning.set_defaults(run=_plan)
    robot = commands.add_parser(
        "robot",
        help="write a robot file from a URDF or xacro",
        epilog="Give a xacro's arguments as xacro takes them, anywhere on the line: NAME:=VALUE.",
    )
    robot.add_argument("file", help="the URDF or xacro")
    robot.add_argument("--out", metavar="FILE", required=True, help="the robot file to write")
    robot.add_argument("--feet", metavar="LINK", nargs="+", default=[], help="the links that the legs end in")
    robot.add_argument("--pose", metavar="JOINT=ANGLE", nargs="+", default=[], help="standing angles, in radians")
    robot.set_defaults(run=_robot)
    figures = commands.add_parser("paper", help="draw the paper's figures from runs of its own flow")
    figures.add_argument("--out", metavar="DIR", required=True, help="the folder for the figures")
    figures.set_defaults(run=_paper)
    commands.add_parser("list", help="list the shipped robots, gaits and scenarios").set_defaults(run=_list)
    return parser


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. A xacro's NAME:=VALUE is taken out first, or a flag that takes a list would swallow it."""
    pairs = [word for word in arguments if re.match(r"\w+:=", word)] if list(arguments[:1]) == ["robot"] else []
    options = _parser().parse_args([word for word in arguments if word not in pairs])
    options.xacro_arguments = dict(pair.split(":=", 1) for pair in pairs)
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options, line = _parse(sys.argv[1:] if arguments is None else arguments), _StatusLine()
    os.environ.setdefault("LEGGED_AGHF_NUMBA", "0")  # loading Numba takes longer than it saves in one solve
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options.run(options, line)
        return 0
    except PlanningError as error:
        failure = error
    except KeyboardInterrupt:
        failure = PlanningError("cancelled", "interrupted")
    except MemoryError:
        failure = invalid("the problem is past the limit of this machine's memory; use a smaller map or a nearer goal")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        signal.signal(signal.SIGTERM, previous)
    line.clear()
    print(f"error: {failure}", file=sys.stderr)
    return EXIT_CODES[failure.status]
