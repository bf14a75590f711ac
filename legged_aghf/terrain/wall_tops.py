"""Tell the top of a wall from something that hangs overhead, in a cloud that shows no side of either.

Ground is seen under what hangs. Under a wall's top it is not, though it is seen beside it.
"""

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.planar_geometry import as_xy

PIECE = 0.1  # m; high points are judged together in cubes of this size
NEIGHBOURS, FEWEST, REACH = 60, 8, 0.3  # a piece is judged by so many points within this distance [m], and no fewer
#: Where ground is looked for beside a piece [m]. Anything wider than these allow is wide enough to be a platform.
SIDES = np.array([0.25, 0.45])[:, None, None] * as_xy(np.exp(2j * np.pi * np.arange(8) / 8))
PROBES = 0.05 * (np.indices((3, 3)).reshape(2, -1).T - 1)  # m around each of those, which span a lidar's rings
SEEN = 0.04  # m from a place to the nearest point, on average, where the ground is seen well enough to stand on
#: Under a wall's top, that distance is this many times the largest beside it, plus so much [m] for noise. That finds
#: walls that are about three times as thick as the points are apart. Less takes beams and table tops for walls.
SHADOW, NOISE = 1.15, 0.002
#: With ground on one side only, the points may just be thinning out away from the sensor, so this factor is needed.
#: Over this height [m] one side is never enough: it may be the last that is seen of a ceiling.
ONE_SIDED_SHADOW, LOWEST_CEILING = 3.0, 1.9


def wall_tops(high: Array, low: Array, floor: float) -> Array:
    """Return which ``high`` points (n, 3) [m] are tops of walls, among ``low`` ones (m, 3) on a ``floor`` at z [m]."""
    if len(high) < FEWEST:
        return np.zeros(len(high), bool)
    above, below = (cKDTree(points, balanced_tree=False, compact_nodes=False) for points in (high, low[:, :2]))
    cubes = np.floor((high - high.min(axis=0)) / PIECE).astype(np.int64)
    _, first, piece_of = np.unique(np.ravel_multi_index(cubes.T, cubes.max(axis=0) + 1), True, True)
    pieces = high[first]

    def gap_at(xy: Array) -> Array:
        return np.minimum(below.query(xy, distance_upper_bound=REACH)[0], REACH)

    neighbours = above.query(pieces, NEIGHBOURS, distance_upper_bound=REACH)[1]
    counts = (neighbours < len(high)).sum(axis=1)
    gap_under = np.append(gap_at(high[:, :2]), 0.0)[neighbours].sum(axis=1) / counts

    # A side is open if the thing has ended there. It counts if the ground there is well seen.
    sides = pieces[:, None, None] + np.pad(SIDES, ((0, 0), (0, 0), (0, 1)))
    is_open = np.isinf(above.query(sides, distance_upper_bound=1.5 * PIECE)[0]) & (counts >= FEWEST)[:, None, None]
    is_open[is_open] = gap_at(sides[is_open][:, :2]) < 2 * SEEN  # spares most of the probes
    gap_beside = np.full(is_open.shape, np.inf)
    gap_beside[is_open] = gap_at(sides[is_open][:, None, :2] + PROBES).mean(axis=1)
    has_ground = gap_beside < SEEN
    usual_gap = np.where(has_ground, gap_beside, 0.0).max(axis=(1, 2))

    directions: Array = np.asarray(has_ground.any(axis=1))
    is_flanked = (directions & np.roll(directions, 4, axis=1)).any(axis=1)
    is_low = pieces[:, 2] < floor + LOWEST_CEILING
    shadow = np.where(is_flanked, SHADOW, ONE_SIDED_SHADOW) * usual_gap + NOISE
    walls = pieces[(is_flanked | (is_low & directions.any(axis=1))) & (gap_under > shadow)]
    if not len(walls):
        return np.zeros(len(high), bool)
    # A piece at the rim has ground close by, and goes with the piece next to it.
    return np.isfinite(cKDTree(walls).query(pieces, distance_upper_bound=2 * PIECE)[0])[piece_of]
