"""Turn ground points into a height map."""

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.terrain.heightmap import HeightMap

FEWEST_NEIGHBOURS = 0.3  # the share of a grid's points that have another next to them along x
POINTS_PER_CELL = 8.0  # leaves 1 cell in 3000 empty; more blurs edges
SAME_LINE = 5e-4  # m; coordinates that are closer differ only by how they were written
FLOAT32_ROUNDING = 5e-7  # of a coordinate's size, after a transform or two in single precision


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


def _occupied(xy: Array, cell: Array | float) -> Array:
    """Return the sorted indices of the cells that hold points (n, 2). Neighbours along x differ by 1."""
    column, row = np.rint((xy - xy.min(axis=0)) / cell).T
    return np.unique(row * (column.max() + 2) + column)


def scattered_cell(xy: Array) -> float:
    """Return a cell size [m] at which scattered points (n, 2) leave few cells empty by chance."""
    area = max(float(np.ptp(xy, axis=0).prod()), 1e-4)
    for _ in range(3):  # the area that the points really cover is known better each time
        cell = float(np.sqrt(POINTS_PER_CELL * area / len(xy)))
        area = min(area, len(_occupied(xy, cell)) * cell**2)
    return cell


def finite_points(points: Array, source: str) -> Array:
    """Return the points (n, 3) that hold no NaN. Raises ``invalid`` if they are too few for a map."""
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 4:
        raise invalid(f"{source} has only {len(points)} finite points", "too few points")
    limits.within_limit(f"the size of a coordinate in {source}", float(np.abs(points).max()), limits.MAGNITUDE)
    return points.astype(float, copy=False)


def rasterise(points: Array, cell: float | None) -> HeightMap:
    """Return the map of points (n, 3) [m]: the highest in each cell, unknown where there is none.

    Points with NaN are passed over. With no ``cell`` size [m], the points must lie on a regular grid along x and y.
    """
    points = finite_points(points, "the cloud")
    cell = cell or lattice_spacing(points[:, :2])
    if cell is None:
        raise invalid("the cloud is not a regular grid along x and y; set the parameter cell_size")
    low = points[:, :2].min(axis=0)
    index = np.rint((points[:, :2] - low) / cell)
    size = index.max(axis=0) + 1
    limits.within_limit(f"the number of map cells of {cell:.3g} m that the cloud spans", size.prod(), limits.MAP_CELLS)
    heights = np.full(size[::-1].astype(int), -np.inf)
    np.maximum.at(heights, tuple(index[:, ::-1].T.astype(int)), points[:, 2])
    heights[heights == -np.inf] = np.nan
    return HeightMap(heights, cell, low + (size - 1) * cell / 2)
