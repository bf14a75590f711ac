"""Find the stray points of a cloud, such as dust and mixed returns. Thin posts and bars are kept."""

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.cables import LOWEST_CABLE, along_cables, are_hanging
from legged_aghf.terrain.clouds.quality import Quality
from legged_aghf.terrain.clouds.runs import TICK, Grid, Runs, cell_of

COMPANY = 3  # points close together are a thing; two strays meet by chance too often
REACH = 0.15  # m; where a sensor's points on an obstacle are further apart, it shows no floor to stand on
POST_WIDTH, POST_GAP = 0.03, 0.3  # m; two points this nearly above each other are a post, cut by a lidar's rings
OFF_SURFACE, OFF_NOISES = 0.03, 3.5  # a point is off its surface by more than this [m], and than so many noises
WITHIN = 1e4, 1e4, 1e3  # m from the middle of the cloud along x, y and z; a point further off is no part of it

#: Weights on x, y and z whose sum tells points apart, since they have no rational ratio.
HASH = np.array([np.pi, np.e, np.sqrt(2)]) * 100
#: Repeats are looked for among about this many points, and are dropped if they are over this share of those.
REPEATS_SAMPLE, MANY_REPEATS = 5000, 0.01


def without_repeats(points: Array) -> Array:
    """Return the points (m, 3), each only once, if many are repeated. Repeats would hide the noise, and keep strays.

    Dual returns are such, and so are the points at (0, 0, 0) that some lidars send for rays with no return.
    """
    hashes = points @ HASH
    sample = hashes[hashes % 1 * len(points) < REPEATS_SAMPLE]  # it holds all the copies of a point, or none
    if len(np.unique(sample)) >= (1 - MANY_REPEATS) * len(sample) and np.count_nonzero(hashes == 0) < 2:
        return points
    return np.asfortranarray(points[np.sort(np.unique(hashes, return_index=True)[1])])


def without_far_points(points: Array) -> Array:
    """Return the points (m, 3) that are near enough to the middle of the cloud to be on one map with it."""
    middle = np.median(points[:: len(points) // 1000 + 1], axis=0)
    near = np.ones(len(points), bool)
    for axis, limit in enumerate(WITHIN):
        near &= np.abs(points[:, axis] - middle[axis]) < limit
    return points if near.all() else points[near]


def without_strays(points: Array, quality: Quality) -> tuple[Array, Array]:
    """Return the points (m, 3) that lie on a level surface, or have company among those that do not.

    A floor gives no company to the dust just over it. The second result (k, 3) fills the gaps in any cables.
    """
    reach = max(REACH, 2.5 * quality.spacing)
    grid = Grid.around(points, reach)
    keys = grid.keys(points)
    rising = np.sort(keys)
    runs = Runs.of(rising)
    ends, run = rising.searchsorted(runs.tops, "right"), runs.holding(keys)
    median = rising[(np.append(0, ends[:-1]) + ends - 1) // 2]
    over_median = (keys - median[run]) * TICK
    is_level = np.abs(over_median) < max(OFF_SURFACE, OFF_NOISES * quality.noise)

    is_over_ground = np.append(False, np.diff(cell_of(runs.tops)) == 0)
    raised = np.flatnonzero(is_over_ground[run] | (over_median > LOWEST_CABLE))
    hanging = raised[are_hanging(keys[raised], rising, grid, quality.spacing)]
    cables = along_cables(points[hanging], quality.noise)

    others = np.flatnonzero(~is_level | (np.bincount(run, is_level)[run] < COMPANY))
    return np.delete(points, others[_are_alone(points[others], reach)], axis=0) if len(others) else points, cables


def _are_alone(points: Array, reach: float) -> Array:
    """Return which points (n,) have too few others within ``reach`` [m] to be a surface, a bar or a post."""
    cubes = np.floor((points - points.min(axis=0)) / (reach / 1.5)).astype(np.int64)
    _, cube, counts = np.unique(np.ravel_multi_index(cubes.T, cubes.max(axis=0) + 1), False, True, True)
    alone = counts[cube] < COMPANY  # most points are not, and need no search
    tree = cKDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)
    alone[alone] = np.isinf(tree.query(points[alone], [COMPANY], distance_upper_bound=reach)[0][:, 0])
    suspects = np.flatnonzero(alone)  # the nearest to each is itself
    others = tree.query(points[suspects], list(range(2, COMPANY + 2)), distance_upper_bound=POST_GAP)[1]
    offsets = points[np.minimum(others, len(points) - 1), :2] - points[suspects, None, :2]
    above = (others < len(points)) & (np.hypot(offsets[..., 0], offsets[..., 1]) < POST_WIDTH)
    alone[suspects] = ~above.any(axis=1)
    return alone
