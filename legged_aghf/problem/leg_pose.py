"""A leg's joint angles as functions of the variables, with their derivatives."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats2, kernel
from legged_aghf.compiled.sites import each
from legged_aghf.compiled.vectors import cross, put, transposed_times, vector
from legged_aghf.model.kinematics import inverse, jacobian
from legged_aghf.model.robot import Leg, foot_centre
from legged_aghf.model.rotation import attitude, matrix
from legged_aghf.problem.context import Grid, prepared


@prepared
def pose_columns(grid: Grid) -> Array:
    """Return the columns (nodes, legs, 9) of the variables that fix a leg's pose: foot, CoM and body angles."""
    index = grid.index
    body = np.concatenate([index.position, index.angles], axis=1)[:, None]
    return np.concatenate([index.feet, body.repeat(index.feet.shape[1], axis=1)], axis=2)


@kernel
def in_body_axes(rpy: Floats2, vectors: Floats2) -> tuple[Array, Array]:
    """Return ``R' v`` (m, 3) for angles and world vectors (m, 3), and its derivatives (m, 3, 6) by v and the angles."""
    turned, derivatives = np.empty((len(rpy), 3)), np.empty((len(rpy), 3, 2, 3))
    for i in each(len(rpy)):
        (rotation, axes), v = attitude(vector(rpy, i)), vector(vectors, i)
        put(transposed_times(rotation, v), turned, i)
        for k, axis in enumerate(rotation):
            put(axis, derivatives, i, k, 0)
            put(transposed_times(axes, cross(axis, v)), derivatives, i, k, 1)
    return turned, derivatives.reshape(-1, 3, 6)


def joint_angles(leg: Leg, pose: Array) -> Array:
    """Return a leg's angles (m, joints) [rad] for the values (m, 9) in its ``pose_columns``."""
    assert leg.links
    return inverse(leg.links, foot_centre(leg, pose[:, 3:6], matrix(pose[:, 6:9]), pose[:, :3]))


def joint_derivatives(leg: Leg, pose: Array) -> Array:
    """Return the derivatives (m, joints, 9) of ``joint_angles``."""
    assert leg.links
    by_joints = jacobian(leg.links, joint_angles(leg, pose))
    arm = pose[:, :3] - pose[:, 3:6] + (0.0, 0.0, leg.links.foot_radius)
    by_arm, transposed = in_body_axes(pose[:, 6:9], arm)[1], by_joints.swapaxes(1, 2)
    by_pose = np.concatenate([by_arm[..., :3], -by_arm[..., :3], by_arm[..., 3:]], axis=2)
    return np.linalg.solve(transposed @ by_joints + 1e-12 * np.eye(len(leg.links.joints)), transposed @ by_pose)
