"""Clouds that are elevation maps already: one point for each cell of a regular grid along x and y."""

import math

import numpy as np
from scipy import ndimage

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.terrain.heightmap import HeightMap

FEWEST_NEIGHBOURS = 0.3  # the share of a grid's points that have another next to them along x
SAME_LINE = 5e-4  # m; coordinates that are closer differ only by how they were written
FLOAT32_ROUNDING = 5e-7  # of a coordinate's size, after a transform or two in single precision
MOST_OBLONG = 16  # the ratio of a regular grid's two steps, up to which its lines are told apart
FOOT = 0.06  # m. A narrower hole in level ground is closed, as a foot would not go into it
LEVEL_HOLE = 2 * HeightMap.height_tolerance  # m between the cells around such a hole


def _spacing(values: Array, rounding: float) -> float | None:
    """Return the step [m] of coordinates that lie on a regular grid, gaps allowed; None if they do not.

    Coordinates that differ by less than ``rounding``, as a share of their size, or ``SAME_LINE`` are on one line.
    """
    levels = np.unique(values)
    gaps = np.diff(levels)
    gaps = gaps[gaps > max(SAME_LINE, rounding * np.abs(levels).max())]
    if not len(gaps):
        return None
    step = np.ptp(levels) / np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    cells = (levels - levels[0]) / step
    return float(step) if np.abs(cells - np.rint(cells)).max() < 0.1 else None


def lattice_spacing(xy: Array) -> float | None:
    """Return the larger step [m] of points (n, 2) that lie on a regular grid along x and y; None if they do not."""
    far = FLOAT32_ROUNDING * np.abs(xy).max(initial=0.0) > SAME_LINE
    for rounding in (0.0, FLOAT32_ROUNDING) if far else (0.0,):  # at UTM coordinates, the second is metres
        along_x, along_y = _spacing(xy[:, 0], rounding), _spacing(xy[:, 1], rounding)
        if along_x is None or along_y is None:
            continue
        # Scattered points that were rounded to millimetres lie on a grid too, but have no neighbours on it.
        if (np.diff(_occupied(xy, np.array([along_x, along_y]))) == 1).mean() > FEWEST_NEIGHBOURS:
            return max(along_x, along_y)
    return None


def _occupied(xy: Array, cell: Array) -> Array:
    """Return the sorted indices of the cells that hold points (n, 2). Neighbours along x differ by 1."""
    column, row = _indices(xy, *cell)
    cells = np.sort(row * (column.max() + 2) + column)
    return cells[np.append(True, cells[1:] != cells[:-1])]


def _indices(points: Array, along_x: float, along_y: float) -> tuple[Array, Array]:
    """Return each point's column and row (n,), as floats, on a grid of these steps [m] from the lowest x and y."""
    x, y = points[:, 0], points[:, 1]
    return np.rint((x - x.min()) / along_x), np.rint((y - y.min()) / along_y)


def finite_points(points: Array, source: str) -> Array:
    """Return the points (n, 3) that hold no NaN. Raises ``invalid`` if they are too few for a map."""
    if not np.isfinite(points.sum()):
        points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 4:
        raise invalid(f"{source} has only {len(points)} finite points", "too few points")
    limits.within_limit(f"the size of a coordinate in {source}", float(np.abs(points).max()), limits.MAGNITUDE)
    return np.asfortranarray(points, float)  # they are mostly read axis by axis


def elevation_map(points: Array, cell: float | None = None) -> HeightMap | None:
    """Return finite points (n, 3) [m] as a map with its small holes closed, or None if they are no elevation map.

    A ``cell`` size [m] takes the place of the grid's own.
    """
    spacing = grid_spacing(points)
    return None if spacing is None else _with_holes_closed(rasterise(points, cell or spacing))


def grid_spacing(points: Array) -> float | None:
    """Return the larger step [m] of points (n, 3) on a regular grid; None if they are not, or are over each other."""
    if (spacing := lattice_spacing(points[:, :2])) is None:
        return None
    column, row = _indices(points, spacing / MOST_OBLONG, spacing / MOST_OBLONG)
    places = row * (column.max() + 1) + column
    order = np.argsort(places, kind="stable")  # which is quick for points that come row by row
    return None if np.diff(points[order, 2])[np.diff(places[order]) == 0].any() else spacing


def _with_holes_closed(ground: HeightMap) -> HeightMap:
    unknown, span = np.isnan(ground.heights), math.ceil(FOOT / ground.resolution - 1e-3)
    if span < 2 or not unknown.any():
        return ground
    pit = ndimage.grey_opening(np.pad(unknown, span, constant_values=True), span)[span:-span, span:-span]
    window = 2 * (span // 2) + 1
    top = ndimage.maximum_filter(np.where(unknown, -np.inf, ground.heights), window)
    bottom = ndimage.minimum_filter(np.where(unknown, np.inf, ground.heights), window)
    hole = unknown & ~pit & (np.abs(top - bottom) <= LEVEL_HOLE)
    heights = ground.heights.copy()
    heights[hole] = (top[hole] + bottom[hole]) / 2
    return HeightMap(heights, ground.resolution, ground.center)


def rasterise(points: Array, cell: float) -> HeightMap:
    """Return the map of finite points (n, 3) on a grid, with cells of this size [m]. Each takes its highest point."""
    low, (column, row) = np.array([points[:, 0].min(), points[:, 1].min()]), _indices(points, cell, cell)
    size = np.array([column.max(), row.max()]) + 1
    limits.within_limit(f"the number of map cells of {cell:.3g} m that the cloud spans", size.prod(), limits.MAP_CELLS)
    heights = np.full(size[::-1].astype(int), -np.inf)
    np.maximum.at(heights.ravel(), (row * size[0] + column).astype(int), points[:, 2])
    heights[heights == -np.inf] = np.nan
    return HeightMap(heights, cell, low + (size - 1) * cell / 2)
