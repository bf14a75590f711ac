"""How far points are from the raw ground, sideways too. Everything is in world axes [m].

A height difference says nothing at a wall, so these are true distances to the solid under the surface.
"""

from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.heightmap import HeightMap, SampledMap
from legged_aghf.terrain.shapes import Boxes, Sinusoid
from legged_aghf.terrain.windows import MaximaTable, cells_within, nearest_of_each, window_maxima

WAVE_CHORDS = 16  # that stand for the waves within reach of a point
MOST_PAIRS = 1 << 20  # of a point and a cell, at once; this bounds memory
FEW_TILES = 10_000  # of boxes, whose table of maxima then takes at most 4 MB
TWISTED = 0.5  # cells by which a corner is off the plane of the other three
_STARTS = np.mgrid[0:1:4j, 0:1:4j].reshape(2, -1, 1)
_UP = np.array([0.0, 0.0, 1.0])


@lru_cache(maxsize=4)
def _table_of(terrain: Boxes) -> MaximaTable:
    return MaximaTable(terrain.tiles()[2])


def highest(terrain: Terrain, low: Array, high: Array) -> Array:
    """Return a height (m,) that no ground exceeds between ``low`` and ``high`` (m, 2); -inf if there is none."""
    if isinstance(terrain, SmoothTerrain):
        middle, half = (low + high) / 2, (high - low) / 2
        if isinstance(terrain, Sinusoid):
            steepest = abs(terrain.amplitude) * 2 * np.pi / terrain.wavelength
            return np.minimum(terrain.elevation(middle) + steepest * half[:, 0], abs(terrain.amplitude))
        return terrain.elevation(middle) + half @ np.abs(terrain.derivatives(np.zeros(2))[0])
    if isinstance(terrain, Boxes):
        levels, tiles = terrain.tiles()[2], (_tile(terrain, low), _tile(terrain, high))
        return _table_of(terrain).maxima(*tiles) if levels.size <= FEW_TILES else window_maxima(levels, *tiles)
    assert isinstance(terrain, HeightMap)
    return window_maxima(terrain.heights.T, _cell(terrain, low), _cell(terrain, high) + 1)


def signed_distance(terrain: Terrain, points: Array, reach: Array) -> tuple[Array, Array]:
    """Return the distance (m,) from points (m, 3) to the ground, negative inside it, and its gradient (m, 3).

    Only ground within ``reach`` (m,) is looked at. A point with none gets the distance ``reach``; one that is buried
    deeper gets its depth under the surface.
    """
    distance, gradient, around = reach.astype(float), np.zeros(points.shape) + _UP, reach[:, None]
    near, cells = np.arange(len(points)), float(WAVE_CHORDS)
    if isinstance(terrain, HeightMap):  # each point reads many cells, so pass over those that are high above all
        near = np.flatnonzero(points[:, 2] - reach < highest(terrain, points[:, :2] - around, points[:, :2] + around))
        cells = (2 * reach.max(initial=0.0) / terrain.resolution + 2) ** 2
    for part in np.array_split(near, int(len(near) * cells / MOST_PAIRS) + 1):
        if len(part):
            side, away = _nearest(terrain, points[part], reach[part])
            length = norm(away)
            distance[part] = np.minimum(side * length, reach[part])
            gradient[part] = np.where(length[:, None] > 1e-12, side[:, None] * away / (length[:, None] + 1e-30), _UP)
    return distance, gradient


def _nearest(terrain: Terrain, points: Array, reach: Array) -> tuple[Array, Array]:
    """Return each point's side (m,), 1 in the air and -1 in the ground, and its offset (m, 3) from the other side."""
    if isinstance(terrain, HeightMap):
        return _nearest_on_map(terrain, points, reach)
    above = points[:, 2] - terrain.elevation(points[:, :2])
    side = np.where(above < 0, -1.0, 1.0)
    if isinstance(terrain, Boxes):
        return side, _offset_from_tiles(terrain, points, reach, side)
    if isinstance(terrain, Sinusoid):
        return side, _offset_from_waves(terrain, points, np.minimum(reach, np.abs(above)) + 1e-9)
    assert isinstance(terrain, SmoothTerrain)
    normal = np.append(-terrain.derivatives(np.zeros(2))[0], 1.0)
    return side, above[:, None] * normal / (normal @ normal)


def _offset_from_waves(terrain: Sinusoid, points: Array, reach: Array) -> Array:
    x = points[:, :1] + reach[:, None] * np.linspace(-1, 1, WAVE_CHORDS + 1)
    knots = (points[:, :1] - x) + 1j * (points[:, 2:] - terrain.elevation(x[..., None]))  # offsets as x + iz
    chords = np.diff(knots)
    offsets = knots[:, :-1] + np.clip((-knots[:, :-1] / chords).real, 0, 1) * chords
    nearest = offsets[np.arange(len(points)), np.abs(offsets).argmin(axis=1)]
    return np.column_stack([nearest.real, np.zeros(len(points)), nearest.imag])


def _tile(terrain: Boxes, xy: Array) -> Array:
    cuts = terrain.tiles()
    return np.array([cuts[axis][1:-1].searchsorted(xy[:, axis], "right") for axis in (0, 1)]).T


def _offset_from_tiles(terrain: Boxes, points: Array, reach: Array, side: Array) -> Array:
    x, y, levels = terrain.tiles()
    xy, around = points[:, :2], reach[:, None]
    point, i, j = cells_within(_tile(terrain, xy - around), _tile(terrain, xy + around))
    px, py, pz = points[point].T
    above = pz - np.nan_to_num(levels[i, j], nan=-1e6)  # a hole is a very deep pit
    vertical = np.where(side[point] > 0, np.maximum(above, 0.0), np.minimum(above, 0.0))
    offsets = np.column_stack([px - np.clip(px, x[i], x[i + 1]), py - np.clip(py, y[j], y[j + 1]), vertical])
    return offsets[nearest_of_each(point, norm(offsets))]


def _cell(terrain: HeightMap, xy: Array) -> Array:
    """Return the indices (m, 2), along x and y, of the nodes at the low corners of the cells that hold points."""
    return np.floor(np.clip(np.nan_to_num((xy - terrain.bounds[0]) / terrain.resolution), -9, 1e9)).astype(int)


def _corners(terrain: HeightMap, i: Array, j: Array) -> Array:
    """Return the heights (4, m) at the corners of cells. An unknown one is as high as the highest; all, very deep."""
    heights = terrain.heights
    corners = np.array([heights[j, i], heights[j, i + 1], heights[j + 1, i], heights[j + 1, i + 1]], float)
    top, raised = np.nan_to_num(np.fmax.reduce(corners), nan=-1e6), np.isnan(corners)
    if isinstance(terrain, SampledMap):
        raised |= top - np.fmin.reduce(corners) > terrain.cliff
    return np.where(raised, top, corners)


def _nearest_on_map(terrain: HeightMap, points: Array, reach: Array) -> tuple[Array, Array]:
    size, last = terrain.resolution, np.array(terrain.heights.shape[::-1]) - 2
    in_cells = (points[:, :2] - terrain.bounds[0]) / size
    own = np.clip(_cell(terrain, points[:, :2]), 0, last)
    u, v = (in_cells - own).T
    on_map = (u >= 0) & (u <= 1) & (v >= 0) & (v <= 1)
    above = np.where(on_map, points[:, 2] - _bilinear(_corners(terrain, *own.T), u, v), np.inf)
    side, reach = np.where(above < 0, -1.0, 1.0), np.minimum(reach, np.abs(above))

    first, final = (np.clip(_cell(terrain, points[:, :2] + sign * reach[:, None]), 0, last) for sign in (-1, 1))
    point, i, j = cells_within(first, final)
    u, v = in_cells[point, 0] - i, in_cells[point, 1] - j
    gaps = side[point] * (points[point, 2] - _corners(terrain, i, j)) / size  # to the other side, at each corner
    at_least = np.hypot(np.hypot(u - u.clip(0, 1), v - v.clip(0, 1)), gaps.min(axis=0).clip(min=0))
    worth = (at_least * size < reach[point]) | ((i == own[point, 0]) & (j == own[point, 1]))

    point, offsets = point[worth], size * _offset_from_patch(gaps[:, worth], u[worth], v[worth])
    offsets[:, 2] *= side[point]
    return side, offsets[nearest_of_each(point, norm(offsets))]


def _bilinear(corners: Array, u: Array, v: Array) -> Array:
    return (corners[0] * (1 - u) + corners[1] * u) * (1 - v) + (corners[2] * (1 - u) + corners[3] * u) * v


def _offset_from_patch(gaps: Array, u: Array, v: Array) -> Array:
    """Return the offsets (m, 3) of points (u, v) from the solid under unit cells with corners ``gaps`` below them."""
    offsets = _descended(gaps, u, v, u.clip(0, 1), v.clip(0, 1))
    # A twisted patch, as at a slanted step, has several hollows; so start from all over it.
    twisted = np.flatnonzero(np.abs(gaps[0] - gaps[1] - gaps[2] + gaps[3]) > TWISTED)
    if len(twisted):
        others = _descended(gaps[:, twisted], u[twisted], v[twisted], *_STARTS)
        found = np.concatenate([offsets[None, twisted], others])
        offsets[twisted] = found[norm(found).argmin(axis=0), np.arange(len(twisted))]
    return offsets


def _descended(gaps: Array, u: Array, v: Array, a: Array, b: Array) -> Array:
    """Return the offsets (..., m, 3) from points of the patches that are nearer than the starts (a, b).

    A step onto the tangent plane comes first. The patch is straight along u and along v, so each of the steps that
    follow, along one of them, is exact.
    """
    twist = gaps[0] - gaps[1] - gaps[2] + gaps[3]

    def along(target: Array, at: Array, slope: Array, gap: Array) -> Array:
        gap_at_target = np.maximum(gap + slope * (target - at), 0.0)
        return np.clip(target - slope * gap_at_target / (1 + slope**2), 0, 1)

    by_u, by_v = gaps[1] - gaps[0] + twist * b, gaps[2] - gaps[0] + twist * a
    step = np.maximum(_bilinear(gaps, a, b) + by_u * (u - a) + by_v * (v - b), 0.0) / (1 + by_u**2 + by_v**2)
    a, b = (u - by_u * step).clip(0, 1), (v - by_v * step).clip(0, 1)
    for _ in range(2):
        a = along(u, a, gaps[1] - gaps[0] + twist * b, _bilinear(gaps, a, b))
        b = along(v, b, gaps[2] - gaps[0] + twist * a, _bilinear(gaps, a, b))
    return np.stack([u - a, v - b, np.maximum(_bilinear(gaps, a, b), 0.0)], axis=-1)
