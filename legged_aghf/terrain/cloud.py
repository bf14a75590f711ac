"""Turn ground points into a height map."""

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.terrain.heightmap import HeightMap


def _spacing(values: Array) -> float | None:
    """Return the step [m] of coordinates that lie on a regular grid, gaps allowed; None if they do not."""
    levels = np.unique(values)
    gaps = np.diff(levels)
    gaps = gaps[gaps > max(5e-4, 5e-7 * np.abs(levels).max())]  # less is the rounding of float32
    if not len(gaps):
        return None
    step = np.ptp(levels) / np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    cells = (levels - levels[0]) / step
    return float(step) if np.abs(cells - np.rint(cells)).max() < 0.1 else None


def rasterise(points: Array, cell: float | None) -> HeightMap:
    """Return the map of points (n, 3) [m]: the highest in each cell, unknown where there is none.

    Points with NaN are passed over. With no ``cell`` size [m], the points must lie on a regular grid along x and y.
    """
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 4:
        raise invalid(f"the cloud has only {len(points)} finite points")
    if cell is None:
        along_x, along_y = _spacing(points[:, 0]), _spacing(points[:, 1])
        if along_x is None or along_y is None:
            raise invalid("the cloud is not a regular grid along x and y; set the parameter cell_size")
        cell = max(along_x, along_y)
    low = points[:, :2].min(axis=0)
    index = np.rint((points[:, :2] - low) / cell)
    size = index.max(axis=0) + 1
    limits.within_limit(f"the number of map cells of {cell:.3g} m that the cloud spans", size.prod(), limits.MAP_CELLS)
    heights = np.full(size[::-1].astype(int), -np.inf)
    np.maximum.at(heights, tuple(index[:, ::-1].T.astype(int)), points[:, 2])
    heights[heights == -np.inf] = np.nan
    return HeightMap(heights, cell, low + (size - 1) * cell / 2)
