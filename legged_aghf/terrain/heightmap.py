"""Terrain given by a grid of heights."""

from dataclasses import dataclass, field

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import table
from legged_aghf.errors import invalid
from legged_aghf.limits import numbers, positive, store
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.packed import CELLS, NO_SLABS, Cells, Ground

#: Gradients up to which a surface counts as level. That makes a distance up to 0.6% too long, and 4% to a ceiling.
LEVEL_FLOOR, LEVEL_CEILING = 0.08, 0.2


@dataclass(frozen=True, eq=False)
class HeightMap(Terrain):
    """Heights at cell centres, bilinear between them.

    Attributes:
        heights: (rows, columns) [m]; rows run toward +y and columns toward +x. NaN, or masked, is unknown.
            The map keeps a read-only copy, so later changes to the caller's array do not reach it.
        resolution: cell size [m].
        center: world x and y of the middle of the grid [m].
    """

    heights: Array
    resolution: float
    center: Array = field(default_factory=lambda: np.zeros(2))

    height_tolerance = 1e-2
    normal_tolerance = np.radians(3.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            heights = np.asarray(self.heights)
        except ValueError:
            raise invalid("a height map's rows must have one length") from None
        if heights.ndim != 2 or min(heights.shape) < 2 or heights.dtype.kind not in "fiu":
            raise invalid(
                f"a height map needs at least 2 x 2 real numbers, not {heights.dtype} of shape {heights.shape}"
            )
        limits.within_limit("the number of map cells", heights.size, limits.MAP_CELLS)
        dtype = np.float32 if heights.dtype == np.float32 else float
        is_frozen = not heights.flags.writeable and heights.flags.owndata  # as another map's is, which needs no copy
        heights = np.ascontiguousarray(heights, dtype) if is_frozen else np.array(heights, dtype, order="C")
        if np.ma.is_masked(self.heights):
            heights = np.where(np.ma.getmaskarray(self.heights), np.nan, heights)
        heights.setflags(write=False)
        extremes = np.array([np.fmin.reduce(heights, axis=None), np.fmax.reduce(heights, axis=None)])
        if np.isnan(extremes).any():
            raise invalid("the height map has no known cell")
        numbers("the map's lowest and highest height", extremes, (2,))
        store(self, heights=heights, resolution=positive("map resolution", self.resolution, 1e-4, 1e3))
        store(self, center=numbers("map center", self.center, (2,)))

    def _as_ground(self) -> Ground:
        (rows, columns), (x, y) = self.heights.shape, self.center.tolist()
        cells = Cells(columns, rows, x, y, self.resolution)
        if self.heights.dtype == np.float32:
            return Ground(CELLS, cells=cells, singles=table(self.heights, np.float32))
        return Ground(CELLS, cells=cells, heights=table(self.heights))

    @property
    def detail(self) -> float:
        return float(np.clip(self.resolution / 10, 5e-4, 5e-3))

    @property
    def bounds(self) -> Array:
        half = (np.array(self.heights.shape[::-1]) - 1) * self.resolution / 2
        return np.array([self.center - half, self.center + half])


@dataclass(frozen=True, eq=False)
class SampledMap(HeightMap):
    """A map from a sensor. A wall may stand anywhere between a low cell and a high one.

    Attributes:
        cliff: between cells that differ by more than this [m], collision checks put the wall at the lower one.
        slabs: (rows, columns, 2 k) [m] the solids over the heights, as in ``Ground``.
        edge_error: how far [m] a surface may reach past its true edge.
        gap: how far [m] a place can be from the nearest of the points that the map was made from; 0 for a grid's.
    """

    cliff: float = np.inf
    slabs: Array = field(default_factory=lambda: NO_SLABS)
    edge_error: float = 0.0
    gap: float = 0.0

    def _as_ground(self) -> Ground:
        ground = super()._as_ground()
        ground = ground._replace(cells=ground.cells._replace(cliff=float(self.cliff)), slabs=table(self.slabs))
        return ground._replace(uneven=table(self._uneven_cells(), np.float32)) if self.gap else ground

    def _uneven_cells(self) -> Array:
        """Return the table ``Ground.uneven``. A cloud's cells are so small that a distance must skip most of them."""
        uneven = np.zeros(np.subtract(self.heights.shape, 1), bool)
        for k, layer in enumerate([self.heights, *np.moveaxis(self.slabs, 2, 0)]):
            layer = np.where(np.isfinite(layer), layer, np.float32(1e30)).astype(np.float32)
            most = self.resolution * (LEVEL_CEILING if k % 2 else LEVEL_FLOOR)
            along_x, along_y = (np.abs(np.diff(layer, axis=axis)) > most for axis in (1, 0))
            uneven |= along_x[:-1] | along_x[1:] | along_y[:, :-1] | along_y[:, 1:]
        return uneven

    @property
    def has_slabs(self) -> bool:
        return bool(self.slabs.size)

    @property
    def foot_margin(self) -> float:
        return self.edge_margin + self.edge_error
