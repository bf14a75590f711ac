"""Any terrain packed into one argument of a kernel, and its height at a point. Lengths are in metres, in world axes."""

from typing import NamedTuple

import numpy as np

from legged_aghf.compiled.kernels import SingleTable2, Table1, Table2, Table3, Value, inlined, table
from legged_aghf.compiled.sites import larger_known, rank, smaller, where, whole
from legged_aghf.compiled.vectors import Vector

SMOOTH, TILES, CELLS = range(3)
_NO_CUTS, _NO_HEIGHTS, _NO_SINGLES = table(np.empty(0)), table(np.empty((0, 0))), table(np.empty((0, 0)), np.float32)
NO_SLABS = table(np.empty((0, 0, 0)))


class Surface(NamedTuple):
    """The height ``level + slope_x x + slope_y y + amplitude cos(wavenumber x + phase)``."""

    level: float = 0.0
    slope_x: float = 0.0
    slope_y: float = 0.0
    amplitude: float = 0.0
    wavenumber: float = 0.0
    phase: float = 0.0


class Cells(NamedTuple):
    """The geometry of a map's grid: ``columns`` along x and ``rows`` along y. ``cliff`` is as in ``SampledMap``."""

    columns: int = 0
    rows: int = 0
    centre_x: float = 0.0
    centre_y: float = 0.0
    size: float = 1.0
    cliff: float = np.inf


class Ground(NamedTuple):
    """A terrain of one of three kinds. The other kinds' fields are empty, and no array is copied.

    Attributes:
        surface: of ``SMOOTH`` ground.
        x_cuts, y_cuts, heights: of ``TILES``, as ``Boxes.tiles`` gives them.
        cells, heights, singles: of ``CELLS``, whose (rows, columns) are in the field that has their precision.
        slabs: the solids over each of those heights, as a bottom and a top for each along the last axis. A place with
            fewer slabs than others has infinity in the rest.
        uneven: if it is not empty, 0 for each cell in which every floor and ceiling is level, and 1 for the others.
    """

    kind: int
    surface: Surface = Surface()
    cells: Cells = Cells()
    x_cuts: Table1 = _NO_CUTS
    y_cuts: Table1 = _NO_CUTS
    heights: Table2 = _NO_HEIGHTS
    singles: SingleTable2 = _NO_SINGLES
    slabs: Table3 = NO_SLABS
    uneven: SingleTable2 = _NO_SINGLES


@inlined
def surface_height(surface: Surface, x: Value, y: Value) -> Value:
    """Return the height of smooth ground."""
    plane = surface.level + surface.slope_x * x + surface.slope_y * y
    return plane + surface.amplitude * np.cos(surface.wavenumber * x + surface.phase) if surface.amplitude else plane


@inlined
def surface_slope(surface: Surface, x: Value) -> Value:
    """Return the derivative of smooth ground's height by x. That by y is ``slope_y`` everywhere."""
    if not surface.amplitude:
        return surface.slope_x
    return surface.slope_x - surface.amplitude * surface.wavenumber * np.sin(surface.wavenumber * x + surface.phase)


@inlined
def upward_normal(slope_x: Value, slope_y: Value) -> Vector:
    """Return the unit normal of ground with this gradient."""
    return Vector(-slope_x, -slope_y, 1.0) / np.sqrt(1 + slope_x**2 + slope_y**2)


@inlined
def surface_bend(surface: Surface, x: Value) -> Value:
    """Return the second derivative [1/m] of smooth ground's height by x. The others are zero."""
    if not surface.amplitude:
        return 0.0
    return -surface.amplitude * surface.wavenumber**2 * np.cos(surface.wavenumber * x + surface.phase)


@inlined
def tile_at(ground: Ground, x: Value, y: Value) -> tuple[Value, Value]:
    """Return the indices of the tile that holds a point."""
    return rank(ground.x_cuts[1:-1], x), rank(ground.y_cuts[1:-1], y)


@inlined
def in_cells(cells: Cells, x: Value, y: Value) -> tuple[Value, Value]:
    """Return a point's column and row in a map, as fractions that are whole numbers at the grid's nodes."""
    column, row = (x - cells.centre_x) / cells.size, (y - cells.centre_y) / cells.size
    return column + (cells.columns - 1) / 2, row + (cells.rows - 1) / 2


@inlined
def cell_at(cells: Cells, column: Value, row: Value) -> tuple[Value, Value]:
    """Return the node at the low corner of the cell that is nearest to a place."""
    return whole(column, 0, cells.columns - 2), whole(row, 0, cells.rows - 2)


@inlined
def is_on_map(cells: Cells, column: Value, row: Value) -> Value:
    """Return whether a place is between the outermost nodes."""
    return (column >= 0) & (column <= cells.columns - 1) & (row >= 0) & (row <= cells.rows - 1)


class Corners(NamedTuple):
    """Values at a cell's corners: the low one, the next along x, the next along y, and the far one."""

    low: Value
    along_x: Value
    along_y: Value
    far: Value


# In the next three, i and j are the first two indices of ``ground.slabs``.


@inlined
def top_under(slabs: Table3, i: Value, j: Value, height: Value, z: Value) -> Value:
    """Return the top of the highest slab whose bottom is under z, or else the ground's own ``height``."""
    for k in range(0, slabs.shape[2], 2):
        height = where(slabs[i, j, k] < z, larger_known(height, slabs[i, j, k + 1]), height)
    return height


@inlined
def ceiling_over(ground: Ground, i: Value, j: Value, z: Value) -> Value:
    """Return the lowest bottom of a slab that is at z or higher; infinite if there is none."""
    ceiling = np.inf
    for k in range(0, ground.slabs.shape[2], 2):
        bottom = ground.slabs[i, j, k]
        ceiling = smaller(ceiling, where(bottom < z, np.inf, bottom))
    return ceiling


@inlined
def bottom_around(ground: Ground, i: Value, j: Value, z: Value) -> Value:
    """Return the bottom of the slab that z is inside; infinite if it is in none."""
    bottom = np.inf
    for k in range(0, ground.slabs.shape[2], 2):
        bottom = smaller(bottom, where(ground.slabs[i, j, k + 1] > z, ground.slabs[i, j, k], np.inf))
    return where(bottom < z, bottom, np.inf)


@inlined
def tile_height(ground: Ground, i: Value, j: Value, z: Value) -> Value:
    """Return the height of what supports a point at z in a tile."""
    return top_under(ground.slabs, i, j, ground.heights[i, j], z)


@inlined
def _node_height(ground: Ground, i: Value, j: Value, z: Value) -> Value:
    height = np.float64(ground.singles[j, i]) if len(ground.singles) else ground.heights[j, i]
    return top_under(ground.slabs, j, i, height, z)


@inlined
def corner_heights(ground: Ground, i: Value, j: Value, z: Value) -> Corners:
    """Return the heights of what supports a point at z, around the cell in column i and row j."""
    return Corners(
        _node_height(ground, i, j, z),
        _node_height(ground, i + 1, j, z),
        _node_height(ground, i, j + 1, z),
        _node_height(ground, i + 1, j + 1, z),
    )


@inlined
def bilinear(corners: Corners, u: Value, v: Value) -> Value:
    """Return the value at shares u and v of a cell."""
    near, far = corners.low + u * (corners.along_x - corners.low), corners.along_y + u * (corners.far - corners.along_y)
    return near + v * (far - near)


@inlined
def height_at(ground: Ground, x: Value, y: Value, z: Value) -> Value:
    """Return the height of the ground that a point is over or in; NaN where there is none. Higher slabs are ignored."""
    if ground.kind == SMOOTH:
        return surface_height(ground.surface, x, y)
    if ground.kind == TILES:
        i, j = tile_at(ground, x, y)
        return tile_height(ground, i, j, z)
    column, row = in_cells(ground.cells, x, y)
    i, j = cell_at(ground.cells, column, row)
    height = bilinear(corner_heights(ground, i, j, z), column - i, row - j)
    return where(is_on_map(ground.cells, column, row), height, np.nan)
