"""Tell a Nav2 occupancy image from a height map. It has another layout, so read as heights its walls would turn."""

import re
from pathlib import Path

import numpy as np

from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Grid
from legged_aghf.files.maps.georeference import side_file
from legged_aghf.files.text import decode, read_head

OCCUPIED, UNKNOWN, FREE, WHITE = 0, 205, 254, 255  # as map_saver writes them; an image editor paints with the last
USUAL_SHARE = 0.95  # of the pixels have one of those levels, even after walls were drawn in with a soft brush


def check_not_occupancy(path: Path, grid: Grid) -> None:
    """Raise ``invalid`` if a map YAML beside an image names it, or if the image has map_saver's grey levels."""
    description = side_file(path, ".yaml", ".yml")
    text = decode(read_head(description)) if description else ""
    if description and path.name in text and re.search(r"^\s*occupied_thresh\s*:", text, re.MULTILINE):
        evidence = f"{description.name} describes it as one"
    elif grid.white == WHITE and grid.values.size and _has_map_savers_levels(grid):
        evidence = f"its grey levels are map_saver's {OCCUPIED}, {UNKNOWN} and {FREE}"
    else:
        return
    raise invalid(
        f"{path} is an occupancy grid ({evidence}), and holds no heights. Give its YAML file as type: occupancy; "
        "or, if it really is a height map in grid_map's layout, write layout: grid"
    )


def _has_map_savers_levels(grid: Grid) -> bool:
    occupied, unknown, free, white = (np.mean(grid.values == level) for level in (OCCUPIED, UNKNOWN, FREE, WHITE))
    is_telling = (free and (occupied or unknown)) or (occupied and unknown and white)  # black and white alone is not
    return bool(is_telling and occupied + unknown + free + white >= USUAL_SHARE and free + unknown > 1 - USUAL_SHARE)
