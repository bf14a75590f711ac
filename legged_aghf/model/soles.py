"""A flat foot. Its axes start on the sole under the ankle, with x forward and z up. Lengths are in metres."""

import math
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.limits import numbers, store, within_limit
from legged_aghf.model.rotation import angles, matrix
from legged_aghf.terrain.patches import normals

SMALLEST, LARGEST = 0.005, 2.0  # m along each side


@dataclass(frozen=True, eq=False)
class Sole:
    """A rectangle that bears on the ground: ``x`` (2,) is its back and front, and ``y`` (2,) its right and left."""

    x: Array
    y: Array

    def __post_init__(self) -> None:
        for key, order in (("x", "[back, front]"), ("y", "[right, left]")):
            span = numbers(f"a sole's {key}", getattr(self, key), (2,))
            if span[1] - span[0] < SMALLEST:
                raise invalid(f"a sole's {key} must be {order}, at least {SMALLEST:g} m apart, not {span.tolist()}")
            within_limit(f"a sole's {key}", float(np.abs(span).max()), LARGEST, "m")
            store(self, **{key: span})

    @property
    def centre(self) -> Array:
        """Its middle (3,)."""
        return np.array([self.x.mean(), self.y.mean(), 0.0])

    @property
    def half_size(self) -> Array:
        """Half its length and half its width (2,)."""
        return np.array([np.ptp(self.x), np.ptp(self.y)]) / 2

    def corners(self, margin: float = 0.0) -> Array:
        """Return the corners (4, 3), in order round it, of the sole with a ``margin`` on every side."""
        return self.centre + np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * (*self.half_size + margin, 0)

    def cover(self, spacing: float, margin: float = 0.0) -> Array:
        """Return a grid of points (m, 3), at most ``spacing`` apart, over the sole and a ``margin`` on every side."""
        x, y = (np.linspace(-half, half, math.ceil(2 * half / spacing) + 1) for half in self.half_size + margin)
        return self.centre + np.stack(np.meshgrid(x, y, 0.0, indexing="ij"), axis=-1).reshape(-1, 3)


def lying_on(gradient: Array, yaw: Array) -> Array:
    """Return roll, pitch and yaw (m, 3) [rad] of soles that lie on planes of a ``gradient`` (m, 2), at a ``yaw``."""
    up = (normals(gradient)[:, None] @ matrix(yaw[:, None] * np.array([0.0, 0.0, 1.0])))[:, 0]
    return np.column_stack([-np.arcsin(up[:, 1]), np.arctan2(up[:, 0], up[:, 2]), yaw])


def angles_near(rotation: Array, yaw: Array | float) -> Array:
    """Return roll, pitch and yaw (..., 3) of rotations (..., 3, 3), with each yaw within half a turn of a given one."""
    rpy = angles(rotation)
    rpy[..., 2] = yaw + (rpy[..., 2] - yaw + np.pi) % (2 * np.pi) - np.pi
    return rpy


#: Three pairs of opposite forces, a metre apart, make any torque. The second of each pair is at the origin.
COUPLE_POINTS, _COUPLE_WAYS = np.eye(4, 3)[[1, 2, 0, 3]], np.eye(3)[[2, 0, 1]]
#: (3, 4, 3) the forces at those points that make a unit torque about each axis.
UNIT_COUPLES = np.concatenate([np.eye(3)[..., None] * _COUPLE_WAYS, -_COUPLE_WAYS[:, None]], axis=1)


def with_couples(feet: Array, forces: Array, torques: Array) -> tuple[Array, Array]:
    """Return feet and forces (n, legs + 4, 3) of point contacts that act on the body as soles with ``torques`` do.

    So the dynamics of a rigid body on point feet serve for soles too. All three are (n, legs, 3), in world axes.
    """
    couples = (torques.sum(axis=1) @ UNIT_COUPLES.reshape(3, -1)).reshape(-1, 4, 3)
    points = np.broadcast_to(COUPLE_POINTS, couples.shape)
    return np.concatenate([feet, points], axis=1), np.concatenate([forces, couples], axis=1)
