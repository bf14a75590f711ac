"""A leg's links and joints: the two-link planar leg, and the same leg behind an abduction joint.

With every joint at its ``zero`` the leg hangs straight down. Abduction turns about the body's x, hip and knee about
its y, or the other way where ``sign`` is -1. So angles are the URDF's own, everywhere outside ``kinematics``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid, match_name
from legged_aghf.limits import instances, label, number, numbers, positive, store
from legged_aghf.model.shapes import LINKS, Capsule, Mesh, store_shapes

USUAL_MASSES = np.array([0.19, 0.3, 0.05])  # of hips, thighs and calves as shares of the robot, if a file gives none


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint.

    Attributes:
        range, max_torque, max_speed: if limited [rad], [N m], [rad/s].
        mass: of its link [kg], for simulation and for the landing of a leap.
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


class HasJoints(Protocol):
    """A leg's ``Links``, or its ``SerialChain``."""

    @property
    def joints(self) -> Sequence[Joint]: ...

    def __hash__(self) -> int: ...


@lru_cache(maxsize=64)
def conventions(links: HasJoints) -> tuple[Array, Array]:
    """Return each joint's sign and zero (joints,)."""
    return np.array([joint.sign for joint in links.joints]), np.array([joint.zero for joint in links.joints])


def speed_limits(links: HasJoints) -> Array:
    """Return the speed limits (joints,) [rad/s], infinite where none is given."""
    return np.array([joint.max_speed or np.inf for joint in links.joints])


def joint_limits(links: HasJoints) -> tuple[Array, Array]:
    """Return the ranges (joints, 2) [rad] and torque limits (joints,) [N m], infinite where none is given."""
    ranges = [(-np.inf, np.inf) if joint.range is None else joint.range for joint in links.joints]
    return np.array(ranges), np.array([joint.max_torque or np.inf for joint in links.joints])


def link_masses(links: Links, mass_per_leg: float) -> Array:
    """Return the mass (joints,) [kg] of each joint's link. ``mass_per_leg`` [kg] is the robot's, over its legs."""
    usual = USUAL_MASSES[-len(links.joints) :] * mass_per_leg
    return np.array([joint.mass or mass for joint, mass in zip(links.joints, usual, strict=True)])
