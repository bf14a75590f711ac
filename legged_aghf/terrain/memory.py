"""Remember the ground near a robot, where its sensors no longer see it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.floors import floors_at
from legged_aghf.terrain.heightmap import HeightMap, SampledMap
from legged_aghf.terrain.packed import NO_SLABS, top_under

MOST_CELLS_ACROSS = 300  # of a patch; on a finer map it is coarser than the map
RAYS = 360  # from the robot, along which the first ground in sight is looked for
REMEMBERED_THICKNESS = 0.05  # m, of a ceiling that has gone out of sight
FEWEST_IN_COMMON = 20  # cells that a map must share with the memory to tell how far it has shifted


def cell_centres(grid: HeightMap) -> Array:
    """Return the x and y (rows, columns, 2) [m] of every cell."""
    (rows, columns), low = grid.heights.shape, complex(as_complex(grid.bounds[0]))
    return as_xy(low + grid.resolution * (np.arange(columns) + 1j * np.arange(rows)[:, None]))


def nearest_heights(grid: HeightMap, xy: Array, z: float = -np.inf) -> Array:
    """Return the height (...) [m] of the cell under points (..., 2). Unlike ``elevation``, it blurs no edge.

    Of several floors, it is the one under the height ``z`` [m].
    """
    column, row = np.moveaxis(np.floor((xy - grid.bounds[0]) / grid.resolution + 0.5001).astype(np.intp), -1, 0)
    inside = (row >= 0) & (row < grid.heights.shape[0]) & (column >= 0) & (column < grid.heights.shape[1])
    nodes = row * inside, column * inside
    slabs = grid.slabs if isinstance(grid, SampledMap) else NO_SLABS
    return np.where(inside, top_under(slabs, *nodes, grid.heights[nodes], z), np.nan)


def level_patch(like: HeightMap, centre: Array, radius: float) -> HeightMap:
    """Return a map of zeros, aligned with another map's cells, that is large enough to hold a disc [m]."""
    size = like.resolution * np.ceil(2 * radius / like.resolution / MOST_CELLS_ACROSS - 1e-6)
    middle = like.bounds[0] + np.rint((centre - like.bounds[0]) / size) * size
    return HeightMap(np.zeros((2 * int(np.ceil(radius / size)) + 3,) * 2), size, middle)


def with_heights(grid: HeightMap, heights: Array) -> HeightMap | None:
    """Return the same cells with other heights; None if none of them is known."""
    return None if np.isnan(heights).all() else HeightMap(heights, grid.resolution, grid.center)


def out_of_sight(seen: HeightMap, xy: Array, centre: Array, radius: float) -> Array:
    """Return which points (..., 2) are in the sensor's blind zone: within ``radius`` [m], and nearer than seen ground.

    A blind zone reaches out from the robot. Ground that is missing beyond ground in sight may be a hole.
    """
    ranges = np.arange(0.0, radius, max(seen.resolution, radius / MOST_CELLS_ACROSS))
    rays = centre[:2] + as_xy(np.exp(2j * np.pi * np.arange(RAYS) / RAYS)[:, None] * ranges)
    first_seen = np.where(np.isnan(nearest_heights(seen, rays, centre[2])), radius, ranges).min(axis=1)
    reach = np.minimum(maximum_filter1d(first_seen, 5, mode="wrap") + 2 * seen.resolution, radius)  # leaves no seam
    away = as_complex(xy - centre[:2])
    return np.abs(away) < reach[np.rint(np.angle(away) / (2 * np.pi) * RAYS).astype(int) % RAYS]


def remembered(
    memory: HeightMap | None, seen: HeightMap, centre: Array, radii: tuple[float, float], most_shift: float
) -> HeightMap | None:
    """Return the ground around a robot whose body is at ``centre`` (3,): what it sees, and what it has lost sight of.

    Args:
        radii: [m] of the ground under the robot, which is always kept, and of all that is kept.
        most_shift: [m]. If the whole map has risen or sunk by less, so does the memory.
    """
    patch = level_patch(memory or seen, centre[:2], radii[1])
    xy = cell_centres(patch)
    heights = nearest_heights(seen, xy, centre[2])
    if memory:
        before = nearest_heights(memory, xy)
        changes = (heights - before)[np.abs(heights - before) < most_shift]
        shift = np.median(changes) if len(changes) >= FEWEST_IN_COMMON else 0.0
        lost = np.isnan(heights) & (out_of_sight(seen, xy, centre, radii[1]) | (norm(xy - centre[:2]) < radii[0]))
        heights[lost] = before[lost] + shift
    return with_heights(patch, heights)


def remembered_ceiling(memory: HeightMap | None, seen: HeightMap, centre: Array, radius: float) -> HeightMap | None:
    """Return the ceilings over the height of ``centre`` (3,), as a map around it; None if there are none.

    Within ``radius`` [m] it keeps those that were seen before, as few sensors look at what is over the robot's back.
    """
    if not (memory or seen.has_slabs):
        return None
    patch = level_patch(memory or seen, centre[:2], 2 * radius)
    xy, ceiling = cell_centres(patch), np.full(patch.heights.shape, np.inf)
    if seen.has_slabs:
        ceilings = floors_at(seen, xy.reshape(-1, 2))[1]
        ceiling = np.where(ceilings >= centre[2], ceilings, np.inf).min(axis=1).reshape(ceiling.shape)
    if memory:
        ceiling = np.where((norm(xy - centre[:2]) < radius) & np.isinf(ceiling), nearest_heights(memory, xy), ceiling)
    return with_heights(patch, np.where(np.isfinite(ceiling) & (ceiling >= centre[2]), ceiling, np.nan))


def with_ceiling(seen: SampledMap, ceiling: HeightMap | None) -> SampledMap:
    """Return a map with the remembered ceilings that it lacks."""
    if ceiling is None:
        return seen
    first, last = (
        np.rint((ceiling.bounds - seen.bounds[0]) / seen.resolution).clip(0, seen.heights.shape[::-1]).astype(int)
    )
    window = slice(first[1], last[1]), slice(first[0], last[0])
    cells = np.arange(first[0], last[0]) + 1j * np.arange(first[1], last[1])[:, None]
    bottom = nearest_heights(ceiling, seen.bounds[0] + seen.resolution * as_xy(cells))
    slabs = seen.slabs if seen.has_slabs else np.empty((*seen.heights.shape, 0))
    is_shown = (np.abs(slabs[window][..., ::2] - bottom[..., None]) < REMEMBERED_THICKNESS).any(axis=2)
    if not (is_lost := ~np.isnan(bottom) & ~is_shown).any():
        return seen
    slabs = np.pad(slabs, ((0, 0), (0, 0), (0, 2)), constant_values=np.inf)
    own = slabs[window][is_lost]
    own[:, -2], own[:, -1] = bottom[is_lost], bottom[is_lost] + REMEMBERED_THICKNESS
    order = np.argsort(own[:, ::2], axis=1).repeat(2, axis=1) * 2 + np.arange(own.shape[1]) % 2
    slabs[window][is_lost] = np.take_along_axis(own, order, axis=1)
    return replace(seen, slabs=slabs)


def filled(seen: SampledMap, patch: HeightMap | None, z: float) -> SampledMap:
    """Return a map, with a patch's heights where it has no ground under the height z [m]. It grows to hold them."""
    if patch is None:
        return seen
    xy = cell_centres(patch)[~np.isnan(patch.heights)]
    xy = xy[np.isnan(nearest_heights(seen, xy, z))]
    if not len(xy):
        return seen
    size, shape = seen.resolution, np.array(seen.heights.shape[::-1])
    first = np.floor((xy.min(axis=0) - patch.resolution / 2 - seen.bounds[0]) / size)
    last = np.ceil((xy.max(axis=0) + patch.resolution / 2 - seen.bounds[0]) / size) + 1
    before, after = np.maximum(-first, 0), np.maximum(last - shape, 0)
    if (before + shape + after).prod() > limits.MAP_CELLS:  # the robot is far from this map
        return seen
    padding = np.column_stack([before, after])[::-1].astype(int)
    heights = np.pad(seen.heights, padding, constant_values=np.nan)
    slabs = np.pad(seen.slabs, (*padding, (0, 0)), constant_values=np.inf) if seen.has_slabs else seen.slabs
    (left, bottom), (right, top) = (first + before).astype(int), (last + before).astype(int)
    xy = seen.bounds[0] + size * as_xy(np.arange(first[0], last[0]) + 1j * np.arange(first[1], last[1])[:, None])
    np.copyto(
        heights[bottom:top, left:right], nearest_heights(patch, xy), "same_kind", np.isnan(nearest_heights(seen, xy, z))
    )
    return replace(seen, heights=heights, slabs=slabs, center=seen.center + size * (after - before) / 2)
