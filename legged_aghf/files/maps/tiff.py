"""TIFF images of floats or whole numbers. A GeoTIFF goes to rasterio; without that, only a simple one is read."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, TiffImagePlugin

from legged_aghf import optional
from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.files.maps import georeference
from legged_aghf.files.maps.contents import Grid, check_cells, from_image, from_north_up
from legged_aghf.files.maps.png import grey_levels
from legged_aghf.files.maps.raster import read_raster
from legged_aghf.files.text import decode, read_head

# Tags of TIFF 6.0, GeoTIFF 1.0 and GDAL.
SUBFILE_TYPE, WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, ORIENTATION = 254, 256, 257, 258, 259, 262, 274
STRIP_OFFSETS, SAMPLES, STRIP_BYTES, TILE_BYTES, SAMPLE_FORMAT = 273, 277, 279, 325, 339
PIXEL_SCALE, TIE_POINT, TRANSFORMATION, GEO_KEYS, METADATA, NO_DATA = 33550, 33922, 34264, 34735, 42112, 42113
IS_MASK = 4  # a bit of SUBFILE_TYPE
# GeoTIFF's keys, and their values.
MODEL_TYPE, RASTER_TYPE, SYSTEM, LINEAR_UNITS, VERTICAL_SYSTEM, VERTICAL_UNITS = 1024, 1025, 3072, 3076, 4096, 4099
PROJECTED, PIXEL_IS_POINT, METRE, MERCATORS = 1, 2, 9001, (3395, 3785, 3857)
MOST_IMAGES = 64  # in one file, among which a mask is looked for: it comes before or among the overviews

_CONVERT = "convert it with: gdal_translate -ot Float32 -b 1 -co BIGTIFF=NO IN.tif OUT.tif"
#: What GDAL writes into a file, or beside it, that changes the meaning of the values.
_BAND_UNITS = re.compile(
    r'(role="scale"[^>]*|<Scale)>(?!1(\.0*)?<)|(role="offset"[^>]*|<Offset)>(?!0(\.0*)?<)'
    r'|(role="unittype"[^>]*|<UnitType)>(?!(m|met(er|re)s?)<)|<NoDataValue|<GeoTransform|<SRS',
    re.IGNORECASE,
)
Tags = dict[int, tuple[Any, ...]]


def read_tiff(path: Path) -> Grid:
    """Return the first image's values. A GeoTIFF says where it is; any other follows grid_map."""
    try:
        with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
            order, images = _tags(path)
            feature = _needs_gdal(path, images)
            if (feature or _is_placed(images[0])) and (rasterio := optional.load("rasterio", "few GeoTIFFs are read")):
                return read_raster(rasterio, path)
            if feature:
                advice = optional.install_advice("rasterio")
                raise invalid(f"{path} {feature}, which only rasterio can read, the extra 'gis'; {advice}")
            return _simple_image(path, order, images[0])
    except (PlanningError, MemoryError):
        raise
    except Exception as error:  # a damaged tag may hold any type, and Pillow may then raise anything
        raise invalid(f"{path} is not a TIFF image that can be read ({error}); {_CONVERT}") from error


def _tags(path: Path) -> tuple[str, list[Tags]]:
    """Return the byte order, as NumPy writes it, and each image's tags. A BigTIFF gives no images."""
    images: list[Tags] = []
    with path.open("rb") as file:
        head = file.read(8)
        directory = None if b"+" in head[:4] else TiffImagePlugin.ImageFileDirectory_v2(head)
        while directory is not None and (not images or directory.next) and len(images) < MOST_IMAGES:
            file.seek(directory.next)
            directory.load(file)
            images.append({tag: value if isinstance(value, tuple) else (value,) for tag, value in directory.items()})
    return "<" if head.startswith(b"II") else ">", images


def _is_placed(tags: Tags) -> bool:
    return bool({PIXEL_SCALE, TIE_POINT, TRANSFORMATION} & tags.keys())


def _geo_keys(tags: Tags) -> dict[int, int]:
    entries = tags.get(GEO_KEYS, ())[4:]  # each is a key, where its value is, a count and the value
    return dict(zip(entries[::4], entries[3::4], strict=False))


def _needs_gdal(path: Path, images: list[Tags]) -> str:
    """Return, in words, a feature of the file that ``_simple_image`` would misread; empty if it has none."""
    if not images:
        return "is a BigTIFF"
    tags, keys, notes = images[0], _geo_keys(images[0]), georeference.side_file(path, ".aux.xml")
    if any(image.get(SUBFILE_TYPE, (0,))[0] & IS_MASK for image in images) or georeference.side_file(path, ".msk"):
        return "has a mask"
    if 0 in tags.get(STRIP_BYTES, ()) + tags.get(TILE_BYTES, ()):
        return "is sparse"
    if _BAND_UNITS.search(str(tags.get(METADATA, ("",))[0])):
        return "has a scale, an offset or a unit on its heights"
    if notes and _BAND_UNITS.search(decode(read_head(notes))):
        return f"is described in {notes.name}"
    if not _is_placed(tags) and georeference.world_file(path):
        return "is placed by a world file"
    units = {keys.get(LINEAR_UNITS, METRE), keys.get(VERTICAL_UNITS, METRE)}
    systems = {keys.get(VERTICAL_SYSTEM), None if LINEAR_UNITS in keys else keys.get(SYSTEM)}
    if units != {METRE} or systems & georeference.codes_not_in_metres():
        return "is in feet or another unit than the metre"
    return ""


def _simple_image(path: Path, order: str, tags: Tags) -> Grid:
    check_cells(path, tags[WIDTH][0] * tags[HEIGHT][0])
    values, white = _pixels(path, order, tags)
    if NO_DATA in tags:
        no_data = float(tags[NO_DATA][0])
        values[(values == no_data) | (values == np.float32(no_data))] = np.nan
    return _placed(path, values, tags) if _is_placed(tags) else Grid(from_image(values), white=white)


def _pixels(path: Path, order: str, tags: Tags) -> tuple[Array, float | None]:
    """Return the values (height, width) as floats, and the value of white if they are unsigned whole numbers."""
    bits, kind = tags.get(BITS, (1,))[0], {1: "u", 2: "i", 3: "f"}[tags.get(SAMPLE_FORMAT, (1,))[0]]
    compressed, white = tags.get(COMPRESSION, (1,)) != (1,), 2.0**bits - 1 if kind == "u" else None
    if tags.get(ORIENTATION, (1,)) != (1,):
        raise ValueError("its tags turn or mirror it")
    one_channel = tags.get(SAMPLES, (1,)) == (1,) and tags.get(PHOTOMETRIC, (1,))[0] <= 1
    if one_channel and bits >= 8 and not compressed and STRIP_OFFSETS in tags:  # Pillow has no mode for 64 bits
        return _strips(path, np.dtype(f"{order}{kind}{bits // 8}"), tags), white
    if (order == ">" and bits > 8) or bits > 32 or (bits > 8 and not one_channel):  # Pillow would garble these
        raise ValueError(f"it is compressed, tiled or has several bands, with {bits}-bit values")
    with Image.open(path, formats=["TIFF"]) as image:
        if one_channel and bits >= 8:
            return np.asarray(image).astype(f"{kind}{bits // 8}").astype(float), white
        grey, known = grey_levels(path, image)
    return np.where(known, grey, np.nan), 255


def _strips(path: Path, dtype: np.dtype, tags: Tags) -> Array:
    shape, data = (tags[HEIGHT][0], tags[WIDTH][0]), bytearray()
    with path.open("rb") as file:
        for offset, size in zip(tags[STRIP_OFFSETS], tags[STRIP_BYTES], strict=True):
            file.seek(offset)
            data += file.read(min(size, shape[0] * shape[1] * dtype.itemsize - len(data)))
    return np.frombuffer(data, dtype).reshape(shape).astype(float)


def _placed(path: Path, values: Array, tags: Tags) -> Grid:
    keys, scale, tie = _geo_keys(tags), np.array(tags.get(PIXEL_SCALE, (0.0, 0.0))), np.array(tags.get(TIE_POINT, ()))
    is_square = scale[0] > 0 and abs(scale[1] / scale[0] - 1) <= 1e-6
    if keys.get(MODEL_TYPE, PROJECTED) != PROJECTED or len(tie) != 6 or not is_square:
        raise georeference.not_square_metres(path)
    if keys.get(SYSTEM) in MERCATORS:
        georeference.check_mercator(path, tie[4])
    centre = 0.0 if keys.get(RASTER_TYPE) == PIXEL_IS_POINT else 0.5  # of a pixel, from its index
    cells_from_tie = np.array([centre - tie[0], tie[1] - (len(values) - 1 + centre)])
    return from_north_up(values, tie[3:5] + scale[0] * cells_from_tie, float(scale[0]))
