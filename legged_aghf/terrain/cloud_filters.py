"""Which points of a sensor's cloud are ground or obstacle, and which are stray or overhead.

Points are (n, 3) [m] in world axes, z up. ``headroom`` [m] is the height over the ground that the robot needs.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.terrain.wall_tops import wall_tops

COMPANY = 3  # points close together are a thing; two strays meet by chance too often
COMPANY_REACH = 0.15  # m; where a sensor's points on an obstacle are further apart, it shows no floor to stand on
POST_WIDTH, POST_GAP = 0.03, 0.3  # m; two points this nearly above each other are a post, cut by a lidar's rings
OFF_SURFACE = 0.03  # m; three times the worst range noise that is expected
TILE = 0.15  # m; most tiles of a sparse floor hold a point, and a table is several tiles wide
SAME_SHEET = 0.08  # m between the heights of neighbouring tiles of a floor, table top or ceiling, even a pitched one
STEP_SHARE = 0.5  # of the headroom: the tallest stair, and how wrong the robot's stated height may be
STAIR_REACH = 3  # tiles from one riser to the next, since treads above the sensor are not seen
STEEPEST_FLIGHT = 1.0  # rise over run
ROOF_SHARE = 0.05  # of a sheet, with ground seen under it; a few false points must not make a platform a roof
PLATFORM_SHARE = 0.1  # of a sheet, with the sheet all around it; rings that merge here and there have less
COUNTED_BOXES = 1 << 20  # up to this many are counted in a table, which is faster than sorting


def cell_numbers(xy: Array, size: float) -> tuple[Array, tuple[int, int]]:
    """Return the flat index (n,) of the cell of ``size`` [m] under points (n, 2 or 3), and the grid's shape.

    The grid starts at the origin, so no x or y may be negative.
    """
    column, row = (xy[:, 0] / size).astype(np.intp), (xy[:, 1] / size).astype(np.intp)
    shape = int(row.max()) + 1, int(column.max()) + 1
    return row * shape[1] + column, shape


def crowding(points: Array, size: float) -> Array:
    """Return for each point (n, 2 or 3) how many points share its square or cube of ``size`` [m]."""
    boxes = np.zeros(len(points))  # floats, which far points cannot overflow
    for values in points.T:
        index = np.floor(values / size)
        index -= index.min()
        boxes = boxes * (index.max() + 1) + index
    numbers = boxes.astype(np.intp) if boxes.max() < COUNTED_BOXES else np.unique(boxes, return_inverse=True)[1]
    return np.bincount(numbers)[numbers]


def _by_cell(cells: Array) -> Array:
    """Return the indices (n,) that sort points by cell. It is a radix sort, 16 bits at a time, in linear time."""
    return np.lexsort((cells.astype(np.uint16), (cells >> 16).astype(np.uint16)))


def _layer_starts(cells: Array, z: Array, headroom: float) -> Array:
    """Return which (n,) points, ordered by cell and upward, are the lowest in a cell or have headroom under them."""
    return (np.diff(cells, prepend=-1) != 0) | (np.diff(z, prepend=-np.inf) >= headroom)


def isolated(points: Array, cell: float) -> Array:
    """Return which points (n,) are outliers: too few others are near them to form a surface, a bar or a post."""
    reach = max(COMPANY_REACH, 1.5 * cell)  # a cell's diagonal
    if not len(points):
        return np.zeros(0, bool)
    alone = crowding(points, reach) < COMPANY  # most points are not, and need no search
    if alone.any():
        tree = cKDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)
        alone[alone] = np.isinf(tree.query(points[alone], [COMPANY], distance_upper_bound=reach)[0][:, 0])
        suspects = np.flatnonzero(alone)  # the nearest to each is itself
        others = tree.query(points[suspects], list(range(2, COMPANY + 2)), distance_upper_bound=POST_GAP)[1]
        offsets = points[np.minimum(others, len(points) - 1), :2] - points[suspects, None, :2]
        above = (others < len(points)) & (np.hypot(offsets[..., 0], offsets[..., 1]) < POST_WIDTH)
        alone[suspects] = ~above.any(axis=1)
    return alone


def _off_surface(points: Array, tile: float) -> Array:
    """Return the indices of stray points: those that are not level with any flat tile under or beside them."""
    tiles, shape = cell_numbers(points + np.array([tile, tile, 0.0]), tile)  # leaves a border before the first tile
    z, size = points[:, 2], (shape[0] + 2) * shape[1]
    counts = np.bincount(tiles, minlength=size)
    level = z[_by_cell(tiles)][np.minimum(np.cumsum(counts) - (counts + 1) // 2, len(z) - 1)]  # the median
    level[np.bincount(tiles, np.abs(z - level[tiles]) < OFF_SURFACE, size) < COMPANY] = np.inf
    off = np.arange(len(z))
    for row in (0, -1, 1):
        for column in (0, -1, 1):
            off = off[np.abs(z[off] - level[tiles[off] + row * shape[1] + column]) >= OFF_SURFACE]
    return off


def _layers(points: Array, tiles: Array, shape: tuple[int, int], headroom: float) -> tuple[Array, Array]:
    """Split the points of each tile, which rise in z, at every gap that the robot fits through.

    Returns the bottoms (2, rows, columns) [m] of the two lowest layers, and the thickness (rows, columns) [m] of the
    lowest. Both are NaN where there is no such layer.
    """
    order = _by_cell(tiles)
    tiles, z = tiles[order], points[order, 2]
    starts = np.flatnonzero(_layer_starts(tiles, z, headroom))
    ends = np.append(starts[1:], len(z)) - 1
    lowest = np.diff(tiles[starts], prepend=-1) != 0
    second = ~lowest & np.roll(lowest, 1)
    bottoms, thickness = np.full((2, *shape), np.nan), np.full(shape, np.nan)
    bottoms[0].flat[tiles[starts[lowest]]] = z[starts[lowest]]
    bottoms[1].flat[tiles[starts[second]]] = z[starts[second]]
    thickness.flat[tiles[starts[lowest]]] = (z[ends] - z[starts])[lowest]
    return bottoms, thickness


def _links(heights: Array, reach: int, rise: float) -> Iterator[tuple[Array, Array]]:
    """Yield pairs of neighbouring layers, as flat indices into ``heights``: within ``reach`` tiles and ``rise`` [m]."""
    padding = (0, 0), (reach, reach), (reach, reach)
    padded = np.pad(heights, padding, constant_values=np.nan).reshape(len(heights), -1)
    numbers = np.pad(np.arange(heights.size).reshape(heights.shape), padding).reshape(len(heights), -1)
    layer, place = np.nonzero(np.isfinite(padded))
    own, number = padded[layer, place], numbers[layer, place]
    for row in range(reach + 1):
        for column in range(-reach if row else 1, reach + 1):
            beside = place + row * (heights.shape[2] + 2 * reach) + column
            other, linked = np.nonzero(np.abs(padded[:, beside] - own) < rise)
            yield number[linked], numbers[other, beside[linked]]


def _connect(heights: Array, reach: int, rise: float) -> tuple[Array, Array]:
    """Return the label of the connected piece that each of ``heights`` belongs to, and its number of links."""
    links = np.hstack(list(_links(heights, reach, rise)))
    graph = coo_matrix((np.ones(links.shape[1], bool), tuple(links)), shape=(heights.size, heights.size))
    labels = connected_components(graph, directed=False)[1]
    return labels.reshape(heights.shape), np.bincount(links.ravel(), minlength=heights.size).reshape(heights.shape)


def _count(labels: Array, chosen: Array) -> Array:
    """Return, for each entry of ``labels``, how many entries with its label are ``chosen``."""
    return np.bincount(labels[chosen], minlength=labels.size)[labels]


def _highest_ground(lowest: Array, tile: float) -> Array:
    """Return how high (rows, columns) [m] the ground could be in each tile, if stairs rose from the other tiles."""
    height = ndimage.minimum_filter(np.nan_to_num(lowest, nan=np.inf), 3)
    for _ in range(2):
        ramp = STEEPEST_FLIGHT * tile * np.arange(height.shape[1])
        forward = np.minimum.accumulate(height - ramp, axis=1) + ramp
        backward = np.minimum.accumulate((height + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
        height = np.minimum(forward, backward).T
    return height


def _overhead_tiles(bottoms: Array, thickness: Array, tile: float, headroom: float, near: Array) -> Array:
    """Return the tiles (rows, columns) whose lowest layer hangs over ground that was not seen.

    Level layers join into sheets. A wide sheet is a roof if ground was seen under a part of it, and else a platform.
    A narrow one, such as a lidar's ring on the ceiling, hangs if it is high over other ground and no stairs lead to it.
    """
    lowest, step = bottoms[0], STEP_SHARE * headroom
    sheets, links = _connect(bottoms, 1, SAME_SHEET)
    inner = links >= 8  # at a platform's rim, one tile holds both its top and the floor beside it
    upper = np.isfinite(bottoms) & np.array([False, True])[:, None, None]
    area = _count(sheets, inner)
    wide = area > PLATFORM_SHARE * _count(sheets, np.isfinite(bottoms))
    roof = _count(sheets, inner & upper) > ROOF_SHARE * area

    evidence = lowest.copy()
    row, column = int(near[1] // tile), int(near[0] // tile)
    if 0 <= row < lowest.shape[0] and 0 <= column < lowest.shape[1] and np.nanmin(lowest) < near[2] + headroom:
        # The robot stands on ground, though its sensor does not see it.
        evidence[row, column] = np.fmin(lowest[row, column], near[2])
        roof |= np.isin(sheets, sheets[:, row, column][bottoms[:, row, column] > near[2] + headroom + step])
    aloft = _count(sheets, bottoms > _highest_ground(evidence, tile) + headroom) > 0

    low = lowest < near[2] + headroom
    hanging = ~low & (roof | (aloft & ~wide))[0]
    if (hanging & ~roof[0]).any():
        treads = np.where((thickness < headroom) & (low | ~roof[0]), lowest, np.nan)  # a wall leads nowhere
        flights = _connect(treads[None], STAIR_REACH, step)[0][0]
        hanging &= _count(flights, low | (~hanging & wide[0])) == 0
    return hanging


def _out_of_reach(points: Array, tile: float, headroom: float, near: Array) -> tuple[Array, Array]:
    """Return which points (n,) are too high to touch a robot on the ground, and which are under the robot's floor."""
    tiles, shape = cell_numbers(points, tile)
    bottoms, thickness = _layers(points, tiles, shape, headroom)
    ground = np.where(_overhead_tiles(bottoms, thickness, tile, headroom, near), np.nan, bottoms[0])
    # The robot's own floor is no roof, though a lower storey or a reflection shows under it.
    own_floor = np.where(bottoms[1] < near[2] + STEP_SHARE * headroom, bottoms[1], -np.inf)
    ground = np.fmax(ground, own_floor)
    flat = np.where(thickness < STEP_SHARE * headroom, ground, np.nan)
    beside = ndimage.maximum_filter(np.nan_to_num(flat, nan=-np.inf), 3)  # from which the robot reaches into a tile
    clear = np.maximum(np.maximum(ground, beside) + headroom, near[2] + STEP_SHARE * headroom)
    return points[:, 2] > clear.take(tiles), points[:, 2] < own_floor.take(tiles)


def ground_and_obstacles(points: Array, cell: float, headroom: float, near: Array) -> Array:
    """Return the points (m, 3) that are neither overhead nor strays close to a surface, by cell and upward.

    Args:
        points: with no negative x or y, and none that is ``isolated``.
        cell: the map's cell size [m].
        near: (3,) roughly where the robot stands on the ground [m].
    """
    tile, points = max(TILE, cell), points.take(np.argsort(points[:, 2]), axis=0)
    high, buried = _out_of_reach(points, tile, headroom, near)
    low = points.compress(~high, axis=0)
    if not len(low):
        return low
    # A floor or a table top gives company to the strays close to it, so those are judged without either.
    off = _off_surface(low, tile)
    kept = np.ones(len(points), bool)
    kept[np.flatnonzero(~high)[off]] = ~isolated(low[off], cell)

    # A high point stays if it stands on lower ones in its cell, as those of a wall do, or if it is a wall's top.
    cells = cell_numbers(points, cell)[0]
    order = _by_cell(cells)
    order = order[(kept & ~buried)[order]]
    points, starts = points.take(order, axis=0), _layer_starts(cells[order], points[order, 2], headroom)
    overhead = high[order[starts]][np.cumsum(starts) - 1]
    if not overhead.all():
        overhead[overhead] = ~wall_tops(points[overhead], points[~overhead], near[2])
    return points[~overhead]
