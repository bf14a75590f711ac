"""Where one frame is in another, and what states, plans and maps become there."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.model.plan import Plan
from legged_aghf.model.rotation import angles, matrix, quaternion, quaternion_matrix
from legged_aghf.model.scenario import State, heading
from legged_aghf.terrain.heightmap import HeightMap
from legged_aghf.terrain.memory import cell_centres, nearest_heights

MOST_TILT = 0.05  # rad between the z of a height map's frame and the world's. Heights stay heights only if it is small


@dataclass(frozen=True, eq=False)
class Placement:
    """A frame's axes ``turn`` (3, 3) and its ``origin`` (3,) [m] in another."""

    turn: Array
    origin: Array

    @property
    def is_level(self) -> bool:
        """Whether its z is the other frame's, within ``MOST_TILT``."""
        return bool(self.turn[2, 2] > np.cos(MOST_TILT))

    def points(self, points: Array) -> Array:
        """Return its points (..., 3) in the other frame."""
        return points @ self.turn.T + self.origin

    def state(self, state: State) -> State:
        """Return its state, which has no feet, in the other frame. One with no height is at its z = 0."""
        size = len(state.position)
        rpy = angles(self.turn @ matrix(np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy))
        position = self.points(np.pad(state.position, (0, 3 - size)))[:size]
        moved = State(position, rpy, None, self.turn @ state.velocity, self.turn @ state.angular_velocity)
        return replace(moved, rpy=None, yaw=rpy[2]) if state.rpy is None else moved

    def plan(self, plan: Plan) -> Plan:
        """Return its plan in the other frame, which must share its z. That plan is no warm start."""
        orientation = quaternion(np.unwrap(angles(self.turn @ quaternion_matrix(plan.orientation)), axis=0))
        turned = {key: getattr(plan, key) @ self.turn.T for key in ("velocity", "angular_velocity", "forces")}
        position, feet = self.points(plan.position), self.points(plan.feet)
        return replace(plan, position=position, orientation=orientation, feet=feet, _memory=None, **turned)

    def height_map(self, own: HeightMap) -> HeightMap:
        """Return its map in the other frame, where each cell takes the nearest of the old ones."""
        if np.allclose(self.turn, np.eye(3), atol=1e-7):
            if not self.origin.any():
                return own
            return replace(own, heights=own.heights + self.origin[2], center=own.center + self.origin[:2])
        if not self.is_level:
            raise invalid("the map's frame is tilted; its z must be that of frame_id")
        (left, bottom), (right, top) = own.bounds
        corners = self.points(np.array([[x, y, 0.0] for x in (left, right) for y in (bottom, top)]))[:, :2]
        columns, rows = np.rint(np.ptp(corners, axis=0) / own.resolution).astype(int) + 1
        limits.within_limit("the number of cells of the turned map", rows * columns, limits.MAP_CELLS)
        grid = replace(own, heights=np.zeros((rows, columns)), center=(corners.min(axis=0) + corners.max(axis=0)) / 2)
        xy = (cell_centres(grid) - self.origin[:2]) @ np.linalg.inv(self.turn[:2, :2]).T
        return replace(grid, heights=xy @ self.turn[2, :2] + nearest_heights(own, xy) + self.origin[2])


SAME_PLACE = Placement(np.eye(3), np.zeros(3))
