"""The scenario files that are timed, written out so that any release can read them."""

from pathlib import Path
from typing import Any, NamedTuple

import yaml

from legged_aghf.files.scenario_file import shipped
from legged_aghf.flow.action import Problem
from legged_aghf.problem.context import Context

Document = dict[str, Any]


def read_case(case: str | Path) -> Document:
    """Return a shipped scenario, or one from a file, with its robot inlined and the whole path of its map."""
    file = shipped("scenario").get(str(case), Path(case)).resolve()
    document = yaml.safe_load(file.read_text())
    if isinstance(robot := document["robot"], str):
        document["robot"] = yaml.safe_load(shipped("robot").get(robot, file.parent / robot).read_text())
    if "file" in document["terrain"]:
        document["terrain"]["file"] = str(file.parent / document["terrain"]["file"])
    return document


def without(document: Document, *keys: str) -> Document:
    """Return a scenario whose robot and legs lack these keys."""

    def rest(fields: Document) -> Document:
        return {key: value for key, value in fields.items() if key not in keys}

    robot = document["robot"]
    return document | {"robot": rest(robot) | {"legs": [rest(leg) for leg in robot["legs"]]}}


def write(document: Document, file: Path) -> Path:
    """Write a scenario, and return its file."""
    file.write_text(yaml.safe_dump(document))
    return file


def write_case(folder: Path, case: str) -> Path:
    """Write a shipped scenario without its robot's links, since the peers compute no joints."""
    return write(without(read_case(case), "links"), folder / f"{case}.yaml")


class Transcription(NamedTuple):
    """A case as the flow gets it: the variables, and the least-squares problem over them."""

    context: Context
    problem: Problem
