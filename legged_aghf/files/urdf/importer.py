"""From a URDF to the content of a robot file: the standing pose, the whole body's inertia, limits and shapes."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, invalid, unknown_name
from legged_aghf.files.urdf.appearance import Appearance
from legged_aghf.files.urdf.description import Description, describe, read_urdf_text, warn, whole_body
from legged_aghf.files.urdf.humanoid import humanoid_feet, humanoid_fields
from legged_aghf.files.urdf.legs import Limb, find_legs, joint_limit_fields, joint_range
from legged_aghf.files.urdf.solids import MeshFinder, Solid, solid_of
from legged_aghf.model import kinematics
from legged_aghf.model.rotation import GRAVITY, wrap

Fields = dict[str, Any]

STANDING = 0.75  # of thigh plus calf: higher saves torque, and leaves less reach for a stride
STRAIGHTEST, MOST_FOLDED = 0.5, 2.6  # rad of knee bend, where the range allows more: short of singular and of colliding
# As shares of the standing height:
BODY_CLEARANCE, SWING_HEIGHT, MIN_FOOT_DROP = 0.45, 0.17, 0.5
MAX_TILT = 0.7  # rad
FORCE_RANGE = 1.5, 4.0  # weights on one foot; the joints' own torque limits are checked too
FOOT_SPEED = 3.0  # times sqrt(g height); the joints' own speed limits are checked too


def is_urdf(path: Path) -> bool:
    """Return whether a robot's file is a URDF or a xacro, and not a robot file."""
    return path.suffix.lower() in (".urdf", ".xacro", ".xml")


def import_file(
    path: Path,
    feet: Sequence[str] = (),
    pose: Mapping[str, float] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
) -> Fields:
    """Return the content of a robot file for a URDF or xacro file.

    Args:
        feet: the links that the legs end in; by default they are looked for.
        pose: standing angles [rad] by joint name, in place of the natural ones.
        xacro_arguments: the values of a xacro's ``$(arg NAME)``.
    """
    try:
        text = read_urdf_text(path, xacro_arguments or {})
        return _fields(describe(text), MeshFinder(path.resolve().parent), feet, pose or {})
    except PlanningError as error:
        raise invalid(error.message if str(path) in error.message else f"{path}: {error.message}") from None


def import_text(text: str) -> Fields:
    """Return the same for a URDF that came in a message. Only meshes inside installed packages are opened."""
    return _fields(describe(text), MeshFinder(None), (), {})


def _fields(description: Description, meshes: MeshFinder, feet: Sequence[str], pose: Mapping[str, float]) -> Fields:
    fields = _robot_fields(description, meshes, feet, pose)
    for leg in fields["legs"]:
        for joint in (leg.get("links") or leg["chain"])["joints"]:
            if joint["name"] in description.mimics:
                raise invalid(f"joint {joint['name']} has a <mimic>, but each joint of a leg must move by itself")
    return fields


def _robot_fields(
    description: Description, meshes: MeshFinder, feet: Sequence[str], pose: Mapping[str, float]
) -> Fields:
    model = description.model
    for name in set(pose) - set(model.names[1:]):
        raise invalid(unknown_name("joint", name, model.names[1:]))
    solids, incomplete = _solids(description, meshes)
    if tips := humanoid_feet(description, feet):
        for name, angle in pose.items():
            _check_in_range(description, name, angle)
        return _rounded(humanoid_fields(description, tips, meshes, (solids, incomplete), pose))
    legs = sorted(find_legs(description, solids, feet, pose), key=lambda leg: (-round(leg.hip[0], 2), -leg.hip[1]))
    limits.within_limit("the number of legs", len(legs), limits.LEGS)
    angles = _standing_angles(description, legs, pose)
    legs = [_in_range(leg, angles) for leg in legs]
    placements = description.posed(angles)
    mass, com, inertia = whole_body(model, placements)

    soles = np.array([leg.hip + _foot(leg, angles) - (0, 0, leg.links.foot_radius) for leg in legs])
    height, drop = com[2] - soles[:, 2].mean(), min(leg.hip[2] - sole[2] for leg, sole in zip(legs, soles, strict=True))
    if min(height, drop) < 0.01:
        raise invalid("in its standing pose the feet are not below the body; z must be up in its base link")
    weight = -GRAVITY[2] * mass
    appearance = Appearance(description, meshes, solids, incomplete, placements, drop)
    entries = [
        {"name": name, "hip": leg.hip - com, "nominal": sole - com, "reach": _reach(description, leg, sole)}
        | {"links": _links(description, leg, weight * drop) | appearance.of_leg(leg, angles)}
        for name, leg, sole in zip(_leg_names(legs), legs, soles, strict=True)
    ]
    knee_torque = min(entry["links"]["joints"][2].get("max_torque", np.inf) for entry in entries)
    frozen = [joint for joint in range(1, model.njoints) if not any(joint in leg.joints for leg in legs)]
    if frozen:
        held = ", ".join(f"{model.names[joint]}={angles[joint - 1]:.3g}" for joint in frozen)
        warn(f"these joints are in no leg, and must be held still: {held}")
    return _rounded(
        {
            "name": re.sub(r"_description$", "", description.name)[:100] or "robot",
            "mass": mass,
            "inertia": inertia,
            "com_offset": com,
            "body_clearance": BODY_CLEARANCE * height,
            "swing_height": SWING_HEIGHT * drop,
            "min_foot_drop": MIN_FOOT_DROP * drop,
            "max_force": weight * np.clip(knee_torque / (drop / 2) / weight, *FORCE_RANGE),
            "max_foot_speed": FOOT_SPEED * np.sqrt(-GRAVITY[2] * drop),
            "max_tilt": MAX_TILT,
            **({"held": {model.names[joint]: angles[joint - 1] for joint in frozen}} if frozen else {}),
            **appearance.of_torso([0, *frozen], com, np.array([leg.hip for leg in legs])),
            "legs": entries,
        }
    )


def _solids(description: Description, meshes: MeshFinder) -> tuple[dict[int, list[Solid]], set[int]]:
    """Return the collision shapes by joint, and the joints of which some could not be read."""
    solids, missing = defaultdict(list), []
    for geometry in description.collisions:
        if solid := solid_of(geometry, meshes):
            solids[geometry.joint].append(solid)
        else:
            missing.append(geometry)
    if missing or not solids:
        example = (
            f"{len(missing)} collision meshes cannot be read, such as {missing[0].shape.get('filename')}"
            if missing
            else ""
        )
        warn(f"{example or 'the URDF has no collision shapes'}; sizes are estimated from the links")
    return dict(solids), {geometry.joint for geometry in missing}


def _foot(leg: Limb, angles: Array) -> Array:
    return kinematics.forward(leg.links, angles[np.array(leg.joints) - 1])[-1]


def _extensions(description: Description, leg: Limb) -> Array:
    """Return the least and the greatest distance (2,) [m] from the top of the thigh to the foot."""
    links, span, bends = leg.links, joint_range(description, leg.joints[2]), np.array([MOST_FOLDED, STRAIGHTEST])
    if span:
        knee, middle = links.joints[2], np.mean(span)
        side = knee.sign * (1 if links.knee == "forward" else -1)
        bends = np.clip(bends, *np.sort(wrap(side * (middle - knee.zero)) + side * (np.array(span) - middle)))
    return np.sqrt(links.thigh**2 + links.calf**2 + 2 * links.thigh * links.calf * np.cos(bends))


def _standing_angles(description: Description, legs: list[Limb], pose: Mapping[str, float]) -> Array:
    """Return all joints' angles [rad]: each foot under the top of its thigh, on one level, and other joints at zero."""
    model = description.model
    angles = np.clip(0.0, model.lowerPositionLimit, np.maximum(model.upperPositionLimit, model.lowerPositionLimit))
    levels = []
    for leg in legs:
        links, (shortest, longest) = leg.links, _extensions(description, leg)
        extension = min(STANDING * (links.thigh + links.calf), shortest + 0.8 * (longest - shortest))
        levels.append(leg.hip[2] - links.drop_offset - extension - links.foot_radius)
    for leg in legs:
        foot = np.array([0, leg.links.side_offset, max(levels) + leg.links.foot_radius - leg.hip[2]])
        for joint, angle in zip(leg.joints, kinematics.inverse(leg.links, foot), strict=True):
            middle = np.mean(joint_range(description, joint) or 0.0)
            angles[joint - 1] = middle + wrap(angle - middle)
    for name, angle in pose.items():
        _check_in_range(description, name, angle)
        angles[model.getJointId(name) - 1] = angle
    return angles


def _check_in_range(description: Description, name: str, angle: float) -> None:
    low, high = joint_range(description, description.model.getJointId(name)) or (-np.inf, np.inf)
    if not low <= angle <= high:
        raise invalid(f"the pose puts {name} at {angle:g}, outside its range of {low:g} to {high:g}")


def _in_range(leg: Limb, angles: Array) -> Limb:
    """Move each zero by whole turns, so that the inverse kinematics give the standing angles and not a turn more."""
    own = angles[np.array(leg.joints) - 1]
    turns = np.rint((own - kinematics.inverse(leg.links, _foot(leg, angles))) / (2 * np.pi))
    joints = [replace(joint, zero=joint.zero + 2 * np.pi * n) for joint, n in zip(leg.links.joints, turns, strict=True)]
    return replace(leg, links=replace(leg.links, joints=joints))


def _reach(description: Description, leg: Limb, sole: Array) -> Array:
    reach = np.hypot(
        leg.links.side_offset, leg.links.drop_offset + _extensions(description, leg) + leg.links.foot_radius
    )
    standing = norm(sole - leg.hip)
    return np.array([min(0.9 * reach[0], 0.9 * standing), max(reach[1] - leg.links.foot_radius / 2, 1.01 * standing)])


def _links(description: Description, leg: Limb, torque_unit: float) -> Fields:
    joints = []
    for number, joint in zip(leg.joints, leg.links.joints, strict=True):
        turning = ({"sign": joint.sign} if joint.sign < 0 else {}) | (
            {"zero": joint.zero} if abs(joint.zero) > 1e-6 else {}
        )
        joints.append({"name": joint.name, **turning, **joint_limit_fields(description, number, torque_unit)})
    keys = "side_offset", "drop_offset", "thigh", "calf", "foot_radius", "knee"
    return {key: getattr(leg.links, key) for key in keys} | {"joints": joints}


def _leg_names(legs: list[Limb]) -> list[str]:
    """Return each foot link's name, less a word such as "foot" that they all end in."""
    names = [re.sub(r"[_-]?(foot|toe)([_-]?link)?$", "", leg.foot_link, flags=re.IGNORECASE) for leg in legs]
    return names if all(names) and len(set(map(str.casefold, names))) == len(names) else [leg.foot_link for leg in legs]


def _rounded(value: Any) -> Any:
    """Return plain Python values, with numbers to a micrometre or a microradian."""
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(inner) for inner in value]
    return value if isinstance(value, str) else round(float(value), 6) + 0.0
