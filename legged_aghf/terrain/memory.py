"""Remember the ground near a robot, where its sensors no longer see it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.heightmap import HeightMap

MOST_CELLS_ACROSS = 300  # of a patch; on a finer map it is coarser than the map
RAYS = 360  # from the robot, along which the first ground in sight is looked for
FEWEST_IN_COMMON = 20  # cells that a map must share with the memory to tell how far it has shifted


def cell_centres(grid: HeightMap) -> Array:
    """Return the x and y (rows, columns, 2) [m] of every cell."""
    (rows, columns), low = grid.heights.shape, complex(as_complex(grid.bounds[0]))
    return as_xy(low + grid.resolution * (np.arange(columns) + 1j * np.arange(rows)[:, None]))


def nearest_heights(grid: HeightMap, xy: Array) -> Array:
    """Return the height (...) [m] of the cell under points (..., 2). Unlike ``elevation``, it blurs no edge."""
    column, row = np.moveaxis(np.floor((xy - grid.bounds[0]) / grid.resolution + 0.5001).astype(np.intp), -1, 0)
    inside = (row >= 0) & (row < grid.heights.shape[0]) & (column >= 0) & (column < grid.heights.shape[1])
    return np.where(inside, grid.heights[row * inside, column * inside], np.nan)


def level_patch(like: HeightMap, centre: Array, radius: float) -> HeightMap:
    """Return a map of zeros, aligned with another map's cells, that is large enough to hold a disc [m]."""
    size = like.resolution * np.ceil(2 * radius / like.resolution / MOST_CELLS_ACROSS - 1e-6)
    middle = like.bounds[0] + np.rint((centre - like.bounds[0]) / size) * size
    return HeightMap(np.zeros((2 * int(np.ceil(radius / size)) + 3,) * 2), size, middle)


def with_heights(grid: HeightMap, heights: Array) -> HeightMap | None:
    """Return the same cells with other heights; None if none of them is known."""
    return None if np.isnan(heights).all() else replace(grid, heights=heights)


def out_of_sight(seen: HeightMap, xy: Array, centre: Array, radius: float) -> Array:
    """Return which points (..., 2) are in the sensor's blind zone: within ``radius`` [m], and nearer than seen ground.

    A blind zone reaches out from the robot. Ground that is missing beyond ground in sight may be a hole.
    """
    ranges = np.arange(0.0, radius, max(seen.resolution, radius / MOST_CELLS_ACROSS))
    rays = centre + as_xy(np.exp(2j * np.pi * np.arange(RAYS) / RAYS)[:, None] * ranges)
    first_seen = np.where(np.isnan(nearest_heights(seen, rays)), radius, ranges).min(axis=1)
    reach = np.minimum(maximum_filter1d(first_seen, 5, mode="wrap") + 2 * seen.resolution, radius)  # leaves no seam
    away = as_complex(xy - centre)
    return np.abs(away) < reach[np.rint(np.angle(away) / (2 * np.pi) * RAYS).astype(int) % RAYS]


def remembered(
    memory: HeightMap | None, seen: HeightMap, centre: Array, radii: tuple[float, float], most_shift: float
) -> HeightMap | None:
    """Return the ground around a robot at ``centre`` (2,): what it sees now, and what it saw and has lost sight of.

    Args:
        radii: [m] of the ground under the robot, which is always kept, and of all that is kept.
        most_shift: [m]. If the whole map has risen or sunk by less, so does the memory.
    """
    patch = level_patch(memory or seen, centre, radii[1])
    xy = cell_centres(patch)
    heights = nearest_heights(seen, xy)
    if memory:
        before = nearest_heights(memory, xy)
        changes = (heights - before)[np.abs(heights - before) < most_shift]
        shift = np.median(changes) if len(changes) >= FEWEST_IN_COMMON else 0.0
        lost = np.isnan(heights) & (out_of_sight(seen, xy, centre, radii[1]) | (norm(xy - centre) < radii[0]))
        heights[lost] = before[lost] + shift
    return with_heights(patch, heights)


def filled(seen: HeightMap, patch: HeightMap | None) -> HeightMap:
    """Return a map, with a patch's heights where it has none of its own. It grows to hold the patch."""
    if patch is None:
        return seen
    xy = cell_centres(patch)[~np.isnan(patch.heights)]
    xy = xy[np.isnan(nearest_heights(seen, xy))]
    if not len(xy):
        return seen
    size, shape = seen.resolution, np.array(seen.heights.shape[::-1])
    first = np.floor((xy.min(axis=0) - patch.resolution / 2 - seen.bounds[0]) / size)
    last = np.ceil((xy.max(axis=0) + patch.resolution / 2 - seen.bounds[0]) / size) + 1
    before, after = np.maximum(-first, 0), np.maximum(last - shape, 0)
    if (before + shape + after).prod() > limits.MAP_CELLS:  # the robot is far from this map
        return seen
    padding = np.column_stack([before, after])[::-1].astype(int)
    heights = np.pad(seen.heights, padding, constant_values=np.nan)
    (left, bottom), (right, top) = (first + before).astype(int), (last + before).astype(int)
    window = heights[bottom:top, left:right]
    cells = np.arange(first[0], last[0]) + 1j * np.arange(first[1], last[1])[:, None]
    np.copyto(window, nearest_heights(patch, seen.bounds[0] + size * as_xy(cells)), "same_kind", np.isnan(window))
    return replace(seen, heights=heights, center=seen.center + size * (after - before) / 2)
