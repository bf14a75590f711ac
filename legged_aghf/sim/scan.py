"""A point cloud of boxes, as a mapper that has seen every side of them would save it."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.terrain.floors import floors_at
from legged_aghf.terrain.shapes import Boxes

BESIDE = 1e-4  # m from a face, at which its two sides are looked at


def scan(terrain: Boxes, area: Array, spacing: float, noise: float = 0.0, seed: int = 0, sides: bool = True) -> Array:
    """Return points (n, 3) [m] on every open face within ``area`` (2, 2), at random and ``spacing`` apart on average.

    ``noise`` [m] is their standard deviation along each axis. Without ``sides``, only level faces are seen.
    """
    random = np.random.default_rng(seed)
    lines = [np.unique(cuts.clip(*area[:, axis])) for axis, cuts in enumerate(terrain.tiles()[:2])]
    low, high = (np.stack(np.meshgrid(lines[0][part], lines[1][part]), -1).reshape(-1, 2) for part in np.s_[:-1, 1:])
    floors, ceilings = (
        floors_at(terrain, (low + high) / 2)
        if terrain.has_slabs
        else (terrain.elevation((low + high) / 2)[:, None], np.empty((len(low), 0)))
    )
    heights = np.hstack([floors, ceilings])
    tile, face = np.nonzero(np.isfinite(heights))
    level = heights[tile, face, None]
    points = [_scattered(np.hstack([low[tile], level]), np.hstack([high[tile], level]), spacing, random)]

    # A side is scattered over the whole height of the boxes, and kept where just one of its two sides is solid.
    bottom, top = np.full((len(low), 1), level.min()), np.full((len(low), 1), level.max())
    for axis, across in enumerate(BESIDE * np.eye(3)[:2]) if sides else ():
        far = np.where(np.arange(2) == axis, low, high)
        inner = low[:, axis] > area[0, axis]
        side = _scattered(np.hstack([low, bottom])[inner], np.hstack([far, top])[inner], spacing, random)
        behind, ahead = (side[:, 2] < terrain.elevation(side + way, side[:, 2]) for way in (-across, across))
        points.append(side[behind != ahead])
    cloud = np.vstack(points)
    return cloud + random.normal(0.0, noise, cloud.shape)


def _scattered(low: Array, high: Array, spacing: float, random: np.random.Generator) -> Array:
    """Return random points (n, 3) on rectangles along the axes, from their lowest to their highest corners (m, 3)."""
    counts = random.poisson(np.sort(high - low)[:, 1:].prod(axis=1) / spacing**2)
    return random.uniform(low.repeat(counts, axis=0), high.repeat(counts, axis=0))
