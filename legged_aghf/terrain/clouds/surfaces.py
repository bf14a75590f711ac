"""Estimate the height of each run's top from the points on its surface. Treads stay level, and their edges sharp."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.quality import Quality
from legged_aghf.terrain.clouds.runs import GAP, TICK, Grid, Runs, cell_of, height_of
from legged_aghf.terrain.clouds.sheets import Sheets

LEAST_STEP = 0.045  # m. Neighbouring tops that differ by less, plus the noise, are one sheet
FACE_NOISES, FACE_CELLS = 4.5, 0.5  # a top face is so many noises thick, plus so many cells for its slope
PRECISION = 0.003  # m to which a height is averaged even beside a bend
FEWEST_POINTS = 6  # in an average. A voxel that holds a single point may be far noisier than the others
#: A point further under a slab's upper face than so many noises, and than so many metres, may be on its underside.
CUT_NOISES, LEAST_CUT = 1.0, 0.012
MOST_PASSES, WIDE_PASSES = 8, 5  # of averaging: for that precision at most; and that many more on a plane
BENT = 0.002  # m between the narrow and the wide average, beyond what noise explains, from which the narrow one is kept
#: The points in 3 x 3 cells overrule the average if they are over it by this much [m], and by this many times the
#: uncertainty of their mean. There must be at least so many, or a stray would do.
FLATTENED, FLATTENED_NOISES, FEWEST_FLATTENED = 0.004, 3.5, 3
#: What is too narrow to stand on is put this much [m] over its highest point, since that is rarely at its very top.
THIN_THING = 0.01
DENSE = 0.8  # of the cells have points. Then a block of 3 x 3 that has none is a real hole


@dataclass(frozen=True)
class Surfaces:
    """The top and the bottom (n,) [m] of each run, over the grid's corner.

    Attributes:
        points: how many its cell has on its top face.
        is_seen: it has any. The others were filled in.
        is_thin: it is one face, with no side and no underside.
        is_hole: it was filled in, though the points around it are so dense that there must be nothing there.
    """

    top: Array
    bottom: Array
    points: Array
    is_seen: Array
    is_thin: Array
    is_hole: Array


def sheets_of(runs: Runs, grid: Grid, quality: Quality) -> Sheets:
    """Return the runs' sheets. They may be as steep as 45 degrees."""
    return Sheets(runs, grid, min(max(LEAST_STEP, 1.5 * grid.size) + quality.noise, GAP / 2))


def surfaces_of(runs: Runs, sheets: Sheets, keys: Array, grid: Grid, quality: Quality) -> Surfaces:
    """Return the surfaces of the runs that hold points with these sorted ``keys``."""
    noise, face = quality.noise, FACE_NOISES * quality.noise + FACE_CELLS * grid.size
    highest, lowest, run = height_of(runs.tops), height_of(runs.starts) + np.float32(GAP), runs.holding(keys)
    under_top = (runs.tops[run] - keys) * TICK
    run, under_top = run[under_top < face], under_top[under_top < face]
    count, depth = (np.bincount(run, weights, len(highest)).astype(np.float32) for weights in (None, under_top))
    is_seen, is_thin = count > 0, highest - lowest < face
    blur = round(2 * noise / grid.size)  # cells over which noise spreads the points of a riser
    is_side = sheets.most(~sheets.is_inner, blur) & ~is_thin  # those would lower the tread
    top, is_bent = _averaged(sheets, count * ~is_side, (count * highest - depth) * ~is_side, highest, grid, quality)
    is_over_ground = np.append(False, np.diff(cell_of(runs.tops)) == 0) | (highest - lowest > 2 * face)
    may_be_plate = sheets.mean(is_over_ground.astype(np.float32), 2) * sheets.most(sheets.is_inner)
    plates = may_be_plate > 0
    if (chosen := (plates & ~is_side)[run]).any():
        own, over_top = plates.cumsum()[run[chosen]] - 1, (highest - top)[run[chosen]] - under_top[chosen]
        shift = _to_upper_face(sheets_of(runs.part(plates), grid, quality), own, over_top, noise)
        top[plates] += may_be_plate[plates] * shift
    if blur:  # a step that noise has blurred into a ramp is put back, as far out as any point is that high
        upper, lower = sheets.most(top, blur + 2), -sheets.most(-top, blur + 2)
        top = np.where(sheets.most(is_bent, blur) & (upper - lower > LEAST_STEP) & (highest > upper), upper, top)

    # Where a cell's own points are clearly elsewhere, it is on an edge or an obstacle.
    is_elsewhere = (highest - top > face) | ((top - highest > face) & ~is_side & sheets.is_inner & is_seen)
    is_elsewhere |= _is_flattened(sheets, count * ~is_side, highest - depth / np.maximum(count, 1) - top, noise)
    top = np.where(is_elsewhere, highest, top)
    top = np.where(sheets.most(sheets.is_inner, 2), top, highest + np.float32(THIN_THING))
    is_empty = ~sheets.most(is_seen)
    is_hole = np.zeros(len(top), bool)
    if is_empty.any():
        is_dense = sheets.most(sheets.mean(is_seen.astype(np.float32), WIDE_PASSES) > DENSE, 4)
        is_hole = sheets.most(is_empty & is_dense) & ~is_seen
    lowest = np.maximum(
        sheets.mean(-sheets.most(-lowest)), lowest - np.float32(FACE_NOISES * noise)
    )  # smooth, and no higher
    return Surfaces(top, np.minimum(lowest, top - np.float32(noise + TICK)), count, is_seen, is_thin, is_hole)


def _is_flattened(sheets: Sheets, count: Array, over_top: Array, noise: float) -> Array:
    """Return which runs (n,) averaging has put under their points, as it does a sill.

    Each run has a ``count`` of points, which are on average ``over_top`` [m].
    """
    points = 9 * sheets.mean(count)
    excess = 9 * sheets.mean(count * over_top) / np.maximum(points, 1)
    chance = FLATTENED_NOISES * noise / np.sqrt(np.maximum(points, 1))
    return (points >= FEWEST_FLATTENED) & (excess > np.maximum(FLATTENED, chance))


def _to_upper_face(sheets: Sheets, run: Array, over_top: Array, noise: float) -> Array:
    """Return how far (n,) [m] each run's upper face is over its top, which a thin slab's underside may have lowered.

    Each point (m,) has its ``run`` and its height ``over_top``. The face is found as the mean of those that are not
    far under it, three times over. Cutting off a part of their normal distribution raises that mean by a known bias.
    """
    shift, cut = np.full(len(sheets.is_inner), noise, np.float32), max(CUT_NOISES * noise, LEAST_CUT)
    bias = noise * NormalDist().pdf(cut / noise) / NormalDist().cdf(cut / noise)
    for passes in (3, WIDE_PASSES, 2 * WIDE_PASSES):
        kept = over_top > shift[run] - cut
        sums = (np.bincount(run, kept * weights, len(shift)).astype(np.float32) for weights in (1, over_top))
        count, total = (sheets.mean(values, passes) for values in sums)
        shift = np.where(count > 0, total / np.maximum(count, np.float32(1e-12)) - np.float32(bias), 0)
    return shift


def _averaged(
    sheets: Sheets, count: Array, total: Array, highest: Array, grid: Grid, quality: Quality
) -> tuple[Array, Array]:
    """Return each run's height (n,) [m], from the ``count`` and the ``total`` height of its points; and where it bends.

    A narrow average follows every bend. A wide one, corrected for curvature, is taken wherever the two agree. A run
    with no points near it takes the ``highest`` of those that it was filled in from.
    """
    in_average = 8 * (grid.size / quality.spacing) ** 2  # points that one pass takes in, in effect
    passes = min(math.ceil(max((quality.noise / PRECISION) ** 2, FEWEST_POINTS) / in_average), MOST_PASSES)
    count, total = (sheets.mean(values, passes) for values in (count, total))
    count, total = (values + np.float32(0.01) * sheets.mean(values) for values in (count, total))  # a cell further out
    narrow = np.where(count > 0, total / np.maximum(count, np.float32(1e-12)), highest)
    wide = sheets.mean(narrow, WIDE_PASSES + passes)
    wide += sheets.mean(narrow - wide, WIDE_PASSES + passes)
    is_bent = sheets.most(np.abs(sheets.mean(narrow - wide)) > BENT + quality.noise / math.sqrt(in_average * passes))
    return wide + sheets.mean(is_bent.astype(np.float32)) * (narrow - wide), is_bent
