"""Leg kinematics: the two-link planar leg, and the same leg behind an abduction joint.

With every joint at its ``zero`` the leg hangs straight down. Abduction turns about the body's x, hip and knee about
its y, or the other way where ``sign`` is -1. So angles are the URDF's own, everywhere outside this module.
Positions are those of the foot's centre, in body axes from the hip [m].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array, cross
from legged_aghf.compiled import each, kernel
from legged_aghf.errors import invalid, match_name
from legged_aghf.limits import instances, label, number, numbers, positive, store
from legged_aghf.model.shapes import LINKS, Capsule, Mesh, store_shapes


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint.

    Attributes:
        range, max_torque, max_speed: if limited [rad], [N m], [rad/s].
        mass: of its link [kg], for simulation.
        sign: -1 if it turns against the body's x or y.
        zero: its angle [rad] when the leg hangs straight down.
    """

    name: str
    range: Array | None = None
    max_torque: float | None = None
    mass: float | None = None
    max_speed: float | None = None
    sign: float = 1.0
    zero: float = 0.0

    def __post_init__(self) -> None:
        label("a joint's name", self.name)
        if self.range is not None:
            store(self, range=numbers(f"range of joint {self.name}", self.range, (2,)))
            if self.range[0] >= self.range[1]:
                raise invalid(f"range of joint {self.name} must be [lowest, highest], not {self.range.tolist()}")
        if number(f"sign of joint {self.name}", self.sign) not in (1, -1):
            raise invalid(f"sign of joint {self.name} must be 1 or -1, not {self.sign}")
        store(self, sign=float(self.sign), zero=number(f"zero of joint {self.name}", self.zero))
        for key in ("max_torque", "mass", "max_speed"):
            if getattr(self, key) is not None:
                store(self, **{key: positive(f"{key} of joint {self.name}", getattr(self, key))})


@dataclass(frozen=True, eq=False)
class Links:
    """The links of one leg.

    Attributes:
        thigh, calf: lengths [m]; the calf ends at the foot's centre.
        joints: hip and knee, or abduction, hip and knee.
        side_offset: from the abduction axis to the leg's plane, along the body's y [m]; negative on the right.
        foot_radius: the foot's centre is this far above its contact point [m].
        knee: ``backward`` or ``forward``: where it points.
        drop_offset: from the abduction axis down to the hip's axis [m].
        shapes, meshes: on the hip, thigh, calf and foot, in axes that are the body's when the leg hangs straight down.
            They start at the abduction axis, the top of the thigh, and the knee for both calf and foot.
    """

    thigh: float
    calf: float
    joints: Sequence[Joint]
    side_offset: float = 0.0
    foot_radius: float = 0.0
    knee: str = "backward"
    drop_offset: float = 0.0
    shapes: Sequence[Capsule] = ()
    meshes: Sequence[Mesh] = ()

    def __post_init__(self) -> None:
        store(
            self,
            thigh=positive("thigh", self.thigh),
            calf=positive("calf", self.calf),
            joints=instances("joints", self.joints, Joint),
        )
        store(
            self,
            side_offset=number("side_offset", self.side_offset),
            foot_radius=number("foot_radius", self.foot_radius, 0.0),
        )
        store(self, knee=match_name("knee direction", self.knee, ("backward", "forward")))
        if len(self.joints) not in (2, 3):
            raise invalid(f"links need 2 joints (hip, knee) or 3 (abduction, hip, knee), not {len(self.joints)}")
        store(self, drop_offset=number("drop_offset", self.drop_offset))
        if len(self.joints) == 2 and (self.side_offset or self.drop_offset):
            raise invalid("side_offset and drop_offset need a leg with 3 joints")
        store_shapes(self, LINKS[1:])


@lru_cache(maxsize=64)
def conventions(links: Links) -> tuple[Array, Array]:
    """Return each joint's sign and zero (joints,)."""
    return np.array([joint.sign for joint in links.joints]), np.array([joint.zero for joint in links.joints])


def speed_limits(links: Links) -> Array:
    """Return the speed limits (joints,) [rad/s], infinite where none is given."""
    return np.array([joint.max_speed or np.inf for joint in links.joints])


def joint_limits(links: Links) -> tuple[Array, Array]:
    """Return the ranges (joints, 2) [rad] and torque limits (joints,) [N m], infinite where none is given."""
    ranges = [(-np.inf, np.inf) if joint.range is None else joint.range for joint in links.joints]
    return np.array(ranges), np.array([joint.max_torque or np.inf for joint in links.joints])


@lru_cache(maxsize=64)
def _dimensions(links: Links) -> tuple[Array, Array]:
    """Return what the kernels need: thigh, calf, both offsets and the knee's way; the signs and zeros (2, joints)."""
    bend = -1.0 if links.knee == "backward" else 1.0
    return np.array([links.thigh, links.calf, links.side_offset, links.drop_offset, bend]), np.array(conventions(links))


@kernel("void(f8[::1], f8[:,::1], f8[:,::1], f8[:,::1])")
def _solve_legs(dimensions: Array, joints: Array, foot: Array, angles: Array) -> None:
    (thigh, calf, side, offset, bend), sign, zero = dimensions, joints[0], joints[1]
    for i in each(len(foot)):
        x, y, z = foot[i, 0], foot[i, 1], foot[i, 2]
        drop = -z
        if len(sign) == 3:
            drop = np.sqrt(np.maximum(y**2 + z**2 - side**2, 1e-12))
            angles[i, 0] = zero[0] + sign[0] * np.arctan2(z * side + y * drop, y * side - z * drop)
        drop = drop - offset
        cos = np.minimum(np.maximum((x**2 + drop**2 - thigh**2 - calf**2) / (2 * thigh * calf), -1.0), 1.0)
        along, across = thigh + calf * cos, bend * calf * np.sqrt(1 - cos**2)  # the foot, in the thigh's axes
        angles[i, -2] = zero[-2] + sign[-2] * np.arctan2(-x * along - drop * across, drop * along - x * across)
        angles[i, -1] = zero[-1] + sign[-1] * bend * np.arccos(cos)


def inverse(links: Links, foot: Array) -> Array:
    """Return the angles (..., joints) [rad] that put the foot (..., 3) in place, or as near as the leg gets."""
    feet = np.array(foot, float, order="C").reshape(-1, 3)
    angles = np.empty((len(feet), len(links.joints)))
    _solve_legs(*_dimensions(links), feet, angles)
    return angles.reshape(*foot.shape[:-1], len(links.joints))


@kernel("void(f8[::1], f8[:,::1], f8[:,::1], f8[:,:,::1], f8[:,:,:,::1])")
def _pose_legs(dimensions: Array, joints: Array, angles: Array, points: Array, axes: Array) -> None:
    (thigh, calf, side, offset, _), sign, zero = dimensions, joints[0], joints[1]
    for i in each(len(angles)):
        roll = sign[0] * (angles[i, 0] - zero[0]) * (len(sign) == 3)
        cos_roll, sin_roll, pitch = np.cos(roll), np.sin(roll), 0.0 * roll
        for link in range(3):  # each is turned by Rx(roll) Ry(pitch)
            if link:
                pitch = pitch + sign[link - 3] * (angles[i, link - 3] - zero[link - 3])
            cos, sin = (np.cos(pitch), np.sin(pitch)) if link else (pitch + 1.0, pitch)
            axes[i, link, 0, 0], axes[i, link, 1, 0], axes[i, link, 2, 0] = cos, sin_roll * sin, -cos_roll * sin
            axes[i, link, 0, 1], axes[i, link, 1, 1], axes[i, link, 2, 1] = 0.0, cos_roll, sin_roll
            axes[i, link, 0, 2], axes[i, link, 1, 2], axes[i, link, 2, 2] = sin, -sin_roll * cos, cos_roll * cos
        for k in range(3):
            points[i, 0, k] = 0.0
            points[i, 1, k] = side * axes[i, 0, k, 1] - offset * axes[i, 0, k, 2]
            points[i, 2, k] = points[i, 1, k] - thigh * axes[i, 1, k, 2]
            points[i, 3, k] = points[i, 2, k] - calf * axes[i, 2, k, 2]


def _pose(links: Links, angles: Array) -> tuple[Array, Array]:
    """Return the points (..., 4, 3) hip, top of thigh, knee and foot, and the links' rotations (..., 3, 3, 3)."""
    rows, shape = np.array(angles, float, order="C").reshape(-1, len(links.joints)), angles.shape[:-1]
    points, axes = np.empty((len(rows), 4, 3)), np.empty((len(rows), 3, 3, 3))
    _pose_legs(*_dimensions(links), rows, points, axes)
    return points.reshape(*shape, 4, 3), axes.reshape(*shape, 3, 3, 3)


def frames(links: Links, angles: Array) -> tuple[Array, Array]:
    """Return the origins (..., 3, 3) and the rotations (..., 3, 3, 3) of the hip's link, the thigh and the calf."""
    points, axes = _pose(links, angles)
    return points[..., :3, :], axes


def _chain(links: Links, angles: Array) -> tuple[Array, Array]:
    """Return the points of ``_pose``, and the joints' axes (..., joints, 3)."""
    points, rotations = _pose(links, angles)
    axes = np.concatenate([rotations[..., :1, :, 0], rotations[..., 1:, :, 1]], axis=-2)
    return points, axes[..., -len(links.joints) :, :] * conventions(links)[0][:, None]


def forward(links: Links, angles: Array) -> Array:
    """Return the hip, the top of the thigh, the knee and the foot (..., 4, 3) for angles (..., joints) [rad]."""
    return _pose(links, angles)[0]


def jacobian(links: Links, angles: Array) -> Array:
    """Return J (..., 3, joints) [m/rad]: the foot's velocity per joint rate. The joint torque is ``-J'f``."""
    points, axes = _chain(links, angles)
    return cross(axes, points[..., 3:, :] - points[..., 3 - len(links.joints) : 3, :]).swapaxes(-1, -2)


def hessian(links: Links, angles: Array) -> Array:
    """Return the foot's second derivatives (..., joints, joints, 3) [m/rad^2]."""
    order = np.arange(len(links.joints))
    axes, columns = _chain(links, angles)[1], jacobian(links, angles).swapaxes(-1, -2)
    return cross(axes[..., np.minimum.outer(order, order), :], columns[..., np.maximum.outer(order, order), :])
