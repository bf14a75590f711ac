"""ESRI ASCII grids: a header that places the grid, then heights from north to south."""

import re
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Grid, check_cells, from_north_up
from legged_aghf.files.text import HEAD_LINES, parse_numbers, read_text

_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|dx|dy|nodata_value|nodata"
#: A line of the header, also as a comment or as a spreadsheet pads and quotes it.
_ENTRY = re.compile(rf'[#\s"]*({_KEYS})[\s",;:=]+([^\s";]*?)[\s",;]*', re.IGNORECASE)
DEFAULT_NO_DATA = -9999.0  # the format's own


def _header(head: str) -> tuple[dict[str, str], int]:
    """Return the header's entries, and the number of lines up to its last."""
    entries, end = {}, 0
    for number, line in enumerate(head.split("\n", HEAD_LINES)[:HEAD_LINES], 1):
        if entry := _ENTRY.fullmatch(line):
            key = entry[1].lower().replace("centre", "center").removesuffix("_value")
            entries[key], end = entry[2].replace(",", "."), number
    return entries, end


def is_esri(head: str) -> bool:
    """Return whether the start of a text places a grid in this format's words."""
    return any(key.startswith(("xll", "yll")) for key in _header(head)[0])


def read_esri(path: Path, head: str) -> Grid:
    """Return the grid in a file that starts with ``head``."""
    entries, end = _header(head)

    def entry(*keys: str) -> float:
        for key in keys:
            if key in entries:
                return limits.number(f"{key} in {path}", entries[key])
        raise invalid(f"{path} is an ESRI ASCII grid whose header lacks {' or '.join(keys)}")

    columns, rows = entry("ncols"), entry("nrows")
    if min(columns, rows) < 1 or columns % 1 or rows % 1:
        raise invalid(f"{path}: ncols and nrows must be positive whole numbers, not {columns:g} and {rows:g}")
    check_cells(path, columns * rows)
    cell = limits.positive(f"cellsize in {path}", entry("cellsize", "dx"))
    if abs(entry("cellsize", "dy") / cell - 1) > 1e-6:
        raise invalid(f"{path}: its cells are not square; convert it with: gdalwarp -tr CELL CELL IN.asc OUT.tif")
    south_west = [
        entry(f"{axis}llcenter") if f"{axis}llcenter" in entries else entry(f"{axis}llcorner") + cell / 2
        for axis in "xy"
    ]

    lines = read_text(path, limits.DATA_BYTES).split("\n", end)[-1].split("\n")
    sample = "\n".join(line[:1000] for line in lines[:HEAD_LINES])
    decimal_comma = ";" in sample or bool(re.search(r"\d[ \t]+-?\d", sample))  # or else the comma separates
    plain = str.maketrans({",": "." if decimal_comma else " ", ";": " ", '"': ""})
    cleaned = (line.partition("#")[0].translate(plain) for line in lines)
    heights = parse_numbers(path, cleaned, int(columns * rows), end + 1)
    if len(heights) != columns * rows:
        raise invalid(f"{path} holds {len(heights)} heights, but its header says {columns:g} x {rows:g}")
    no_data = parse_numbers(path, [entries["nodata"]], 1, end)[:1] if entries.get("nodata") else DEFAULT_NO_DATA
    heights[np.isclose(heights, no_data, rtol=1e-6, atol=0)] = np.nan  # the header may round a float32's extreme
    return from_north_up(heights.reshape(int(rows), int(columns)), np.array(south_west), cell)
