"""The places that the route search visits: each is a cell of its grid, on one floor."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.pose_costs import OTHER_LEVEL
from legged_aghf.initial_guess.route.slices import Slices
from legged_aghf.initial_guess.route.traversability import Window
from legged_aghf.planar_geometry import as_complex
from legged_aghf.terrain.floors import HIGHEST_STEP
from legged_aghf.terrain.footholds import SEARCH_RADIUS

MOVES = (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)  # the last four undo the first four


@dataclass(frozen=True)
class Places:
    """Every cell of a ``grid`` that has ground in reach, once for each floor.

    Attributes:
        cell, point, level: (n,) each one's flat index in the grid, its ``x + iy`` [m], and its floor's height [m].
        neighbours: (moves, n) the place that each of ``MOVES`` leads to; the same place if it leads nowhere.
    """

    grid: Window
    cell: Array
    point: Array
    level: Array
    neighbours: Array

    def at(self, point: complex, level: float) -> int | None:
        """Return the place in the cell of a point whose floor is nearest to a ``level`` [m]; None if there is none."""
        first, end = self.cell.searchsorted(self.grid.cells(np.array(point)) + np.arange(2)).tolist()
        return first + int(np.abs(self.level[first:end] - level).argmin()) if first < end else None

    def on_border(self) -> Array:
        """Return which places (n,) are in the outermost cells of the grid."""
        (rows, columns), (i, j) = self.grid.shape, np.divmod(self.cell, self.grid.shape[1])
        return (i == 0) | (i == rows - 1) | (j == 0) | (j == columns - 1)


def places_on(slices: Slices, grid: Window, ends: Array) -> Places:
    """Return the places of a grid. They always include the ``ends`` (2, 4) of the trip: x, y, yaw and level."""
    points, length = grid.points().ravel(), slices.footprint.length
    reach = slices.footprint.radius + SEARCH_RADIUS * length
    levels, misses = np.full((2, len(points), len(slices.maps) + 2), np.nan)
    for k, (ground_map, cells, level) in enumerate(slices.ground_at(points)):
        misses[:, k] = ground_map.foothold_distance.take(cells)
        levels[:, k] = np.where((misses[:, k] < reach) & (level < ground_map.cut), level, np.nan)
    # A slice in which a cell has no foothold gives the level of one nearby. It yields to a slice in which it has one.
    cell, cut = np.nonzero((misses > 0) & ~np.isnan(levels))
    has_own = (misses[cell] == 0) & (np.abs(levels[cell] - levels[cell, cut, None]) < OTHER_LEVEL * length)
    levels[cell, cut] = np.where(has_own.any(axis=1), np.nan, levels[cell, cut])
    for spare, cell, level in zip((-1, -2), grid.cells(as_complex(ends)), ends[:, 3], strict=True):
        off = np.abs(levels[cell] - level) * slices.terrain.has_slabs
        if not (off < HIGHEST_STEP * length).any():
            levels[cell, spare] = level
    levels.sort(axis=1)
    levels[:, 1:][np.diff(levels, axis=1) < OTHER_LEVEL * length] = np.nan
    cell, floor = np.nonzero(~np.isnan(levels))
    return Places(grid, cell, points[cell], levels[cell, floor], _neighbours(grid, cell, levels[cell, floor], length))


def _neighbours(grid: Window, cell: Array, level: Array, length: float) -> Array:
    """Return ``Places.neighbours``. A move leads to the highest floor that is not overhead, if it also leads back."""
    (rows, columns), own = grid.shape, np.arange(len(cell))
    padded = cell + 2 * (cell // columns) + columns + 3  # in a grid with a border, so that no move leaves it
    counts = np.bincount(padded, minlength=(rows + 2) * (columns + 2))
    firsts, leads = np.cumsum(counts) - counts, []
    for i, j in MOVES:
        first, count = (values[padded + i * (columns + 2) + j] for values in (firsts, counts))
        chosen = np.where(count > 0, first, own)
        for higher in range(1, counts.max()):
            is_low = level.take(first + higher, mode="clip") < level + OTHER_LEVEL * length
            chosen = np.where((count > higher) & is_low, first + higher, chosen)
        leads.append(chosen)
    return np.array([np.where(leads[k - 4][leads[k]] == own, leads[k], own) for k in range(len(MOVES))])
