"""The greatest value in each of many rectangles of a grid."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats3, Ints2, kernel
from legged_aghf.compiled.sites import each, greatest, larger, parts, raise_to, rank, smaller, spread, total

MOST_CELLS = 1 << 20  # of the grid that are copied at once
_SIDES = 1 << np.arange(32)


def window_maxima(grid: Array, first: Array, last: Array) -> Array:
    """Return the greatest value (m,) from the indices ``first`` to ``last`` (m, 2), both included.

    It is -inf for a rectangle that is all NaN or off the grid. Each is tiled with the largest squares that fit, whose
    sides are powers of two. Only the part of the grid that holds the rectangles is read.
    """
    top, left, bottom, right, thickest, cells = _extent(first, last, *grid.shape)
    part = grid[top : bottom + 1, left : right + 1]
    if part.size > MOST_CELLS and len(first) > 1:
        order, maxima = np.argsort(first[:, int(part.shape[1] > part.shape[0])]), np.empty(len(first))
        for some in np.array_split(order, 2):
            maxima[some] = window_maxima(grid, first[some], last[some])
        return maxima
    levels = int(thickest).bit_length() if cells > part.size else 1  # or else reading every cell is quicker
    squares = np.empty((levels, *part.shape))  # [level, i, j]: the maximum of the square from that cell
    squares[0] = part
    for level in range(1, levels):
        halves, half = squares[level - 1], 1 << (level - 1)
        rows, columns = (side - 2 * half + 1 for side in part.shape)
        tall = np.fmax(halves[:rows, : columns + half], halves[half : rows + half, : columns + half])
        np.fmax(tall[:, :columns], tall[:, half:], out=squares[level, :rows, :columns])
    return _tiled_maxima(squares, int(top), int(left), first, last)


@kernel
def _extent(first: Ints2, last: Ints2, rows: int, columns: int) -> tuple[int, int, int, int, int, int]:
    """Return the bounding box of the rectangles within the grid, the longest of their short sides, and their area."""
    top, left, bottom, right, thickest, cells = rows, columns, -1, -1, 1, 0
    for k in each(len(first)):
        i, j = larger(first[k, 0], 0), larger(first[k, 1], 0)
        last_i, last_j = smaller(last[k, 0], rows - 1), smaller(last[k, 1], columns - 1)
        top, left = min(top, -greatest(-i)), min(left, -greatest(-j))
        bottom, right = max(bottom, greatest(last_i)), max(right, greatest(last_j))
        height, width = larger(last_i - i + 1, 0), larger(last_j - j + 1, 0)
        thickest, cells = max(thickest, greatest(smaller(height, width))), cells + total(height * width)
    return top, left, bottom, right, thickest, cells


@kernel
def _tiled_maxima(squares: Floats3, top: int, left: int, first: Ints2, last: Ints2) -> Array:
    maxima, (levels, rows, columns) = np.full(len(first), -np.inf), squares.shape
    for k in each(len(first)):
        i, j = larger(first[k, 0] - top, 0), larger(first[k, 1] - left, 0)
        height = larger(smaller(last[k, 0] - top + 1, rows) - i, 0)
        width = larger(smaller(last[k, 1] - left + 1, columns) - j, 0)
        level = rank(_SIDES[1:levels], smaller(height, width))
        side = 1 << level
        across = (width + side - 1) >> level
        count = ((height + side - 1) >> level) * across
        window = k, level, across, i, j, i + height - side, j + width - side
        for square in parts(count):
            own, size, per_row, i0, j0, i1, j1 = spread(window, count)
            down, right = (square // per_row) << size, (square % per_row) << size
            raise_to(maxima, own, squares[size, smaller(i0 + down, i1), smaller(j0 + right, j1)])
    return maxima
