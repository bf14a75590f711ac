"""A URDF as a Pinocchio model, with the geometry of its links."""

import logging
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from legged_aghf import limits, optional
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.text import read_text
from legged_aghf.model.rotation import matrix

MOST_JOINTS = 1000
ENDLESS = 1e3  # rad: the range that a continuous joint is given
PLACEHOLDER_GYRATION = 1.0  # times the robot's size. No real link has a larger radius of gyration
XACRO_NAMESPACE = "wiki/xacro}"
INERTIA_KEYS = "ixx", "ixy", "ixz", "iyy", "iyz", "izz"


@dataclass(frozen=True)
class Geometry:
    """The ``shape`` of a ``<collision>`` or ``<visual>``, at ``placement`` (4, 4) from its ``link``'s ``joint``.

    ``colour`` is the ``<color>`` of its material, if it has one.
    """

    link: str
    joint: int
    placement: Array
    shape: ElementTree.Element
    colour: ElementTree.Element | None


@dataclass(frozen=True)
class Description:
    """A robot with its base fixed at the origin.

    Attributes:
        wheels, mimics: the names of its continuous joints, and of those that follow another joint.
    """

    name: str
    model: Any
    collisions: list[Geometry]
    visuals: list[Geometry]
    wheels: frozenset[str]
    mimics: frozenset[str]

    def posed(self, angles: Array) -> Array:
        """Return every joint's placement (joints, 4, 4) in the base link's axes; the first is the base itself."""
        data = self.model.createData()
        pinocchio().forwardKinematics(self.model, data, angles)
        return np.array([placement.homogeneous for placement in data.oMi])


def warn(message: str) -> None:
    """Tell the user what had to be guessed."""
    logging.getLogger("legged_aghf").warning(f"warning: {message}")


def pinocchio() -> Any:
    """Return Pinocchio, or raise ``invalid``."""
    module = optional.load("pinocchio", "no URDF can be read")
    if module is None or not hasattr(module, "buildModelFromXML"):
        advice = optional.install_advice("pin")
        raise invalid(f"a URDF needs Pinocchio, the extra 'urdf': apt install ros-$ROS_DISTRO-pinocchio, or {advice}")
    return module


def attribute(element: ElementTree.Element | None, name: str, default: tuple[float, ...]) -> Array:
    """Return the numbers in an attribute, which are as many as those of its ``default``."""
    if element is None or name not in element.attrib:
        return np.array(default, float)
    return limits.numbers(f"{name} of a <{element.tag}>", element.attrib[name].split(), (len(default),))


def read_urdf_text(path: Path, xacro_arguments: Mapping[str, str]) -> str:
    """Return the URDF in a file, with any xacro macros expanded."""
    text = read_text(path, limits.URDF_BYTES)
    if not _uses_xacro(_parse(text)):
        if xacro_arguments:
            raise invalid(f"it is no xacro, so it takes no argument such as {next(iter(xacro_arguments))}")
        return text
    xacro = optional.load("xacro", "no xacro file can be read")
    if xacro is None:
        raise invalid(f"it needs xacro: apt install ros-$ROS_DISTRO-xacro, or {optional.install_advice('xacro')}")
    try:
        return str(xacro.process_file(os.fspath(path), mappings=dict(xacro_arguments)).toxml())
    except Exception as error:  # a macro may raise anything
        hint = "; source the workspace that holds its packages" if "$(find" in text else ""
        if missing := re.search(r"Undefined substitution argument (\w+)", str(error)):
            hint = f"; give it a value with: legged-aghf robot FILE {missing[1]}:=VALUE --out ROBOT.yaml"
        raise invalid(f"xacro cannot expand it: {' '.join(str(error).split())[:300]}{hint}") from error


def _uses_xacro(root: ElementTree.Element) -> bool:
    values = (value for element in root.iter() for value in element.attrib.values())
    return any(XACRO_NAMESPACE in element.tag for element in root.iter()) or any("${" in v or "$(" in v for v in values)


def _parse(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise invalid("it declares XML entities, which are never expanded")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise invalid(f"it is not valid XML: {error}") from error
    if root.tag != "robot":
        raise invalid(f"it is not a URDF: its root is <{root.tag[:40]}>, not <robot>")
    return root


def describe(text: str) -> Description:
    """Return the robot in a URDF's text. No file is opened."""
    limits.within_limit("the size of the URDF", len(text), limits.URDF_BYTES, "bytes")
    root, pin = _parse(text), pinocchio()
    if any(XACRO_NAMESPACE in element.tag for element in root.iter()):
        raise invalid("it holds xacro macros; expand them first")
    limits.within_limit("the number of joints", len(root.findall("joint")), MOST_JOINTS)
    _check_numbers(root)
    bare, wheels = _bare_tree(root)
    try:
        model = pin.buildModelFromXML(ElementTree.tostring(bare, encoding="unicode"))
    except (ValueError, RuntimeError) as error:
        raise invalid(f"it is not a valid URDF: {error}") from error
    if model.nq != model.nv or model.nv != model.njoints - 1:
        raise invalid("it has a planar or a floating joint below its base")
    name = root.get("name") or "robot"
    mimics = frozenset(joint.get("name", "") for joint in root.iterfind("joint[mimic]"))
    return Description(
        name, model, _geometries(root, model, "collision"), _geometries(root, model, "visual"), wheels, mimics
    )


def _check_numbers(root: ElementTree.Element) -> None:
    """Refuse a place, an axis or an inertia that is no sane number. A joint's limits may be huge, to mean none."""
    for element in (*root.iterfind("joint/origin"), *root.iterfind("joint/axis"), *root.iterfind("link/inertial/*")):
        for name in element.attrib.keys() & {"xyz", "rpy"}:
            attribute(element, name, (0, 0, 0))
        for name in element.attrib.keys() & {"value", *INERTIA_KEYS}:
            attribute(element, name, (0,))


def _bare_tree(root: ElementTree.Element) -> tuple[ElementTree.Element, frozenset[str]]:
    """Return only the links' inertias and the joints, each with one coordinate; and the continuous joints' names."""
    bare, joints = ElementTree.Element("robot", name="robot"), root.findall("joint")
    children = [_end(joint, "child") for joint in joints]
    if len(set(children)) < len(children):
        raise invalid("its links do not form a tree: one is the child of two joints")
    size = sum(float(np.linalg.norm(attribute(joint.find("origin"), "xyz", (0, 0, 0)))) for joint in joints) / 4
    dropped, wheels = _links_before_base(root), set()
    for joint in joints:
        if _end(joint, "parent") in dropped:
            continue
        if joint.get("type") == "continuous":
            wheels.add(joint.get("name", ""))
            limit = joint.find("limit")
            limit = ElementTree.SubElement(joint, "limit") if limit is None else limit
            limit.attrib = {
                "effort": "0",
                "velocity": "0",
                **limit.attrib,
                "lower": f"-{ENDLESS}",
                "upper": f"{ENDLESS}",
            }
            joint.set("type", "revolute")
        bare.append(joint)
    for link in root.findall("link"):
        if link.get("name") not in dropped:
            _drop_placeholder_inertia(link, size)
            ElementTree.SubElement(bare, "link", link.attrib).extend(link.findall("inertial"))
    return bare, frozenset(wheels)


def _links_before_base(root: ElementTree.Element) -> set[str | None]:
    """Return the links that only place the robot: a world that it floats in, and a footprint on the ground under it."""
    joints = {_end(joint, "child"): joint for joint in root.findall("joint")}
    dropped: set[str | None] = set()
    link = next((parent for joint in joints.values() if (parent := _end(joint, "parent")) not in joints), None)
    while own := [joint for joint in joints.values() if _end(joint, "parent") == link]:
        joint = own[0]
        is_footprint = "footprint" in (link or "").lower() and len(own) == 1 and joint.get("type") == "fixed"
        if not (is_footprint or joint.get("type") == "floating"):
            break
        dropped.add(link)
        link = _end(joint, "child")
    return dropped


def _end(joint: ElementTree.Element, end: str) -> str | None:
    """Return the name of a joint's ``parent`` or ``child`` link."""
    element = joint.find(end)
    return None if element is None else element.get("link")


def _drop_placeholder_inertia(link: ElementTree.Element, size: float) -> None:
    inertia, mass = link.find("inertial/inertia"), attribute(link.find("inertial/mass"), "value", (0,))[0]
    if mass < 0:
        raise invalid(f"link {link.get('name')} has a negative mass")
    moments = [attribute(inertia, key, (0,))[0] for key in ("ixx", "iyy", "izz")]
    if inertia is not None and max(moments) > mass * (PLACEHOLDER_GYRATION * size) ** 2:
        inertia.attrib = dict.fromkeys(INERTIA_KEYS, "0")
        if max(moments) > 1e-3:  # kg m^2; less changes nothing
            warn(f"the inertia of link {link.get('name')} is a placeholder; it is taken as a point mass")


def link_frame(model: Any, link: str) -> Any:
    """Return Pinocchio's frame of a link; None if it has none."""
    return next((frame for frame in model.frames if frame.name == link and frame.type == pinocchio().BODY), None)


def _geometries(root: ElementTree.Element, model: Any, tag: str) -> list[Geometry]:
    found = []
    named = {each.get("name"): each.find("color") for each in root.iter("material") if each.find("color") is not None}
    for link in root.findall("link"):
        for element in link.findall(tag):
            shape, frame = element.find("geometry/*"), link_frame(model, link.get("name", ""))
            if shape is not None and frame is not None:
                origin, placement = element.find("origin"), np.eye(4)
                placement[:3, :3] = matrix(attribute(origin, "rpy", (0, 0, 0)))
                placement[:3, 3] = attribute(origin, "xyz", (0, 0, 0))
                material, placement = element.find("material"), frame.placement.homogeneous @ placement
                colour = None if material is None else next(material.iter("color"), named.get(material.get("name")))
                found.append(Geometry(frame.name, frame.parentJoint, placement, shape, colour))
    return found


def whole_body(model: Any, placements: Array) -> tuple[float, Array, Array]:
    """Return the mass [kg], the CoM (3,) [m] and the inertia about it (3, 3) [kg m^2], in the base link's axes."""
    pin = pinocchio()
    total = sum(
        (pin.SE3(placement).act(part) for placement, part in zip(placements, model.inertias, strict=True)),
        pin.Inertia.Zero(),
    )
    if total.mass <= 0:
        raise invalid("its links have no mass; each needs an <inertial>")
    return float(total.mass), np.array(total.lever), (total.inertia + total.inertia.T) / 2
