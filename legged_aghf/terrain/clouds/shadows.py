"""Tell the top of a fence or a bollard, seen from above, from a lamp or a cable: only the first hides the floor."""

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.runs import GAP_TICKS, Grid, Runs, cell_of
from legged_aghf.terrain.clouds.surfaces import Surfaces
from legged_aghf.terrain.clouds.survey import Survey

#: Runs are one thing if this many cells or fewer lie between them, and their heights round alike to this step [m].
ONE_THING, HEIGHT_STEP = 4, 0.5
#: The floor under a thing is compared with that at these distances [m], in each of four directions.
DISTANCES = 0.2, 0.45
#: A thing hides the floor if that is seen under it at most this share as often as beside it. Cells on its rim hold
#: floor too, which makes the share up to a third for a fence of three cells.
HIDDEN_SHARE = 0.45
#: The floor must have been seen this many times under a thing that hung free, for its absence to mean anything.
FEWEST_EXPECTED = 1.2
#: A thing is also looked at closely if that number is at least this, and if it is lower than this height [m].
FEWEST_FOR_STRIP, HIGHEST_FENCE = 5, 2.0
#: It hides the floor if that has an empty strip under this share of so many places. Chance leaves one under a tenth.
STRIP_SHARE, STRIP_PROBES = 0.5, 40
#: Ground is of a lower storey if it is this far [m] under the floor beside a thing.
OTHER_STOREY = 0.5


def hides_floor(runs: Runs, surfaces: Surfaces, grid: Grid, survey: Survey, chosen: Array) -> Array:
    """Return which runs (n,) are of a thing that the floor is not seen under, among the ``chosen`` (n,) ones."""
    hides = np.zeros(len(chosen), bool)
    if not chosen.any():
        return hides
    tops, points = runs.tops[chosen], surfaces.points[chosen]
    thing = _things(cell_of(tops), surfaces.top[chosen], grid)
    moves = [round(distance / grid.size) for distance in DISTANCES]
    steps = [0, *(grid.step(x * move, y * move) for move in moves for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1)))]
    floors = np.array([_seen_floor(runs, surfaces, tops + step) for step in steps])  # the first is right under it

    is_found = np.isfinite(floors[1:])
    found_for = np.broadcast_to(thing, is_found.shape)[is_found]
    storey = np.full(thing.max() + 1, np.inf)
    if len(found_for):
        storey[np.unique(found_for)] = ndimage.median(floors[1:][is_found], found_for, np.unique(found_for))
    is_seen = floors > storey[thing] - OTHER_STOREY
    under, *beside = (np.bincount(thing, points * each) for each in is_seen)
    expected = np.quantile(beside, 0.6, axis=0)  # along a fence, half of the directions stay in its shadow
    is_hiding = (expected >= FEWEST_EXPECTED) & (under < HIDDEN_SHARE * expected)

    # A fence of two or three cells shares most of them with the floor. But it leaves an empty strip in the points.
    height = np.bincount(thing, surfaces.top[chosen]) / np.bincount(thing) - storey
    for each in np.flatnonzero(~is_hiding & (expected >= FEWEST_FOR_STRIP) & (height < HIGHEST_FENCE)):
        cells = cell_of(tops[(thing == each) & (points > 0)])
        row, column = np.divmod(cells[:: len(cells) // STRIP_PROBES + 1], grid.shape[1])
        on_grid = np.column_stack([grid.size * (column + 0.5), grid.size * (row + 0.5), 0 * row + storey[each]])
        is_hiding[each] = survey.has_gap(grid.corner + on_grid).mean() > STRIP_SHARE
    hides[chosen] = is_hiding[thing]
    return hides


def _things(cell: Array, top: Array, grid: Grid) -> Array:
    """Return the number (m,) of the thing that each of some runs is part of, given their cells and heights [m]."""
    covered = np.zeros(grid.shape, bool)
    covered.flat[cell] = True
    patch = ndimage.label(ndimage.maximum_filter(covered, ONE_THING + 1))[0].take(cell)
    return np.unique(patch + 1j * np.rint(top / HEIGHT_STEP), return_inverse=True)[1]


def _seen_floor(runs: Runs, surfaces: Surfaces, keys: Array) -> Array:
    """Return the height (m,) [m] of the highest run under each key, if it has points; otherwise -inf."""
    lower = runs.tops.searchsorted(keys - GAP_TICKS) - 1
    is_seen = (cell_of(runs.tops[lower]) == cell_of(keys)) & surfaces.is_seen[lower]
    return np.where(is_seen, surfaces.top[lower], -np.inf)
