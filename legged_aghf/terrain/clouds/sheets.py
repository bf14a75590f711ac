"""The tops of runs, joined into sheets: surfaces that go on from cell to cell with no step."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from legged_aghf.arrays import Array
from legged_aghf.terrain.clouds.runs import TICK, Grid, Runs


class Sheets:
    """Links each run to those in the four cells beside it whose tops are within ``step`` [m] of its own.

    Every operation spreads values (n,), one for each run, along those links. So nothing crosses an edge.

    Attributes:
        links: (2 axes, 2 sides, n) the linked run; a run that has none there is linked to itself.
        is_inner: (n,) it has all four.
    """

    def __init__(self, runs: Runs, grid: Grid, step: float) -> None:
        tops, own, ticks = runs.tops, np.arange(len(runs.tops)), round(step / TICK)
        self.links = np.broadcast_to(own, (2, 2, len(own))).copy()
        for axis, move in enumerate((grid.step(1, 0), grid.step(0, 1))):
            beside = runs.holding(tops + (move - ticks))
            linked = np.flatnonzero(np.abs(tops[beside] - tops - move) <= ticks)
            self.links[axis, 0, linked], self.links[axis, 1, beside[linked]] = beside[linked], linked
        self.is_inner = (self.links != own).all(axis=(0, 1))

    def mean(self, values: Array, passes: int = 1) -> Array:
        """Return values averaged over 3 x 3 cells, so many times."""
        for ahead, behind in [*self.links] * passes:
            values, own = values.take(ahead) + values.take(behind), values
            values += own  # in place, since a new array costs as much as the sum
        return values / np.float32(9**passes)

    def most(self, values: Array, radius: int = 1) -> Array:
        """Return the greatest value within a square of so many cells to each side."""
        for ahead, behind in [*self.links] * radius:
            values = np.maximum(values, np.maximum(values.take(ahead), values.take(behind)))
        return values

    def labels(self) -> Array:
        """Return the number (n,) of the sheet that each run is part of."""
        count, ahead = len(self.is_inner), self.links[:, 0].T.ravel()
        graph = csr_matrix((np.ones(len(ahead)), ahead, np.arange(0, len(ahead) + 1, 2)), (count, count))
        return connected_components(graph, directed=False)[1].astype(np.intp)
