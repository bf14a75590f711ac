"""Many rectangles of a grid at once. Each runs from the indices ``first`` to ``last`` (m, 2), both included."""

import numpy as np

from legged_aghf.arrays import Array

MOST_CELLS = 1 << 20  # of the grid that are copied at once


def cells_within(first: Array, last: Array) -> tuple[Array, Array, Array]:
    """Return for every cell of every rectangle, in order, the rectangle's number and the cell's two indices."""
    sides = last - first + 1
    counts = sides[:, 0] * sides[:, 1]
    owner = np.repeat(np.arange(len(first)), counts)
    i, j = np.divmod(np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner], sides[owner, 1])
    return owner, first[owner, 0] + i, first[owner, 1] + j


def _starts(owner: Array) -> Array:
    return np.flatnonzero(np.diff(owner, prepend=-1))


def nearest_of_each(owner: Array, distance: Array) -> Array:
    """Return the index of each owner's least distance. ``owner`` rises from 0, and leaves none out."""
    distance = np.nan_to_num(distance)
    best = np.flatnonzero(distance == np.minimum.reduceat(distance, _starts(owner))[owner])
    return best[_starts(owner[best])]


def window_maxima(grid: Array, first: Array, last: Array) -> Array:
    """Return the greatest value (m,) in each rectangle; -inf if it is all NaN or off the grid."""
    (i, j), (last_i, last_j) = np.maximum(first, 0).T, np.minimum(last, np.array(grid.shape) - 1).T
    maxima, on_grid = np.full(len(first), -np.inf), (i <= last_i) & (j <= last_j)
    small = on_grid & (last_i - i <= 1) & (last_j - j <= 1)  # its corners are all of it
    corners = [grid[a, b] for a in (i[small], last_i[small]) for b in (j[small], last_j[small])]
    maxima[small] = np.fmax.reduce(corners, initial=-np.inf)
    if len(large := np.flatnonzero(on_grid & ~small)):
        maxima[large] = _maxima(grid, np.column_stack([i, j])[large], np.column_stack([last_i, last_j])[large])
    return maxima


def _maxima(grid: Array, first: Array, last: Array) -> Array:
    """Tile each rectangle with the largest squares that fit, whose sides are powers of two."""
    low, high = first.min(axis=0), last.max(axis=0) + 1
    if (high - low).prod() > MOST_CELLS and len(first) > 1:
        order, maxima = np.argsort(first[:, (high - low).argmax()]), np.empty(len(first))
        for half in np.array_split(order, 2):
            maxima[half] = _maxima(grid, first[half], last[half])
        return maxima
    squares = np.fmax(grid[low[0] : high[0], low[1] : high[1]], -np.inf)  # the maximum of the square from each cell
    first, last = first - low, last - low
    shorter = np.minimum(last[:, 0] - first[:, 0], last[:, 1] - first[:, 1]) + 1
    maxima, side = np.empty(len(first)), 1
    while side <= shorter.max():
        if len(these := np.flatnonzero((shorter >= side) & (shorter < 2 * side))):
            begin, end = first[these], last[these] - side + 1
            owner, i, j = cells_within(0 * begin, -((begin - end) // side))
            i, j = (np.minimum(begin[owner, axis] + side * n, end[owner, axis]) for axis, n in enumerate((i, j)))
            maxima[these] = np.maximum.reduceat(squares[i, j], _starts(owner))
        squares = np.maximum(squares[:-side], squares[side:])
        squares, side = np.maximum(squares[:, :-side], squares[:, side:]), 2 * side
    return maxima


class MaximaTable:
    """Does ``window_maxima`` in four reads a rectangle, for a small grid that is asked often: a sparse table."""

    def __init__(self, grid: Array) -> None:
        levels = [int(side).bit_length() for side in grid.shape]
        self.table = np.empty((*levels, *grid.shape))  # [a, b, i, j]: of the 2^a by 2^b cells from (i, j)
        self.table[:] = np.fmax(grid, -np.inf)
        for table in (self.table, self.table.transpose(1, 0, 3, 2)):
            for level in range(1, len(table)):
                shorter, half = table[level - 1], 1 << (level - 1)
                table[level, :, :-half] = np.maximum(shorter[:, :-half], shorter[:, half:])
        self.level = np.log2(np.arange(1, max(grid.shape) + 1)).astype(np.intp)  # by a side's length less one

    def maxima(self, first: Array, last: Array) -> Array:
        """Return the greatest value (m,) in each rectangle, which must lie on the grid; -inf if it is all NaN."""
        _, levels, rows, columns = self.table.shape
        (i, j), (more_i, more_j) = first.T, (last - first).T
        a, b = self.level.take(more_i, mode="clip"), self.level.take(more_j, mode="clip")
        corner = ((a * levels + b) * rows + i) * columns + j
        down, right = np.maximum(more_i + 1 - (1 << a), 0) * columns, np.maximum(more_j + 1 - (1 << b), 0)
        upper, lower = (
            np.maximum(self.table.take(row), self.table.take(row + right)) for row in (corner, corner + down)
        )
        return np.maximum(upper, lower)
