"""The ground under a robot's soles."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.robot import Leg, Robot
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.patches import Patch
from legged_aghf.terrain.sole_patches import plane_under


def outline_of(leg: Leg) -> Array:
    """Return the lowest and the highest x and y (2, 2) [m] of a leg's sole."""
    assert leg.sole
    return np.column_stack([leg.sole.x, leg.sole.y])


def under_soles(robot: Robot, terrain: Terrain, feet: Array, yaw: Array, z: Array, legs: Array) -> Patch:
    """Return the ground under the soles of some ``legs`` (m,), at ``feet`` (m, 3) [m] and ``yaw``, as seen from z."""
    whole = Patch(np.empty(len(legs)), np.empty((len(legs), 2)), np.empty(len(legs)))
    for i, leg in enumerate(robot.legs):
        own = legs == i
        for values, part in zip(
            whole, plane_under(terrain, feet[own, :2], yaw[own], z[own], outline_of(leg)), strict=True
        ):
            values[own] = part
    return whole
