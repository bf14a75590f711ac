"""How noisy a cloud is, and how far apart its points are. Both are measured on level patches all over it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.runs import Grid, Runs, cell_of

PATCH = 0.15  # m across, at first; it is doubled until most patches hold enough points
WIDEST_PATCH = 5.0  # m
ENOUGH = 8  # points in a patch: three fit any plane
SAMPLE = 60_000  # points that are looked at, about. With half, like clouds get cells of different sizes
PROBES = 0.15 + 0.7 * np.mod(np.arange(1, 13)[:, None] * np.array([0.7549, 0.5698]), 1)  # spread evenly in a patch
LEAST_NOISE = 0.001  # m
ROUGHEST = 0.045  # m about its plane; a patch that scatters more holds a wall or a step
#: This share of a scan's points on level surfaces is taken to be next to the sensor. In an even cloud, the usual gap is
#: about this many times theirs.
NEAR_SHARE, NEAR_FACTOR = 0.15, 1.35
FAR_SHARE = 0.2  # of the patches are taken to be the sparse ones
SMOOTH_SHARE = 0.3  # of the patches are taken to be free of edges and clutter


@dataclass(frozen=True)
class Quality:
    """Lengths are in metres.

    Attributes:
        noise: the standard deviation of points about their surface.
        gap: the distance from a place on a surface to the nearest point, which nineteen in twenty places are within.
        near_gap: the same where the points are densest. In a single scan, that is next to the sensor.
        far_gap: the same where they are sparse, as on a floor between walls that a lidar sees better.
        spacing: one over the root of the points' density, where most of them are.
    """

    noise: float
    gap: float
    near_gap: float
    far_gap: float
    spacing: float


def quality_of(points: Array) -> Quality:
    """Return the quality of a cloud; with infinite gaps if it shows no level surface."""
    size = PATCH
    while size < WIDEST_PATCH:
        own, patch, count = _patches(points, size)
        scatter = _scatter(own, patch, count)
        is_level = (count >= ENOUGH) & (scatter < ROUGHEST * size / PATCH)
        if np.median(count[patch]) >= 1.5 * ENOUGH and is_level.any():
            return _measured(own[is_level[patch]], patch[is_level[patch]], scatter[is_level], size)
        size *= 2
    return Quality(LEAST_NOISE, np.inf, np.inf, np.inf, np.inf)


def _measured(points: Array, patch: Array, scatter: Array, size: float) -> Quality:
    """Return the quality of level patches of this ``size`` [m], from their points (n, 3) and their ``scatter`` [m]."""
    numbers, which, count = np.unique(patch, return_inverse=True, return_counts=True)
    stacked = np.column_stack([points[:, :2], 2 * size * patch])  # out of each other's reach
    tree = cKDTree(stacked, balanced_tree=False, compact_nodes=False)
    probes = np.column_stack([np.tile(size * PROBES, (len(numbers), 1)), 2 * size * numbers.repeat(len(PROBES))])
    gaps = tree.query(probes)[0].reshape(len(numbers), -1).max(axis=1)
    # Rough ground scatters about a plane as noise does, but only noise makes the nearest neighbours differ.
    some = slice(None, None, len(points) // 3000 + 1)
    jitter = np.median(np.abs(points[tree.query(tree.data[some], [2])[1][:, 0], 2] - points[some, 2]))
    noise = max(1.1 * min(np.quantile(scatter, SMOOTH_SHARE), jitter), LEAST_NOISE)
    near_gap = min(np.median(gaps), NEAR_FACTOR * np.quantile(gaps[which], NEAR_SHARE))
    far_gap = np.quantile(gaps, 1 - FAR_SHARE)
    spacing = size / np.sqrt(np.median(count[which]))
    return Quality(float(noise), float(np.median(gaps)), float(near_gap), float(far_gap), float(spacing))


def _patches(points: Array, size: float) -> tuple[Array, Array, Array]:
    """Return a sample of the points (m, 3) in their patches' own axes, each one's patch (m,), and their counts."""
    grid = Grid.around(points, size)
    keys, every = grid.keys(points), len(points) // SAMPLE + 1
    chosen = np.flatnonzero(cell_of(keys) * 2654435761 % 1000003 % every == 0)  # whole columns, all over the cloud
    chosen = chosen if len(chosen) else np.arange(len(points))
    runs = Runs.of(np.sort(keys[chosen]))
    patch, own = runs.holding(keys[chosen]), points[chosen] - grid.corner
    own[:, :2] %= size
    return own, patch, np.bincount(patch)


def _scatter(points: Array, patch: Array, count: Array) -> Array:
    """Return the standard deviation [m] of each patch's heights about its least-squares plane."""
    x, y, z = (values - (np.bincount(patch, values) / count)[patch] for values in points.T)
    xx, xy, yy, xz, yz, zz = (np.bincount(patch, a * b) for a, b in ((x, x), (x, y), (y, y), (x, z), (y, z), (z, z)))
    explained = (yy * xz**2 - 2 * xy * xz * yz + xx * yz**2) / (xx * yy - xy**2 + 1e-12)  # some are in one line
    return np.sqrt(np.maximum(zz - explained, 0.0) / np.maximum(count - 3, 1))
