"""Terrain given by a formula. Lengths are in metres, in world axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import table
from legged_aghf.errors import invalid
from legged_aghf.limits import number, numbers, positive, store
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.packed import SMOOTH, TILES, Ground, Surface


@dataclass(frozen=True, eq=False)
class Flat(SmoothTerrain):
    """Level ground at ``height``."""

    height: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, height=number("terrain height", self.height))

    def _as_ground(self) -> Ground:
        return Ground(SMOOTH, Surface(level=self.height))


@dataclass(frozen=True, eq=False)
class Slope(SmoothTerrain):
    """The plane ``gradient[0] x + gradient[1] y``."""

    gradient: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, gradient=numbers("terrain gradient", self.gradient, (2,)))

    def _as_ground(self) -> Ground:
        return Ground(SMOOTH, Surface(slope_x=float(self.gradient[0]), slope_y=float(self.gradient[1])))


def spare_friction(terrain: Terrain) -> float:
    """Return the share of the friction that is left after what standing on a ``Slope`` needs; 1 on other terrain."""
    return max(1 - float(np.hypot(*terrain.gradient)) / terrain.friction, 0.0) if isinstance(terrain, Slope) else 1.0


@dataclass(frozen=True, eq=False)
class Sinusoid(SmoothTerrain):
    """Waves ``amplitude cos(2 pi x / wavelength + phase)``."""

    amplitude: float
    wavelength: float
    phase: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, amplitude=number("terrain amplitude", self.amplitude), phase=number("terrain phase", self.phase))
        store(self, wavelength=positive("terrain wavelength", self.wavelength, 0.01))

    def _as_ground(self) -> Ground:
        return Ground(
            SMOOTH, Surface(amplitude=self.amplitude, wavenumber=2 * np.pi / self.wavelength, phase=self.phase)
        )

    @property
    def detail(self) -> float:
        return min(self.wavelength / 64, 0.02)


@dataclass(frozen=True, eq=False)
class Box:
    """Ground at ``height``, or none if ``hole``, over ``x[0] <= x < x[1]`` and likewise y (default: every y).

    With a ``bottom``, it is a slab: solid from there up to ``height``, and leaving what is under it as it is.
    """

    x: ArrayLike
    y: ArrayLike | None = None
    height: float | None = None
    hole: bool = False
    bottom: float | None = None

    def __post_init__(self) -> None:
        for axis, span in (("x", self.x), ("y", self.y)):
            if (axis == "x" or span is not None) and np.diff(numbers(f"box {axis}", span, (2,)))[0] <= 0:
                raise invalid(f"box {axis} must rise from its first value to its second, not {span}")
        if not self.hole:
            if self.height is None:
                raise invalid("a box needs a height, or hole: true")
            store(self, height=number("box height", self.height))
        if self.bottom is not None:
            store(self, bottom=number("box bottom", self.bottom))
            if self.hole or self.height is None or self.bottom >= self.height:
                raise invalid(f"a box's bottom ({self.bottom:g}) must be under its height, and a hole has none")


@dataclass(frozen=True, eq=False)
class Boxes(Terrain):
    """Level ground at height 0 with boxes and holes, of which a later one wins, and with slabs over those."""

    boxes: Sequence[Box]

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, boxes=limits.instances("boxes", self.boxes, Box))
        limits.within_limit("the number of boxes", len(self.boxes), limits.BOXES)
        spans = np.array([(box.x, (-math.inf, math.inf) if box.y is None else box.y) for box in self.boxes], float)
        cuts = [np.unique(np.append(spans.reshape(-1, 2, 2)[:, axis], (-math.inf, math.inf))) for axis in (0, 1)]
        levels = np.zeros((len(cuts[0]) - 1, len(cuts[1]) - 1))
        slabs = []
        for box, span in zip(self.boxes, spans, strict=True):
            x, y = (slice(*np.searchsorted(cuts[axis], span[axis])) for axis in (0, 1))
            if box.bottom is None:
                levels[x, y] = math.nan if box.hole else box.height
            else:
                slabs.append((box.bottom, box.height, (x, y)))
        store(self, _slabs=_stacked(levels, slabs), _tiles=(*cuts, levels))

    def tiles(self) -> tuple[Array, Array, Array]:
        """Return cuts in x (a + 1,) and y (b + 1,), infinite at both ends, and the heights (a, b) between them."""
        return self.__dict__["_tiles"]

    def _as_ground(self) -> Ground:
        x_cuts, y_cuts, heights = map(table, self.tiles())
        return Ground(TILES, x_cuts=x_cuts, y_cuts=y_cuts, heights=heights, slabs=table(self.__dict__["_slabs"]))

    @property
    def has_slabs(self) -> bool:
        return bool(self.__dict__["_slabs"].size)

    @cached_property
    def detail(self) -> float:
        thinnest = min((np.ptp(span) for box in self.boxes for span in (box.x, box.y) if span is not None), default=1.0)
        return float(np.clip(thinnest / 2, 2e-4, 2e-3))


def _stacked(levels: Array, slabs: list[Any]) -> Array:
    """Return the table ``Ground.slabs`` for slabs that are each a bottom, a top and the tiles that it covers.

    Slabs that touch become one. One that touches the ground becomes part of it, and raises ``levels`` (a, b) in place.
    """
    table, counts = np.empty((*levels.shape, 0)), np.zeros(levels.shape, int)
    for bottom, top, tiles in sorted(slabs, key=lambda slab: slab[0]):
        if 2 * counts[tiles].max() == table.shape[2]:
            limits.within_limit(
                "the number of tiles times that of slabs", table.size / 2 + levels.size, limits.MAP_CELLS
            )
            table = np.pad(table, ((0, 0), (0, 0), (0, 2)), constant_values=np.inf)
        ground, count, own = levels[tiles], counts[tiles], table[tiles]
        grounded = ground >= bottom
        ground[grounded] = np.maximum(ground[grounded], top)
        i, j = np.nonzero(~grounded)
        count[i, j] += (count[i, j] == 0) | (own[i, j, 2 * count[i, j] - 1] < bottom)  # it is clear of the last one
        last = 2 * count[i, j] - 2
        own[i, j, last + 1] = np.where(np.isinf(own[i, j, last]), top, np.maximum(own[i, j, last + 1], top))
        own[i, j, last] = np.minimum(own[i, j, last], bottom)
    return table[..., : 2 * counts.max()]
