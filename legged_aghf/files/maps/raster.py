"""TIFFs and GeoTIFFs, read by rasterio, which knows their units, masks and side files."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.files.maps.contents import Grid, check_cells, from_image, from_north_up
from legged_aghf.files.maps.georeference import check_mercator, metres_per, not_square_metres
from legged_aghf.files.maps.png import check_grey

#: A Mercator projection whose scale is true on the equator, in the well-known text of a coordinate system.
_WORLD_MERCATOR = re.compile(
    r'PROJECTION\["Mercator_(1SP|Auxiliary_Sphere|2SP"\],PARAMETER\["standard_parallel_1",0\])'
)


def read_tiff(path: Path) -> Grid:
    """Return a TIFF's first image, with its cell size and place in metres if it says where it is."""
    import rasterio  # it takes a tenth of a second, which no other map should wait for

    try:
        with _quietly(), rasterio.open(path.resolve(), driver="GTiff") as raster:
            check_cells(path, raster.width * raster.height)
            values = _values(path, raster)
            heights = np.ma.filled(values.astype(float), np.nan)
            if raster.transform.is_identity and not raster.gcps[0]:
                is_level = values.dtype.kind == "u" and (raster.scales[0], raster.offsets[0]) == (1, 0)
                white = float(np.iinfo(values.dtype).max) if is_level else None
                grid = Grid(from_image(heights), white=white)
                return grid.with_units(raster.scales[0], raster.offsets[0], _height_unit(path, raster, 1.0))
            grid, horizontal_unit = _placed(path, raster, heights)
            return grid.with_units(raster.scales[0], raster.offsets[0], _height_unit(path, raster, horizontal_unit))
    except (PlanningError, MemoryError):
        raise
    except Exception as error:  # rasterio's errors, and GDAL's under them, have no common base
        raise invalid(
            f"{path} is not a TIFF image that can be read ({error.__cause__ or error}); "
            "convert it with: gdal_translate -ot Float32 -b 1 IN.tif OUT.tif"
        ) from error


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep GDAL's remarks on a file off the terminal. Whatever matters is also raised."""
    log = logging.getLogger("rasterio")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True):
            yield
    finally:
        log.setLevel(level)


def _values(path: Path, raster: Any) -> np.ma.MaskedArray:
    """Return the stored numbers (rows, columns), masked where the ground is unknown."""
    kinds = [kind.name for kind in raster.colorinterp]
    bands = [band for band, kind in enumerate(kinds, 1) if kind != "alpha"]
    is_colour = kinds[:3] == ["red", "green", "blue"] and raster.dtypes[0] == "uint8"
    if len(bands) != (3 if is_colour else 1) or "complex" in raster.dtypes[0]:
        raise invalid(f"{path} has {len(bands)} bands of {raster.dtypes[0]}; take one with: gdal_translate -b 1 IN OUT")
    values, known = raster.read(bands[0]), raster.read_masks(bands[0]) >= 128
    for (row, column), window in raster.block_windows(bands[0]):
        if raster.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", bidx=bands[0]) is None:
            known[window.toslices()] = False  # a sparse file leaves such blocks out, and GDAL fills them with zeros
    if is_colour:
        check_grey(path, np.moveaxis(raster.read(bands), 0, -1), known)
    elif kinds[0] == "palette":
        palette = np.array([colour[:3] for _, colour in sorted(raster.colormap(1).items())], np.uint8)
        check_grey(path, palette[values], known)
        values = palette[values, 0]
    return np.ma.masked_array(values, ~known)


def _placed(path: Path, raster: Any, rows: Array) -> tuple[Grid, float]:
    """Return the grid where the raster says that it is, and the length [m] of its unit of x and y."""
    crs, (east, shear_x, left, shear_y, north, first_y) = raster.crs, raster.transform[:6]
    if raster.gcps[0] or (crs and crs.is_geographic) or shear_x or shear_y or east <= 0:
        raise not_square_metres(path)
    if abs(abs(north) / east - 1) > 1e-6:
        raise not_square_metres(path)
    unit = float((crs.linear_units_factor if crs.is_projected else crs.units_factor)[1]) if crs else 1.0
    south = min(first_y, first_y + north * len(rows))
    if crs and _WORLD_MERCATOR.search(crs.to_wkt()):
        check_mercator(path, south * unit)
    south_west = (np.array([left, south]) + east / 2) * unit
    return from_north_up(rows if north < 0 else rows[::-1], south_west, east * unit), unit


def _height_unit(path: Path, raster: Any, horizontal_unit: float) -> float | None:
    """Return the length [m] of the unit of heights. None if x and y are not in metres, and the file does not say."""
    implied = 1.0 if horizontal_unit == 1 else None
    unit = metres_per(path, raster.units[0]) if raster.units[0] else implied
    counts_depths = raster.crs and re.search(r'AXIS\["[^"]*",DOWN\]', raster.crs.to_wkt())
    return -unit if unit and counts_depths else unit
