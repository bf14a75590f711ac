"""From a humanoid's URDF to the content of a robot file: its legs, soles, standing pose and held joints."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, minimize
from scipy.spatial import ConvexHull

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import invalid
from legged_aghf.files.urdf.appearance import Appearance
from legged_aghf.files.urdf.description import Description, link_frame, pinocchio, whole_body
from legged_aghf.files.urdf.legs import joint_limit_fields, joint_range
from legged_aghf.files.urdf.solids import MeshFinder, Solid
from legged_aghf.model.chains import KNEE, LINK_NAMES, ChainLink, SerialChain, pose_error
from legged_aghf.model.links import Joint
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.model.soles import Sole

Fields = dict[str, Any]

#: Knee bends [rad]: when standing, which leaves reach for a stride; and at the longest and the shortest reach.
STANDING_BEND, STRAIGHTEST, MOST_FOLDED = 0.85, 0.4, 2.0
ARMS_OUT = 0.3  # rad by which hanging arms are held away from the thighs
LEAST_STANCE = 0.165  # leg lengths from the middle to each foot, so that the legs clear each other as the body sways
FLAT_BAND, SOLE_MARGIN = 1e-3, 3e-3  # m: the lowest part of a foot that is its sole; and by how much ours is smaller
ALIGNED = 0.9  # the least cosine between a joint's axis and the body's axis that it is said to turn about
# As shares of the standing height:
BODY_CLEARANCE, SWING_HEIGHT, MIN_FOOT_DROP = 0.6, 0.07, 0.45
MAX_TILT, MAX_FORCE = 0.35, 2.0  # rad; and weights on one foot
FOOT_SPEED = 1.0  # times sqrt(g height). A humanoid's legs are heavy, and one rigid body describes only slow swings


@dataclass(frozen=True)
class _Leg:
    """A leg's ``joints`` in Pinocchio's numbers, and its ``hip`` (3,) [m] in the base link's axes."""

    joints: list[int]
    hip: Array
    chain: SerialChain
    sole: Sole

    @property
    def indices(self) -> Array:
        """Its places (6,) in an array of all joints' angles."""
        return np.array(self.joints) - 1


def humanoid_feet(description: Description, feet: Sequence[str]) -> list[int]:
    """Return the last joint of each leg, left first, if the robot has two legs of over four joints; else nothing."""
    model, at_zero = description.model, description.posed(np.zeros(description.model.nq))
    if feet:
        names = {frame.name for frame in model.frames if frame.type == pinocchio().BODY}
        tips = [link_frame(model, name).parentJoint for name in feet if name in names]
    else:
        tips = sorted(
            (j for j in range(1, model.njoints) if len(model.subtrees[j]) == 1), key=lambda j: at_zero[j, 2, 3]
        )
        tips = [tip for tip in tips if at_zero[tip, 2, 3] < 0.8 * at_zero[tips[0], 2, 3]]
    is_biped = len(tips) == 2 and all(len(model.supports[tip]) > 5 for tip in tips)
    return sorted(tips, key=lambda tip: -at_zero[tip, 1, 3]) if is_biped else []


def humanoid_fields(
    description: Description,
    tips: list[int],
    meshes: MeshFinder,
    collisions: tuple[dict[int, list[Solid]], set[int]],
    pose: Mapping[str, float],
) -> Fields:
    """Return the robot whose legs end at the joints ``tips``. ``pose`` has standing angles [rad] by joint name."""
    model, (solids, incomplete) = description.model, collisions
    legs = [_leg(description, tip, solids.get(tip, [])) for tip in tips]
    held = [joint for joint in range(1, model.njoints) if not any(joint in leg.joints for leg in legs)]
    angles = _standing_angles(description, legs, _held_angles(description, held, legs, pose), pose)
    placements = description.posed(angles)
    mass, com, inertia = whole_body(model, placements)
    feet = np.array([leg.hip + leg.chain.forward(angles[leg.indices][None]).foot[0] for leg in legs])
    drop, weight = float(legs[0].hip[2] - feet[0, 2]), -GRAVITY[2] * mass
    appearance = Appearance(description, meshes, solids, incomplete, placements, drop)
    entries = []
    for name, leg, foot in zip(("left", "right"), legs, feet, strict=True):
        links = [_link_fields(description, leg, k, angles, appearance, weight * drop) for k in range(len(leg.joints))]
        sole, chain = {"x": leg.sole.x, "y": leg.sole.y}, {"ankle": leg.chain.ankle, "joints": links}
        place = {"hip": leg.hip - com, "nominal": foot - com, "reach": _reach(description, leg, foot)}
        entries.append({"name": name, **place, "sole": sole, "chain": chain})
    return {
        "name": re.sub(r"_description$", "", description.name)[:100] or "robot",
        "mass": mass,
        "inertia": inertia,
        "com_offset": com,
        "body_clearance": BODY_CLEARANCE * (com[2] - feet[0, 2]),
        "swing_height": SWING_HEIGHT * drop,
        "min_foot_drop": MIN_FOOT_DROP * drop,
        "max_force": MAX_FORCE * weight,
        "max_foot_speed": FOOT_SPEED * np.sqrt(-GRAVITY[2] * drop),
        "max_tilt": MAX_TILT,
        "held": {model.names[joint]: angles[joint - 1] for joint in held},
        **appearance.of_torso([0, *held], com, np.array([leg.hip for leg in legs])),
        "legs": entries,
    }


def _axes_at_zero(description: Description) -> Array:
    """Return every joint's axis (joints, 3) in the base link's axes; zero for one that slides."""
    model = description.model
    return pinocchio().computeJointJacobians(model, model.createData(), np.zeros(model.nq))[3:].T


def _leg(description: Description, tip: int, solids: list[Solid]) -> _Leg:
    """Return the leg that ends at a joint, or raise ``invalid`` to say why it cannot be modelled."""
    model, at_zero = description.model, description.posed(np.zeros(description.model.nq))
    joints = [int(joint) for joint in model.supports[tip]][1:]
    names = [model.names[joint] for joint in joints]
    limb = f"the leg of {', '.join(names)}"
    if len(joints) != len(LINK_NAMES) or any(len(model.children[joint]) > 1 for joint in joints):
        raise invalid(
            f"{limb} has {len(joints)} joints; a flat foot needs a leg of its own with 6, and no closed chain"
        )
    origins, axes = at_zero[joints, :3, 3], _axes_at_zero(description)[np.array(joints) - 1]
    if abs(axes[KNEE, 1]) < ALIGNED or (norm(axes) < 0.5).any():
        raise invalid(f"{limb} cannot be modelled: all its joints must turn, and the fourth must be a knee about y")
    bend, span = np.sign(axes[KNEE, 1]) * STANDING_BEND, joint_range(description, joints[KNEE]) or (-np.inf, np.inf)
    if not span[0] < bend < span[1]:
        raise invalid(f"{limb} cannot bend its knee forward; the robot must face along the x axis of its base link")
    if not solids:
        raise invalid(f"{limb} has no collision shape on its foot that can be read, so its sole is unknown")
    points = np.vstack([solid.moved(at_zero[tip]).faces.reshape(-1, 3) for solid in solids]) - origins[-1]
    ankle = -float(points[:, 2].min())
    sole = _largest_rectangle(points[points[:, 2] < FLAT_BAND - ankle, :2], limb)
    hip = np.array([origins[0, 0], origins[-1, 1], origins[np.abs(axes[:KNEE, 1]).argmax(), 2]])
    standing = np.where(np.abs(axes[:, 1]) > ALIGNED, -np.sign(axes[:, 1]) * STANDING_BEND / 2, 0.0)
    standing[KNEE] = bend
    parts = zip(names, np.diff([hip, *origins], axis=0), axes, standing, strict=True)
    chain = SerialChain([ChainLink(Joint(name), *rest) for name, *rest in parts], ankle)
    if np.linalg.svd(chain.forward(standing[None]).jacobian()[0])[1].min() < 1e-3:
        raise invalid(f"{limb} cannot give its foot every pose, so it cannot be modelled")
    return _Leg(joints, hip, chain, sole)


def _largest_rectangle(points: Array, limb: str) -> Sole:
    """Return the largest rectangle along x and y that fits in the hull of some points (m, 2) [m]."""
    if np.ptp(points, axis=0).min() < 6 * SOLE_MARGIN:
        raise invalid(f"{limb} has no flat sole: with every joint at zero, its foot must lie level")
    sides = ConvexHull(points, qhull_options="QJ").equations
    # The variables are the centre and the half sizes. Each side of the hull bounds the corner that is nearest to it.
    inside = LinearConstraint(np.hstack([sides[:, :2], np.abs(sides[:, :2])]), -np.inf, -sides[:, 2])
    start, bounds = np.append(points.mean(axis=0), [SOLE_MARGIN] * 2), [(None, None)] * 2 + [(1e-4, None)] * 2
    found = minimize(
        lambda box: -np.log(box[2:]).sum() / 100, start, method="SLSQP", bounds=bounds, constraints=inside
    ).x
    half = found[2:] - SOLE_MARGIN
    return Sole(*np.transpose([found[:2] - half, found[:2] + half]))


def _held_angles(description: Description, held: list[int], legs: list[_Leg], pose: Mapping[str, float]) -> Array:
    """Return all joints' angles [rad], with the ``held`` ones near zero, the arms a little out, and the user's pose."""
    model, axes, angles = description.model, _axes_at_zero(description), np.zeros(description.model.nq)
    origins = description.posed(angles)[:, :3, 3]
    length, spread = legs[0].hip[2] - origins[legs[0].joints[-1], 2], set[int]()
    for joint in held:
        hangs = origins[joint, 2] - origins[list(model.subtrees[joint]), 2].min() > length / 5
        is_shoulder = hangs and abs(axes[joint - 1, 0]) > ALIGNED and abs(origins[joint, 1]) > length / 10
        if is_shoulder and spread.isdisjoint(model.supports[joint]):
            angles[joint - 1] = ARMS_OUT * np.sign(axes[joint - 1, 0] * origins[joint, 1])
            spread.add(joint)
        low, high = joint_range(description, joint) or (-np.inf, np.inf)
        inset = min(0.02, (high - low) / 4)  # so that a joint which sags does not lean on its stop
        angles[joint - 1] = pose.get(model.names[joint], np.clip(angles[joint - 1], low + inset, high - inset))
    return angles


def _standing_angles(description: Description, legs: list[_Leg], angles: Array, pose: Mapping[str, float]) -> Array:
    """Fill in the legs' ``angles`` [rad] for standing: knees bent, soles level, and the CoM over their middle."""
    model, knee = description.model, legs[0].chain.joints[KNEE].name
    for name in (name for name in pose if name != knee and any(model.getJointId(name) in leg.joints for leg in legs)):
        raise invalid(f"the pose cannot set {name}: a humanoid's legs follow from one knee, {knee}")
    bent = legs[0].chain.standing * pose.get(knee, legs[0].chain.standing[KNEE]) / legs[0].chain.standing[KNEE]
    drop, ahead = -legs[0].chain.forward(bent[None]).foot[0, 2], 0.0
    for _ in range(8):  # moving the feet under the CoM also moves the CoM, by a fifth as much
        for leg in legs:
            aside = np.sign(leg.hip[1]) * max(LEAST_STANCE * drop - abs(leg.hip[1]), 0.0)
            foot = np.array([[ahead - leg.sole.centre[0] - leg.hip[0], aside, legs[0].hip[2] - leg.hip[2] - drop]])
            angles[leg.indices] = own = leg.chain.inverse(foot, np.eye(3)[None])[0]
            if np.abs(pose_error(leg.chain.forward(own[None]), foot, np.eye(3)[None])).max() > 1e-5:
                raise invalid(f"the leg of {leg.chain.joints[KNEE].name} cannot put its sole under the robot's CoM")
        ahead = whole_body(model, description.posed(angles))[1][0]
    return angles


def _reach(description: Description, leg: _Leg, foot: Array) -> Array:
    """Return the least and the greatest distance (2,) [m] from the hip to the sole."""
    span, side = joint_range(description, leg.joints[KNEE]) or (-np.pi, np.pi), np.sign(leg.chain.standing[KNEE])
    angles = np.zeros((2, len(leg.joints)))
    angles[:, KNEE] = np.clip(side * np.array([MOST_FOLDED, STRAIGHTEST]), *span)
    reach = norm(leg.chain.forward(angles).origins[:, -1]) + 0.9 * leg.chain.ankle  # a leg in mid-stride is slanted
    standing = float(norm(foot - leg.hip))
    return np.array([min(reach[0], 0.9 * standing), max(reach[1], 1.01 * standing)])


def _link_fields(
    description: Description, leg: _Leg, k: int, angles: Array, appearance: Appearance, torque_unit: float
) -> Fields:
    link, joint = leg.chain.links[k], leg.joints[k]
    axes = description.posed(np.zeros(description.model.nq))[joint, :3, :3]
    part = description.model.inertias[joint]
    posed = leg.chain.forward(angles[leg.indices][None])
    return {
        "name": link.joint.name,
        "origin": link.origin,
        "axis": link.axis,
        "standing": angles[joint - 1],
        **joint_limit_fields(description, joint, torque_unit),
        "centre": axes @ part.lever,
        "inertia": np.diag(axes @ part.inertia @ axes.T),
        **appearance.of_link(LINK_NAMES[k], joint, posed.rotations[0, k], leg.hip + posed.origins[0, k]),
    }
