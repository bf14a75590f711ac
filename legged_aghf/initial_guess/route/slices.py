"""The ground around a trip as horizontal slices, each of which is a traversability map with one height in each cell.

A slice takes every slab that begins under its cut as solid from the ground up. That may hide a way, but never shows a
false one. So a pose is as good as the best slice says, and a few slices together show every floor.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.initial_guess.route.pose_costs import Footing, footing, is_shut
from legged_aghf.initial_guess.route.traversability import DEEP, Traversability, Window, traversability
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.extremes import lowest_ceiling
from legged_aghf.terrain.floors import HIGHEST_STEP, LOOK_UP, floors_at, levels_along

SUBDIVISION = 3  # cells of a traversability map along each of the search's
MOST_CUTS = 16  # each takes as long as a terrain with one floor; those that show the least ground are left out
# In leg lengths:
#: A cut keeps this far from a floor's lowest and highest useful one, or a third of their distance. On stairs it then
#: shows the steps ahead as ground, and the flight overhead as a ceiling.
CUT_MARGIN = 1.5
LONGEST_HOP, HIGHEST_HOP = 3.5, 1.6  # floors that are further from all others cannot be reached, even by a leap
SAME_FLOOR = 0.5  # two slices show the same floor if its heights in them differ by less


@dataclass(frozen=True)
class Slices:
    """The traversability ``maps`` of a terrain for one robot, from the lowest cut to the highest.

    Attributes:
        differs: for each map, the cells (rows, columns) near which it is not the same as the one before.
    """

    terrain: Terrain
    footprint: Footprint
    maps: list[Traversability]
    differs: list[Array]

    @property
    def window(self) -> Window:
        """The grid of every map."""
        return self.maps[0].window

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
        shape, cells, length = np.broadcast(places, yaw).shape, self.window.cells(places), self.footprint.length
        heights = np.full((len(self.footprint.feet), *shape), levels, np.float32)
        best = Footing(heights, *(np.full(shape, value, np.float32) for value in (0.0, -length, DEEP)))
        least = np.full(shape, np.inf, np.float32)
        off_level = [np.abs(ground_map.foothold_height.take(cells) - levels) / length for ground_map in self.maps]
        allowed = np.minimum(np.min(off_level, axis=0) + SAME_FLOOR, HIGHEST_STEP)
        for ground_map, differs, off in zip(self.maps, self.differs, off_level, strict=True):
            shows = (off < allowed) & differs.take(cells)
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
    rows, columns = (SUBDIVISION * (side + 2 * border - 1) + 1 for side in grid.shape)
    origin = grid.origin - grid.axis * grid.size * border * (1 + 1j)
    window = replace(grid, origin=origin, size=grid.size / SUBDIVISION, shape=(rows, columns))
    feet = as_xy(as_complex(ends)[:, None] + np.exp(1j * ends[:, 2:3]) * footprint.feet)
    heights = terrain.elevation(feet, ends[:, 3:] + LOOK_UP * footprint.length)
    level = float(np.sort(np.nan_to_num(heights, nan=-np.inf), axis=1)[:, len(footprint.feet) // 2].max())
    if not terrain.has_slabs:
        return Slices(terrain, footprint, [traversability(terrain, window, footprint, level, np.inf)], [])

    around = Window(origin, grid.axis, grid.size, (grid.shape[0] + 2 * border, grid.shape[1] + 2 * border))
    maps = [traversability(terrain, window, footprint, level, cut) for cut in _cuts(terrain, footprint, around, ends)]
    differs = [np.ones(window.shape, bool)]
    for lower, upper in itertools.pairwise(maps):
        differs.append(ndimage.maximum_filter(lower.belly != upper.belly, 2 * SUBDIVISION * border + 1))
    return Slices(terrain, footprint, maps, differs)


def _cuts(terrain: Terrain, footprint: Footprint, grid: Window, ends: Array) -> list[float]:
    """Return the fewest heights [m], rising, that put a cut between each reachable floor and its ceiling."""
    xy, length = as_xy(grid.points()).reshape(-1, 2), footprint.length
    floors, ceilings = floors_at(terrain, xy)
    cell, layer = np.nonzero(ceilings - floors >= footprint.least_headroom)
    places = np.vstack([np.column_stack([xy[cell], floors[cell, layer]]), ends[:, [0, 1, 3]]])
    places = places[_may_be_reached(places, length)]
    xy, lowest = places[:, :2], places[:, 2] + LOOK_UP * length
    highest = lowest_ceiling(terrain, xy - grid.size / 2, xy + grid.size / 2, places[:, 2] + footprint.least_headroom)
    margin = np.clip((highest - lowest) / 3, 0.0, CUT_MARGIN * length)
    lowest, highest, shown = lowest + margin, np.maximum(highest - margin, lowest + margin), {}
    while len(highest):
        hidden = lowest > highest.min()
        shown[float(highest.min())] = np.count_nonzero(~hidden)
        lowest, highest = lowest[hidden], highest[hidden]
    return sorted(sorted(shown, key=shown.__getitem__)[-MOST_CUTS:])


def _may_be_reached(places: Array, length: float) -> Array:
    """Return which ``places`` (n, 3) [m] a chain of steps and leaps might join to the last two. A roof is left out."""
    boxes = np.floor((places - places[-1]) / (length * np.array([LONGEST_HOP, LONGEST_HOP, HIGHEST_HOP])) + 0.5)
    heights, rank = np.unique(boxes[:, 2], return_inverse=True)
    boxes[:, 2] = np.append(0, np.cumsum(np.minimum(np.diff(heights), 2)))[rank]  # leaves out the empty storeys
    index = tuple((boxes - boxes.min(axis=0)).astype(np.intp).T)
    occupied = np.zeros(np.max(index, axis=1) + 1, bool)
    occupied[index] = True
    labels = ndimage.label(occupied, np.ones((3, 3, 3)))[0][index]
    return np.isin(labels, labels[-2:])
