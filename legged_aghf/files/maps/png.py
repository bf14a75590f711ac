"""PNG images of 8 or 16 bits, whose pixels are grey."""

import re
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Grid, check_cells, from_image

GREY_TOLERANCE = 8  # of 255, between a pixel's channels


def read_png(path: Path) -> Grid:
    """Return the grey levels; a pixel that is more than half transparent is unknown."""
    try:
        with path.open("rb") as file:
            head = file.read(26)
        if not re.match(rb"\x89PNG\r\n\x1a\n....IHDR.{10}", head, re.DOTALL):
            raise invalid(f"{path} is not a PNG image")
        check_cells(path, int.from_bytes(head[16:20], "big") * int.from_bytes(head[20:24], "big"))
        deep, colour_type = head[24] == 16, head[25]
        with warnings.catch_warnings(record=True):
            grey, known = _deep_levels(path, colour_type) if deep else _levels(path)
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise invalid(f"{path} is not a readable PNG image: {error}") from error
    return Grid(from_image(np.where(known, grey, np.nan)), white=65535 if deep else 255)


def grey_levels(path: Path, image: Image.Image) -> tuple[Array, Array]:
    """Return each pixel's grey level from 0 to 255, and whether it is opaque. Raises ``invalid`` for colour."""
    rgba = image.convert("RGBA")
    pixels = np.asarray(rgba)
    known = pixels[..., 3] >= 128
    check_grey(path, pixels[..., :3], known)
    return np.asarray(rgba.convert("L")).astype(float), known


def check_grey(path: Path, colours: Array, known: Array) -> None:
    """Raise ``invalid`` if any ``known`` (rows, columns) pixel of ``colours`` (rows, columns, 3) is not grey."""
    if ((colours.max(axis=2) - colours.min(axis=2) > GREY_TOLERANCE) & known).any():
        raise invalid(f"{path} is in colour, and which colour is how high is unknown; save the heights as grey levels")


def _levels(path: Path) -> tuple[Array, Array]:
    with Image.open(path, formats=["PNG"]) as image:
        return grey_levels(path, image)


def _deep_levels(path: Path, colour_type: int) -> tuple[Array, Array]:
    with Image.open(path, formats=["PNG"]) as image:
        if colour_type == 0:
            grey = np.asarray(image).astype(np.uint16)
            return grey.astype(float), grey != image.info.get("transparency", -1)
        known = grey_levels(path, image)[1]
        high_byte = np.asarray(image.convert("RGBA"))[..., 0]
    # Pillow keeps only the high byte of 16-bit colour. Decoding again in the other byte order yields the low one.
    with Image.open(path, formats=["PNG"]) as image:
        raw, channel = {2: ("RGB;16L", 0), 4: ("RGBA", 1), 6: ("RGBA;16L", 0)}[colour_type]
        image.tile = [tile._replace(args=raw) if hasattr(tile, "_replace") else (*tile[:3], raw) for tile in image.tile]  # type: ignore[misc]
        return 256.0 * high_byte + np.asarray(image)[..., channel], known
