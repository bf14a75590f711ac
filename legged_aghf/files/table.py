"""A grid of numbers from a text table, as spreadsheets and scripts write them."""

import re
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.text import read_text

_UNKNOWN = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_SEPARATORS = ",;\t| "


def _cell(text: str) -> float:
    text = text.strip()
    return np.nan if text.lower() in _UNKNOWN else float(text.replace("_", "?"))


def _is_words(line: str) -> bool:
    """Tell a title or header from a row of heights with a bad cell: it starts with a word, and numbers are few."""
    cells = [cell for cell in re.split("[,;\t|]", line) if cell.strip().lower() not in _UNKNOWN]
    numeric = [
        bool(re.fullmatch(r"(\s*([-+]?([\d.]+(e[-+]?\d+)?|inf)|nan))+\s*", cell, re.IGNORECASE)) for cell in cells
    ]
    tokens = line.split()
    mostly_numbers = (
        len(cells) == 1 and sum(bool(re.fullmatch(r"[-+\d.eE]+", token)) for token in tokens) > len(tokens) / 2
    )
    return (
        bool(cells)
        and not numeric[0]
        and not line.startswith("#")
        and 2 * sum(numeric) <= len(cells)
        and not mostly_numbers
    )


def _separator(lines: list[str]) -> str | None:
    """Return the separator; None for runs of spaces. With any but the comma, a comma is a decimal mark."""
    sample = "\n".join(lines[:50])
    for mark in ";\t|":
        if re.search(rf"[^,\s] *{re.escape(mark)}+ *[^,\s]", sample) or (mark != "\t" and mark in sample):
            return mark
    return "," if "," in sample and not re.search(r"[\dn] +[-+\dn]", sample, re.IGNORECASE) else None


def read_table(path: Path) -> Array:
    """Return the numbers (rows, columns) of a table; an empty cell is NaN."""
    text = read_text(path, limits.DATA_BYTES)
    marks = max(text.count(mark) for mark in ";\t|") or text.count(",")
    limits.within_limit(
        f"the number of map cells in {path}", max(marks - text.count("\n") - 10_000, text.count("\n")), limits.MAP_CELLS
    )
    rows = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" ")]
    del text
    # A comma inside quotes is a decimal mark.
    rows = [
        (n, re.sub(r'"[^"]*"', lambda quoted: quoted[0][1:-1].replace(",", "."), line) if '"' in line else line)
        for n, line in rows
    ]
    rows = [
        (n, re.sub(r"\s#\s.*", "", line) if "#" in line else line)
        for n, line in rows
        if not re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)", line)
    ]
    words = [i for i, (_, line) in enumerate(rows[:10]) if _is_words(line)]
    header = None
    if words and all(i in words or not rows[i][1].strip(_SEPARATORS) for i in range(words[-1])):
        titled = not re.search(r"[,;\t|]\s*\w.*[,;\t|]\s*\w|^\w+[,;\t|]\w", rows[words[-1]][1])
        header, rows = rows[words[-1]][1], rows[words[-1] + 1 :]
        while titled and rows and not rows[0][1].strip(_SEPARATORS):  # a spreadsheet's blank line under a title
            del rows[0]
    rows = [(number, line) for number, line in rows if line.strip() or "\t" in rows[0][1].strip()]
    for number, line in (*rows[:1], *rows[-1:]):
        if not line.strip(_SEPARATORS):  # padding, or a row of unknown ground? It decides where the map's middle is.
            raise invalid(
                f"{path}:{number}: this line holds only separators; delete it, or write nan if it is unknown ground"
            )
    if not rows:
        raise invalid(f"{path} holds no rows of numbers")
    separator, grid = _separator([line for _, line in rows[:50]]), []
    for number, line in rows:
        grid.append(_row(path, number, line, separator))
        limits.within_limit(f"the number of map cells in {path}", len(grid) * (len(grid[0]) - 1), limits.MAP_CELLS)
    trailing = all(line.rstrip(" ").endswith(separator or "\n") for _, line in rows)
    return _without_labels(path, _rectangle(path, [number for number, _ in rows], grid, trailing), header)


def _row(path: Path, number: int, line: str, separator: str | None) -> Array:
    cells = (line if separator == "," else line.replace(",", ".")).split(separator, limits.MAP_CELLS // 2)
    try:
        return np.array(cells if "_" not in line else ["?"], dtype=float)
    except ValueError:
        values = np.empty(len(cells))
    for column, cell in enumerate(cells):
        try:
            values[column] = _cell(cell)
        except ValueError:
            raise invalid(
                f"{path}:{number}: column {column + 1} holds {cell.strip()[:30]!r}, not a height in metres"
            ) from None
    return values


def _rectangle(path: Path, lines: list[int], grid: list[Array], trailing: bool) -> Array:
    """Stack the rows. Separators that only pad the ends of lines make no cells, since they would move the map."""
    width = min(len(row) for row in grid)
    for number, row in zip(lines, grid, strict=True):
        if not np.isnan(row[width:]).all():
            short = lines[[len(row) for row in grid].index(width)]
            raise invalid(f"{path}:{short}: this row has {width} cells, but line {number} has {len(row)}")
    heights = np.array([row[:width] for row in grid])
    if trailing and np.isnan(heights[:, -1]).all():
        heights = heights[:, :-1]
    for i in np.flatnonzero(np.isinf(heights).any(axis=1)):
        raise invalid(f"{path}:{lines[i]}: a height is infinite; leave unknown cells empty")
    return heights


def _evenly_spaced(values: Array) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _without_labels(path: Path, heights: Array, header: str | None) -> Array:
    """Drop row and column numbers, as pandas and R write them. Refuse other labels, which could be heights."""
    if min(heights.shape) < 3:
        return heights
    corner = int(header is None and np.isnan(heights[0, 0]))
    top, second, side = heights[0, corner:], heights[1, corner:], heights[corner:, 0]
    counts_rows = side[0] in (0, 1) and (np.diff(side) == 1).all() and not (np.diff(heights[corner:, 1]) == 1).all()
    if header is None and (top == np.arange(len(top))).all() and (corner or (np.abs(second - top) > 1).any()):
        return heights[1:, int(corner and counts_rows) :]
    if counts_rows and header is not None and header.lstrip(" ")[0] in _SEPARATORS:
        return heights[:, 1:]
    axes = corner and _evenly_spaced(top) and _evenly_spaced(side) and not np.allclose(np.diff(second), np.diff(top))
    if axes or (counts_rows and header is not None):
        raise invalid(f"{path}: the first column looks like row numbers or coordinates; save the heights alone")
    return heights
