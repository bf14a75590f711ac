"""A foot as its hip sees it, with derivatives, for the constraints on a leg."""

import numpy as np

from legged_aghf.arrays import Array, apply_transposed
from legged_aghf.model.links import inverse, jacobian
from legged_aghf.model.robot import Leg, foot_centre
from legged_aghf.model.rotation import matrices, matrix
from legged_aghf.planning.layout import Parts


def pose_columns(index: Parts) -> Array:
    """Return the columns (nodes, legs, 9) that fix a leg's pose: its foot, the CoM and the body's angles."""
    body = np.concatenate([index.position, index.angles], axis=1)[:, None]
    return np.concatenate([index.feet, body.repeat(index.feet.shape[1], axis=1)], axis=2)


def in_body_axes(turn: Array, arm: Array) -> tuple[Array, Array]:
    """Return ``R' arm`` (m, 3) for ``arm = foot - CoM``, and its derivatives (m, 3, 9) by ``pose_columns``.

    ``turn`` (m, 4, 3, 3) is R with its derivatives, as ``rotation.matrices`` gives them.
    """
    turned, back = apply_transposed(turn, arm[:, None]), turn[:, 0].swapaxes(1, 2)
    return turned[:, 0], np.concatenate([back, -back, turned[:, 1:].swapaxes(1, 2)], axis=2)


def joint_angles(leg: Leg, pose: Array) -> Array:
    """Return a leg's angles (m, joints) [rad] for the values (m, 9) in its ``pose_columns``."""
    assert leg.links
    return inverse(leg.links, foot_centre(leg, pose[:, 3:6], matrix(pose[:, 6:9]), pose[:, :3]))


def joint_derivatives(leg: Leg, pose: Array) -> Array:
    """Return the derivatives (m, joints, 9) of ``joint_angles``."""
    assert leg.links
    by_joints = jacobian(leg.links, joint_angles(leg, pose))
    arm = pose[:, :3] - pose[:, 3:6] + (0.0, 0.0, leg.links.foot_radius)
    by_pose, transposed = in_body_axes(matrices(pose[:, 6:9])[0], arm)[1], by_joints.swapaxes(1, 2)
    return np.linalg.solve(transposed @ by_joints + 1e-12 * np.eye(len(leg.links.joints)), transposed @ by_pose)
