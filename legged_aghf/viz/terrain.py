"""The terrain as coloured quadrilaterals in world axes [m], for matplotlib and for RViz alike."""

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array, cross, norm
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import floors_at
from legged_aghf.terrain.heightmap import HeightMap
from legged_aghf.terrain.shapes import Boxes
from legged_aghf.terrain.zones import zone_distance

FINEST = 300  # samples of the ground along each axis
SLAB, ZONE = (0.55, 0.68, 0.85, 0.4), (0.9, 0.2, 0.2, 0.45)  # red, green, blue and opacity
#: In leg lengths: a slab is drawn if the robot's feet come within the first of it sideways, and the second from below.
SLAB_BESIDE, SLAB_OVER = 6.0, 3.0
_LIGHT = np.array([0.25, -0.4, 0.88])


def shade(quads: Array) -> Array:
    """Return the brightness (m,), 0.55 to 1, of quadrilaterals (m, 4, 3) under a fixed light."""
    normal = cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
    return 0.55 + 0.45 * np.abs(normal @ _LIGHT) / np.maximum(norm(normal), 1e-12)


def shaded(quads: Array, colours: Array) -> tuple[Array, Array]:
    """Return quadrilaterals with their colours (m, 4) under that light, for a viewer that has none of its own."""
    return quads, np.column_stack([colours[:, :3] * shade(quads)[:, None], colours[:, 3]])


def _fine_lines(terrain: Terrain, area: Array) -> list[Array]:
    """Return the x and the y of a grid over ``area`` that is as fine as is worth looking at."""
    steps = (area[1] - area[0]) / FINEST
    if isinstance(terrain, HeightMap):
        steps, origin = terrain.resolution * np.ceil(steps / terrain.resolution), terrain.bounds[0]
        first, last = np.ceil((area[0] - origin) / steps - 1e-3), np.floor((area[1] - origin) / steps + 1e-3)
        low, high = terrain.bounds + np.array([[1e-7], [-1e-7]])  # rounding must not put the rim off the map
        return [np.clip(origin[i] + steps[i] * np.arange(first[i], last[i] + 1), low[i], high[i]) for i in (0, 1)]
    lines = [np.linspace(low, high, FINEST + 1) for low, high in area.T]
    if isinstance(terrain, Boxes):  # a line on each side of every edge keeps risers vertical
        edges = [cuts[(cuts > area[0, i]) & (cuts < area[1, i])][:FINEST] for i, cuts in enumerate(terrain.tiles()[:2])]
        lines = [np.unique([*line, *(edge - 1e-6), *edge]) for line, edge in zip(lines, edges, strict=True)]
    return lines


def _telling_lines(heights: Array, tolerance: float) -> Array:
    """Return the rows of a grid that are worth drawing: where the ground bends or ends, and every few others."""
    bend = np.nan_to_num(np.abs(np.diff(np.nan_to_num(heights, nan=1e9), 2, axis=0)))
    keep = np.arange(len(heights)) % max(len(heights) // 15, 1) == 0
    keep[1:-1] |= bend.max(axis=1, initial=0.0) > tolerance
    keep[-1:] = True
    return np.flatnonzero(keep)


def _mesh(terrain: Terrain, area: Array, cells: int) -> Array:
    """Return points (rows, columns, 3) of the ground that make at most ``cells`` cells."""
    xy = np.stack(np.meshgrid(*_fine_lines(terrain, area), indexing="ij"), axis=-1)
    heights = terrain.elevation(xy)
    kept = [_telling_lines(grid, 0.3 * terrain.height_tolerance) for grid in (heights, heights.T)]
    while len(kept[0]) * len(kept[1]) > cells:
        longer = int(len(kept[1]) > len(kept[0]))
        kept[longer] = np.append(kept[longer][:-1:2], kept[longer][-1])
    return np.concatenate([xy, heights[..., None]], axis=-1)[np.ix_(*kept)]


def tallest_wall(terrain: Terrain, feet: Array, length: float) -> float:
    """Return the height [m] at which walls are cut off. In a building they would hide the robot on ``feet`` (n, 3)."""
    return float(feet[:, 2].max()) + length if terrain.has_slabs else np.inf


def terrain_quads(
    terrain: Terrain, area: Array, cells: int, feet: Array, length: float, closed: bool = False
) -> tuple[Array, Array]:
    """Return the known terrain within ``area`` (2, 2) as about so many quadrilaterals (m, 4, 3), with colours (m, 4).

    Slabs are translucent. Only those are drawn that ``feet`` (n, 3) walk on or close under, on legs of this ``length``.
    If it is ``closed``, raised ground gets sides where the area ends. The colours are not yet ``shaded``.
    """
    area = np.array([np.maximum(area[0], terrain.bounds[0]), np.minimum(area[1], terrain.bounds[1])])
    if (area[1] <= area[0]).any():
        return np.empty((0, 4, 3)), np.empty((0, 4))
    overlays = [(_zones(terrain, area, cells // 3), ZONE)] if terrain.keepout else []
    overlays += [(_slabs(terrain, area, cells // 3, feet, length), SLAB)] if terrain.has_slabs else []
    points = _mesh(terrain, area, max(cells - sum(len(quads) for quads, _ in overlays), cells // 3))
    points[..., 2] = np.minimum(points[..., 2], tallest_wall(terrain, feet, length))
    if closed:
        rim, lowest = (
            np.pad(np.zeros(points.shape[:2], bool), 1, constant_values=True),
            np.fmin.reduce(points[..., 2], None),
        )
        points = np.pad(points, ((1, 1), (1, 1), (0, 0)), "edge")
        points[rim, 2] = lowest
    quads = _between(points)
    quads = quads[np.isfinite(quads).all(axis=(1, 2))]
    height = quads[..., 2].mean(axis=1)
    tint = ((height - height.min(initial=np.inf)) / max(np.ptp(height) if len(height) else 0.0, 0.3))[:, None]
    colours = [(1 - tint) * (0.78, 0.82, 0.74, 1.0) + tint * (0.97, 0.92, 0.8, 1.0)]
    colours += [np.tile(colour, (len(own), 1)) for own, colour in overlays]
    return np.concatenate([quads, *(own for own, _ in overlays)]), np.concatenate(colours)


def _between(points: Array) -> Array:
    """Return the cells (m, 4, 3) of a grid of points (rows, columns, 3)."""
    return np.stack([points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]], axis=2).reshape(-1, 4, 3)


def _even_lines(area: Array, cells: int) -> list[Array]:
    step = np.sqrt(np.prod(area[1] - area[0]) / cells)
    return [np.linspace(low, high, int((high - low) / step) + 2) for low, high in area.T]


def _level_cells(lines: list[Array]) -> Array:
    """Return the cells (m, 4, 3) at z = 0 between lines of x and of y."""
    return _between(np.stack(np.meshgrid(*lines, [0.0], indexing="ij"), axis=-1)[:, :, 0])


def _zones(terrain: Terrain, area: Array, cells: int) -> Array:
    """Return tiles (m, 4, 3) just over the lowest ground, wherever that is in a keep-out zone."""
    quads = _level_cells(_even_lines(area, 3 * cells))
    half = norm(quads[0, 1] - quads[0, 0]) / 2
    quads = quads[zone_distance(terrain.keepout, quads.mean(axis=1)[:, :2]) < half / 2]
    quads[..., 2] = np.nan_to_num(terrain.elevation(quads.mean(axis=1)))[:, None] + 0.01
    return quads


def _slabs(terrain: Terrain, area: Array, cells: int, feet: Array, length: float) -> Array:
    """Return the tops and the open sides (m, 4, 3) of the slabs that matter to a robot on ``feet`` (n, 3)."""
    lines = _even_lines(area, cells // 2)
    if isinstance(terrain, Boxes):
        lines = [np.unique(cuts.clip(*area[:, axis])) for axis, cuts in enumerate(terrain.tiles()[:2])]
    tiles = _level_cells(lines)
    middles = tiles.mean(axis=1)[:, :2]
    floors, ceilings = floors_at(terrain, middles)
    tile, layer = np.nonzero(np.isfinite(floors[:, 1:]))
    bottom, top, feet = ceilings[tile, layer], floors[tile, layer + 1], feet[:: len(feet) // 500 + 1]
    reach = SLAB_BESIDE * length + norm(tiles[tile, 2] - tiles[tile, 0]) / 2
    passing = cKDTree(feet[:, :2]).query_ball_point(middles[tile], reach)
    shown = np.array([feet[own, 2].max(initial=-np.inf) for own in passing]) + SLAB_OVER * length > bottom
    corners, bottom, top = tiles[tile[shown]], bottom[shown], top[shown]
    faces = [corners + top[:, None, None] * (0, 0, 1)]
    for first in range(4):
        edge = corners[:, [first, (first + 1) % 4]]
        outside = edge.mean(axis=1) + 0.02 * (edge.mean(axis=1) - corners.mean(axis=1))
        across = outside if isinstance(terrain, Boxes) else 2 * edge.mean(axis=1) - corners.mean(axis=1)
        is_open = ~(terrain.elevation(across, top) > top - 0.1 * length)
        side = edge[:, [0, 1, 1, 0]] + np.column_stack([bottom, bottom, top, top])[..., None] * (0, 0, 1)
        faces.append(side[is_open])
    return np.concatenate(faces)
