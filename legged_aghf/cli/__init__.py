"""The command ``legged-aghf``."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from legged_aghf import __version__, limits, load_robot, load_scenario
from legged_aghf.atomic import atomic_write
from legged_aghf.cli.many_scenarios import plan_all
from legged_aghf.cli.one_scenario import plan_one
from legged_aghf.cli.terminal import check_outputs
from legged_aghf.errors import EXIT_CODES, PlanningError, invalid
from legged_aghf.files.scenario_file import robot_from_fields, shipped
from legged_aghf.files.text import resolve
from legged_aghf.files.urdf.importer import import_file
from legged_aghf.files.urdf.writer import robot_file_text
from legged_aghf.model.gait import GAITS, patterns


def _plan(options: argparse.Namespace) -> int:
    options.scenario = options.scenarios[0]
    is_many = len(options.scenarios) > 1 or os.path.isdir(options.scenario) or (options.out or "").endswith(os.sep)
    if is_many:
        return plan_all(options)
    os.environ.setdefault("LEGGED_AGHF_NUMBA", "0")  # loading Numba takes longer than it saves in one solve
    plan_one(options)
    return 0


def _robot(options: argparse.Namespace) -> None:
    check_outputs(options, options.file, "the URDF")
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


def _paper(options: argparse.Namespace) -> None:
    from legged_aghf.viz import figures, paper

    os.environ.setdefault("LEGGED_AGHF_NUMBA", "0")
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


def _list(options: argparse.Namespace) -> None:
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
        "plan",
        help="plan a scenario, or many on all cores",
        epilog="Exit status: 0 solved, 1 no plan found, 2 bad input.",
    )
    planning.add_argument(
        "scenarios", metavar="SCENARIO", nargs="+", help="a file, a folder of them, or a shipped name"
    )
    planning.add_argument(
        "--out",
        metavar="FILE",
        help="write the plan (.json or .csv) or a clip (.npz); for many scenarios, their folder",
    )
    planning.add_argument("--rate", metavar="HZ", type=float, help="write clips for MuJoCo, at this rate")
    planning.add_argument("--robot", metavar="FILE", help="plan for this robot file, URDF or preset instead")
    planning.add_argument("--jobs", metavar="N", type=int, help="plan so many scenarios at once (one for each core)")
    planning.add_argument("--plot", metavar="FILE", help="draw the plan (.png, .svg, .pdf or .jpg)")
    planning.add_argument("--animate", metavar="FILE", help="animate the plan (.gif)")
    planning.add_argument("--no-meshes", action="store_true", help="animate the plot, even if the robot has meshes")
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
    options = _parse(sys.argv[1:] if arguments is None else arguments)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = options.run(options) or 0
        sys.stdout.flush()
        return status
    except PlanningError as error:
        failure = error
    except KeyboardInterrupt:
        failure = PlanningError("cancelled", "interrupted")
    except MemoryError:
        failure = invalid("the problem is past the limit of this machine's memory; use a smaller map or a nearer goal")
    except OSError as error:  # files report their own, so this is the output's
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        if isinstance(error, BrokenPipeError):
            return 0
        failure = invalid(f"cannot write {error.filename or 'the output'}: {error.strerror}")
    finally:
        signal.signal(signal.SIGTERM, previous)
    print(f"error: {failure}", file=sys.stderr)
    return EXIT_CODES[failure.status]
