"""How deep moving capsules go into the raw ground, at any instant and anywhere along them."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.distance import highest, signed_distance

RESOLUTION = 1e-3  # m: a depth is found to within this
ROUGHLY = 1.3  # once a collision is certain, only one that is this many times deeper is looked for
MOST_PIECES = 200_000  # beyond these, only the deepest are followed; so many mean that a collision is certain


def deepest(
    terrain: Terrain, sweeps: Array, radius: Array, tolerance: float, any_will_do: bool = False
) -> tuple[float, int, Array]:
    """Return the greatest depth [m] of any sweep in the ground, which sweep that is, and where (3,).

    A depth within ``tolerance`` is only known to be so.

    Args:
        sweeps: (m, 2, 2, 3) a capsule's axis before and after a short move, in world axes.
        radius: (m,) [m]; negative to allow the axis itself that deep in the ground.
        any_will_do: return the first collision that is found, which is far quicker than the deepest.

    A sweep is a four-cornered patch. The distance to the ground changes no faster than a point moves, so the depth at
    a patch's middle bounds all of it. Patches that this bound does not clear are halved.
    """
    if isinstance(terrain, SmoothTerrain) and np.isinf(terrain.detail):
        return _deepest_in_plane(terrain, sweeps, radius)
    worst, owner = (min(0.0, tolerance), 0, sweeps[0, 0, 0]), np.arange(len(sweeps))
    if not np.isfinite(sweeps).all():
        return np.inf, 0, worst[2]
    while len(owner) and not (any_will_do and worst[0] > tolerance):
        (a, b), (c, d) = sweeps.transpose(1, 2, 0, 3)
        r = radius[owner, None]
        low, high = (
            np.minimum(np.minimum(a, b), np.minimum(c, d)) - r,
            np.maximum(np.maximum(a, b), np.maximum(c, d)) + r,
        )
        unsure = highest(terrain, low[:, :2], high[:, :2]) - low[:, 2] > max(tolerance, ROUGHLY * worst[0])
        sweeps, owner = sweeps[unsure], owner[unsure]
        if not len(owner):
            break
        middle = sweeps.mean(axis=(1, 2))
        if any_will_do:  # an axis that is under the ground needs no distances
            buried = (terrain.elevation(middle[:, :2]) > middle[:, 2]) & (radius[owner] > tolerance)
            if len(deep := np.flatnonzero(buried)):
                return float(radius[owner[deep[0]]]), int(owner[deep[0]]), middle[deep[0]]
        size = norm(sweeps - middle[:, None, None]).max(axis=(1, 2))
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
        sweeps, owner = _halved(sweeps[unsure]), np.tile(owner[unsure], 2)
    return worst


def _halved(sweeps: Array) -> Array:
    """Return both halves (2m, 2, 2, 3) of each patch, cut across its longer side."""
    along_first = norm(sweeps[:, 1] - sweeps[:, 0]).sum(axis=1) > norm(sweeps[:, :, 1] - sweeps[:, :, 0]).sum(axis=1)
    sweeps = np.where(along_first[:, None, None, None], sweeps, sweeps.swapaxes(1, 2))
    middle = (sweeps[:, 0] + sweeps[:, 1]) / 2
    return np.concatenate([np.stack([sweeps[:, end], middle], axis=1) for end in (0, 1)])


def _deepest_in_plane(terrain: SmoothTerrain, sweeps: Array, radius: Array) -> tuple[float, int, Array]:
    """In a plane, a patch is deepest at a corner."""
    corners, secant = sweeps.reshape(-1, 3), np.hypot(1, norm(terrain.derivatives(np.zeros(2))[0]))
    depth = radius.repeat(4) - (corners[:, 2] - terrain.elevation(corners[:, :2])) / secant
    i = int(depth.argmax())
    return float(depth[i]), i // 4, corners[i]
