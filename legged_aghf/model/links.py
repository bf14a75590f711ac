"""Leg kinematics: the two-link planar leg, and the same leg behind an abduction joint.

With every angle zero the leg hangs straight down. Abduction turns about the body's x, hip and knee about its y.
Positions are those of the foot's centre, in body axes from the hip [m].
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, cross
from legged_aghf.errors import invalid, match_name
from legged_aghf.limits import instances, label, number, numbers, positive, store


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint: its ``range`` [rad] and ``max_torque`` [N m] if limited, and for simulation its link's ``mass`` [kg]."""

    name: str
    range: Array | None = None
    max_torque: float | None = None
    mass: float | None = None

    def __post_init__(self) -> None:
        label("a joint's name", self.name)
        if self.range is not None:
            store(self, range=numbers(f"range of joint {self.name}", self.range, (2,)))
            if self.range[0] >= self.range[1]:
                raise invalid(f"range of joint {self.name} must be [lowest, highest], not {self.range.tolist()}")
        for key in ("max_torque", "mass"):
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
        knee: ``backward`` (negative angles) or ``forward``.
    """

    thigh: float
    calf: float
    joints: Sequence[Joint]
    side_offset: float = 0.0
    foot_radius: float = 0.0
    knee: str = "backward"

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
        if len(self.joints) == 2 and self.side_offset:
            raise invalid("side_offset needs a leg with 3 joints")


def joint_limits(links: Links) -> tuple[Array, Array]:
    """Return the ranges (joints, 2) [rad] and torque limits (joints,) [N m], infinite where none is given."""
    ranges = [(-np.inf, np.inf) if joint.range is None else joint.range for joint in links.joints]
    return np.array(ranges), np.array([joint.max_torque or np.inf for joint in links.joints])


def inverse(links: Links, foot: Array) -> Array:
    """Return the angles (..., joints) [rad] that put the foot (..., 3) in place, or as near as the leg gets."""
    x, y, z = foot[..., 0], foot[..., 1], foot[..., 2]
    three = len(links.joints) == 3
    drop = np.sqrt(np.maximum(y**2 + z**2 - links.side_offset**2, 1e-12)) if three else -z
    cosine = (x**2 + drop**2 - links.thigh**2 - links.calf**2) / (2 * links.thigh * links.calf)
    knee = np.arccos(np.clip(cosine, -1, 1)) * (-1 if links.knee == "backward" else 1)
    hip = np.arctan2(-x, drop) - np.arctan2(links.calf * np.sin(knee), links.thigh + links.calf * np.cos(knee))
    abduction = np.arctan2(z * links.side_offset + y * drop, y * links.side_offset - z * drop)
    return np.stack([abduction, hip, knee] if three else [hip, knee], axis=-1)


def _chain(links: Links, angles: Array) -> tuple[Array, Array]:
    """Return the points (..., 4, 3) hip, top of thigh, knee and foot, and the axes (..., 3, 3) of three joints."""
    roll = angles[..., 0] * (len(links.joints) == 3)
    axes = np.zeros((*roll.shape, 3, 3))
    axes[..., 0, 0] = 1.0
    axes[..., 1:, 1], axes[..., 1:, 2] = np.cos(roll)[..., None], np.sin(roll)[..., None]
    pitches = np.cumsum(angles[..., -2:], axis=-1)
    back, down = np.sin(pitches) * (links.thigh, links.calf), np.cos(pitches) * (links.thigh, links.calf)
    bones = np.zeros((*roll.shape, 4, 3))
    bones[..., 1, :] = links.side_offset * axes[..., 1, :]
    bones[..., 2:, 0], bones[..., 2:, 1], bones[..., 2:, 2] = -back, down * axes[..., 1:, 2], -down * axes[..., 1:, 1]
    return np.cumsum(bones, axis=-2), axes


def forward(links: Links, angles: Array) -> Array:
    """Return the hip, the top of the thigh, the knee and the foot (..., 4, 3) for angles (..., joints) [rad]."""
    return _chain(links, angles)[0]


def jacobian(links: Links, angles: Array) -> Array:
    """Return J (..., 3, joints) [m/rad]: the foot's velocity per joint rate. The joint torque is ``-J'f``."""
    points, axes = _chain(links, angles)
    return cross(axes, points[..., 3:, :] - points[..., :3, :])[..., -len(links.joints) :, :].swapaxes(-1, -2)


def hessian(links: Links, angles: Array) -> Array:
    """Return the foot's second derivatives (..., joints, joints, 3) [m/rad^2]."""
    order = np.arange(len(links.joints))
    axes, columns = _chain(links, angles)[1][..., -len(order) :, :], jacobian(links, angles).swapaxes(-1, -2)
    return cross(axes[..., np.minimum.outer(order, order), :], columns[..., np.maximum.outer(order, order), :])
