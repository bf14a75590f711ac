"""Continuous collision checks: how deep moving capsules go into the raw terrain, at any instant."""

import math

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats4, Ints1, Value, inlined, kernel
from legged_aghf.compiled.sites import each, larger, where
from legged_aghf.compiled.vectors import Vector, highest_of, lowest_of, magnitude, put, vector
from legged_aghf.terrain.base import SmoothTerrain, Terrain, ground_of
from legged_aghf.terrain.distance import signed_distance
from legged_aghf.terrain.extremes import highest

RESOLUTION = 1e-3  # m: a depth is found to within this
ROUGHLY = 1.3  # once a collision is certain, only one that is this many times deeper is looked for
MOST_PIECES = 200_000  # beyond these, only the deepest are followed; so many mean that a collision is certain


def deepest(
    terrain: Terrain, sweeps: Array, radius: Array, tolerance: float, any_will_do: bool = False
) -> tuple[float, int, Array]:
    """Return the greatest depth [m] of any sweep in the ground, which sweep that is, and where (3,).

    If the depth is under ``tolerance``, the value is only an estimate.

    Args:
        sweeps: (m, 2, 2, 3) a capsule's axis before and after a short move, in world axes.
        radius: (m,) [m]; negative to allow the axis itself that deep in the ground.
        any_will_do: return the first collision that is found, which is far quicker than the deepest.

    A sweep is a four-cornered patch. The distance to the ground changes no faster than a point moves, so the depth at
    a patch's middle bounds all of it. Patches that this bound does not clear are halved.
    """
    if isinstance(terrain, SmoothTerrain) and terrain.detail == np.inf:
        return _deepest_in_plane(terrain, sweeps, radius)
    worst, owner = (min(0.0, tolerance), 0, sweeps[0, 0, 0]), np.arange(len(sweeps))
    if not np.isfinite(sweeps).all():
        return np.inf, 0, worst[2]
    while len(owner) and not (any_will_do and worst[0] > tolerance):
        low, high, middle, size = _extents(sweeps, radius[owner])
        unsure = np.flatnonzero(
            highest(terrain, low[:, :2], high[:, :2], high[:, 2]) - low[:, 2] > max(tolerance, ROUGHLY * worst[0])
        )
        if not len(unsure):
            break
        piece, owner, middle, size = unsure, owner[unsure], middle[unsure], size[unsure]
        if any_will_do:  # an axis that is under the ground needs no distances
            buried = (terrain.elevation(middle[:, :2], middle[:, 2]) > middle[:, 2]) & (radius[owner] > tolerance)
            if len(deep := np.flatnonzero(buried)):
                return float(radius[owner[deep[0]]]), int(owner[deep[0]]), middle[deep[0]]
        small = np.flatnonzero(size < np.maximum(radius[owner], 10 * RESOLUTION))  # the others would read much ground
        depth = np.zeros(len(owner))
        reach = np.abs(radius[owner]) + size + RESOLUTION
        depth[small] = radius[owner[small]] - signed_distance(terrain, middle[small], reach[small])[0]
        if depth[i := depth.argmax()] > worst[0]:
            worst = float(depth[i]), int(owner[i]), middle[i]
        unsure = np.ones(len(owner), bool)
        unsure[small] = ((depth + size > max(tolerance, ROUGHLY * worst[0])) & (size > RESOLUTION))[small]
        if worst[0] > tolerance and unsure.sum() > MOST_PIECES:
            unsure[np.argsort(-depth)[MOST_PIECES:]] = False
        sweeps, owner = _halved(sweeps, piece[unsure]), np.concatenate([owner[unsure]] * 2)
    return worst


@inlined
def _corners(sweeps: Floats4, i: Value) -> tuple[Vector, Vector, Vector, Vector]:
    return vector(sweeps, i, 0, 0), vector(sweeps, i, 0, 1), vector(sweeps, i, 1, 0), vector(sweeps, i, 1, 1)


@kernel
def _extents(sweeps: Floats4, radius: Floats1) -> tuple[Array, Array, Array, Array]:
    """Return the low and the high corner (m, 3) of a box around each sweep, and the middle and radius of its patch."""
    count = len(sweeps)
    low, high, middles, sizes = np.empty((count, 3)), np.empty((count, 3)), np.empty((count, 3)), np.empty(count)
    for i in each(count):
        a, b, c, d = _corners(sweeps, i)
        middle, around = (a + b + c + d) / 4.0, Vector(radius[i], radius[i], radius[i])
        put(lowest_of(lowest_of(a, b), lowest_of(c, d)) - around, low, i)
        put(highest_of(highest_of(a, b), highest_of(c, d)) + around, high, i)
        put(middle, middles, i)
        before = larger(magnitude(a - middle), magnitude(b - middle))
        then = larger(magnitude(c - middle), magnitude(d - middle))
        sizes[i] = larger(before, then)
    return low, high, middles, sizes


@kernel
def _halved(sweeps: Floats4, chosen: Ints1) -> Array:
    """Return both halves (2m, 2, 2, 3) of the ``chosen`` (m,) patches, each cut across its longer side."""
    halves = np.empty((2, len(chosen), 2, 2, 3))
    for i in each(len(chosen)):
        a, b, c, d = _corners(sweeps, chosen[i])
        moves_further = magnitude(c - a) + magnitude(d - b) > magnitude(b - a) + magnitude(d - c)
        b, c = where(moves_further, b, c), where(moves_further, c, b)
        for half, (first, second) in enumerate(((a, b), (c, d))):
            put(first, halves, half, i, 0, 0)
            put(second, halves, half, i, 0, 1)
            put((a + c) / 2.0, halves, half, i, 1, 0)
            put((b + d) / 2.0, halves, half, i, 1, 1)
    return halves.reshape(-1, 2, 2, 3)


def _deepest_in_plane(terrain: SmoothTerrain, sweeps: Array, radius: Array) -> tuple[float, int, Array]:
    """Return what ``deepest`` does for a planar terrain, where a sweep is deepest at one of its corners."""
    corners, plane = sweeps.reshape(-1, 3), ground_of(terrain).surface
    secant = math.hypot(1, plane.slope_x, plane.slope_y)
    depth = radius.repeat(4) - (corners[:, 2] - terrain.elevation(corners[:, :2])) / secant
    i = int(depth.argmax())
    return float(depth[i]), i // 4, corners[i]
