"""Forward and inverse kinematics of a leg. Positions are of the foot's centre, in body axes from the hip [m].

Kernels use a ``JointConfiguration``: three joints about the body's x, y and y, all zero when the leg hangs straight
down. The functions on arrays take and return the URDF's own angles.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from legged_aghf import arrays
from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats2, Value, inlined, kernel
from legged_aghf.compiled.sites import clip, each, larger, where
from legged_aghf.compiled.vectors import Matrix, Vector, cross, direction, put, put_matrix, vector
from legged_aghf.model.links import Links, conventions


class Dimensions(NamedTuple):
    """The lengths in ``Links`` [m]. ``knee`` is 1 if it points forward, else -1; ``abducts`` is 1 or 0."""

    thigh: float
    calf: float
    side: float
    drop: float
    knee: float
    abducts: float


class JointConfiguration(NamedTuple):
    """The cosines and the sines of a leg's abduction, hip and knee angles."""

    cos: Vector
    sin: Vector


@lru_cache(maxsize=64)
def dimensions_of(links: Links) -> Dimensions:
    """Return a leg's link lengths, packed for the kernels."""
    knee = 1.0 if links.knee == "forward" else -1.0
    return Dimensions(links.thigh, links.calf, links.side_offset, links.drop_offset, knee, len(links.joints) - 2.0)


@inlined
def configuration_for(leg: Dimensions, foot: Vector) -> JointConfiguration:
    """Solve the inverse kinematics for a foot position. For one out of reach, get as near as possible."""
    down = np.sqrt(larger(foot.y**2 + foot.z**2 - leg.side**2, 1e-12))
    cos_roll, sin_roll = direction(foot.y * leg.side - foot.z * down, foot.z * leg.side + foot.y * down)
    cos_roll, sin_roll = where(leg.abducts > 0, cos_roll, 1.0), leg.abducts * sin_roll
    down = where(leg.abducts > 0, down, -foot.z) - leg.drop
    cos_knee = clip((foot.x**2 + down**2 - leg.thigh**2 - leg.calf**2) / (2 * leg.thigh * leg.calf), -1.0, 1.0)
    sin_knee = leg.knee * np.sqrt(larger(1 - cos_knee**2, 0.0))
    along, across = leg.thigh + leg.calf * cos_knee, leg.calf * sin_knee  # the foot, in the thigh's axes
    cos_hip, sin_hip = direction(down * along - foot.x * across, -foot.x * along - down * across)
    return JointConfiguration(Vector(cos_roll, cos_hip, cos_knee), Vector(sin_roll, sin_hip, sin_knee))


@inlined
def configuration_of(angles: Vector) -> JointConfiguration:
    """Return the configuration that has these three joint angles [rad]."""
    cos = Vector(np.cos(angles.x), np.cos(angles.y), np.cos(angles.z))
    return JointConfiguration(cos, Vector(np.sin(angles.x), np.sin(angles.y), np.sin(angles.z)))


@inlined
def angles_of(configuration: JointConfiguration) -> Vector:
    """Return the three joint angles [rad] of a configuration."""
    cos, sin = configuration
    return Vector(np.arctan2(sin.x, cos.x), np.arctan2(sin.y, cos.y), np.arctan2(sin.z, cos.z))


class Chain(NamedTuple):
    """A posed leg: the positions of the thigh's top, the knee and the foot, and the rotation of each link."""

    top: Vector
    knee: Vector
    foot: Vector
    hip_axes: Matrix
    thigh_axes: Matrix
    calf_axes: Matrix


@inlined
def _link_axes(configuration: JointConfiguration, cos: Value, sin: Value) -> Matrix:
    """Return ``Rx(abduction) Ry(pitch)``, for the cosine and the sine of that pitch."""
    cos_roll, sin_roll = configuration.cos.x, configuration.sin.x
    ahead, up = Vector(cos, sin_roll * sin, -cos_roll * sin), Vector(sin, -sin_roll * cos, cos_roll * cos)
    return Matrix(ahead, Vector(0.0, cos_roll, sin_roll), up)


@inlined
def chain_of(leg: Dimensions, configuration: JointConfiguration) -> Chain:
    """Solve the forward kinematics of a leg in a joint configuration."""
    cos, sin = configuration
    hip, thigh = _link_axes(configuration, 1.0, 0.0), _link_axes(configuration, cos.y, sin.y)
    calf = _link_axes(configuration, cos.y * cos.z - sin.y * sin.z, sin.y * cos.z + cos.y * sin.z)
    top = leg.side * hip.y - leg.drop * hip.z
    knee = top - leg.thigh * thigh.z
    return Chain(top, knee, knee - leg.calf * calf.z, hip, thigh, calf)


@inlined
def joint_moves(chain: Chain, point: Vector) -> Matrix:
    """Return the Jacobian [m/rad] of a point on the calf, with one column for each of the three joints."""
    hinge = chain.hip_axes.y
    return Matrix(cross(chain.hip_axes.x, point), cross(hinge, point - chain.top), cross(hinge, point - chain.knee))


@kernel
def _solve_legs(leg: Dimensions, feet: Floats2) -> Array:
    angles = np.empty((len(feet), 3))
    for i in each(len(feet)):
        put(angles_of(configuration_for(leg, vector(feet, i))), angles, i)
    return angles


def inverse(links: Links, foot: Array) -> Array:
    """Return the angles (..., joints) [rad] that put the foot (..., 3) in place, or as near as the leg gets."""
    sign, zero = conventions(links)
    angles = _solve_legs(dimensions_of(links), np.asarray(foot, float).reshape(-1, 3))
    return zero + sign * angles.reshape(foot.shape)[..., -len(sign) :]


@kernel
def _pose_legs(leg: Dimensions, angles: Floats2) -> tuple[Array, Array, Array]:
    points, axes, moves = np.zeros((len(angles), 4, 3)), np.empty((len(angles), 3, 3, 3)), np.empty((len(angles), 3, 3))
    for i in each(len(angles)):
        chain = chain_of(leg, configuration_of(vector(angles, i)))
        for link, (end, rotation) in enumerate(
            ((chain.top, chain.hip_axes), (chain.knee, chain.thigh_axes), (chain.foot, chain.calf_axes))
        ):
            put(end, points, i, link + 1)
            put_matrix(rotation, axes, i, link)
        put_matrix(joint_moves(chain, chain.foot), moves, i)
    return points, axes, moves


def _pose(links: Links, angles: Array) -> tuple[Array, ...]:
    """Return the joints' positions as ``forward`` does, the links' rotations (..., 3, 3, 3) and the foot's Jacobian."""
    (sign, zero), straight = conventions(links), np.zeros((*angles.shape[:-1], 3))
    straight[..., -len(sign) :] = sign * (angles - zero)
    posed = _pose_legs(dimensions_of(links), straight.reshape(-1, 3))
    return tuple(values.reshape(*angles.shape[:-1], *values.shape[1:]) for values in posed)


def frames(links: Links, angles: Array) -> tuple[Array, Array]:
    """Return the origins (..., 3, 3) and the rotations (..., 3, 3, 3) of the hip's link, the thigh and the calf."""
    points, axes, _ = _pose(links, angles)
    return points[..., :3, :], axes


def forward(links: Links, angles: Array) -> Array:
    """Return the hip, the top of the thigh, the knee and the foot (..., 4, 3) for angles (..., joints) [rad]."""
    return _pose(links, angles)[0]


def jacobian(links: Links, angles: Array) -> Array:
    """Return J (..., 3, joints) [m/rad]: the foot's velocity per joint rate. The joint torque is ``-J'f``."""
    return _pose(links, angles)[2][..., -len(links.joints) :] * conventions(links)[0]


def hessian(links: Links, angles: Array) -> Array:
    """Return the foot's second derivatives (..., joints, joints, 3) [m/rad^2]."""
    rotations, order = _pose(links, angles)[1], np.arange(len(links.joints))
    axes = np.concatenate([rotations[..., :1, :, 0], rotations[..., 1:, :, 1]], axis=-2)[..., -len(order) :, :]
    axes, columns = axes * conventions(links)[0][:, None], jacobian(links, angles).swapaxes(-1, -2)
    return arrays.cross(axes[..., np.minimum.outer(order, order), :], columns[..., np.maximum.outer(order, order), :])
