"""Solids as runs: the spans of height that they fill in each cell of a grid. Memory follows the surfaces alone.

A cell and a height are packed into one integer, a key. Sorted keys then go cell by cell and upward, and adding a
constant to them moves a whole solid sideways.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array

TICK = 2.5e-4  # m of height in one unit of a key
HEIGHT_BITS = 24  # so that a cloud may be 4 km high
BORDER = 16  # empty cells round the points, so that a solid which is grown does not run into the next row
UNDER = 2.0  # m under the lowest point at which heights are counted from
GAP = 0.2  # m of free height that part two runs. No robot passes through less, and a wall's points are nearer together
GAP_TICKS = round(GAP / TICK)
CELLS_PER_KEY = 4  # up to which a table of all cells takes less time to make than it saves in looking the keys up


@dataclass(frozen=True)
class Grid:
    """Square cells of ``size`` [m], of ``shape`` (rows, columns). ``corner`` (3,) [m] is the first one's corner."""

    corner: Array
    size: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, points: Array, size: float) -> "Grid":
        """Return a grid that holds points. Its cells are fixed in the world, so edges stay put between scans."""
        low, high = (np.array([extreme(points[:, k]) for k in range(3)]) for extreme in (np.min, np.max))
        first = size * np.floor(low[:2] / size)
        columns, rows = ((high[:2] - first) / size).astype(int) + 2 * BORDER + 2
        return cls(np.append(first - BORDER * size, low[2] - UNDER), size, (int(rows), int(columns)))

    def keys(self, points: Array) -> Array:
        """Return the key (n,) of each point."""
        column, row = (((points[:, k] - self.corner[k]) / self.size).astype(np.int64) for k in (0, 1))
        ticks = ((points[:, 2] - self.corner[2]) / TICK + 0.5).astype(np.int64)
        return ((row * self.shape[1] + column) << HEIGHT_BITS) + ticks

    def step(self, along_x: int, along_y: int) -> int:
        """Return the number to add to a key, to move its point by so many cells along x and y."""
        return (along_y * self.shape[1] + along_x) << HEIGHT_BITS


def cell_of(keys: Array) -> Array:
    """Return the flat index of each key's cell."""
    return keys >> HEIGHT_BITS


def height_of(keys: Array) -> Array:
    """Return each key's height [m] over the grid's corner."""
    return (keys & ((1 << HEIGHT_BITS) - 1)).astype(np.float32) * np.float32(TICK)


class Runs(NamedTuple):
    """The sorted keys (n,) of each run's ends. A run ``starts`` a ``GAP`` under its solid, so near ones overlap."""

    starts: Array
    tops: Array

    @classmethod
    def of(cls, keys: Array) -> "Runs":
        """Return the runs that hold the sorted ``keys`` of points."""
        return _merged(keys - GAP_TICKS, keys)

    def part(self, chosen: Array) -> "Runs":
        """Return the runs that a mask (n,) has ``chosen``."""
        return Runs(self.starts[chosen], self.tops[chosen])

    def holding(self, keys: Array) -> Array:
        """Return the index of the run that each key is in; the next one up if it is in none."""
        last = len(self.tops) - 1
        if cell_of(self.tops[last]) > CELLS_PER_KEY * len(keys):
            return np.minimum(self.tops.searchsorted(keys), last)
        # Most keys are in the lowest run of their cell, which a table finds several times faster than a search.
        counts = np.bincount(cell_of(self.tops))
        run = (counts.cumsum() - counts).take(cell_of(keys), mode="clip")
        higher = np.flatnonzero(self.tops.take(run) < keys)
        run[higher] = np.minimum(self.tops.searchsorted(keys[higher]), last)
        return run


def _merged(starts: Array, tops: Array) -> Runs:
    """Return the union of spans, whose starts and whose tops are each sorted."""
    parted = np.flatnonzero(starts[1:] > tops[:-1])
    return Runs(starts[np.append(0, parted + 1)], tops[np.append(parted, -1)])


def united(one: Runs, other: Runs) -> Runs:
    """Return what is solid in either."""
    return _merged(*(np.sort(np.concatenate(ends), kind="stable") for ends in zip(one, other, strict=True)))


def _with_copy(runs: Runs, step: int) -> tuple[Array, Array]:
    starts, tops = (np.sort(np.concatenate([keys, keys + step]), kind="stable") for keys in runs)
    return starts, tops


def dilated(runs: Runs, steps: list[int]) -> Runs:
    """Return the solids joined with a moved copy of themselves, for each of some steps in turn."""
    for step in steps:
        runs = _merged(*_with_copy(runs, step))
    return runs


def closed(runs: Runs, grid: Grid, width: int) -> Runs:
    """Return the solids with every hole and slot filled that a disc ``width`` cells across does not fit into.

    This is a morphological closing. It moves no straight edge. The disc is an octagon.
    """
    slanted = max(round((width - 1) / 3.4), 0) if width > 3 else 0
    steps = [grid.step(1, 0), grid.step(0, 1)] * (width - 1 - 2 * slanted)
    steps += [grid.step(1, 1), grid.step(1, -1)] * slanted
    runs = dilated(runs, steps)
    for step in steps:  # keep what is in both the solid and a copy that is moved back
        starts, tops = _with_copy(runs, -step)
        both = np.flatnonzero(starts[1:] <= tops[:-1])
        runs = Runs(starts[both + 1], tops[both])
    return runs
