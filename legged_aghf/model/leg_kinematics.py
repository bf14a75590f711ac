"""What any leg's joints do for a pose of its foot: in closed form for ``links``, and numerically for a ``chain``.

A foot is its contact point (m, 3) [m] in world axes. A ``sole`` is its rotation (m, 3, 3); with None, it is level and
points the body's way.
"""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model import kinematics
from legged_aghf.model.robot import Leg, foot_centre
from legged_aghf.model.rotation import angles as rotation_angles
from legged_aghf.model.rotation import matrix


def sole_in_body(rotation: Array, sole: Array | None) -> Array:
    """Return a sole's rotation (m, 3, 3) in the axes of a body with this ``rotation`` (m, 3, 3)."""
    return rotation.swapaxes(1, 2) @ (matrix(rotation_angles(rotation) * (0, 0, 1)) if sole is None else sole)


def leg_angles(leg: Leg, position: Array, rotation: Array, foot: Array, sole: Array | None = None) -> Array:
    """Return the joint angles (m, joints) [rad] along a motion of the CoM (m, 3), the body's rotation and the foot."""
    centre = foot_centre(leg, position, rotation, foot)
    if leg.chain:
        return leg.chain.inverse_along(centre, sole_in_body(rotation, sole))
    assert leg.links
    return kinematics.inverse(leg.links, centre)


def link_frames(leg: Leg, angles: Array) -> tuple[Array, Array]:
    """Return each link's origin (m, links, 3) and rotation (m, links, 3, 3), in body axes from the CoM."""
    if leg.chain:
        posed = leg.chain.forward(angles)
        return posed.origins + leg.hip, posed.rotations
    assert leg.links
    origins, rotations = kinematics.frames(leg.links, angles)
    return origins + leg.hip, rotations


def foot_pose(leg: Leg, position: Array, rotation: Array, angles: Array) -> tuple[Array, Array]:
    """Return the contact point (3,) and the last link's rotation (3, 3) in world axes, for one pose of the robot."""
    last = rotation @ link_frames(leg, angles[None])[1][0, -1]
    if leg.chain:
        return position + rotation @ (leg.hip + leg.chain.forward(angles[None]).foot[0]), last
    assert leg.links
    centre = position + rotation @ (leg.hip + kinematics.forward(leg.links, angles)[-1])
    return centre - np.array([0.0, 0.0, leg.links.foot_radius]), last
