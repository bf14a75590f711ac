"""What the readers of map files return."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid


@dataclass(frozen=True)
class Grid:
    """A file's values on a grid.

    Attributes:
        values: (rows, columns); rows run toward +y and columns toward +x. NaN is unknown.
        resolution, center: the cell size [m] and the grid's middle (2,) [m], if the file states them.
        white: for an image of whole numbers, the value of white.
        scale, offset: a height [m] is ``scale`` times a value, plus ``offset``. The scale is None if the file leaves
            the unit of its heights in doubt.
    """

    values: Array
    resolution: float | None = None
    center: Array | None = None
    white: float | None = None
    scale: float | None = 1.0
    offset: float = 0.0

    def with_units(self, scale: float, offset: float, unit: float | None) -> "Grid":
        """Return the grid with a band's scale and offset, which give heights in a ``unit`` [m] that may be unknown."""
        if unit is None and offset:
            raise invalid("the map has an offset on its heights, but no unit; set one with: gdal_edit.py -units m FILE")
        return replace(self, scale=unit and scale * unit, offset=offset * (unit or 0.0))


@dataclass(frozen=True)
class Points:
    """A file's points (n, 3): x, y and z in world axes [m]."""

    xyz: Array


def from_image(pixels: Array) -> Array:
    """Turn an image, whose rows run toward -x and columns toward -y as in grid_map, into a ``Grid``'s order."""
    return pixels[::-1, ::-1].T


def from_north_up(rows: Array, south_west: Array, resolution: float) -> Grid:
    """Return the grid for rows that run from north to south, whose south-west cell has its centre (2,) given [m]."""
    span = (np.array(rows.shape[::-1]) - 1) * resolution
    return Grid(rows[::-1], resolution, south_west + span / 2)


def check_cells(path: Path, cells: float) -> None:
    """Raise ``invalid`` for a grid that is too large. Readers call it on the header, before they take memory."""
    limits.within_limit(f"the number of map cells in {path}", cells, limits.MAP_CELLS)


def warn(path: Path, message: str) -> None:
    """Tell the user how a file was understood, where that could have been otherwise."""
    logging.getLogger("legged_aghf").warning(f"warning: {path}: {message}")
