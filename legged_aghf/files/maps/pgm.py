"""PGM images, plain or raw. Pillow is not used: 22.04's reads no plain file, and later ones rescale the levels."""

import re
from pathlib import Path

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Grid, check_cells, from_image
from legged_aghf.files.text import parse_numbers, read_head

_GAP = rb"(?:\s|#[^\n\r]*[\n\r])+"
_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,12})") * 3 + rb"\s")


def read_pgm(path: Path) -> Grid:
    """Return the grey levels; white is the file's own greatest value."""
    header = _HEADER.match(read_head(path))
    if not header or not 0 < int(header[4]) < 65536:
        raise invalid(f"{path} is not a readable PGM image: its header needs a width, a height and a greatest value")
    plain, (width, height, white) = header[1] == b"2", map(int, header.groups()[1:])
    check_cells(path, width * height)
    with path.open("rb") as file:
        file.seek(header.end())
        if plain:
            lines = (line.partition(b"#")[0].decode("latin-1") for line in file)
            levels = parse_numbers(path, lines, width * height, header[0].count(b"\n") + 1)
        else:
            levels = _raw_levels(path, header[0], file.read(), width * height, np.dtype(">u2" if white > 255 else "u1"))
    if len(levels) != width * height:
        raise invalid(f"{path} is cut short: it holds {len(levels)} of its {width} x {height} pixels")
    if len(wrong := levels[~((levels >= 0) & (levels <= white))]):
        raise invalid(f"{path} holds the level {wrong[0]:g}, but its header says that they run from 0 to {white}")
    return Grid(from_image(levels.reshape(height, width)), white=white)


def _raw_levels(path: Path, header: bytes, data: bytes, count: int, dtype: np.dtype) -> Array:
    """Return up to ``count`` levels from the ``data`` after a header, which the format ends with a single byte."""
    size = count * dtype.itemsize
    if header.endswith(b"\r") and data.startswith(b"\n") and (len(data) > size or b"\r\n" in header):
        data = data[1:]  # Windows ends a line with two
    # A last line end is harmless, unless the first byte is white space too and could be the surplus one.
    if len(data) > size and (data[size:] not in (b"\n", b"\r\n") or data[:1].isspace()):
        raise invalid(
            f"{path} holds {len(data) - size} bytes more than its {count} pixels take; its header is wrong, "
            "or it was copied as text"
        )
    return np.frombuffer(data, dtype, min(count, len(data) // dtype.itemsize)).astype(float)
