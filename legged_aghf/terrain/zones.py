"""Keep-out zones: parts of the world's x-y plane that no part of the robot enters. Lengths are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.limits import numbers, store
from legged_aghf.planar_geometry import as_complex, as_xy

KEEP_OUT = "a keep-out zone"
UNKNOWN_CELLS = "the unknown part of the occupancy grid"
FAR = 1e6  # m: the distance to a zone that is empty
#: Cells by which a distance that is interpolated between cell centres can be too long, beside the corner of a cell.
CORNER_ERROR = 0.36


@dataclass(frozen=True, eq=False)
class Zone:
    """The inside of a polygon, whose ``corners`` (n, 2) are in order round it. A refusal calls it by its ``name``."""

    corners: Array
    name: str = KEEP_OUT

    def __post_init__(self) -> None:
        count = len(self.corners) if hasattr(self.corners, "__len__") else 0
        if count < 3:
            raise invalid(f"a keep-out zone needs at least 3 corners, not {count}")
        limits.within_limit("the number of a zone's corners", count, limits.CORNERS)
        store(self, corners=numbers("a zone's corners", self.corners, (count, 2)))
        store(self, name=limits.label("a zone's name", self.name))

    def distance(self, xy: Array) -> Array:
        """Return the distance (...) from points (..., 2) to the zone; negative inside it."""
        points, corners = as_complex(xy), as_complex(self.corners)
        distance, inside = np.full(points.shape, np.inf), np.zeros(points.shape, bool)
        for first, last in zip(corners.tolist(), np.roll(corners, -1).tolist(), strict=True):
            if side := last - first:
                along = (points - first) / side  # 0 at the first corner and 1 at the last, with the left side positive
                distance = np.minimum(distance, abs(side) * np.abs(along - np.clip(along.real, 0, 1)))
                spans_y = (first.imag > points.imag) != (last.imag > points.imag)
                inside ^= spans_y & ((along.imag > 0) == (side.imag > 0))  # a ray toward +x crosses this side
        return np.where(inside, -distance, distance)

    def toll(self, xy: Array) -> Array:
        """Return how much (...) the robot should avoid points (..., 2) outside the zone, from 0 to 1."""
        return np.zeros(xy.shape[:-1])


@dataclass(frozen=True, eq=False, kw_only=True)
class GridZone(Zone):
    """The ``blocked`` cells (rows, columns) of a grid. Make one with ``grid_zone``.

    ``tolls``, of the same shape and from 0 to 1, mark the cells that the robot goes round where it can.
    """

    blocked: Array
    tolls: Array | None = None

    @cached_property
    def _distances(self) -> Array:
        """The signed distance [cells] from each cell's centre, with a border of one free cell."""
        blocked = np.pad(self.blocked, 1)
        if not blocked.any():
            return np.full(blocked.shape, FAR)
        outside, inside = ndimage.distance_transform_edt(~blocked), ndimage.distance_transform_edt(blocked)
        return (np.where(blocked, 0.5 - inside, outside - 0.5) - CORNER_ERROR).astype(np.float32)

    def _in_cells(self, xy: Array) -> tuple[Array, complex]:
        """Return points as ``column + row sqrt(-1)`` from the grid's corner, and the step [m] to the next column."""
        origin, along_x = as_complex(self.corners[:2])
        cell = (along_x - origin) / self.blocked.shape[1]
        return (as_complex(xy) - origin) / cell, cell

    def toll(self, xy: Array) -> Array:
        if self.tolls is None:
            return super().toll(xy)
        at = self._in_cells(xy)[0] - (0.5 + 0.5j)
        return ndimage.map_coordinates(self.tolls, [at.imag, at.real], order=0, mode="grid-constant")

    def distance(self, xy: Array) -> Array:
        (rows, columns), (at, cell) = self.blocked.shape, self._in_cells(xy)
        at = at + (0.5 + 0.5j)
        on_grid = np.clip(at.real, 0, columns + 1) + 1j * np.clip(at.imag, 0, rows + 1)
        nodes = [np.ravel(on_grid.imag), np.ravel(on_grid.real)]
        cells = ndimage.map_coordinates(self._distances, nodes, float, order=1, mode="nearest").reshape(np.shape(at))
        return abs(cell) * np.where(at == on_grid, cells, np.hypot(cells, np.abs(at - on_grid)))


def grid_zone(blocked: Array, resolution: float, origin: Array, yaw: float, name: str = KEEP_OUT) -> GridZone:
    """Return the zone of a grid whose first cell has its outer corner at ``origin`` (2,).

    Its columns run along the direction ``yaw`` [rad], and its rows to the left of that.
    """
    rows, columns = blocked.shape
    outline = resolution * np.exp(1j * yaw) * np.array([0, columns, columns + 1j * rows, 1j * rows])
    return GridZone(origin + as_xy(outline), name, blocked=blocked)


def unknown_zone(heights: Array, resolution: float, first_centre: Array) -> GridZone:
    """Return a zone of the cells whose ``heights`` (rows, columns) are NaN, and of a rim around the whole grid.

    The columns run along x, from the cell whose centre is ``first_centre`` (2,).
    """
    blocked = np.pad(np.isnan(heights), 1, constant_values=True)
    return grid_zone(blocked, resolution, first_centre - 1.5 * resolution, 0.0, UNKNOWN_CELLS)


def zone_distance(zones: Sequence[Zone], xy: Array) -> Array:
    """Return the signed distance (...) from points (..., 2) to the nearest of some zones."""
    return np.min([np.full(xy.shape[:-1], FAR), *(zone.distance(xy) for zone in zones)], axis=0)


def nearest_zone(zones: Sequence[Zone], xy: Array) -> Zone:
    """Return the zone that a point (2,) is nearest to, or deepest in."""
    return min(zones, key=lambda zone: float(zone.distance(xy)))
