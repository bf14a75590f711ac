"""Units and coordinate systems of map files. A map must end up in metres along level x and y."""

import math
import re
from pathlib import Path

import numpy as np

from legged_aghf.errors import PlanningError, invalid
from legged_aghf.files.maps.contents import Grid
from legged_aghf.files.text import decode, read_head

_REPROJECT = "gdalwarp -t_srs EPSG:CODE -tr CELL CELL IN OUT.tif, with the code of your UTM zone"
_UNITS = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"ft|(international )?f(oo|ee)t": 0.3048,
    r"(us|u s) (survey )?(ft|f(oo|ee)t)|ftus|foot us": 1200 / 3937,
}
EARTH_RADIUS = 6378137.0  # m
MERCATOR_STRETCH = 1.01  # up to this, its metres count as real ones: 3 mm on a stair's tread
FINEST_CELL = 1e-3  # m. No map for legs is finer, and an arc second is 0.00028 degrees
COARSEST_DEGREES, STEEPEST_GROUND = 0.1, 20.0  # coarser cells are degrees if the median rise over run is this steep


def metres_per(path: Path, unit: str) -> float:
    """Return the length [m] of a unit of height, as GIS programs spell it."""
    for spelling, length in _UNITS.items():
        if re.fullmatch(spelling, re.sub(r"[-_. ]+", " ", unit.lower()).strip()):
            return length
    raise invalid(f"{path} gives its heights in {unit[:40]!r}, which is no known unit of length")


def not_square_metres(path: Path) -> PlanningError:
    """Return the error for a raster that is in degrees, is turned, or has oblong cells."""
    return invalid(f"{path} is in degrees, or is not north up with square cells; convert it with: {_REPROJECT}")


def check_mercator(path: Path, northing: float) -> None:
    """Refuse a map in the Mercator projection at a ``northing`` [m] where that stretches the ground."""
    stretch = math.cosh(min(abs(northing) / EARTH_RADIUS, 10.0))
    if stretch > MERCATOR_STRETCH:
        raise invalid(
            f"{path} is in the Mercator projection, whose lengths are {stretch:.2f} times the true ones there; "
            f"convert it with: {_REPROJECT}"
        )


def side_file(path: Path, *suffixes: str) -> Path | None:
    """Return a file beside a map that has its name, with one of the suffixes added or in place of its own."""
    spellings = [spelling for suffix in suffixes for spelling in (suffix, suffix.upper())]
    names = [f"{stem}{suffix}" for stem in (path.name, path.stem) for suffix in spellings]
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def world_file(path: Path) -> Path | None:
    """Return the world file that places an image, if it has one."""
    return side_file(path, ".wld", ".tfw", ".tifw", ".pgw", ".pngw")


def check_projection_file(path: Path, grid: Grid) -> None:
    """Refuse a grid whose ``.prj`` file puts it in degrees, in feet or in a stretched Mercator projection."""
    if (projection := side_file(path, ".prj")) is None:
        return
    text = decode(read_head(projection)).upper()
    is_projected = "PROJCS" in text or "PROJCRS" in text
    if re.search(r"GEOGCS|GEOGCRS|GEOGRAPHIC", text) and not is_projected:
        raise invalid(f"{path} is in degrees, as {projection.name} says; convert it with: {_REPROJECT}")
    if re.search(r'UNIT\["[^"]*(FOOT|FEET)|UNITS\s+FEET', text):
        raise invalid(
            f"{path} is in feet, as {projection.name} says; convert it with: {_REPROJECT}; "
            "and give height_scale: 0.3048 if its heights are in feet too"
        )
    if re.search(r"PSEUDO.MERCATOR|WEB.MERCATOR|WORLD.MERCATOR", text) and grid.center is not None:
        check_mercator(path, grid.center[1])


def check_not_degrees(path: Path, grid: Grid) -> None:
    """Refuse a grid that names no unit, but whose place and cell size can only be longitude and latitude."""
    cell, center = grid.resolution, grid.center
    if cell is None or center is None or cell > COARSEST_DEGREES or (np.abs(center) > (360, 90)).any():
        return
    rises = np.abs(np.diff(grid.values[:: max(len(grid.values) // 100, 1)].astype(float), axis=1))
    rises = rises[np.isfinite(rises)] * (grid.scale or 1.0)
    if cell < FINEST_CELL or (len(rises) and np.median(rises) > STEEPEST_GROUND * cell):
        raise invalid(
            f"{path} has cells of {cell:.3g} around ({center[0]:.4g}, {center[1]:.4g}), which look like degrees, not "
            f"metres. Convert it with: {_REPROJECT}; or give height_scale, if it is the heights that are not in metres"
        )
