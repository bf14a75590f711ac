"""A cloud shows only surfaces. Tell where the space under one is solid, and where it is free."""

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.runs import GAP_TICKS, Grid, Runs, cell_of, dilated
from legged_aghf.terrain.clouds.shadows import OTHER_STOREY, hides_floor
from legged_aghf.terrain.clouds.sheets import Sheets
from legged_aghf.terrain.clouds.surfaces import Surfaces
from legged_aghf.terrain.clouds.survey import Survey

LEAST_CELLS = 16  # inside a sheet's rim, for the lack of ground under it to mean anything
ROOF_SHARE = 0.03  # of those with ground seen under them make it a roof; a few false points must not
FLANKED_SHARE, FLANK_CELLS = 0.3, 4  # of its rim has a floor this near, or it may be a ceiling over unseen floor
WIDE_SHARE = 0.8  # of its cells are inside the rim of a sheet that is no wall
THICKEST_SLAB, WALLED_SHARE = 0.6, 0.7  # m; and the share of its rim at which the inside of one meets its sides
ALOFT = 0.55  # m over where stairs from the ground around could reach, from which a thing may hang
TILE = 0.15  # m, at which that is worked out
STEEPEST_FLIGHT = 1.0  # rise over run


def grounded(runs: Runs, sheets: Sheets, surfaces: Surfaces, grid: Grid, survey: Survey, near: Array | None) -> Array:
    """Return which runs (n,) are solid down to the next one, or without end if they are the lowest in their cells.

    ``near`` (3,) [m] is a place on the ground, if one is known, such as under a robot that cannot see its own feet.
    """
    cell, labels = cell_of(runs.tops), sheets.labels()
    has_below, is_core = np.append(False, cell[1:] == cell[:-1]), sheets.is_inner & ~_beside_rim(sheets)

    def count(chosen: Array) -> Array:
        """Return how many (sheets,) of each sheet's runs a mask (n,) has chosen."""
        return np.bincount(labels[chosen], minlength=len(size))

    # The top of a wall or a platform has no ground seen under it, though that is seen right beside it.
    below, size = np.roll(surfaces.top, 1), np.bincount(labels)
    core = size - count(~is_core)
    beside = _floor_beside(runs, sheets, surfaces, grid, (core >= LEAST_CELLS)[labels] & ~is_core)
    is_flanked = np.isfinite(beside)
    # The storey is the floor along most of the rim. An open tread has the one before it along only one side.
    storey, flanked = np.full(len(size), -np.inf), np.unique(labels[is_flanked])
    if len(flanked):
        storey[flanked] = ndimage.median(beside[is_flanked], labels[is_flanked], flanked)
    is_over_floor = has_below & (below > storey[labels] - OTHER_STOREY)
    seen_under = count(is_core & is_over_floor & np.roll(surfaces.is_seen, 1))
    hides_ground = ((seen_under < ROOF_SHARE * core) & (count(is_flanked) > FLANKED_SHARE * (size - core)))[labels]
    is_low = ~_is_aloft(cell, surfaces.bottom, ~has_below, grid, near)
    # A narrow thing has too few cells inside its rim for that, and they may lie between two of the floor's scan lines.
    is_narrow = (core < WIDE_SHARE * size)[labels] & surfaces.is_thin & (has_below | ~is_low)
    hides_ground[is_narrow] = hides_floor(runs, surfaces, grid, survey, is_narrow)[is_narrow]
    stands = hides_ground & surfaces.is_thin & (is_narrow | ~is_over_floor)
    stands |= ~has_below & (hides_ground | is_low | (count(is_low & ~has_below) > (1 - WIDE_SHARE) * size)[labels])

    # The underside of a thick slab looks like a floor, under a low ceiling and with walls all round.
    is_walled = _is_walled(runs, grid, np.flatnonzero(has_below))
    has_low_ceiling = np.roll(has_below & (surfaces.bottom - below < THICKEST_SLAB), -1)
    is_shut_in = count(~sheets.is_inner & np.roll(is_walled, -1)) > WALLED_SHARE * count(~sheets.is_inner)
    is_underside = (is_shut_in & (count(has_low_ceiling) > WIDE_SHARE * size))[labels] & has_low_ceiling
    # A noisy wall has a fringe of points with gaps between them, which the cells around it fill.
    return stands | np.roll(is_underside, 1) | (is_walled & ~is_core)


def _is_walled(runs: Runs, grid: Grid, upper: Array) -> Array:
    """Return which runs (n,) are among the ``upper`` (m,) ones, over a gap that the cells around them fill."""
    cell, is_walled, has_gap = cell_of(runs.tops), np.zeros(len(runs.tops), bool), np.zeros(grid.shape, bool)
    if len(upper):
        has_gap.flat[cell[upper]] = True
        near = ndimage.maximum_filter(has_gap, 3).take(cell)
        steps = [grid.step(*way) for way in ((1, 0), (-1, 0), (0, 1), (0, -1))]
        grown = dilated(runs.part(near), steps)
        is_walled[upper] = grown.holding(runs.tops[upper]) == grown.holding(runs.tops[upper - 1])
    return is_walled


def _beside_rim(sheets: Sheets) -> Array:
    """Return which runs (n,) lack a link to one of the four cells that touch theirs at a corner."""
    ahead, behind = sheets.links[1]
    lacks_x = (sheets.links[0] == np.arange(len(ahead))).any(axis=0)
    return lacks_x.take(ahead) | lacks_x.take(behind)


def _floor_beside(runs: Runs, sheets: Sheets, surfaces: Surfaces, grid: Grid, chosen: Array) -> Array:
    """Return the height (n,) [m] of the highest lower sheet a few cells from each ``chosen`` run; else -inf."""
    tops, floor = runs.tops[chosen], np.full(len(chosen), -np.inf)
    for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        aside = tops + grid.step(FLANK_CELLS * x, FLANK_CELLS * y)
        lower = runs.tops.searchsorted(aside - GAP_TICKS) - 1
        is_floor = (cell_of(runs.tops[lower]) == cell_of(aside)) & sheets.is_inner[lower]
        floor[chosen] = np.maximum(floor[chosen], np.where(is_floor, surfaces.top[lower], -np.inf))
    return floor


def _is_aloft(cell: Array, bottom: Array, is_lowest: Array, grid: Grid, near: Array | None) -> Array:
    """Return which runs (n,) begin higher than any stairs from the lowest ground around them could have risen."""
    cells = max(round(TILE / grid.size), 1)
    row, column = (index // cells for index in np.divmod(cell, grid.shape[1]))
    lowest = np.full(grid.shape[0] * grid.shape[1], np.inf, np.float32)
    lowest[cell[is_lowest]] = bottom[is_lowest]
    lowest = lowest.reshape(grid.shape)
    if near is not None:
        x, y = np.floor((near - grid.corner)[:2] / grid.size).astype(int)
        if 0 <= y < grid.shape[0] and 0 <= x < grid.shape[1]:
            lowest[y, x] = min(lowest[y, x], near[2] - grid.corner[2])
    for axis in (0, 1):
        lowest = np.minimum.reduceat(lowest, np.arange(0, grid.shape[axis], cells), axis)
    height = ndimage.minimum_filter(lowest, 3)
    for _ in range(2):
        ramp = STEEPEST_FLIGHT * cells * grid.size * np.arange(height.shape[1])
        forward = np.minimum.accumulate(height - ramp, axis=1) + ramp
        backward = np.minimum.accumulate((height + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
        height = np.minimum(forward, backward).T
    return bottom > height[row, column] + ALOFT
