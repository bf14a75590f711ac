"""Find a URDF's legs, and put each into the planner's form: abduction, hip and knee, with the URDF's own angles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, invalid, unknown_name
from legged_aghf.files.urdf.description import Description, link_frame, pinocchio, warn
from legged_aghf.files.urdf.solids import Solid
from legged_aghf.model import kinematics
from legged_aghf.model.links import Joint, Links
from legged_aghf.model.rotation import matrix, wrap

ALIGNED = 0.999  # the least cosine between a joint's axis and the one that it stands for; ``_check`` has the last word
FOOT_TOLERANCE = 1e-3  # m between the URDF's foot and ours, at any angles
BALL = 0.5  # a foot's shape spans less than this share of its distance from the knee
GUESSED_FOOT_RADIUS = 0.1  # of the calf, when the foot's mesh is missing
BENT = 0.05  # rad: a knee that is bent by this much at zero shows which way it points
HANGS_LOW = 0.55  # a limb whose last joint hangs this share as low as the feet found is a leg too, and no arm
#: A limit above these is a placeholder: in weights times the standing height, and in rad/s.
REAL_TORQUE, REAL_SPEED = 20.0, 200.0


@dataclass(frozen=True)
class Limb:
    """A leg of the URDF: its ``joints`` in Pinocchio's numbers, and its ``hip`` (3,) in the base link's axes [m]."""

    foot_link: str
    joints: list[int]
    hip: Array
    links: Links


def find_legs(
    description: Description, solids: Mapping[int, list[Solid]], feet: Sequence[str], pose: Mapping[str, float]
) -> list[Limb]:
    """Return the legs that end in the links ``feet``; with none given, every limb that is shaped like a leg.

    Args:
        solids: by joint, in its axes.
        pose: angles [rad] by joint name; a knee's says which way it points.
    """
    model = description.model
    if feet:
        names = [frame.name for frame in model.frames if frame.type == pinocchio().BODY]
        for name in set(feet) - set(names):
            raise invalid(unknown_name("link", name, names))
        legs = [_limb(description, link_frame(model, name).parentJoint, solids, name) for name in feet]
    else:
        legs = _leg_like_limbs(description, solids)
    if len({leg.joints[0] for leg in legs}) < len(legs):
        raise invalid(f"the feet {', '.join(leg.foot_link for leg in legs)} do not each have a leg of their own")
    middle = np.mean([leg.hip[0] for leg in legs])
    stated = [_stated_knee(description, leg, pose) for leg in legs]
    toward_middle = ["forward" if len(legs) > 2 and leg.hip[0] < middle else "backward" for leg in legs]
    knees = [known or guess for known, guess in zip(stated, toward_middle, strict=True)]
    guessed = [(leg.links.joints[2], knee) for leg, known, knee in zip(legs, stated, knees, strict=True) if not known]
    if guessed:
        _warn_of_guess(guessed)
    return [replace(leg, links=replace(leg.links, knee=knee)) for leg, knee in zip(legs, knees, strict=True)]


def _leg_like_limbs(description: Description, solids: Mapping[int, list[Solid]]) -> list[Limb]:
    model, at_zero = description.model, description.posed(np.zeros(description.model.nq))
    legs, others = [], []
    for tip in (joint for joint in range(1, model.njoints) if len(model.subtrees[joint]) == 1):
        try:
            legs.append(_limb(description, tip, solids, None))
        except PlanningError as error:
            others.append((at_zero[tip, 2, 3], error))
    if not legs and not others:
        raise invalid("it has no moving joint, and so no leg")
    lowest_foot = min((leg.hip[2] - leg.links.thigh - leg.links.calf for leg in legs), default=np.inf)
    height, why_not = min(others, key=lambda other: other[0], default=(np.inf, None))
    if why_not and (not legs or height < HANGS_LOW * min(lowest_foot, 0.0)):
        raise invalid(
            f"{why_not.message}. Write its robot file by hand, with no links; or name the legs' ends with --feet"
        )
    return legs


def _foot(description: Description, knee: int, solids: list[Solid], link: str | None) -> tuple[str, Array, float]:
    """Return the foot's link, its centre (3,) in the knee's axes, and its radius [m]."""
    frames = [f for f in description.model.frames if f.parentJoint == knee and f.type == pinocchio().BODY]
    frame = max((f for f in frames if link in (None, f.name)), key=lambda f: norm(f.placement.translation))
    candidates = [solid for solid in solids if link in (None, solid.link)]
    if candidates:
        solid = max(candidates, key=lambda solid: norm(solid.surface(200).mean(axis=0)))
        spokes = solid.surface(2000) - solid.origin
        if np.ptp(spokes, axis=0).max() < BALL * norm(solid.origin) and norm(solid.origin) > 0.7 * norm(
            frame.placement.translation
        ):
            return solid.link, solid.origin, float(norm(spokes[spokes @ solid.origin > 0]).mean())
        if norm(frame.placement.translation) < 1e-6:  # the calf has no foot of its own: take its far end
            corners = solid.faces.reshape(-1, 3)
            return solid.link, corners[norm(corners) > 0.98 * norm(corners).max()].mean(axis=0), 0.0
    centre = np.array(frame.placement.translation)
    has_shape = any(geometry.link == frame.name for geometry in description.collisions)
    return frame.name, centre, GUESSED_FOOT_RADIUS * float(norm(centre)) * has_shape


def _limb(description: Description, tip: int, solids: Mapping[int, list[Solid]], foot_link: str | None) -> Limb:
    """Return the limb that ends at a joint as a leg, or raise ``invalid`` to say why it is none."""
    model = description.model
    joints = [int(joint) for joint in model.supports[tip]][1:]
    names = [model.names[joint] for joint in joints]
    limb = f"the leg of {', '.join(names) or foot_link}"
    if len(joints) != 3 or any(len(model.children[joint]) > 1 for joint in joints):
        rolls = names and (names[-1] in description.wheels or "wheel" in names[-1].lower())
        wheel = ", and ends in a wheel" if rolls else ""
        raise invalid(f"{limb} has {len(joints)} joints{wheel}; only abduction, hip and knee can be modelled")

    data, at_zero = model.createData(), description.posed(np.zeros(model.nq))
    axes = pinocchio().computeJointJacobians(model, data, np.zeros(model.nq))[3:, np.array(joints) - 1].T
    if abs(axes[0, 0]) < ALIGNED or norm(axes[1, 1:]) < ALIGNED or abs(axes[1] @ axes[2]) < ALIGNED:
        raise invalid(f"{limb} does not turn about x and then twice about y, so it cannot be modelled")
    link, centre, radius = _foot(description, tip, solids.get(tip, []), foot_link)

    # Undo any abduction that the leg has at zero. Its plane is then x-z, in which the other two zeros can be read.
    hip_sign = 1.0 if axes[1, 1] >= 0 else -1.0
    signs = float(np.sign(axes[0, 0])), hip_sign, hip_sign * float(np.sign(axes[1] @ axes[2]))
    roll, root = np.arctan2(hip_sign * axes[1, 2], hip_sign * axes[1, 1]), at_zero[joints[0], :3, 3]
    points = np.array([at_zero[joints[1], :3, 3], at_zero[tip, :3, 3], (at_zero[tip] @ np.append(centre, 1))[:3]])
    top, knee, foot = (points - root) @ matrix(np.array([roll, 0, 0]))
    thigh, calf = (knee - top)[::2], (foot - knee)[::2]
    if min(norm(thigh), norm(calf)) < 1e-3:
        raise invalid(f"{limb} has no length below its hip or its knee; it needs a foot link")
    thigh_pitch, calf_pitch = np.arctan2(*-thigh), np.arctan2(*-calf)
    turns = roll, thigh_pitch, wrap(calf_pitch - thigh_pitch)
    own = [
        Joint(name, sign=sign, zero=-sign * rotation) for name, sign, rotation in zip(names, signs, turns, strict=True)
    ]
    links = Links(float(norm(thigh)), float(norm(calf)), own, foot[1], radius, drop_offset=-top[2])
    found = Limb(link, joints, root + np.array([top[0], 0, 0]), links)
    _check(description, found, centre, limb)
    return found


def _check(description: Description, leg: Limb, centre: Array, name: str) -> None:
    """Raise ``invalid`` unless our kinematics put the foot where the URDF's do."""
    for angles in np.random.default_rng(0).uniform(-2, 2, (8, 3)):
        every = np.zeros(description.model.nq)
        every[np.array(leg.joints) - 1] = angles
        theirs = description.posed(every)[leg.joints[-1]] @ np.append(centre, 1)
        if norm(leg.hip + kinematics.forward(leg.links, angles)[-1] - theirs[:3]) > FOOT_TOLERANCE:
            raise invalid(f"{name} has slanted axes, so it cannot be modelled")


def joint_range(description: Description, joint: int) -> tuple[float, float] | None:
    """Return a joint's range [rad]; None for a placeholder, which is empty or more than a full turn."""
    low, high = description.model.lowerPositionLimit[joint - 1], description.model.upperPositionLimit[joint - 1]
    if low > high:
        raise invalid(f"the lower limit of joint {description.model.names[joint]} is above its upper one")
    return (float(low), float(high)) if 0 < high - low < 2.5 * np.pi else None


def joint_limit_fields(description: Description, joint: int, torque_unit: float) -> dict[str, Any]:
    """Return a joint's real limits and its link's mass. ``torque_unit`` is the robot's weight times height [N m]."""
    model = description.model
    torque, speed, mass = model.effortLimit[joint - 1], model.velocityLimit[joint - 1], model.inertias[joint].mass
    fields = {
        "range": joint_range(description, joint),
        "max_torque": torque if 0 < torque < REAL_TORQUE * torque_unit else None,
        "max_speed": speed if 0 < speed < REAL_SPEED else None,
        "mass": mass if mass > 1e-5 else None,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _stated_knee(description: Description, leg: Limb, pose: Mapping[str, float]) -> str | None:
    """Return where a knee points according to the pose, else its range, else its bend at zero; None if none says."""
    knee, span = leg.links.joints[2], joint_range(description, leg.joints[2])
    hints = [pose.get(knee.name, knee.zero), np.mean(span) if span else knee.zero, 0.0]
    bends = [bend for bend in (wrap(knee.sign * (angle - knee.zero)) for angle in hints) if abs(bend) > BENT]
    return None if not bends else "forward" if bends[0] > 0 else "backward"


def _warn_of_guess(guessed: list[tuple[Joint, str]]) -> None:
    choices = ", ".join(f"{joint.name} {direction}" for joint, direction in guessed)
    warn(
        f"the URDF does not show which way these knees point, so it is a guess: {choices}. "
        "If that is wrong, give the standing angles of each leg's hip and knee with --pose JOINT=ANGLE ..."
    )
