"""Height maps from CSV, NPY and PNG files. Every reader returns heights [m] with rows toward +y, columns toward +x."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.table import read_table
from legged_aghf.files.text import check_file


def read_heights(path: Path, height_range: Sequence[float] | None) -> Array:
    """Return a map file's grid (rows, columns); NaN is unknown. ``height_range`` is a PNG's black and white [m]."""
    check_file(path, limits.DATA_BYTES)
    kind = path.suffix.lower()
    if kind not in (".csv", ".tsv", ".txt", ".npy", ".png"):
        raise invalid(f"{path}: a map file's name must end in .csv, .tsv, .txt, .npy or .png")
    if (kind == ".png") != (height_range is not None):
        raise invalid(f"{path}: height_range: [black, white] is needed for a PNG map, and only for one")
    if height_range is not None:
        return _read_png(path, limits.numbers("height_range", height_range, (2,)))
    return _read_npy(path) if kind == ".npy" else read_table(path)


def _read_npy(path: Path) -> Array:
    try:
        with path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
            if dtype.hasobject:
                raise invalid(f"{path} holds pickled objects, which are never loaded; save an array of numbers")
            if dtype.kind not in "fiu" or len(shape) != 2:
                raise invalid(f"{path} must hold a 2D array of real numbers, not {dtype} of shape {shape}")
            limits.within_limit(f"the number of map cells in {path}", shape[0] * shape[1], limits.MAP_CELLS)
        return np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError, SyntaxError, TypeError) as error:
        raise invalid(f"{path} is not a readable NPY file (a pickle is never loaded): {error}") from error


def _read_png(path: Path, height_range: Array) -> Array:
    try:
        with path.open("rb") as file:
            head = file.read(26)
        if not re.match(rb"\x89PNG\r\n\x1a\n....IHDR.{10}", head, re.DOTALL):
            raise invalid(f"{path} is not a PNG image")
        cells = int.from_bytes(head[16:20], "big") * int.from_bytes(head[20:24], "big")
        limits.within_limit(f"the number of map cells in {path}", cells, limits.MAP_CELLS)
        with warnings.catch_warnings(record=True):
            level, known = _levels(path, deep=head[24] == 16, colour_type=head[25])
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise invalid(f"{path} is not a readable PNG image: {error}") from error
    heights = height_range[0] + (height_range[1] - height_range[0]) * level
    heights[~known] = np.nan
    return heights[::-1, ::-1].T  # grid_map's convention: rows toward -x, columns toward -y


def _levels(path: Path, deep: bool, colour_type: int) -> tuple[Array, Array]:
    """Return each pixel's grey level from 0 to 1, and whether it is opaque."""
    with Image.open(path, formats=["PNG"]) as image:
        if deep and colour_type == 0:
            grey = np.asarray(image).astype(np.uint16)
            return grey / 65535, grey != image.info.get("transparency", -1)
        pixels = np.asarray(image.convert("RGBA"))
    known = pixels[..., 3] >= 128
    colours = pixels[..., :3]
    if ((colours.max(axis=2) - colours.min(axis=2) > 8) & known).any():
        raise invalid(f"{path} is in colour, and which colour is how high is unknown; save the heights as grey levels")
    if not deep:
        return np.asarray(Image.fromarray(pixels).convert("L")) / 255, known
    # Pillow keeps only the high byte of 16-bit colour. Decoding again in the other byte order yields the low one.
    with Image.open(path, formats=["PNG"]) as image:
        raw, channel = {2: ("RGB;16L", 0), 4: ("RGBA", 1), 6: ("RGBA;16L", 0)}[colour_type]
        image.tile = [tile._replace(args=raw) if hasattr(tile, "_replace") else (*tile[:3], raw) for tile in image.tile]  # type: ignore[misc]
        return (256.0 * colours[..., 0] + np.asarray(image)[..., channel]) / 65535, known
