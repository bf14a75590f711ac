"""PGM images, plain or raw. Pillow is not used: 22.04's reads no plain file, and later ones rescale the levels."""

import re
from pathlib import Path

import numpy as np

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
            levels = np.fromfile(file, ">u2" if white > 255 else "u1", width * height).astype(float)
    if len(levels) != width * height:
        raise invalid(f"{path} is cut short: it holds {len(levels)} of its {width} x {height} pixels")
    return Grid(from_image(levels.reshape(height, width)), white=white)
