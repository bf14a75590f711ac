"""The height at which a foot should look for ground, so that it lands neither in a pit nor on top of a wall."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats3, kernel
from legged_aghf.compiled.sites import at_each, each, larger, larger_known, parts, smaller, spread, where
from legged_aghf.terrain.base import Terrain, ground_of
from legged_aghf.terrain.packed import Ground, height_at

# In leg lengths:
LONGEST_BRIDGE = 1.5  # a pit shorter than this is stepped over, not into
TRACK = np.linspace(-LONGEST_BRIDGE, LONGEST_BRIDGE, 17)  # where the ground is read, before and after a foothold
SAME_LEVEL = 0.45  # heights within this of each other are one walking surface


@kernel
def _bridged(ground: Ground, tracks: Floats3, z: Floats1) -> Array:
    """Return the height (m,) at the middles of tracks (m, TRACK, 2), with pits shorter than half a track filled.

    This is a morphological closing, which leaves stairs and slopes as they are. It is NaN over longer voids.
    """
    heights, level, middle = np.empty((len(tracks), len(TRACK))), np.empty(len(tracks)), len(TRACK) // 2
    for i in each(len(tracks)):
        count = at_each(i, len(TRACK))
        for k in parts(count):
            own = spread(i, count)
            heights[own, k] = larger_known(height_at(ground, tracks[own, k, 0], tracks[own, k, 1], z[own]), -np.inf)
        for k in range(1, middle + 1):  # each becomes the highest between itself and the middle
            heights[i, middle + k] = larger(heights[i, middle + k], heights[i, middle + k - 1])
            heights[i, middle - k] = larger(heights[i, middle - k], heights[i, middle - k + 1])
        lowest = np.inf
        for k in range(middle + 1):
            lowest = smaller(lowest, larger(heights[i, k], heights[i, middle + k]))
        level[i] = where(np.isfinite(lowest), lowest, np.nan)
    return level


def walking_level(terrain: Terrain, feet: Array, body: Array, when: Array, z: Array, length: float) -> Array:
    """Return the height (m,) [m] at which feet are expected.

    Args:
        feet, body: (m, TRACK, 2) the way of each nominal foot, and the CoM's abreast of it, around each foothold [m].
        when: (m,) times [s], which say which footholds are neighbours.
        z: (m,) the heights [m] from which the ground is seen, which choose among floors.
        length: the leg's length [m].
    """
    own, middle = _bridged(ground_of(terrain), feet, z), _bridged(ground_of(terrain), body, z)
    own, middle = np.where(np.isnan(own), middle, own), np.where(np.isnan(middle), own, middle)
    agree = np.abs(own - middle) < SAME_LEVEL * length
    if agree.all():
        return own
    if not agree.any():
        return np.nan_to_num(np.maximum(own, middle), nan=np.fmax.reduce(np.append(own, middle)))
    order = np.flatnonzero(agree)[np.argsort(when[agree])]
    expected = np.interp(when, when[order], own[order])
    nearer = np.where(agree | (np.abs(own - expected) < np.abs(middle - expected)), own, middle)
    return np.where(np.isnan(nearer), expected, nearer)
