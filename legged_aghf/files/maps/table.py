"""Numbers from a text table, as spreadsheets and scripts write them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.text import HEAD_LINES, read_text

_UNKNOWN = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)")  # but not a spreadsheet's #N/A or #DIV/0!
_PADDING = "that may be padding or unknown ground, which moves the map's middle: delete it, or write nan"
_QUOTED_COMMA, _THOUSANDS = re.compile(r'"([-+]?\d+,\d+)"'), re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
#: A first row that counts this many columns, over rows with fractions, is the header that pandas writes.
COUNTED_COLUMNS = 12
SAMPLE = 20_000  # characters of a line that are enough to tell what it is
Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Table:
    """The numbers of a CSV or other text file, as rows and columns.

    Attributes:
        rows: the numbered lines of numbers.
        separator: None for runs of spaces.
        header: the last line of words above them that is no comment.
        preamble: every line above them, comments included.
        names: the last of those lines, split as the rows are.
    """

    rows: Lines
    separator: str | None
    header: str | None
    preamble: list[str]
    names: list[str]


def _cell(text: str) -> float:
    text = text.strip()
    return np.nan if text.lower() in _UNKNOWN else float(text.replace("_", "?"))


def _is_number(token: str) -> bool:
    try:
        _cell(token)
    except ValueError:
        return False
    return True


def _is_words(line: str) -> bool:
    """Return whether a line is a title or a header, and not a row of heights that has a bad cell."""
    tokens = re.findall(r"[^,;|\s]+", line[:SAMPLE])
    first = re.split("[,;\t|]", line[:SAMPLE].lstrip(_SEPARATORS))[0]
    return 2 * sum(map(_is_number, tokens)) <= len(tokens) and not _is_number(first) and not first.startswith("#")


def _lines(text: str) -> Lines:
    """Return the numbered lines that are neither blank nor comments, without quotes."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if '"' in line:  # a comma inside quotes is a decimal mark
            line = re.sub(r'"[^"]*"', lambda quoted: quoted[0][1:-1].replace(",", "."), line)
        if line.strip(" ") and not _COMMENT.match(line):
            lines.append((number, line.partition(" # ")[0]))
    return lines


def _split_header(path: Path, lines: Lines) -> tuple[str | None, Lines]:
    """Return the last line of words above the numbers, if there is one, and the lines of numbers."""
    header, first = None, 0
    for i, (_, line) in enumerate(lines[:10]):
        if _is_words(line):
            header, first = line, i + 1
        elif line.strip(_SEPARATORS):
            break
        elif header and not re.search("[,;\t|]", header.strip(_SEPARATORS)):  # a spreadsheet's blank line under a title
            first = i + 1
    rows = lines[first:]
    if not any("\t" in line.strip() for _, line in rows[:50]):
        rows = [(number, line) for number, line in rows if line.strip()]
    if not rows:
        raise invalid(f"{path} holds no rows of numbers")
    return header, rows


def _separator(lines: list[str]) -> str | None:
    """Return the separator; None for runs of spaces. With any but the comma, a comma is a decimal mark."""
    sample = "\n".join(lines)
    for mark in ";\t|":
        if re.search(rf"[^,\s] *{re.escape(mark)}+ *[^,\s]", sample) or (mark != "\t" and mark in sample):
            return mark
    return "," if "," in sample and not re.search(r"[\dn] +[-+\dn]", sample, re.IGNORECASE) else None


def _names(preamble: list[str], separator: str | None) -> list[str]:
    line = next((line for line in reversed(preamble) if line.strip(_SEPARATORS)), "")
    line = re.sub(r'^\s*(#+|//|%) *|"', "", line).rstrip(_SEPARATORS)
    if separator and separator in line:
        return line.split(separator)
    return re.split(r"[,;\s]+(?![\[(\s])", line.strip())  # a unit in brackets stays with its name


def read_table(path: Path) -> Table:
    """Return the table in a file."""
    text, what = read_text(path, limits.DATA_BYTES), f"the number of map cells or coordinates in {path}"
    limits.within_limit(what, 2 * text.count("\n"), limits.MAP_CELLS)
    _check_quoted_commas(path, text)
    header, rows = _split_header(path, _lines(text))
    preamble = [line[:SAMPLE] for line in text.split("\n", rows[0][0] - 1)[:-1][-HEAD_LINES:]]
    del text
    if len(rows) > 1 and rows[0][1].strip(_SEPARATORS) == str(len(rows) - 1):  # CloudCompare's count of the points
        rows = rows[1:]
    separator = _separator([line[:SAMPLE] for _, line in rows[:50]])
    limits.within_limit(what, len(rows) * _width(rows[0][1], separator), limits.MAP_CELLS)
    return Table(rows, separator, header, preamble, _names(preamble, separator))


def _check_quoted_commas(path: Path, text: str) -> None:
    """Refuse a table if the comma in each of its quoted numbers could also separate thousands."""
    first = _QUOTED_COMMA.search(text)
    if first and all(_THOUSANDS.fullmatch(quoted[1]) for quoted in _QUOTED_COMMA.finditer(text)):
        raise invalid(f"{path}: the comma in {first[0]} may mark decimals or thousands; save with decimal points only")


def _width(line: str, separator: str | None) -> int:
    """Estimate how many cells a line has, without splitting it."""
    return line.count(separator) if separator else sum(1 for _ in re.finditer(r"\S+", line[: 2 * limits.MAP_CELLS]))


def all_columns(path: Path, table: Table) -> Array:
    """Return a table's numbers (rows, columns); an empty cell is NaN."""
    rows, separator = table.rows, table.separator
    for number, line in (rows[0], rows[-1]):
        if not line.strip(_SEPARATORS):
            raise invalid(f"{path}:{number}: this line holds only separators; {_PADDING}")
    most = 2 * _width(rows[0][1], separator) + 10
    grid = [_row(path, number, line, separator, most) for number, line in rows]
    trailing = all(line.rstrip(" ").endswith(separator or "\n") for _, line in rows)
    return _rectangle(path, [number for number, _ in rows], grid, trailing)


def some_columns(path: Path, table: Table, columns: list[int]) -> Array:
    """Return the numbers (rows, len(columns)) in some columns; the others may hold anything."""
    values, separator = np.full((len(table.rows), len(columns)), np.nan), table.separator
    for row, (number, line) in zip(values, table.rows, strict=True):
        cells = _cells(line, separator, max(columns) + 1)
        if len(cells) > max(columns):
            row[:] = [_number(path, number, column, cells[column]) for column in columns]
        elif line.strip(_SEPARATORS):
            raise invalid(f"{path}:{number}: this row has {len(cells)} cells, and lacks column {max(columns) + 1}")
    return values


def _cells(line: str, separator: str | None, most: int) -> list[str]:
    return (line if separator == "," else line.replace(",", ".")).split(separator, most)


def _number(path: Path, number: int, column: int, cell: str) -> float:
    try:
        return _cell(cell)
    except ValueError:
        raise invalid(f"{path}:{number}: column {column + 1} holds {cell.strip()[:30]!r}, not a number") from None


def _row(path: Path, number: int, line: str, separator: str | None, most: int) -> Array:
    cells = _cells(line, separator, most)
    if "_" not in line:  # which NumPy would read as a thousands separator
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    return np.array([_number(path, number, column, cell) for column, cell in enumerate(cells)])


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
        if heights.size and np.isnan(heights[:, [0, -1]]).all(axis=0).any():
            raise invalid(f"{path}: there are several empty columns at the sides; {_PADDING}")
    for i in np.flatnonzero(np.isinf(heights).any(axis=1)):
        raise invalid(f"{path}:{lines[i]}: a height is infinite; leave unknown cells empty")
    return heights


def _evenly_spaced(values: Array) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def without_labels(path: Path, heights: Array, header: str | None, is_grid: bool) -> Array:
    """Return a grid less the row and column numbers of pandas and R. Refuse other labels, which could be heights.

    ``is_grid`` says that the user calls the table a grid. A first row that is all numbers is then one of heights.
    """
    if min(heights.shape) < 3:
        return heights
    corner = int(header is None and np.isnan(heights[0, 0]))
    top, second, side = heights[0, corner:], heights[1, corner:], heights[corner:, 0]
    counts_rows = side[0] in (0, 1) and (np.diff(side) == 1).all() and not (np.diff(heights[corner:, 1]) == 1).all()
    counts_columns = header is None and (top == np.arange(len(top))).all()
    if counts_columns and corner:
        return heights[1:, int(counts_rows) :]
    if counts_columns and not is_grid and (np.abs(second - top) > 1).any():
        if len(top) >= COUNTED_COLUMNS and (heights[1:] % 1 > 0).any():
            return heights[1:]
        raise invalid(
            f"{path}: its first row, 0 1 2, may number the columns; delete it, or write layout: grid to keep it"
        )
    if counts_rows and header is not None and header.lstrip(" ")[0] in _SEPARATORS:
        return heights[:, 1:]
    axes = corner and _evenly_spaced(top) and _evenly_spaced(side) and not np.allclose(np.diff(second), np.diff(top))
    if axes or (counts_rows and header is not None):
        raise invalid(f"{path}: the first column looks like row numbers or coordinates; save the heights alone")
    return heights
