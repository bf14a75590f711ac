"""Tell a list of x, y, z points from a grid of heights. Both are saved as tables of numbers."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Points, warn
from legged_aghf.files.maps.table import SAMPLE, Table, some_columns
from legged_aghf.terrain.clouds.lattice import lattice_spacing

_AXES = ("x", "east", "easting"), ("y", "north", "northing"), ("z", "height", "elevation", "elev", "altitude", "h")
_UNITS = {"": 1.0, "cm": 0.01, "mm": 0.001} | dict.fromkeys(("m", "metres", "meters", "coord", "pos"), 1.0)
MOST_COLUMNS = 12  # of a list: a position, a colour, a normal and a few more
FEWEST_POINTS = 9  # with fewer rows, a grid's heights can lie on a lattice by chance
STEEPEST_GRID = 3.0  # rise over run, at the median, from column to column; no ground to walk on is steeper


def named_points(path: Path, table: Table) -> Points | None:
    """Return the points of a table whose headings name x, y and z; else None."""
    names, first_row = table.names, table.rows[0][1][:SAMPLE].rstrip(f" {table.separator or ''}")
    width = len(first_row.split(table.separator))
    unnamed = max(width - len(names), 0)  # R writes no heading over its row numbers
    found: dict[int, tuple[int, str]] = {}
    for column in sorted(range(len(names)), key=lambda column: len(names[column])):  # x comes before normal_x
        words = [*re.findall("[a-z]+", names[column].lower()), ""]
        for axis, spellings in enumerate(_AXES):
            for word, unit in pairwise(words):
                if word in spellings:
                    found.setdefault(axis, (column + unnamed, unit))
    if (
        any(len(name.split()) > 3 for name in names) or unnamed > 1 or len(names) > 2 * width
    ):  # a title or a comment, not headings
        return None
    if found.keys() == {0, 1} and len(names) <= width <= MOST_COLUMNS:
        raise invalid(f"{path}: it has the headings x and y, but no z or height")
    if len({column for column, _ in found.values()}) < 3:
        return None
    columns, units = zip(*(found[axis] for axis in range(3)), strict=True)
    for unit in set(units) - _UNITS.keys():
        raise invalid(f"{path}: its header gives the unit {unit!r}; save the points in m, cm or mm")
    return Points(some_columns(path, table, list(columns)) * [_UNITS[unit] for unit in units])


def first_columns(path: Path, table: Array) -> Points:
    """Return the first three columns of a table as points."""
    if table.shape[1] < 3:
        raise invalid(f"{path}: a list of points needs the columns x, y and z, and this has {table.shape[1]}")
    return Points(table[:, :3])


def unnamed_points(path: Path, table: Array, resolution: float | None) -> Points | None:
    """Return the points of a table with no headings, or None if it is a grid. Where both could be, say which it is.

    Args:
        resolution: the cell size that the scenario gives, in units of the table's values. A grid needs one.
    """
    rows, columns = table.shape
    if not 3 <= columns <= MOST_COLUMNS or rows <= columns:
        return None
    if resolution is None and columns == 3:
        return first_columns(path, table)
    placed = table[np.isfinite(table[:, :2]).all(axis=1), :2]
    if len(placed) >= FEWEST_POINTS and len(np.unique(placed, axis=0)) > 0.9 * len(placed) and lattice_spacing(placed):
        warn(path, "read as a list of x, y, z points; write layout: points to confirm that, or layout: grid")
        return first_columns(path, table)
    rises = np.abs(np.diff(table[:, :3], axis=1))
    rises = rises[np.isfinite(rises)]
    if resolution and len(placed) >= FEWEST_POINTS and len(rises) and np.median(rises) > STEEPEST_GRID * resolution:
        raise invalid(
            f"{path} could be a list of x, y, z points or a grid {columns} cells wide; "
            "write layout: points or layout: grid in the terrain"
        )
    if columns == 3:
        warn(path, "read as a grid 3 cells wide; write layout: grid to confirm that, or layout: points")
    return None
