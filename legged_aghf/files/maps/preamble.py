"""The geometry that titles and comments above a table may state."""

import re
from pathlib import Path

from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import warn

_VALUE = r"""[\s"':=,;(\[]+(-?\d*[.,]?\d+(?:e-?\d+)?)\s*(mm|cm)?"""
_CELL_SIZE = re.compile(rf"\b(?:resolution|cell[ _]?size|spacing|dx|dy)(?:\s*\[m\]|\s*\(m\))?{_VALUE}", re.IGNORECASE)
_PLACE = re.compile(rf"\b(?:origin\w*|cent(?:er|re)\w*|extent|bounds|[xy]_?(?:min|max)){_VALUE}", re.IGNORECASE)
_COMPASS = re.compile(rf"^\W*(?:north|south){_VALUE}\W*$", re.IGNORECASE)  # GRASS, whose rows run southward


def stated_resolution(path: Path, preamble: list[str], placed: bool) -> float | None:
    """Return the cell size [m] that the lines above a grid state. Raises ``invalid`` for geometry that is not read.

    Args:
        placed: the scenario gives ``center``, and so has taken the header's place into account.
    """
    for line in preamble:
        if _COMPASS.search(line) or (_PLACE.search(line) and not placed):
            raise invalid(
                f"{path}: its header places the grid ({line.strip()[:50]!r}) in a form that is not read. Save it as an "
                "ESRI ASCII grid or an x y z list; or, if its rows run toward +y, give center and layout: grid"
            )
        if _PLACE.search(line):
            warn(path, f"center is used, not the header's {line.strip()[:50]!r}; write layout: grid to confirm that")
    sizes = {
        float(size.replace(",", ".")) * {"cm": 0.01, "mm": 0.001}.get(unit.lower(), 1.0)
        for line in preamble
        for size, unit in _CELL_SIZE.findall(line)
    }
    if len(sizes) > 1:
        raise invalid(f"{path}: its header gives several cell sizes, {sorted(sizes)}; resample it to square cells")
    return next(iter(sizes), None)
