"""How far points are from the raw ground, sideways too. Everything is in world axes [m].

A height difference says nothing at a wall, so these are true distances to the nearest solid, slabs included.
"""

from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Ints1, Out1, Out2, Value, inlined, kernel
from legged_aghf.compiled.sites import (
    at_each,
    clip,
    each,
    larger,
    larger_known,
    lower_to,
    number,
    parts,
    smaller,
    spread,
    those,
    where,
)
from legged_aghf.compiled.vectors import UP, Vector, dot, magnitude, put, vector
from legged_aghf.terrain.base import Terrain, ground_of
from legged_aghf.terrain.extremes import highest
from legged_aghf.terrain.packed import (
    CELLS,
    TILES,
    Corners,
    Ground,
    Surface,
    bilinear,
    bottom_around,
    ceiling_over,
    cell_at,
    corner_heights,
    height_at,
    in_cells,
    is_on_map,
    surface_height,
    tile_at,
    tile_height,
)

WAVE_CHORDS = 16  # that stand for the waves within reach of a point
MOST_PAIRS = 1 << 19  # of a point and a cell, at once; this bounds memory
TWISTED = 0.5  # cells by which a corner is off the plane of the other three
STARTS = 4  # along each side of a twisted cell, from which its nearest point is looked for
PIT = -1e6  # m: a hole, or unknown ground, is a very deep pit


def signed_distance(terrain: Terrain, points: Array, reach: Array) -> tuple[Array, Array]:
    """Return the distance (m,) from points (m, 3) to the ground, negative inside it, and its gradient (m, 3).

    Only ground within ``reach`` (m,) is looked at. A point with none gets the distance ``reach``; one that is buried
    deeper gets its depth under the surface.
    """
    ground, distance, gradient = ground_of(terrain), reach.astype(float), np.zeros(points.shape)
    gradient[:, 2] = 1.0
    near, cells = np.arange(len(points)), float(WAVE_CHORDS)
    if ground.kind == CELLS:
        cells = (2 * reach.max(initial=0.0) / ground.cells.size + 2) ** 2
        if not terrain.has_slabs:  # each point reads many cells, so pass over those that are high above all
            xy, around = points[:, :2], reach[:, None]
            near = np.flatnonzero(points[:, 2] - reach < highest(terrain, xy - around, xy + around, np.inf))
    at_once = int(MOST_PAIRS / cells) + 1
    for first in range(0, len(near), at_once):
        _measure(ground, points, reach, near[first : first + at_once], distance, gradient)
    return distance, gradient


def is_overhead(terrain: Terrain, point: Array, reach: float) -> bool:
    """Return whether the nearest solid within ``reach`` [m] of a point (3,) is more over it than beside or under."""
    return terrain.has_slabs and bool(signed_distance(terrain, point[None], np.array([abs(reach)]))[1][0, 2] < -0.3)


class _Nearest(NamedTuple):
    """For each point, the shortest ``offset`` (m, 3) to the surface found so far, and its squared length."""

    offset: Array
    square: Array


@inlined
def _offer(nearest: _Nearest, i: Value, offset: Vector) -> None:
    shorter = lower_to(nearest.square, i, dot(offset, offset))
    for own in those(i, shorter):
        put(spread(offset, shorter), nearest.offset, own)


@inlined
def _offer_along_z(nearest: _Nearest, i: Value, offset: Value) -> None:
    _offer(nearest, number(i), Vector(0.0 * np.sign(offset), 0.0 * np.sign(offset), offset))


@kernel
def _measure(ground: Ground, points: Floats2, reach: Floats1, near: Ints1, distance: Out1, gradient: Out2) -> None:
    nearest = _Nearest(np.full((len(near), 3), np.nan), np.full(len(near), np.inf))
    for i in each(len(near)):
        point, within = vector(points, near[i]), reach[near[i]]
        if ground.kind == CELLS:
            side = _look_at_cells(ground, nearest, i, point, within)
        elif ground.kind == TILES:
            side = _look_at_tiles(ground, nearest, i, point, within)
        else:
            side = _look_at_surface(ground.surface, nearest, i, point, within)
        away = vector(nearest.offset, i)
        length = magnitude(away)
        distance[near[i]] = smaller(side * length, within)
        put(where(length > 1e-12, side / (length + 1e-30) * away, UP), gradient, near[i])


# Each of the next three offers what is near a point, and returns its side: 1 in the air and -1 in the ground.


@inlined
def _look_at_surface(surface: Surface, nearest: _Nearest, i: Value, point: Vector, reach: Value) -> Value:
    above = point.z - surface_height(surface, point.x, point.y)
    if not surface.amplitude:
        normal = Vector(-surface.slope_x, -surface.slope_y, 1.0)
        put(above / dot(normal, normal) * normal, nearest.offset, i)
    else:
        span, count = smaller(reach, abs(above)) + 1e-9, at_each(i, WAVE_CHORDS)
        for k in parts(count):
            own, p, half = spread((i, point, span), count)
            run = 2 * half / WAVE_CHORDS
            x = p.x - half + k * run
            knot = Vector(p.x - x, 0.0, p.z - surface_height(surface, x, p.y))
            chord = Vector(-run, 0.0, p.z - surface_height(surface, x + run, p.y) - knot.z)
            _offer(nearest, own, knot + clip(-dot(knot, chord) / dot(chord, chord), 0.0, 1.0) * chord)
    return where(above < 0, -1.0, 1.0)


@inlined
def _look_at_tiles(ground: Ground, nearest: _Nearest, i: Value, point: Vector, reach: Value) -> Value:
    side = where(point.z < height_at(ground, point.x, point.y, point.z), -1.0, 1.0)
    if ground.slabs.shape[2]:  # a point in a slab may leave it downward
        home = tile_at(ground, point.x, point.y)
        _offer_along_z(nearest, i, point.z - bottom_around(ground, home[0], home[1], point.z))
    first_x, first_y = tile_at(ground, point.x - reach, point.y - reach)
    last_x, last_y = tile_at(ground, point.x + reach, point.y + reach)
    across = last_y - first_y + 1
    count = (last_x - first_x + 1) * across
    for k in parts(count):
        own, p, sign, a, b, per_row = spread((i, point, side, first_x, first_y, across), count)
        a, b = a + k // per_row, b + k % per_row
        x, y = clip(p.x, ground.x_cuts[a], ground.x_cuts[a + 1]), clip(p.y, ground.y_cuts[b], ground.y_cuts[b + 1])
        gap = larger(sign * (p.z - larger_known(tile_height(ground, a, b, p.z), PIT)), 0.0)
        _offer(nearest, own, Vector(p.x - x, p.y - y, sign * gap))
        if ground.slabs.shape[2]:
            ceiling = where(sign > 0, ceiling_over(ground, a, b, p.z), np.inf)
            _offer(nearest, own, Vector(p.x - x, p.y - y, p.z - ceiling))
    return side


@inlined
def _look_at_cells(ground: Ground, nearest: _Nearest, i: Value, point: Vector, reach: Value) -> Value:
    cells = ground.cells
    column, row = in_cells(cells, point.x, point.y)
    home = cell_at(cells, column, row)
    above = point.z - bilinear(_solid_corners(ground, home[0], home[1], point.z), column - home[0], row - home[1])
    above = where(is_on_map(cells, column, row), above, np.inf)
    side, within = where(above < 0, -1.0, 1.0), smaller(reach, abs(above)) / cells.size
    if ground.slabs.shape[2]:
        _offer_along_z(
            nearest, i, where(above < 0, point.z - _bottom_of_cell(ground, home[0], home[1], point.z), np.inf)
        )
    first_x, first_y = cell_at(cells, column - within, row - within)
    last_x, last_y = cell_at(cells, column + within, row + within)
    rows, query = last_y - first_y + 1, _Query(number(i), point.z, side, within, column, row)
    for down in parts(rows):
        of_row, home_cell, left, top, width = spread((query, home, first_x, first_y, last_x - first_x + 1), rows)
        for across in parts(width):
            own, own_cell, a, b = spread((of_row, home_cell, left, top + down), width)
            is_home = (a + across == own_cell[0]) & (b == own_cell[1])
            matters = is_home | _may_be_nearest(ground, nearest, own, a + across, b)
            for _ in parts(matters):
                _look_at_cell(ground, nearest, spread(own, matters), spread((a + across, b, is_home), matters))
    return side


class _Query(NamedTuple):
    """A point: its ``index``, height and side, how many cells it looks around, and where it is on the map."""

    index: Value
    z: Value
    side: Value
    within: Value
    column: Value
    row: Value


@inlined
def _may_be_nearest(ground: Ground, nearest: _Nearest, point: _Query, a: Value, b: Value) -> Value:
    """Return False for most of the cells, in column a and row b, that are not the nearest to a point. It is quick."""
    if len(ground.uneven):  # level ground is nearest either straight down, or at a cell where it ends
        return ground.uneven[b, a] > 0
    u, v, size = point.column - a, point.row - b, ground.cells.size
    square = (u - clip(u, 0.0, 1.0)) ** 2 + (v - clip(v, 0.0, 1.0)) ** 2
    if not ground.slabs.shape[2]:  # a point in the air is at least as far from the cell as from its highest corner
        square = (
            square + (point.side > 0) * (larger(point.z - _top(corner_heights(ground, a, b, point.z)), 0.0) / size) ** 2
        )
    return (square < point.within**2) & (square * size**2 < nearest.square[point.index])


@inlined
def _look_at_cell(ground: Ground, nearest: _Nearest, point: _Query, cell: tuple[Value, ...]) -> None:
    """Offer a cell's surface and ceiling to a point. ``cell`` is its column and row, and whether the point is in it."""
    (own, z, sign, limit, column, row), (a, b, is_home), size = point, cell, ground.cells.size
    u, v, heights, scale = column - a, row - b, _solid_corners(ground, a, b, z), sign / size
    aside_u, aside_v = u - clip(u, 0.0, 1.0), v - clip(v, 0.0, 1.0)
    if ground.slabs.shape[2]:
        ceiling = where(sign > 0, _ceiling_of_cell(ground, a, b, z), np.inf)
        _offer(nearest, own, Vector(size * aside_u, size * aside_v, z - ceiling))
    gaps = Corners(
        scale * (z - heights.low),
        scale * (z - heights.along_x),
        scale * (z - heights.along_y),
        scale * (z - heights.far),
    )
    least_gap = larger(smaller(smaller(gaps.low, gaps.along_x), smaller(gaps.along_y, gaps.far)), 0.0)
    at_least = aside_u**2 + aside_v**2 + least_gap**2
    may_be_nearest = (at_least < limit**2) & (at_least * size**2 < nearest.square[own])
    # A twisted patch, as at a slanted step, has several hollows; so start from all over it too.
    starts = where(abs(_twist(gaps)) > TWISTED, 1 + STARTS**2, 1) * (may_be_nearest | is_home)
    for start in parts(starts):
        whose, up, patch = spread((own, sign, (gaps, u, v)), starts)
        offset = size * _offset_from_patch(patch[0], patch[1], patch[2], start)
        _offer(nearest, whose, Vector(offset.x, offset.y, up * offset.z))


@inlined
def _ceiling_of_cell(ground: Ground, i: Value, j: Value, z: Value) -> Value:
    """Return the lowest ceiling over z at any corner of the cell in column i and row j."""
    near = smaller(ceiling_over(ground, j, i, z), ceiling_over(ground, j, i + 1, z))
    return smaller(near, smaller(ceiling_over(ground, j + 1, i, z), ceiling_over(ground, j + 1, i + 1, z)))


@inlined
def _bottom_of_cell(ground: Ground, i: Value, j: Value, z: Value) -> Value:
    """Return the lowest bottom of the slabs that z is inside at a cell's corners."""
    near = smaller(bottom_around(ground, j, i, z), bottom_around(ground, j, i + 1, z))
    return smaller(near, smaller(bottom_around(ground, j + 1, i, z), bottom_around(ground, j + 1, i + 1, z)))


@inlined
def _top(corners: Corners) -> Value:
    a, b, c, d = corners
    return larger_known(larger_known(larger_known(a, b), larger_known(c, d)), PIT)


@inlined
def _solid_corners(ground: Ground, i: Value, j: Value, z: Value) -> Corners:
    """Return a cell's corner heights. One that is unknown, or at the foot of a cliff, takes the highest."""
    a, b, c, d = corners = corner_heights(ground, i, j, z)
    top = _top(corners)
    gentle = ~(top + larger_known(larger_known(-a, -b), larger_known(-c, -d)) > ground.cells.cliff)
    return Corners(
        where(gentle & (a == a), a, top),
        where(gentle & (b == b), b, top),
        where(gentle & (c == c), c, top),
        where(gentle & (d == d), d, top),
    )


@inlined
def _twist(gaps: Corners) -> Value:
    return gaps.low - gaps.along_x - gaps.along_y + gaps.far


@inlined
def _offset_from_patch(gaps: Corners, u: Value, v: Value, start: Value) -> Vector:
    """Return the vector to a point (u, v) from the nearest point of a cell's bilinear surface.

    The cell's corners are ``gaps`` below the point. The search starts under the point, or at a lattice point if
    ``start`` is over 0. It takes one step onto the tangent plane, and then exact steps along u and v in turn.
    """
    a = where(start > 0, (start - 1) // STARTS / (STARTS - 1), clip(u, 0.0, 1.0))
    b = where(start > 0, (start - 1) % STARTS / (STARTS - 1), clip(v, 0.0, 1.0))
    twist, along_u, along_v = _twist(gaps), gaps.along_x - gaps.low, gaps.along_y - gaps.low
    by_u, by_v = along_u + twist * b, along_v + twist * a
    step = larger(bilinear(gaps, a, b) + by_u * (u - a) + by_v * (v - b), 0.0) / (1 + by_u**2 + by_v**2)
    a, b = clip(u - by_u * step, 0.0, 1.0), clip(v - by_v * step, 0.0, 1.0)
    for _ in range(2):
        a = _nearest_along(u, a, along_u + twist * b, bilinear(gaps, a, b))
        b = _nearest_along(v, b, along_v + twist * a, bilinear(gaps, a, b))
    return Vector(u - a, v - b, larger(bilinear(gaps, a, b), 0.0))


@inlined
def _nearest_along(target: Value, at: Value, slope: Value, gap: Value) -> Value:
    gap_at_target = larger(gap + slope * (target - at), 0.0)
    return clip(target - slope * gap_at_target / (1 + slope**2), 0.0, 1.0)
