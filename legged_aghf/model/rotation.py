"""Orientation as roll, pitch and yaw about the world's x, y and z: ``R = Rz Ry Rx``, body axes to world axes."""

import math

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats2, inlined, kernel
from legged_aghf.compiled.sites import each
from legged_aghf.compiled.vectors import UP, Matrix, Vector, dot, put, put_matrix, times, transposed_times, vector

GRAVITY = np.array([0.0, 0.0, -9.81])
FALL = Vector(*GRAVITY.tolist())  # the same, for kernels


@inlined
def attitude(rpy: Vector) -> tuple[Matrix, Matrix]:
    """Return the rotation matrix R, and a matrix of the world axes about which roll, pitch and yaw turn.

    The second matrix maps angle rates to angular velocity. The derivative of ``R v`` by an angle is ``axis x R v``.
    """
    cos_roll, cos_pitch, cos_yaw = np.cos(rpy.x), np.cos(rpy.y), np.cos(rpy.z)
    sin_roll, sin_pitch, sin_yaw = np.sin(rpy.x), np.sin(rpy.y), np.sin(rpy.z)
    ahead, left = Vector(cos_yaw * cos_pitch, sin_yaw * cos_pitch, -sin_pitch), Vector(-sin_yaw, cos_yaw, 0.0)
    up = Vector(cos_yaw * sin_pitch, sin_yaw * sin_pitch, cos_pitch)
    return Matrix(ahead, cos_roll * left + sin_roll * up, cos_roll * up - sin_roll * left), Matrix(ahead, left, UP)


@inlined
def angle_rates(axes: Matrix, omega: Vector) -> Vector:
    """Return the rates of roll, pitch and yaw for an angular velocity in world axes, given ``attitude``'s axes."""
    roll = (omega.x * axes.x.x + omega.y * axes.x.y) / (axes.x.x**2 + axes.x.y**2)
    return Vector(roll, dot(omega, axes.y), omega.z - roll * axes.x.z)


@inlined
def in_world_axes(tensor: Matrix, rotation: Matrix, v: Vector) -> Vector:
    """Return ``R tensor R' v``, for a symmetric tensor in body axes: the inertia, or its inverse."""
    return times(rotation, transposed_times(tensor, transposed_times(rotation, v)))


@kernel
def _matrices(rpy: Floats2) -> Array:
    turns = np.empty((len(rpy), 3, 3))
    for i in each(len(rpy)):
        put_matrix(attitude(vector(rpy, i))[0], turns, i)
    return turns


def matrix(rpy: Array) -> Array:
    """Return rotation matrices (..., 3, 3) for angles (..., 3) [rad]."""
    return _matrices(rpy.reshape(-1, 3)).reshape(*rpy.shape, 3)


@kernel
def _quaternions(rpy: Floats2) -> Array:
    xyzw = np.empty((len(rpy), 4))
    for i in each(len(rpy)):
        half = 0.5 * vector(rpy, i)
        cr = np.cos(half.x)
        cp = np.cos(half.y)
        cy = np.cos(half.z)
        sr = np.sin(half.x)
        sp = np.sin(half.y)
        sy = np.sin(half.z)
        xyzw[i, 0], xyzw[i, 1] = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
        xyzw[i, 2], xyzw[i, 3] = cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy
    return xyzw


def quaternion(rpy: Array) -> Array:
    """Return unit quaternions (..., 4), x y z w, for angles (..., 3) [rad]; continuous where the angles are."""
    return _quaternions(rpy.reshape(-1, 3)).reshape(*rpy.shape[:-1], 4)


@kernel
def _quaternion_matrices(xyzw: Floats2) -> Array:
    turns = np.empty((len(xyzw), 3, 3))
    for i in each(len(xyzw)):
        x, y, z, w = xyzw[i, 0], xyzw[i, 1], xyzw[i, 2], xyzw[i, 3]
        two = 2 / (x * x + y * y + z * z + w * w)
        put(Vector(1 - two * (y * y + z * z), two * (x * y - z * w), two * (x * z + y * w)), turns, i, 0)
        put(Vector(two * (x * y + z * w), 1 - two * (x * x + z * z), two * (y * z - x * w)), turns, i, 1)
        put(Vector(two * (x * z - y * w), two * (y * z + x * w), 1 - two * (x * x + y * y)), turns, i, 2)
    return turns


def quaternion_matrix(xyzw: Array) -> Array:
    """Return rotation matrices (..., 3, 3) for quaternions (..., 4) of any length but zero."""
    return _quaternion_matrices(xyzw.reshape(-1, 4)).reshape(*xyzw.shape[:-1], 3, 3)


def angles(rotation: Array) -> Array:
    """Return roll, pitch and yaw (..., 3) [rad] of rotation matrices (..., 3, 3)."""
    roll = np.arctan2(rotation[..., 2, 1], rotation[..., 2, 2])
    yaw = np.arctan2(rotation[..., 1, 0], rotation[..., 0, 0])
    return np.stack([roll, -np.arcsin(np.clip(rotation[..., 2, 0], -1, 1)), yaw], axis=-1)


def wrap(angle: float) -> float:
    """Return the same direction as an angle from -pi to pi [rad]."""
    return math.atan2(math.sin(angle), math.cos(angle)) if math.isfinite(angle) else math.nan


def angle_axes(rpy: Array) -> Array:
    """Return the matrices (m, 3, 3) that map the rates of roll, pitch and yaw (m, 3) to an angular velocity."""
    axes = matrix(rpy * (0, 1, 1))
    axes[:, :, 2] = UP
    return axes
