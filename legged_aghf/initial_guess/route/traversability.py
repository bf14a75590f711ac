"""The traversability map: a raster of the terrain around a trip, with what the route search needs of each cell."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.extremes import highest, lowest_ceiling
from legged_aghf.terrain.floors import WIDEST_PIT
from legged_aghf.terrain.footholds import STEEPEST
from legged_aghf.terrain.levels import SAME_LEVEL
from legged_aghf.terrain.zones import zone_distance

# In leg lengths:
WALL = 0.9  # an edge this high is a wall from below, and a drop from above
WALL_WINDOW = 0.4  # the width within which it must rise that much
FOOT_CHOICE = 0.45  # how far a foot moves to stay on the body's level
SHUT_OFF = 100.0  # ground that the robot may not enter, or has no room on, is raised by this much, into a wall
LEAST_PROBE = 5e-3  # m
DEEP = 1e6  # m: stands for no ground, in filters that cannot take NaN


@dataclass(frozen=True)
class Window:
    """A grid in the world: cell (i, j) is at ``origin + axis * size * (i + j sqrt(-1))``, in complex numbers [m]."""

    origin: complex
    axis: complex
    size: float
    shape: tuple[int, int]

    def points(self) -> Array:
        """Return the cells' centres (rows, columns), as complex numbers."""
        i, j = np.arange(self.shape[0])[:, None], np.arange(self.shape[1])
        return (self.origin + self.axis * self.size * i) + self.axis * self.size * 1j * j

    def coordinates(self, points: Array) -> Array:
        """Return where points are, as ``i + j sqrt(-1)``."""
        return (points - self.origin) / (self.axis * self.size)

    def cells(self, points: Array) -> Array:
        """Return the flat index of the cell nearest to each point."""
        at = self.coordinates(points)
        i = np.minimum(np.maximum(at.real + 0.5, 0), self.shape[0] - 1).astype(np.intp)
        j = np.minimum(np.maximum(at.imag + 0.5, 0), self.shape[1] - 1).astype(np.intp)
        return i * self.shape[1] + j

    def cells_around(self, points: Array, offsets: Array) -> Array:
        """Return the cells of ``points + offsets``, faster than ``cells`` does. The points must be cell centres."""
        steps = offsets / (self.axis * self.size)
        return self.cells(points) + (np.rint(steps.real) * self.shape[1] + np.rint(steps.imag)).astype(np.intp)


@dataclass(frozen=True)
class Traversability:
    """The layers of the map. Each field after ``cut`` is (rows, columns) [m].

    Attributes:
        cut: the height [m] at which the terrain is sliced. A slab that begins lower is ground, and any other a ceiling.
        foothold_distance, foothold_height: of the nearest ground that a foot can stand on.
        lowest, highest: of such ground within a foot's choice.
        belly: the top of anything under a torso that is centred on it.
        wall_distance, wall_top: of the nearest upper edge of a wall or a drop.
        slope: the ground's own gradient, not a length; NaN where it is missing or a pit.
        ceiling: the lowest over a torso that is centred on it; None if the terrain has no slabs.
        toll: the highest of a keep-out mask within a robot's half width, from 0 to 1; None if there is none.
    """

    window: Window
    cut: float
    foothold_distance: Array
    foothold_height: Array
    lowest: Array
    highest: Array
    belly: Array
    wall_distance: Array
    wall_top: Array
    slope: Array
    ceiling: Array | None
    toll: Array | None


def traversability(terrain: Terrain, window: Window, footprint: Footprint, level: float, cut: float) -> Traversability:
    """Return the traversability map of a terrain for one robot, sliced at the height ``cut`` [m].

    ``level`` is the height [m] of the higher end of the trip. A slot whose rim is far above that is a door, not a pit.
    """
    length, width, level = footprint.length, 2 * footprint.half_width, min(level, cut)

    def cells(span: float) -> int:
        return 2 * round(span / window.size / 2) + 1

    places = window.points()
    xy = as_xy(places)
    corners = xy.reshape(-1, 2) - window.size / 2, xy.reshape(-1, 2) + window.size / 2
    top = np.maximum(highest(terrain, *corners, cut).reshape(window.shape), -DEEP)
    height, slope, plane = _local_planes(terrain, places, top, window.size, cut)
    ceiling, shut_off = None, np.zeros(window.shape, bool)
    if terrain.has_slabs:
        ceiling = lowest_ceiling(terrain, *corners, cut).reshape(window.shape)
        shut_off = ceiling - top < footprint.least_headroom
        ceiling = ndimage.minimum_filter(ceiling, cells(width)).astype(np.float32)
    if terrain.keepout:
        shut_off |= zone_distance(terrain.keepout, xy) < window.size / 2
    if shut_off.any():
        top[shut_off] = height[shut_off] = max(level, top[top < cut].max(initial=-DEEP)) + SHUT_OFF * length

    solid = np.nan_to_num(height, nan=-DEEP)
    narrow, wide = (
        ndimage.grey_closing(solid, cells(span), mode="nearest") for span in (0.8 * width, WIDEST_PIT * length)
    )
    rim = np.where(wide < level + SAME_LEVEL * length, wide, narrow)
    ground = np.isfinite(height) & (rim - solid < SAME_LEVEL * length)
    can_stand = ground & plane & ~shut_off & (slope < min(terrain.friction, np.tan(STEEPEST)))
    foothold_distance, foothold_height = _nearest(can_stand, height, window.size)
    lowest = ndimage.minimum_filter(np.where(can_stand, height, DEEP), cells(2 * FOOT_CHOICE * length))
    uppermost = ndimage.maximum_filter(np.where(can_stand, height, -DEEP), cells(2 * FOOT_CHOICE * length))

    floor = ndimage.minimum_filter(np.where(ground, height, DEEP), cells(2 * WALL_WINDOW * length))
    wall_distance, wall_top = _nearest(top - floor > WALL * length, top, window.size)
    belly = ndimage.maximum_filter(top, cells(width / 2))
    slope = np.where(ground, slope, np.nan)
    rasters = foothold_distance, foothold_height, lowest, uppermost, belly, wall_distance, wall_top, slope
    toll = np.max([zone.toll(xy) for zone in terrain.keepout] or [np.zeros(1)], axis=0)
    toll = ndimage.maximum_filter(toll, cells(width)).astype(np.float32) if toll.any() else None
    return Traversability(window, cut, *(raster.astype(np.float32) for raster in rasters), ceiling, toll)  # type: ignore


def _local_planes(terrain: Terrain, places: Array, top: Array, size: float, cut: float) -> tuple[Array, Array, Array]:
    """Return each cell's height and gradient, and whether the ground is flat enough there for a foothold."""
    probe = max(terrain.foot_margin - size / 2, LEAST_PROBE)
    height, around = terrain.elevation(as_xy(places), cut), 2 * int(np.ceil(probe / size)) + 1
    slope, plane = np.zeros(height.shape), np.ones(height.shape, bool)
    relief = ndimage.maximum_filter(top, around) - ndimage.minimum_filter(np.fmax(height, -2 * DEEP), around)
    uneven = relief > terrain.height_tolerance / 2
    east, west, north, south = (terrain.elevation(as_xy(places[uneven] + probe * way), cut) for way in (1, -1, 1j, -1j))
    bend = np.maximum(np.abs(east + west - 2 * height[uneven]), np.abs(north + south - 2 * height[uneven]))
    slope[uneven] = np.hypot(east - west, north - south) / (2 * probe)
    plane[uneven] = bend < 2 * terrain.height_tolerance
    return height, slope, plane


def _nearest(marked: Array, values: Array, size: float) -> tuple[Array, Array]:
    """Return the distance [m] to the nearest marked cell, and the value there."""
    if not marked.any():
        return np.full(marked.shape, DEEP), np.full(marked.shape, -DEEP)
    i, j = ndimage.distance_transform_edt(~marked, return_distances=False, return_indices=True)
    rows, columns = (np.arange(side, dtype=np.float32) for side in marked.shape)
    down, right = i.astype(np.float32) - rows[:, None], j.astype(np.float32) - columns
    return np.sqrt(down * down + right * right) * size, values.take(i * marked.shape[1] + j)


def trip_window(start: Array, goal: Array, margin: float, cell: float, within: Array | None = None) -> Window:
    """Return a grid along the line from start to goal (2,), with ``margin`` [m] around it.

    Both ends are at the centres of cells, unless they are only a few cells apart. So a turned scene gets the turned
    route. The margins end at the rectangle ``within`` (2, 2) [m], if one is given.
    """
    move = complex(as_complex(goal - start))
    steps = int(np.ceil(abs(move) / cell - 0.25))
    size, axis = (abs(move) / steps if steps > 3 else cell), (move / abs(move) if abs(move) > 1e-9 else 1.0)
    margins = (
        np.full(4, margin) if within is None else margins_to_hold(corners_of(within), start, goal).clip(0.0, margin)
    )
    behind, ahead, right, left = np.ceil(margins / size).astype(int).tolist()
    origin = complex(as_complex(start)) - axis * size * complex(behind, right)
    return Window(origin, axis, size, (behind + steps + ahead + 1, right + left + 1))


def corners_of(area: Array) -> Array:
    """Return the corners (4, 2) of a rectangle, given its lowest and highest x and y (2, 2)."""
    return as_xy(area[:, 0] + 1j * area[:, 1, None]).reshape(4, 2)


def margins_to_hold(points: Array, start: Array, goal: Array) -> Array:
    """Return how far (4,) [m] points (m, 2) reach behind a trip's start, beyond its goal, right and left."""
    move = complex(as_complex(goal - start))
    local = (as_complex(points) - as_complex(start)) * np.exp(-1j * np.angle(move))
    return np.array([-local.real.min(), local.real.max() - abs(move), -local.imag.min(), local.imag.max()])
