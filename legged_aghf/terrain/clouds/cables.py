"""Find cables and thin rails, which a sensor hits only here and there, and fill the gaps between those hits."""

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array, norm
from legged_aghf.terrain.clouds.runs import TICK, Grid

#: A cable is at least this high [m] over the ground. A lower one is a sill.
LOWEST_CABLE = 0.05
#: Around a cable and within this height [m] of it, there are no more points than a strip of this width [m] would have.
#: A wall has twice that height of them, and the edge of a surface far more.
SAME_HEIGHT, WIDEST_CABLE = 0.04, 0.045
#: Each point is paired with this many others. It is on no cable if they are all within this distance [m].
NEIGHBOURS, DENSE_WITHIN = 16, 0.15
#: Two hits this far apart [m] may be joined. A shorter pair gives no direction; a longer one could close a doorway.
SHORTEST, LONGEST = 0.12, 0.45
#: They are joined if this many more hits lie on their line, within this distance [m] of the first. Strays hardly do.
WITNESSES, REACH = 3, 0.7
#: This share of the first one's neighbours must lie on it too, or a stray would be joined to any small thing.
ON_LINE_SHARE = 0.6
#: A hit is on a line if it is within this distance [m] of it, plus this many noises.
ON_LINE, ON_LINE_NOISES = 0.008, 2.0
#: A cable is taken to go on this far [m] past its last hit, which is rarely at its very end.
BEYOND = 0.12
#: The spacing [m] of the points that are filled in. No cell is finer.
SPACING = 0.015
#: With more points than this hanging in the air, the cloud shows sparse walls or leaves, and cables cannot be told.
MOST_POINTS = 20_000


def are_hanging(keys: Array, rising: Array, grid: Grid, spacing: float) -> Array:
    """Return which of some points' ``keys`` (n,) are on no surface. ``rising`` are the sorted keys of the whole cloud.

    ``spacing`` [m] is that of the points on its surfaces.
    """
    most, ticks = WIDEST_CABLE * 3 * grid.size / spacing**2, round(SAME_HEIGHT / TICK)
    left = keys.argsort()  # sorted keys are found several times faster
    count = np.zeros(len(keys))
    for step in (grid.step(x, y) for x in (0, 1, -1) for y in (0, 1, -1)):
        moved = keys[left] + step
        count[left] += rising.searchsorted(moved + ticks) - rising.searchsorted(moved - ticks)
        left = left[count[left] <= most]
    return count <= most


def along_cables(points: Array, noise: float) -> Array:
    """Return new points (m, 3) [m] along the straight rows among some ``points`` (n, 3) that hang in the air."""
    if len(points) < WITNESSES + 2:
        return np.empty((0, 3))
    distance, other = cKDTree(points).query(points, range(2, NEIGHBOURS + 2), distance_upper_bound=REACH)
    sparse = np.flatnonzero((distance[:, -1] > DENSE_WITHIN) & np.isfinite(distance[:, WITNESSES]))
    if len(sparse) > MOST_POINTS:
        return np.empty((0, 3))
    offsets = points[np.minimum(other[sparse], len(points) - 1)] - points[sparse, None]
    distance = distance[sparse]

    along = offsets @ offsets.swapaxes(1, 2) / np.maximum(distance, 1e-9)[..., None]  # (n, partner, witness)
    is_on_line = distance[:, None] ** 2 - along**2 < (ON_LINE + ON_LINE_NOISES * noise) ** 2
    needed = np.maximum(WITNESSES, ON_LINE_SHARE * np.isfinite(distance).sum(axis=1, keepdims=True))
    is_joined = (is_on_line.sum(axis=2) > needed) & (distance > SHORTEST) & (distance < LONGEST)
    first, partner = np.nonzero(is_joined)
    spans = offsets[first, partner]
    beyond = BEYOND * spans / norm(spans)[:, None]
    shares = np.linspace(0, 1, int((norm(spans).max(initial=0.0) + 2 * BEYOND) / SPACING) + 2)[:, None, None]
    return (points[sparse[first]] - beyond + shares * (spans + 2 * beyond)).reshape(-1, 3)
