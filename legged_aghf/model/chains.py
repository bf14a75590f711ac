"""A leg of six joints, as a serial chain with numerical inverse kinematics. Everything is in body axes from the hip.

With every joint at zero, all links have the body's axes. Angles are the URDF's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array, apply, cross, interpolate, norm
from legged_aghf.errors import invalid
from legged_aghf.limits import instance, instances, number, numbers, store
from legged_aghf.model.links import Joint
from legged_aghf.model.shapes import CALF, FOOT, HIP, LINKS, THIGH, Capsule, Mesh, store_shapes

LINK_NAMES = HIP, HIP, THIGH, CALF, CALF, FOOT  # of the link that each joint moves
KNEE = 3
PRECISION, MOST_ITERATIONS = 2e-6, 12  # m and rad of the foot's pose; from the standing pose it takes up to 8
LONGEST_STEP = 0.5  # rad in one iteration. A longer one can jump to another solution
STRAIGHTEST = 0.05  # rad of knee bend. A foot that is out of reach leaves the leg here, just short of the singularity
DAMPING = 1e-9
COARSE = 8  # of the poses along a smooth motion, one in so many is solved first, and starts the others


@dataclass(frozen=True, eq=False)
class ChainLink:
    """A joint of a chain, and the link that it moves. Vectors are (3,) [m].

    Attributes:
        origin: a point of the joint's ``axis``, from that of the joint before; the first is from the hip.
        standing: its angle [rad] in the nominal stance.
        centre, inertia: of the link's mass, from the origin; and its principal moments (3,) [kg m^2], for simulation.
        shapes, meshes: from the origin.
    """

    joint: Joint
    origin: Array
    axis: Array
    standing: float = 0.0
    centre: Array = field(default_factory=lambda: np.zeros(3))
    inertia: Array | None = None
    shapes: Sequence[Capsule] = ()
    meshes: Sequence[Mesh] = ()

    def __post_init__(self) -> None:
        instance("joint", self.joint, Joint)
        for key in ("origin", "axis", "centre", *(["inertia"] * (self.inertia is not None))):
            store(self, **{key: numbers(f"{key} of joint {self.joint.name}", getattr(self, key), (3,))})
        if norm(self.axis) < 1e-6:
            raise invalid(f"the axis of joint {self.joint.name} has no length")
        standing = number(f"the standing angle of joint {self.joint.name}", self.standing)
        store(self, axis=self.axis / norm(self.axis), standing=standing)
        store_shapes(self, LINKS)


class PosedChain(NamedTuple):
    """A chain in m poses: its joints' ``origins`` and ``axes`` (m, 6, 3), its links' ``rotations``, its ``foot``."""

    origins: Array
    axes: Array
    rotations: Array
    foot: Array

    def jacobian(self) -> Array:
        """Return J (m, 6, 6): the foot's velocity and angular velocity per joint rate. The torque is ``-J'w``."""
        return np.concatenate([cross(self.axes, self.foot[:, None] - self.origins), self.axes], axis=2).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class SerialChain:
    """Six ``links``, from the hip down. The fourth joint is the knee; the sole is ``ankle`` [m] under the last."""

    links: Sequence[ChainLink]
    ankle: float

    def __post_init__(self) -> None:
        store(self, links=instances("chain", self.links, ChainLink), ankle=number("ankle", self.ankle, 0.0, 10.0))
        if len(self.links) != len(LINK_NAMES):
            raise invalid(f"a chain needs {len(LINK_NAMES)} joints, not {len(self.links)}")
        if abs(self.standing[KNEE]) < 2 * STRAIGHTEST:
            raise invalid(f"the knee {self.joints[KNEE].name} must be bent when standing; a straight leg is singular")

    @cached_property
    def joints(self) -> tuple[Joint, ...]:
        """Its joints, in order."""
        return tuple(link.joint for link in self.links)

    @cached_property
    def standing(self) -> Array:
        """The angles (6,) [rad] of the nominal stance."""
        return np.array([link.standing for link in self.links])

    @cached_property
    def masses(self) -> Array:
        """Each link's mass (6,) [kg]; zero where none is given."""
        return np.array([joint.mass or 0.0 for joint in self.joints])

    def link_centres(self, posed: PosedChain) -> Array:
        """Return each link's centre of mass (m, 6, 3) [m] in some poses."""
        return posed.origins + apply(posed.rotations, np.array([link.centre for link in self.links]))

    @cached_property
    def _generators(self) -> Array:
        """The matrices (6, 3, 9) that 1, sin(angle) and 1 - cos(angle) multiply in Rodrigues' formula."""
        skew = np.cross(np.eye(3), np.array([link.axis for link in self.links])[:, None])
        return np.stack([np.broadcast_to(np.eye(3), skew.shape), skew, skew @ skew], axis=1).reshape(-1, 3, 9)

    def forward(self, angles: Array) -> PosedChain:
        """Solve the forward kinematics for angles (m, 6) [rad]."""
        count = len(angles)
        factors = np.stack([np.ones(angles.T.shape), np.sin(angles.T), 1 - np.cos(angles.T)], axis=-1)
        rotations = (factors @ self._generators).reshape(-1, count, 3, 3)
        origins, axes = np.empty((2, len(self.links), count, 3))
        origins[0], axes[0] = self.links[0].origin, self.links[0].axis
        for k, link in enumerate(self.links[1:], 1):
            rows = rotations[k - 1].reshape(-1, 3)
            origins[k] = origins[k - 1] + (rows @ link.origin).reshape(count, 3)
            axes[k] = (rows @ link.axis).reshape(count, 3)
            rotations[k] = rotations[k - 1] @ rotations[k]
        foot = origins[-1] - self.ankle * rotations[-1, :, :, 2]
        return PosedChain(origins.swapaxes(0, 1), axes.swapaxes(0, 1), rotations.swapaxes(0, 1), foot)

    def inverse(self, foot: Array, rotation: Array, start: Array | None = None) -> Array:
        """Return the angles (m, 6) [rad] that bring the foot nearest to a position (m, 3) and a rotation (m, 3, 3).

        It is Newton's method, from the angles ``start`` or else from the standing pose.
        """
        angles = np.array(np.broadcast_to(self.standing if start is None else start, (len(foot), len(self.links))))
        bend, unsolved = np.sign(self.standing[KNEE]), np.flatnonzero(np.isfinite(foot).all(axis=1))
        for _ in range(MOST_ITERATIONS if len(unsolved) else 0):
            posed = self.forward(angles[unsolved])
            error = pose_error(posed, foot[unsolved], rotation[unsolved])
            step = solve_rates(posed.jacobian(), error[..., None])[..., 0]
            size = np.abs(step).max(axis=1)
            angles[unsolved] += step * (LONGEST_STEP / np.maximum(size, LONGEST_STEP))[:, None]
            angles[:, KNEE] = bend * np.maximum(bend * angles[:, KNEE], STRAIGHTEST)
            if not len(unsolved := unsolved[size**2 > PRECISION]):  # a Newton step leaves about its own square
                break
        return angles

    def inverse_along(self, foot: Array, rotation: Array) -> Array:
        """Return what ``inverse`` does, sooner, for poses that follow each other closely."""
        if len(foot) < 4 * COARSE:
            return self.inverse(foot, rotation)
        first = np.append(np.arange(0, len(foot) - 1, COARSE), len(foot) - 1)
        start = interpolate(first.astype(float), self.inverse(foot[first], rotation[first]), np.arange(len(foot) + 0.0))
        return self.inverse(foot, rotation, start)


def pose_error(posed: PosedChain, foot: Array, rotation: Array) -> Array:
    """Return the move and the small turn (m, 6) [m, rad] that take a chain's foot to a position and a rotation."""
    turn = cross(posed.rotations[:, -1].swapaxes(1, 2), rotation.swapaxes(1, 2)).sum(axis=1) / 2
    return np.concatenate([foot - posed.foot, turn], axis=1)


def solve_rates(jacobian: Array, twists: Array) -> Array:
    """Return the joint rates (m, 6, k) that give the foot some twists (m, 6, k)."""
    return np.linalg.solve(np.nan_to_num(jacobian) + DAMPING * np.eye(6), twists)


def joint_torques(posed: PosedChain, force: Array, torque: Array) -> Array:
    """Return the motors' torques (m, 6) [N m] that hold the ground's force and torque (m, 3) on the foot."""
    moments = torque[:, None] + cross(posed.foot[:, None] - posed.origins, force[:, None])
    return -(posed.axes * moments).sum(axis=2)


def on_links(posed: PosedChain, link: Array, points: Array) -> Array:
    """Return points (m, 3), each given on one ``link`` (m,) of one pose, in body axes from the hip."""
    each = np.arange(len(link))
    return posed.origins[each, link] + apply(posed.rotations[each, link], points)
