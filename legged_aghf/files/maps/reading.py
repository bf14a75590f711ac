"""Read a map file of any kind, which is told by its content, and settle its size and place with the scenario."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, amended, invalid
from legged_aghf.files.maps.contents import Grid, Points, warn
from legged_aghf.files.maps.esri import is_esri, read_esri
from legged_aghf.files.maps.foreign import foreign_error, unknown_error
from legged_aghf.files.maps.georeference import check_not_degrees, check_projection_file, world_file
from legged_aghf.files.maps.npy import read_npy
from legged_aghf.files.maps.occupancy import check_not_occupancy
from legged_aghf.files.maps.pcd import is_pcd, read_pcd
from legged_aghf.files.maps.pgm import read_pgm
from legged_aghf.files.maps.ply import read_ply
from legged_aghf.files.maps.png import read_png
from legged_aghf.files.maps.point_list import first_columns, named_points, unnamed_points
from legged_aghf.files.maps.preamble import stated_resolution
from legged_aghf.files.maps.raster import read_tiff
from legged_aghf.files.maps.table import all_columns, read_table, without_labels
from legged_aghf.files.text import check_file, decode, is_binary, read_head
from legged_aghf.terrain.clouds.conversion import ground_in_cloud
from legged_aghf.terrain.clouds.lattice import finite_points, grid_spacing, rasterise
from legged_aghf.terrain.heightmap import HeightMap

SAME_RESOLUTION = 2e-3  # as a share: a header may round it
SAME_CENTER = 0.1  # cells
SUSPICIOUS_RELIEF = 10  # whole numbers that span this many metres are more likely centimetres or millimetres
#: What GIS programs write for a height that is not known, often with no word of it in the file. So is -3.4e38.
NO_DATA, LOWEST_HEIGHT = (-9999, -32767, -32768, -99999), -1e30
COARSEST_ROUNDING = 0.02  # m between the coordinates that a file's floats can hold; more misplaces an edge


@dataclass(frozen=True)
class MapOptions:
    """What a scenario says of its map file; docs/files.md describes each key. Lengths are in metres."""

    resolution: float | None = None
    center: ArrayLike | None = None
    height_range: ArrayLike | None = None
    height_scale: float | None = None
    layout: str | None = None


def read_map(path: Path, options: MapOptions, is_cloud: bool = False) -> HeightMap:
    """Return the ground in a file, or raise ``invalid``. With ``is_cloud``, it must hold points."""
    check_file(path, limits.DATA_BYTES)
    if options.resolution is not None:
        limits.positive("map resolution", options.resolution)
    if options.height_scale is not None:
        limits.positive("height_scale", options.height_scale)
    with np.errstate(all="ignore"):  # a number that overflows is refused as infinite
        grid = _contents(path, replace(options, layout="points") if is_cloud else options)
        if isinstance(grid, Points):
            xyz = _checked_points(path, grid.xyz)
            if is_cloud or (spacing := grid_spacing(xyz)) is None:
                return _cloud(path, xyz, options)
            ground = rasterise(xyz, spacing)
            grid = Grid(ground.heights, ground.resolution, ground.center)
        elif is_cloud:
            raise invalid(f"{path} holds a grid of heights, not points; give it as type: heightmap")
        if grid.white is None:
            grid = replace(grid, values=_without_no_data(path, grid.values))
        elif options.layout != "grid":
            _check_image(path, grid)
        check_not_degrees(path, replace(grid, scale=options.height_scale or grid.scale))
        heights = _heights(path, grid, options)
    return HeightMap(heights, _resolution(path, grid, options), _center(path, grid, options))


def _check_image(path: Path, grid: Grid) -> None:
    """Refuse an image that is no height map in grid_map's layout."""
    check_not_occupancy(path, grid)
    if placing := world_file(path):
        raise invalid(f"{path} is placed by {placing.name}, which is not read; convert it: gdal_translate IN OUT.tif")


def _without_no_data(path: Path, heights: Array) -> Array:
    """Return the heights with NaN in place of the usual marks for no data."""
    marked = np.isin(heights, NO_DATA) | (heights < LOWEST_HEIGHT)
    if not marked.any():
        return heights
    warn(path, f"{marked.sum()} heights of {heights[marked][0]:g} are read as unknown ground")
    return np.where(marked, np.nan, heights)


def _contents(path: Path, options: MapOptions) -> Grid | Points:
    head = read_head(path)
    if not head:
        raise invalid(f"{path} is empty")
    if head.startswith(b"\x89PNG"):
        return read_png(path)
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return read_tiff(path)
    if re.match(rb"P[25]\s+[#\d]", head):
        return read_pgm(path)
    if head.startswith(b"\x93NUMPY"):
        array = read_npy(path)
        return _points(path, array, options) or Grid(array)
    if re.match(rb"ply\s", head):
        return read_ply(path, head)
    text = decode(head)
    if is_pcd(text):
        return read_pcd(path, text)
    if is_esri(text):
        grid = read_esri(path, text)
        check_projection_file(path, grid)
        return grid
    if error := foreign_error(path, head):
        raise error
    if is_binary(text) or path.suffix.lower() in (".npy", ".png", ".pgm", ".tif", ".tiff", ".pcd", ".ply"):
        raise unknown_error(path)
    return _table(path, options)


def _table(path: Path, options: MapOptions) -> Grid | Points:
    table = read_table(path)
    if options.layout != "grid" and (points := named_points(path, table)):
        return points
    values = all_columns(path, table)
    if points := _points(path, values, options):
        return points
    resolution = None if options.layout else stated_resolution(path, table.preamble, options.center is not None)
    return Grid(without_labels(path, values, table.header, options.layout == "grid"), resolution)


def _points(path: Path, table: Array, options: MapOptions) -> Points | None:
    """Return a table with no headings as points, if that is what it holds."""
    if options.layout == "grid":
        return None
    if options.layout == "points" or path.suffix.lower() == ".xyz":
        return first_columns(path, table)
    return unnamed_points(path, table, options.resolution and options.resolution / (options.height_scale or 1.0))


def _checked_points(path: Path, xyz: Array) -> Array:
    """Return the points (m, 3) that have a height."""
    xyz = xyz if xyz.flags.writeable else xyz.copy()
    xyz[:, 2] = _without_no_data(path, xyz[:, 2])
    xyz = finite_points(xyz, str(path))
    _check_precision(path, xyz[:, :2])
    return xyz


def _cloud(path: Path, xyz: Array, options: MapOptions) -> HeightMap:
    """Return the ground in scattered points (n, 3), which say themselves where they are."""
    if options.height_range is not None:
        raise invalid(f"{path}: height_range is only for an image of whole numbers, and not beside height_scale")
    xyz[:, 2] *= options.height_scale or 1.0
    low, high = np.array([[xyz[:, axis].min(), xyz[:, axis].max()] for axis in (0, 1)]).T
    size = options.resolution or float(np.sqrt(8 * max(np.prod(high - low), 1e-18) / len(xyz)))
    # One cell that is as steep as the whole cloud stands for it in the checks of its place.
    outline = Grid(np.array([[0.0, np.ptp(xyz[:, 2]) * size / max(*(high - low), size)]]), size, (low + high) / 2)
    check_not_degrees(path, outline)
    _center(path, replace(outline, resolution=size / SAME_CENTER), options)
    try:
        return ground_in_cloud(xyz, options.resolution)
    except PlanningError as error:
        raise amended(error, detail=f"{path}: {error.failure.detail}") from None


def _check_precision(path: Path, xy: Array) -> None:
    """Refuse points (n, 2) [m] that were saved in single precision so far from the origin that they have merged."""
    rounding = float(np.spacing(np.float32(np.abs(xy).max())))
    if rounding > COARSEST_ROUNDING and (xy.astype(np.float32) == xy).all():
        gaps = [np.diff(np.unique(values)).min(initial=np.inf) for values in xy.T]
        if min(gaps) < rounding or len(np.unique(xy, axis=0)) < len(xy):
            raise invalid(
                f"{path} has coordinates as large as {np.abs(xy).max():.7g} in single precision, which rounds them to "
                f"{rounding:g} m; save them in double precision, or from a nearer origin"
            )


def _heights(path: Path, grid: Grid, options: MapOptions) -> Array:
    """Return the grid's values in metres."""
    if options.height_range is not None:
        if grid.white is None or options.height_scale is not None:
            raise invalid(f"{path}: height_range is only for an image of whole numbers, and not beside height_scale")
        black, white = limits.numbers("height_range", options.height_range, (2,))
        return black + (white - black) * (grid.values / grid.white)
    if options.height_scale is not None:
        if grid.scale not in (1, None) and not np.isclose(grid.scale or 0.0, options.height_scale, rtol=1e-3):
            warn(path, f"height_scale is used, though the file itself gives {grid.scale:g} m for each unit")
        return grid.values * options.height_scale + grid.offset
    if grid.scale is None:
        raise invalid(
            f"{path} has x and y in feet or another unit than the metre, and does not give the unit of its heights; "
            "give height_scale (0.3048 for feet, 1 for metres)"
        )
    if (grid.scale, grid.offset) != (1, 0):
        return grid.values * grid.scale + grid.offset
    if grid.white is not None:
        raise invalid(f"{path}: an image of whole numbers needs height_range: [black, white], or height_scale")
    sample = grid.values.flat[:: max(grid.values.size // 10_000, 1)].astype(float)
    sample = sample[np.isfinite(sample)]
    if len(sample) and not (sample % 1).any() and np.ptp(sample) >= SUSPICIOUS_RELIEF:
        warn(path, "its heights are whole numbers, read as metres; give height_scale (0.001 for mm, 1 for m)")
    return grid.values


def _resolution(path: Path, grid: Grid, options: MapOptions) -> float:
    stated, given = grid.resolution, options.resolution
    if stated and given and abs(given / stated - 1) > SAME_RESOLUTION:
        raise invalid(f"resolution is {given:g} m, but {path} has cells of {stated:.6g} m; leave resolution out")
    if resolution := stated or given:
        return resolution
    raise invalid(f"the key 'resolution' is missing: {path} is a grid that does not say how large its cells are")


def _center(path: Path, grid: Grid, options: MapOptions) -> Array:
    given = limits.numbers("map center", (0, 0) if options.center is None else options.center, (2,))
    if grid.center is None or grid.resolution is None:
        return given
    if options.center is not None and np.abs(given - grid.center).max() > SAME_CENTER * grid.resolution:
        x, y = grid.center.round(6) + 0.0
        raise invalid(
            f"center is {given.tolist()}, but {path} has its middle at [{x:.12g}, {y:.12g}]; leave center out"
        )
    return grid.center
