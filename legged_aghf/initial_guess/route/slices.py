"""The ground around a trip as horizontal slices, each of which is a traversability map with one height in each cell.

A slice takes every slab that begins under its cut as solid from the ground up. That may hide a way, but never shows a
false one. So a pose is as good as the best slice says, and a few slices together show every floor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.cuts import choose_cuts
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.initial_guess.route.pose_costs import Footing, footing, is_shut
from legged_aghf.initial_guess.route.traversability import DEEP, Traversability, Window, traversability
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import HIGHEST_STEP, LOOK_UP, levels_along

SUBDIVISION = 3  # cells of a traversability map along each of the search's
SAME_FLOOR = 0.5  # leg lengths: two slices show the same floor if its heights in them differ by less


@dataclass(frozen=True)
class Slices:
    """The traversability ``maps`` of a terrain for one robot, from the lowest cut to the highest.

    Attributes:
        served: for each map, the cells (rows, columns) at which it may judge a pose. With slabs, it covers only those.
    """

    terrain: Terrain
    footprint: Footprint
    maps: list[Traversability]
    served: list[Array]

    def ground_at(self, places: Array) -> Iterator[tuple[Traversability, Array, Array]]:
        """Yield each map, with its cells under ``places`` (complex), and the nearest foothold's height [m] there.

        That height is NaN where the map does not serve.
        """
        for ground_map, served in zip(self.maps, self.served, strict=True):
            cells = ground_map.window.cells(places)
            yield ground_map, cells, np.where(served.take(cells), ground_map.foothold_height.take(cells), np.nan)

    def levels_along(self, places: Array, first: float) -> Array:
        """Return the level (m,) [m] of the robot along a path of ``places`` (complex), from its ``first`` one."""
        return levels_along(self.terrain, as_xy(places), first, self.footprint.length)

    def is_shut(self, footing: Footing, slack: float) -> Array:
        """Return which poses are in a wall by more than ``slack`` [m], or have a foot with no ground in reach."""
        return is_shut(self.maps[0], self.footprint, footing, slack)

    def footing(self, places: Array, yaw: Array, levels: Array, slack: float, on_grid: bool = False) -> Footing:
        """Return the best footing in any slice at ``places`` (complex), ``yaw`` and ``levels`` [m], which broadcast.

        ``slack`` is that of ``is_shut``. Set ``on_grid`` if the places are the centres of cells.
        """
        if not self.terrain.has_slabs:
            return footing(self.maps[0], self.footprint, places, yaw, on_grid)
        shape, length = np.broadcast(places, yaw).shape, self.footprint.length
        heights = np.full((len(self.footprint.feet), *shape), levels, np.float32)
        best = Footing(heights, *(np.full(shape, value, np.float32) for value in (0.0, -length, DEEP)))
        least = np.full(shape, np.inf, np.float32)
        off_level = [np.abs(height - levels) / length for _, _, height in self.ground_at(places)]
        allowed = np.minimum(np.fmin.reduce(off_level) + SAME_FLOOR, HIGHEST_STEP)
        for ground_map, off in zip(self.maps, off_level, strict=True):
            shows = off < allowed
            if not len(rows := np.flatnonzero(shows.reshape(len(shows), -1).any(axis=1))):
                continue
            own = footing(
                ground_map, self.footprint, places[rows], yaw[rows] if yaw.ndim == places.ndim else yaw, on_grid
            )
            cost = np.where(shows[rows], own.cost + np.float32(DEEP) * self.is_shut(own, slack), np.inf)
            better, least[rows] = cost < least[rows], np.minimum(cost, least[rows])
            best.heights[:, rows] = np.where(better, own.heights, best.heights[:, rows])
            for kept, new in ((best.cost, own.cost), (best.clearance, own.clearance), (best.miss, own.miss)):
                kept[rows] = np.where(better, new, kept[rows])
        return best


def slices_under(terrain: Terrain, footprint: Footprint, grid: Window, ends: Array) -> Slices:
    """Analyse the terrain under a search grid, for a trip between ``ends`` (2, 4): x, y, yaw and level."""
    border = int(np.ceil((footprint.radius + footprint.length) / grid.size))  # the robot reaches past the grid
    around = _part(grid, np.array([-border, -border]), np.array(grid.shape) + border)
    feet = as_xy(as_complex(ends)[:, None] + np.exp(1j * ends[:, 2:3]) * footprint.feet)
    heights = terrain.elevation(feet, ends[:, 3:] + LOOK_UP * footprint.length)
    level = float(np.sort(np.nan_to_num(heights, nan=-np.inf), axis=1)[:, len(footprint.feet) // 2].max())
    if not terrain.has_slabs:
        window = _subdivided(around)
        return Slices(
            terrain,
            footprint,
            [traversability(terrain, window, footprint, level, np.inf)],
            [np.ones(window.shape, bool)],
        )

    maps, served = [], []
    for cut, cells in choose_cuts(terrain, footprint, around, ends):
        # A slice serves every pose from which the robot reaches the floors that it was cut for.
        cells = ndimage.maximum_filter(cells, 2 * border + 1)
        cells[:border] = cells[-border:] = cells[:, :border] = cells[:, -border:] = False
        if len(index := np.argwhere(cells)):
            first, end = index.min(axis=0) - border, index.max(axis=0) + border + 1
            maps.append(traversability(terrain, _subdivided(_part(around, first, end)), footprint, level, cut))
            nearest = [
                start + (np.arange(side) + 1) // SUBDIVISION
                for start, side in zip(first, maps[-1].window.shape, strict=True)
            ]
            served.append(cells[np.ix_(*nearest)])
    return Slices(terrain, footprint, maps, served)


def _part(grid: Window, first: Array, end: Array) -> Window:
    """Return a grid's cells from the indices ``first`` (2,) up to ``end`` (2,), which may lie outside it."""
    rows, columns = (end - first).tolist()
    return replace(grid, origin=grid.origin + grid.axis * grid.size * complex(*first), shape=(rows, columns))


def _subdivided(grid: Window) -> Window:
    rows, columns = (SUBDIVISION * (side - 1) + 1 for side in grid.shape)
    return replace(grid, size=grid.size / SUBDIVISION, shape=(rows, columns))
