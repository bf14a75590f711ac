"""TIFF images of floats or whole numbers, and the GeoTIFF tags that place them."""

import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, TiffImagePlugin

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Grid, check_cells, from_image, from_north_up
from legged_aghf.files.maps.png import grey_levels

# Tags of TIFF 6.0, GeoTIFF 1.0 and GDAL.
WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, ORIENTATION = 256, 257, 258, 259, 262, 274
STRIP_OFFSETS, SAMPLES, STRIP_BYTES, SAMPLE_FORMAT = 273, 277, 279, 339
PIXEL_SCALE, TIE_POINT, TRANSFORMATION, GEO_KEYS, NO_DATA = 33550, 33922, 34264, 34735, 42113
# GeoTIFF's keys, and their values.
MODEL_TYPE, RASTER_TYPE, LINEAR_UNITS = 1024, 1025, 3076
PROJECTED, PIXEL_IS_POINT, METRE = 1, 2, 9001

_CONVERT = "convert it with: gdal_translate -ot Float32 -b 1 -co BIGTIFF=NO IN.tif OUT.tif"
Tags = dict[int, tuple[Any, ...]]


def read_tiff(path: Path) -> Grid:
    """Return the first image's values. A GeoTIFF is north up and says where it is; any other follows grid_map."""
    try:
        with warnings.catch_warnings(record=True):
            order, tags = _tags(path)
            check_cells(path, tags[WIDTH][0] * tags[HEIGHT][0])
            values, white = _pixels(path, order, tags)
        if NO_DATA in tags:
            with np.errstate(over="ignore"):
                no_data = float(tags[NO_DATA][0])
                values[(values == no_data) | (values == np.float32(no_data))] = np.nan
        if not {PIXEL_SCALE, TIE_POINT, TRANSFORMATION} & tags.keys():
            return Grid(from_image(values), white=white)
        return _placed(path, values, tags)
    except (OSError, ValueError, SyntaxError, EOFError, KeyError, IndexError, TypeError, struct.error) as error:
        raise invalid(f"{path} is not a TIFF image that can be read ({error}); {_CONVERT}") from error


def _tags(path: Path) -> tuple[str, Tags]:
    """Return the byte order, as NumPy writes it, and the first image's tags."""
    with path.open("rb") as file:
        head = file.read(8)
        if b"+" in head[:4]:
            raise ValueError("it is a BigTIFF")
        directory = TiffImagePlugin.ImageFileDirectory_v2(head)
        file.seek(directory.next)
        directory.load(file)
    tags = {tag: value if isinstance(value, tuple) else (value,) for tag, value in directory.items()}
    return "<" if head.startswith(b"II") else ">", tags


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
    entries = tags.get(GEO_KEYS, ())[4:]  # each is a key, where its value is, a count and the value
    keys = dict(zip(entries[::4], entries[3::4], strict=False))
    scale, tie = np.array(tags.get(PIXEL_SCALE, (0.0, 0.0))), np.array(tags.get(TIE_POINT, ()))
    in_metres = keys.get(MODEL_TYPE, PROJECTED) == PROJECTED and keys.get(LINEAR_UNITS, METRE) == METRE
    if not in_metres or len(tie) != 6 or scale[0] <= 0 or abs(scale[1] / scale[0] - 1) > 1e-6:
        raise invalid(
            f"{path} is a GeoTIFF, but not north up with square cells in metres; "
            "convert it with: gdalwarp -t_srs EPSG:CODE -tr CELL CELL IN.tif OUT.tif"
        )
    centre = 0.0 if keys.get(RASTER_TYPE) == PIXEL_IS_POINT else 0.5  # of a pixel, from its index
    cells_from_tie = np.array([centre - tie[0], tie[1] - (len(values) - 1 + centre)])
    return from_north_up(values, tie[3:5] + scale[0] * cells_from_tie, float(scale[0]))
