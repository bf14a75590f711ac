"""The raw terrain around a point: the plane that fits it, its roughness and its highest point, in metres."""

from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.compiled.kernels import Floats1, Floats2, Out2, Value, inlined, kernel
from legged_aghf.compiled.sites import add_to, at_each, each, parts, raise_to, spread, where
from legged_aghf.compiled.vectors import Vector
from legged_aghf.planar_geometry import as_xy
from legged_aghf.terrain.base import SmoothTerrain, Terrain, ground_of
from legged_aghf.terrain.packed import (
    TILES,
    Ground,
    Surface,
    height_at,
    surface_height,
    surface_slope,
    tile_at,
    tile_height,
)

_CIRCLE = as_xy(np.exp(2j * np.pi * np.arange(16) / 16))
_DISC = np.vstack([np.zeros((1, 2)), _CIRCLE / 2, _CIRCLE])
_FIT = np.linalg.pinv(np.column_stack([_DISC, np.ones(len(_DISC))]))
#: The rows of a kernel's scratch array (SCRATCH, sites). The first three take the plane, and the last the disc.
_GREATEST, _HEIGHTS = 3, 4
SCRATCH = _HEIGHTS + len(_DISC)


@inlined
def plane_around(ground: Ground, scratch: Out2, i: Value, centre: Vector, radius: float) -> tuple[Value, ...]:
    """Return the gradient of the plane that fits a disc, and the ground's distance from it; infinite if unknown."""
    for row in range(_HEIGHTS):
        scratch[row, i] = 0.0
    middle, count = height_at(ground, centre.x, centre.y, centre.z), at_each(i, len(_DISC))
    for k in parts(count):
        own, (x, y, z), level = spread((i, centre, middle), count)
        height = height_at(ground, x + radius * _DISC[k, 0], y + radius * _DISC[k, 1], z) - level
        scratch[_HEIGHTS + k, own] = height
        for row in range(3):
            add_to(scratch[row], own, _FIT[row, k] * height)
    for k in parts(count):
        own = spread(i, count)
        on_plane = scratch[0, own] * _DISC[k, 0] + scratch[1, own] * _DISC[k, 1] + scratch[2, own]
        raise_to(scratch[_GREATEST], own, abs(on_plane - scratch[_HEIGHTS + k, own]))
    known = ~np.isnan(scratch[2, i])
    slope_x, slope_y = where(known, scratch[0, i] / radius, 0.0), where(known, scratch[1, i] / radius, 0.0)
    return slope_x, slope_y, where(known, scratch[_GREATEST, i], np.inf)


@inlined
def top_near(ground: Ground, scratch: Out2, i: Value, point: Vector, gap: Value) -> Value:
    """Return the highest ground within ``gap`` of a point, so that no thin box is missed between two probes."""
    x, y, z = point
    if ground.kind != TILES:
        return height_at(ground, x, y, z)
    scratch[_GREATEST, i] = -np.inf
    (first_x, first_y), (last_x, last_y) = tile_at(ground, x - gap, y - gap), tile_at(ground, x + gap, y + gap)
    across = last_y - first_y + 1
    count = (last_x - first_x + 1) * across
    for k in parts(count):
        own, a, b, per_row, level = spread((i, first_x, first_y, across, z), count)
        raise_to(scratch[_GREATEST], own, tile_height(ground, a + k // per_row, b + k % per_row, level))
    return scratch[_GREATEST, i] + 0.0  # a copy


def foot_radius(terrain: Terrain) -> float:
    """Return the radius of the patch under a foothold, which is the edge margin less 1 mm."""
    return max(terrain.foot_margin - 1e-3, 1e-3)


class Patch(NamedTuple):
    """The ground under n footholds.

    Attributes:
        height: (n,) at each; NaN where it is unknown.
        gradient: (n, 2) of the plane around it.
        roughness: (n,) the ground's distance from that plane; infinite if any of the patch is unknown.
    """

    height: Array
    gradient: Array
    roughness: Array


def patch(terrain: Terrain, xy: Array, z: Array) -> Patch:
    """Return the ground under footholds (n, 2), as seen from the heights z (n,), which choose among floors."""
    if isinstance(terrain, SmoothTerrain):
        return Patch(*_tangent_planes(ground_of(terrain).surface, xy))
    return Patch(*_patches(ground_of(terrain), xy, z, foot_radius(terrain)))


@kernel
def _tangent_planes(surface: Surface, xy: Floats2) -> tuple[Array, Array, Array]:
    height, gradient = np.empty(len(xy)), np.empty(xy.shape)
    for i in each(len(xy)):
        height[i] = surface_height(surface, xy[i, 0], xy[i, 1])
        gradient[i, 0], gradient[i, 1] = surface_slope(surface, xy[i, 0]), surface.slope_y
    return height, gradient, np.zeros(len(xy))


@kernel
def _patches(ground: Ground, xy: Floats2, z: Floats1, radius: float) -> tuple[Array, Array, Array]:
    (height, roughness), gradient, scratch = np.empty((2, len(xy))), np.empty(xy.shape), np.empty((SCRATCH, len(xy)))
    for i in each(len(xy)):
        point = Vector(xy[i, 0], xy[i, 1], z[i])
        height[i] = height_at(ground, point.x, point.y, point.z)
        gradient[i, 0], gradient[i, 1], roughness[i] = plane_around(ground, scratch, i, point, radius)
    return height, gradient, roughness


def top_around(terrain: Terrain, xy: Array, z: Array, gap: float) -> Array:
    """Return the highest ground (...) within ``gap`` of points (..., 2), as seen from the heights z (...)."""
    return _tops(ground_of(terrain), xy.reshape(-1, 2), np.full(xy.shape[:-1], z).ravel(), gap).reshape(xy.shape[:-1])


@kernel
def _tops(ground: Ground, xy: Floats2, z: Floats1, gap: float) -> Array:
    tops, scratch = np.empty(len(xy)), np.empty((_HEIGHTS, len(xy)))
    for i in each(len(xy)):
        tops[i] = top_near(ground, scratch, i, Vector(xy[i, 0], xy[i, 1], z[i]), gap)
    return tops


def normals(gradient: Array) -> Array:
    """Return the upward unit normals (..., 3) of ground with this gradient (..., 2)."""
    up = np.ones((*gradient.shape[:-1], 3))
    up[..., :2] = -gradient
    return up / norm(up)[..., None]
