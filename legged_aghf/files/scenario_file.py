"""Scenario and robot files, and the ones shipped with the package."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from legged_aghf.errors import PlanningError, amended, invalid, unknown_name
from legged_aghf.files.document import DATA, read_document
from legged_aghf.files.maps.nav2 import read_nav2_map
from legged_aghf.files.maps.reading import MapOptions, read_map
from legged_aghf.files.text import resolve
from legged_aghf.files.urdf.importer import import_file, is_urdf
from legged_aghf.limits import positive
from legged_aghf.model.chains import ChainLink, SerialChain
from legged_aghf.model.gait import Gait
from legged_aghf.model.keyframes import Keyframe
from legged_aghf.model.links import Joint, Links
from legged_aghf.model.robot import Leg, Robot
from legged_aghf.model.scenario import PaperFlow, Scenario, Solver, State, Weights
from legged_aghf.model.shapes import Capsule, Mesh
from legged_aghf.model.soles import Sole
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.occupancy import WALL_HEIGHT
from legged_aghf.terrain.shapes import Box, Boxes, Flat, Sinusoid, Slope
from legged_aghf.terrain.zones import KEEP_OUT, Zone


def shipped(kind: str) -> dict[str, Path]:
    """Return the package's own files of a ``kind``, ``robot`` or ``scenario``, by name."""
    return {path.stem: path for path in sorted((DATA / f"{kind}s").glob("*.yaml"))}


def find_file(kind: str, name: str | os.PathLike[str], folder: Path) -> Path:
    """Return the file that a name stands for: a file of that name, or else a shipped one."""
    path, text = resolve(name, folder), os.fspath(name).strip()
    if os.path.isfile(path) or set(text) & set("./\\"):
        return path
    if text.lower() not in shipped(kind):
        raise invalid(f"{unknown_name(kind, text, shipped(kind))}, or give a file")
    return shipped(kind)[text.lower()]


@contextmanager
def _within(place: object) -> Iterator[None]:
    """Add a place to errors raised inside the block."""
    try:
        yield
    except PlanningError as error:
        raise amended(error, detail=f"{place}: {error.failure.detail}") from None


def _with_shapes(fields: dict[str, Any]) -> dict[str, Any]:
    kinds = {"shapes": Capsule, "meshes": Mesh}
    return fields | {key: [kind(**part) for part in fields.get(key, ())] for key, kind in kinds.items()}


def _chain(fields: dict[str, Any]) -> SerialChain:
    links, of_joint = [], ("name", "range", "max_torque", "max_speed", "mass")
    for entry in map(_with_shapes, fields["joints"]):
        joint = Joint(**{key: entry.pop(key) for key in of_joint if key in entry})
        links.append(ChainLink(joint, **entry))
    return SerialChain(links, fields["ankle"])


def robot_from_fields(fields: dict[str, Any]) -> Robot:
    """Return the robot that the content of a robot file describes."""
    legs = []
    for leg in fields["legs"]:
        links = leg.get("links")
        with _within(f"leg {leg['name']}"):
            if links:
                joints = [Joint(**joint) for joint in links["joints"]]
                links = Links(**_with_shapes(links | {"joints": joints}))
            sole = Sole(**leg["sole"]) if "sole" in leg else None
            chain = _chain(leg["chain"]) if "chain" in leg else None
        legs.append(Leg(**leg | {"links": links, "sole": sole, "chain": chain}))
    return Robot(
        legs=legs, **{key: value for key, value in _with_shapes(fields).items() if key not in ("format", "legs")}
    )


def _zone(fields: dict[str, Any], folder: Path) -> Zone:
    name, keys = fields.pop("name", KEEP_OUT), set(fields)
    if keys == {"file"}:
        return read_nav2_map(resolve(fields["file"], folder)).mask(name)
    if keys == {"x", "y"}:
        (west, east), (south, north) = fields["x"], fields["y"]
        return Zone(np.array([(west, south), (east, south), (east, north), (west, north)]), name)
    if keys != {"corners"}:
        raise invalid("a keep-out zone needs x and y, or corners, or a file")
    return Zone(fields["corners"], name)


def _terrain(fields: dict[str, Any], folder: Path) -> Terrain:
    kind = fields.pop("type")
    fields["keepout"] = [_zone(zone, folder) for zone in fields.get("keepout", ())]
    if "file" in fields:
        path = resolve(fields.pop("file"), folder)
        common = {key: fields.pop(key) for key in ("friction", "edge_margin", "keepout") if key in fields}
        if kind == "occupancy":
            height = positive("the walls' height", fields.get("height", WALL_HEIGHT))
            floor = read_nav2_map(path).terrain(height)
            common["keepout"] += floor.keepout
            return replace(floor, **common)
        return replace(read_map(path, MapOptions(**fields), is_cloud=kind == "cloud"), **common)
    if kind == "boxes":
        return Boxes([Box(**box) for box in fields.pop("boxes")], **fields)
    return {"flat": Flat, "slope": Slope, "sinusoid": Sinusoid}[kind](**fields)


def _load_robot(name: str | os.PathLike[str], folder: Path) -> Robot:
    path = find_file("robot", name, folder)
    fields = import_file(path) if is_urdf(path) else read_document(path, "robot")
    with _within(path):
        return robot_from_fields(fields)


def load_robot(name: str | os.PathLike[str]) -> Robot:
    """Return the robot in a robot file, URDF or xacro, or the preset of that name. Raises ``PlanningError``."""
    return _load_robot(name, Path())


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Return the scenario in a file, or the shipped one of that name. Raises ``PlanningError``."""
    file = find_file("scenario", path, Path())
    fields = read_document(file)
    with _within(file):
        robot, gait, solver = fields["robot"], fields["gait"], fields.get("solver", {})
        fields["robot"] = _load_robot(robot, file.parent) if isinstance(robot, str) else robot_from_fields(robot)
        fields["terrain"] = _terrain(fields["terrain"], file.parent)
        fields["gait"] = Gait(gait) if isinstance(gait, str) else Gait(**gait)
        fields["solver"] = Solver(**solver | {"paper": PaperFlow(**solver["paper"]) if "paper" in solver else None})
        for end in ("start", "goal"):
            with _within(end):
                fields[end] = State(**fields[end])
        fields["weights"] = Weights(**fields.get("weights", {}))
        fields["keyframes"] = [Keyframe(**keyframe) for keyframe in fields.get("keyframes", ())]
        return Scenario(**fields)
