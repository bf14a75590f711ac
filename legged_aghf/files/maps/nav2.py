"""Nav2's maps and masks: a YAML file and the image that it names, read much as its map_server does."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.document import read_document
from legged_aghf.files.maps.contents import check_cells
from legged_aghf.files.maps.pgm import read_pgm
from legged_aghf.files.text import check_file, read_head, resolve
from legged_aghf.terrain.occupancy import OCCUPIED, UNKNOWN, OccupancyGrid

WHITE = 255
UNSEEN = 205  # the grey of map_saver for unknown cells, which its own free_thresh of 0.25 would make free


def read_nav2_map(path: Path) -> OccupancyGrid:
    """Return the grid that a map's YAML file describes, or raise ``invalid``."""
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise invalid(f"{path} is an image; give the YAML file that describes it")
    fields = read_document(path, "nav2_map")
    resolution = limits.positive(f"the resolution in {path}", fields["resolution"], 1e-4, 1e3)
    x, y, yaw = limits.numbers(f"the origin in {path}", fields["origin"], (3,)).tolist()
    grey, is_opaque = _pixels(resolve(fields["image"], path.parent))
    return OccupancyGrid(_values(grey, is_opaque, fields)[::-1], resolution, np.array([x, y]), yaw)


def _values(grey: Array, is_opaque: Array, fields: dict[str, Any]) -> Array:
    """Return each pixel's occupancy from 0 to 100, or -1, given its ``grey`` level from 0 to 255."""
    mode, free, occupied = fields.get("mode", "trinary"), fields["free_thresh"], fields["occupied_thresh"]
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    share = grey / WHITE if fields["negate"] in ("1", "true") else 1 - grey / WHITE
    between = np.rint(OCCUPIED * (share - free) / max(occupied - free, 1e-9)) if mode == "scale" else UNKNOWN
    values = np.where(share <= free, 0, np.where(share >= occupied, OCCUPIED, between))
    is_unseen = (grey == UNSEEN) & (values == 0)
    return np.where(is_opaque & ~is_unseen, values, UNKNOWN).astype(np.int8)


def _pixels(path: Path) -> tuple[Array, Array]:
    """Return an image's grey levels from 0 to 255, with its top row first, and which pixels are wholly opaque."""
    check_file(path, limits.DATA_BYTES)
    if re.match(rb"P[25]\s", read_head(path)):
        grid = read_pgm(path)
        grey = np.rint(grid.values.T[::-1, ::-1] * WHITE / (grid.white or WHITE))  # undoes a height map's layout
        return grey, np.ones(grey.shape, bool)
    try:
        with (
            warnings.catch_warnings(record=True),
            Image.open(path, formats=["PNG", "BMP", "JPEG", "TIFF", "PPM"]) as image,
        ):
            check_cells(path, image.width * image.height)
            if image.mode.startswith("I"):  # 16 bits, which Pillow would clip
                return np.rint(np.asarray(image) / 257), np.ones((image.height, image.width), bool)
            rgba = image.convert("RGBA")
            return np.asarray(rgba.convert("L")).astype(float), np.asarray(rgba)[..., 3] == WHITE
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise invalid(f"{path} is not a readable image: {error}") from error
