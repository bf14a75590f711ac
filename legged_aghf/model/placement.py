"""Rigid transforms between frames, applied to points, states, plans and maps."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.model.plan import Plan, SolePlan
from legged_aghf.model.rotation import angles, matrix, quaternion, quaternion_matrix
from legged_aghf.model.scenario import State, heading
from legged_aghf.terrain.heightmap import HeightMap
from legged_aghf.terrain.memory import cell_centres, nearest_heights
from legged_aghf.terrain.occupancy import OccupancyGrid

MOST_TILT = 0.05  # rad between the z of a height map's frame and the world's. Heights stay heights only if it is small


@dataclass(frozen=True, eq=False)
class Placement:
    """The pose of a child frame in a parent frame: its ``rotation`` (3, 3) and its ``origin`` (3,) [m]."""

    rotation: Array
    origin: Array

    @property
    def is_level(self) -> bool:
        """Whether the child's z axis is within ``MOST_TILT`` of the parent's."""
        return bool(self.rotation[2, 2] > np.cos(MOST_TILT))

    def points(self, points: Array) -> Array:
        """Transform points (..., 3) from the child frame to the parent frame."""
        return points @ self.rotation.T + self.origin

    def state(self, state: State) -> State:
        """Transform a state to the parent frame, without its feet. A position with no height is taken at z = 0."""
        size = len(state.position)
        rpy = angles(self.rotation @ matrix(np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy))
        position = self.points(np.pad(state.position, (0, 3 - size)))[:size]
        moved = State(position, rpy, None, self.rotation @ state.velocity, self.rotation @ state.angular_velocity)
        if state.level is not None:
            moved = replace(moved, level=self.points(np.append(state.position, state.level))[2])
        return replace(moved, rpy=None, yaw=rpy[2]) if state.rpy is None else moved

    def plan(self, plan: Plan) -> Plan:
        """Transform a plan to the parent frame, whose z axis must be the same. The result cannot warm-start a solve."""
        orientation = quaternion(np.unwrap(angles(self.rotation @ quaternion_matrix(plan.orientation)), axis=0))
        turned = {key: getattr(plan, key) @ self.rotation.T for key in ("velocity", "angular_velocity", "forces")}
        position, feet = self.points(plan.position), self.points(plan.feet)
        if plan.soles:
            turns = quaternion(np.unwrap(angles(self.rotation @ quaternion_matrix(plan.soles.orientation)), axis=0))
            plan = replace(plan, soles=SolePlan(turns, plan.soles.torque @ self.rotation.T))
        return replace(plan, position=position, orientation=orientation, feet=feet, _memory=None, **turned)

    def occupancy(self, own: OccupancyGrid) -> OccupancyGrid:
        """Transform an occupancy grid to the parent frame, whose z axis must be the same."""
        if not self.is_level:
            raise invalid("the grid's frame is tilted; its z must be that of frame_id")
        return replace(own, origin=self.points(np.append(own.origin, 0.0))[:2], yaw=own.yaw + angles(self.rotation)[2])

    def height_map(self, own: HeightMap) -> HeightMap:
        """Transform a map to the parent frame. Each new cell takes the height of the nearest old one."""
        if np.allclose(self.rotation, np.eye(3), atol=1e-7):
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
        xy = (cell_centres(grid) - self.origin[:2]) @ np.linalg.inv(self.rotation[:2, :2]).T
        return replace(grid, heights=xy @ self.rotation[2, :2] + nearest_heights(own, xy) + self.origin[2])


SAME_PLACE = Placement(np.eye(3), np.zeros(3))
