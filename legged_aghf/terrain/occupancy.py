"""Occupancy grids, as Nav2 and SLAM packages make them: walls and keep-out zones on a level floor."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.heightmap import SampledMap
from legged_aghf.terrain.zones import KEEP_OUT, GridZone, grid_zone, unknown_zone

UNKNOWN, OCCUPIED = -1, 100
WALL_HEIGHT = 2.0  # m
#: The value from which a cell is kept out of. As in Nav2, a lower one in a mask is only a cost.
LETHAL = OCCUPIED
PROBABLY_OCCUPIED = 65  # the value from which map_saver calls a cell occupied; some SLAM packages never reach 100
THROUGH_ALL_FLOORS = 1e4  # m
#: The value with which a costmap surrounds each obstacle, where a robot's centre cannot be.
INSCRIBED = 99
#: A grid is a costmap if this share of the cells beside its obstacles are inscribed. A SLAM map has free cells there.
COSTMAP_SHARE = 0.9
#: A patch of unknown cells in free floor is a gap between a lidar's rays, if its area is at most this [m^2].
SPECK_AREA = 0.0101


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """Cell ``values`` (rows, columns): from 0 for free to 100 for occupied, or -1 for unknown.

    Attributes:
        resolution: the cell size [m].
        origin, yaw: the first cell's outer corner (2,) [m], and the direction [rad] in which the columns run.
    """

    values: Array
    resolution: float
    origin: Array
    yaw: float = 0.0

    def zone(self, name: str = KEEP_OUT, least: int = LETHAL) -> GridZone:
        """Return the cells whose value is at ``least`` so much, as a zone that the robot keeps out of."""
        return grid_zone(self.values >= least, self.resolution, self.origin, self.yaw, name)

    def mask(self, name: str = KEEP_OUT) -> GridZone:
        """Return a keep-out mask's zone. Other cells that are not free have a toll, unknown ones the highest."""
        tolls = np.where(self.values == UNKNOWN, 1.0, self.values / LETHAL * (self.values < LETHAL)).astype(np.float32)
        return replace(self.zone(name), tolls=tolls if tolls.any() else None)

    def without_inflation(self) -> "OccupancyGrid":
        """Return a costmap with its obstacles alone, as the planner keeps its own distance. Other grids are kept."""
        if not (self.values == INSCRIBED).any():
            return self
        lethal = self.values >= LETHAL
        beside = self.values[ndimage.binary_dilation(lethal) & ~lethal & (self.values != UNKNOWN)]
        if not len(beside) or (beside == INSCRIBED).mean() < COSTMAP_SHARE:
            return self
        return replace(self, values=np.where(lethal, self.values, np.minimum(self.values, 0)))

    def without_specks(self) -> "OccupancyGrid":
        """Return the grid with each tiny patch of unknown cells made free, if it has only free cells around it."""
        patches, _ = ndimage.label(self.values == UNKNOWN)
        is_speck = np.bincount(patches.ravel()) * self.resolution**2 <= SPECK_AREA
        beside_wall = ndimage.binary_dilation(self.values >= PROBABLY_OCCUPIED, border_value=1)
        is_speck[patches[beside_wall]] = False
        is_speck[0] = False
        return replace(self, values=np.where(is_speck[patches], 0, self.values))

    @cached_property
    def floor(self) -> SampledMap | None:
        """The known cells as level ground at z = 0, without their walls; None if there are too few for a map."""
        if min(self.values.shape) < 2 or (self.values == UNKNOWN).all():
            return None
        return replace(self, values=np.minimum(self.without_specks().values, 0)).ground()

    def heights_at(self, xy: Array) -> Array:
        """Return, for points (..., 2) [m], a great height where a wall probably is, 0 where none is, or else NaN."""
        at = (as_complex(xy - self.origin) * np.exp(-1j * self.yaw) / self.resolution) + (1 + 1j)
        (rows, columns), padded = self.values.shape, np.pad(self.values, 1, constant_values=UNKNOWN)
        values = padded[at.imag.clip(0, rows + 1).astype(int), at.real.clip(0, columns + 1).astype(int)]
        return np.where(values < 0, np.nan, THROUGH_ALL_FLOORS * (values >= PROBABLY_OCCUPIED))

    def terrain(self, wall_height: float = WALL_HEIGHT) -> SampledMap:
        """Return a floor at z = 0 with walls of this height [m]. The robot keeps out of unknown cells."""
        ground = self.without_inflation().without_specks().ground(wall_height)
        if not np.isnan(ground.heights).any():
            return ground
        return replace(ground, keepout=[unknown_zone(ground.heights, ground.resolution, ground.bounds[0])])

    def ground(self, wall_height: float = WALL_HEIGHT) -> SampledMap:
        """Return a floor at z = 0 with walls of this height [m]. Unknown cells are unknown ground."""
        if not (self.values != UNKNOWN).any():
            raise invalid("the occupancy map has no known cell")
        heights = np.select([self.values >= PROBABLY_OCCUPIED, self.values == UNKNOWN], [wall_height, np.nan], 0.0)
        size, facing = self.resolution, np.exp(1j * self.yaw)
        centre = self.origin + as_xy(facing * size * complex(*heights.shape[::-1]) / 2)
        if abs(facing - 1) > 1e-9:
            heights = _turned(heights, facing)
        return SampledMap(heights, size, centre, cliff=abs(wall_height) / 2)


def _turned(heights: Array, facing: complex) -> Array:
    """Return a grid turned about its middle, on cells along x and y. Each takes the highest cell that it overlaps."""
    rows, columns = heights.shape
    corners = facing * np.array([complex(columns, rows), complex(columns, -rows)])
    width, height = np.ceil(np.abs(as_xy(corners)).max(axis=0) - 1e-6).astype(int)
    limits.within_limit("the number of cells of the turned map", width * height, limits.MAP_CELLS)
    centres = np.stack(np.meshgrid(np.arange(width) - (width - 1) / 2, np.arange(height) - (height - 1) / 2), axis=-1)
    padded, turned = np.pad(heights, 1, constant_values=np.nan), np.full((height, width), -np.inf)
    for corner in 0.35 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]):
        at = (as_complex(centres) + corner) / facing + complex(columns, rows) / 2 + (1 + 1j)
        old = padded[at.imag.clip(0, rows + 1).astype(int), at.real.clip(0, columns + 1).astype(int)]
        turned = np.fmax(turned, old)
    return np.where(np.isinf(turned), np.nan, turned)
