"""Choose the heights at which a terrain with slabs is sliced, so that every floor is seen in some slice."""

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.initial_guess.route.traversability import Window
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.extremes import lowest_ceiling
from legged_aghf.terrain.floors import LOOK_UP, floors_at

MOST_CUTS = 40  # those that show the least ground are left out
# In leg lengths:
#: A cut keeps this far from a floor's lowest and highest useful one, or a third of their distance. On stairs it then
#: shows the steps ahead as ground, and the flight overhead as a ceiling.
CUT_MARGIN = 1.5
LONGEST_HOP, HIGHEST_HOP = 3.5, 1.6  # floors that are further from all others cannot be reached, even by a leap


def choose_cuts(terrain: Terrain, footprint: Footprint, grid: Window, ends: Array) -> list[tuple[float, Array]]:
    """Return the fewest cuts [m], rising, that put one between each floor and its ceiling.

    Each has a mask (rows, columns) of the cells that it is for.
    Floors that cannot be reached from the ``ends`` (2, 4) get no cut.
    """
    xy, length = as_xy(grid.points()).reshape(-1, 2), footprint.length
    floors, ceilings = floors_at(terrain, xy)
    floors[~(ceilings - floors >= footprint.least_headroom)] = np.nan
    cell, layer = np.nonzero(~np.isnan(floors))
    is_wide = np.append(
        _has_neighbours(floors.reshape(*grid.shape, -1), length).reshape(floors.shape)[cell, layer], [True] * 2
    )
    cell, level = np.append(cell, grid.cells(as_complex(ends))), np.append(floors[cell, layer], ends[:, 3])
    reached = _may_be_reached(np.column_stack([xy[cell], level]), length)
    cell, level, is_wide = cell[reached], level[reached], is_wide[reached]

    lowest = level + LOOK_UP * length
    highest = lowest_ceiling(
        terrain, xy[cell] - grid.size / 2, xy[cell] + grid.size / 2, level + footprint.least_headroom
    )
    margin = np.clip((highest - lowest) / 3, 0.0, CUT_MARGIN * length)
    lowest, highest = lowest + margin, np.maximum(highest - margin, lowest + margin)
    cuts, is_left = [], np.ones(len(cell), bool)
    while (is_left & is_wide).any():
        cut, cells = float(highest[is_left & is_wide].min()), np.zeros(grid.shape, bool)
        is_shown = is_left & (lowest <= cut) & (cut <= highest + margin)
        cells.flat[cell[is_shown]], is_left = True, is_left & ~is_shown
        cuts.append((cut, cells))
    return sorted(sorted(cuts, key=lambda each: each[1].sum())[-MOST_CUTS:], key=lambda each: each[0])


def _has_neighbours(floors: Array, length: float) -> Array:
    """Return which ``floors`` (rows, columns, k) go on along both axes, as the ledges in a wall's noise do not."""
    goes_on = np.zeros((2, *floors.shape), bool)
    for axis, found in enumerate(goes_on):
        for beside in (np.roll(floors, shift, axis) for shift in (1, -1)):
            found |= (np.abs(floors[..., None] - beside[..., None, :]) < LOOK_UP * length).any(axis=-1)
    return np.asarray(goes_on.all(axis=0))


def _may_be_reached(places: Array, length: float) -> Array:
    """Return which ``places`` (n, 3) [m] a chain of steps and leaps might join to the last two. A roof is not."""
    boxes = np.floor((places - places[-1]) / (length * np.array([LONGEST_HOP, LONGEST_HOP, HIGHEST_HOP])) + 0.5)
    heights, rank = np.unique(boxes[:, 2], return_inverse=True)
    boxes[:, 2] = np.append(0, np.cumsum(np.minimum(np.diff(heights), 2)))[rank]  # leaves out the empty storeys
    index = (boxes - boxes.min(axis=0)).astype(np.intp)
    occupied = np.zeros(index.max(axis=0) + 1, bool)
    occupied[tuple(index.T)] = True
    labels = ndimage.label(occupied, np.ones((3, 3, 3)))[0][tuple(index.T)]
    return np.isin(labels, labels[-2:])
