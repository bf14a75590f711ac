"""Find the stray points of a cloud, such as dust and mixed returns. Thin posts and bars are kept."""

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.quality import Quality
from legged_aghf.terrain.clouds.runs import TICK, Grid, Runs

COMPANY = 3  # points close together are a thing; two strays meet by chance too often
REACH = 0.15  # m; where a sensor's points on an obstacle are further apart, it shows no floor to stand on
POST_WIDTH, POST_GAP = 0.03, 0.3  # m; two points this nearly above each other are a post, cut by a lidar's rings
OFF_SURFACE, OFF_NOISES = 0.03, 3.5  # a point is off its surface by more than this [m], and than so many noises
WITHIN = 1e4, 1e4, 1e3  # m from the middle of the cloud along x, y and z; a point further off is no part of it


def without_far_points(points: Array) -> Array:
    """Return the points (m, 3) that are near enough to the middle of the cloud to be on one map with it."""
    middle = np.median(points[:: len(points) // 1000 + 1], axis=0)
    near = np.ones(len(points), bool)
    for axis, limit in enumerate(WITHIN):
        near &= np.abs(points[:, axis] - middle[axis]) < limit
    return points if near.all() else points[near]


def without_strays(points: Array, quality: Quality) -> Array:
    """Return the points (m, 3) that lie on a level surface, or have company among those that do not.

    A floor gives no company to the dust just over it.
    """
    reach = max(REACH, 2.5 * quality.spacing)
    keys = Grid.around(points, reach).keys(points)
    rising = np.sort(keys)
    runs = Runs.of(rising)
    ends, run = rising.searchsorted(runs.tops, "right"), runs.holding(keys)
    median = rising[(np.append(0, ends[:-1]) + ends - 1) // 2]
    is_level = np.abs(keys - median[run]) * TICK < max(OFF_SURFACE, OFF_NOISES * quality.noise)
    others = np.flatnonzero(~is_level | (np.bincount(run, is_level)[run] < COMPANY))
    return np.delete(points, others[_are_alone(points[others], reach)], axis=0) if len(others) else points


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
