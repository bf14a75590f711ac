"""The highest ground and the lowest ceiling in rectangles, in world axes [m]. They bound what needs a closer look."""

from collections.abc import Callable
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats2, kernel
from legged_aghf.compiled.sites import each, smaller, whole
from legged_aghf.terrain.base import Terrain, ground_of
from legged_aghf.terrain.packed import SMOOTH, TILES, Ground, Surface, in_cells, surface_height, tile_at
from legged_aghf.terrain.windows import window_maxima

BAND = 0.08  # m. Heights this near to each other are answered together: less gives tighter bounds, more slowly


def highest(terrain: Terrain, low: Array, high: Array, z: Array | float) -> Array:
    """Return an upper bound (m,) on the ground's height in rectangles from ``low`` to ``high`` (m, 2); -inf if empty.

    A slab counts as ground if its bottom is under ``z`` (m,).
    """
    ground = ground_of(terrain)
    if ground.kind == SMOOTH:
        return _highest_on_surface(ground.surface, low, high)
    heights, slabs = _along_x_and_y(ground)
    if not slabs.size:
        return window_maxima(heights, *_windows(ground, low, high))

    def tops(part: tuple[slice, ...], levels: Array) -> Array:
        top, own = heights[part].astype(float), slabs[part]
        for k in range(0, slabs.shape[2], 2):
            np.fmax(top, own[..., k + 1], out=top, where=own[..., k] < levels.max())
        return top

    return _band_by_band(ground, low, high, z, tops)


def lowest_ceiling(terrain: Terrain, low: Array, high: Array, z: Array | float) -> Array:
    """Return a lower bound (m,) on the slabs' bottoms over ``z`` (m,) in rectangles; infinite under the open sky."""
    if not terrain.has_slabs:
        return np.full(len(low), np.inf)
    bottoms = _along_x_and_y(ground := ground_of(terrain))[1][..., ::2]

    def negated_ceilings(part: tuple[slice, ...], levels: Array) -> Array:
        ceiling = np.full_like(bottoms[part][..., 0], np.inf)
        for bottom in np.moveaxis(bottoms[part], 2, 0):
            np.minimum(ceiling, bottom, out=ceiling, where=bottom >= levels.min())
        return -ceiling

    return -_band_by_band(ground, low, high, z, negated_ceilings)


def _along_x_and_y(ground: Ground) -> tuple[Array, Array]:
    """Return the heights and the slabs of tiles or cells, with x along the first axis."""
    if ground.kind == TILES:
        return ground.heights, ground.slabs
    return (ground.singles if len(ground.singles) else ground.heights).T, ground.slabs.swapaxes(0, 1)


def _band_by_band(
    ground: Ground, low: Array, high: Array, z: Array | float, layer: Callable[[tuple[slice, ...], Array], Array]
) -> Array:
    """Return each rectangle's maximum (m,) of a ``layer``, which is made for a part of the grid and for some of z."""
    (first, last), z, maxima = _windows(ground, low, high), np.full(len(low), z), np.full(len(low), -np.inf)
    bands = np.floor(z / BAND)
    order = np.argsort(bands, kind="stable")
    groups: list[Any] = np.split(order, np.flatnonzero(bands[order][1:] != bands[order][:-1]) + 1)
    for some in groups if len(groups) > 1 else [slice(None)] * bool(len(z)):
        corner = np.array([first[some, axis].min() for axis in (0, 1)])
        far = [last[some, axis].max() for axis in (0, 1)]
        grid = layer((slice(corner[0], far[0] + 1), slice(corner[1], far[1] + 1)), z[some])
        maxima[some] = window_maxima(grid, first[some] - corner, last[some] - corner) if grid.size else -np.inf
    return maxima


@kernel
def _highest_on_surface(surface: Surface, low: Floats2, high: Floats2) -> Array:
    tops, wave = np.empty(len(low)), abs(surface.amplitude)
    for i in each(len(low)):
        x, y = (low[i, 0] + high[i, 0]) / 2, (low[i, 1] + high[i, 1]) / 2
        half_x, half_y = high[i, 0] - x, high[i, 1] - y
        on_plane = surface.level + surface.slope_x * x + surface.slope_y * y
        crest = smaller(surface_height(surface, x, y) - on_plane + wave * surface.wavenumber * half_x, wave)
        tops[i] = on_plane + abs(surface.slope_x) * half_x + abs(surface.slope_y) * half_y + crest
    return tops


@kernel
def _windows(ground: Ground, low: Floats2, high: Floats2) -> tuple[Array, Array]:
    """Return the first and the last tile (m, 2) of each rectangle, or the map's nodes around it, along x and y."""
    first, last = np.empty((len(low), 2), np.intp), np.empty((len(low), 2), np.intp)
    for k in each(len(low)):
        if ground.kind == TILES:
            first[k, 0], first[k, 1] = tile_at(ground, low[k, 0], low[k, 1])
            last[k, 0], last[k, 1] = tile_at(ground, high[k, 0], high[k, 1])
        else:
            cells = ground.cells
            column, row = in_cells(cells, low[k, 0], low[k, 1])
            first[k, 0], first[k, 1] = whole(column, 0, cells.columns), whole(row, 0, cells.rows)
            column, row = in_cells(cells, high[k, 0], high[k, 1])
            last[k, 0], last[k, 1] = whole(column + 1, -1, cells.columns), whole(row + 1, -1, cells.rows)
    return first, last
