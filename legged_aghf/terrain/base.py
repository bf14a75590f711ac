"""What every terrain offers the planner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, kernel
from legged_aghf.compiled.sites import each
from legged_aghf.errors import invalid
from legged_aghf.limits import instances, number, positive, store
from legged_aghf.terrain.packed import Ground, height_at
from legged_aghf.terrain.zones import Zone


class Witness(Protocol):
    """The measurements that a map was made of, which can overrule it."""

    def bears(self, feet: Array, gradient: Array, leniency: float = 1.0) -> Array:
        """Return whether (m,) they confirm footholds (m, 3) [m], on ground of this ``gradient`` (m, 2)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Terrain(ABC):
    """Ground as a height over the world's x-y plane. Some kinds also have slabs above it, such as upper floors.

    Attributes:
        friction: Coulomb coefficient.
        edge_margin: distance kept between a foothold and any edge [m].
        keepout: zones that no part of the robot enters, at any height.
    """

    friction: float = 0.6
    edge_margin: float = 0.03
    keepout: Sequence[Zone] = ()

    #: How well the height is known [m], and how well the normal [rad].
    height_tolerance: ClassVar[float] = 1e-3
    normal_tolerance: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        store(self, friction=positive("terrain friction", self.friction, 1e-3, 10.0))
        store(self, edge_margin=number("terrain edge_margin", self.edge_margin, 0.0, 1.0))
        store(self, keepout=instances("keep-out zones", self.keepout, Zone))

    @abstractmethod
    def _as_ground(self) -> Ground: ...

    def elevation(self, xy: Array, z: Array | float = -math.inf) -> Array:
        """Return the raw height (...) [m] at world points (..., 2) [m]; NaN where there is no ground.

        With several floors, it is the one under a point at the height ``z`` (...) [m], and by default the lowest.
        """
        xy = np.asarray(xy, float)
        if xy.ndim == 0 or xy.shape[-1] < 2:  # a compiled kernel would read past the end
            raise invalid(f"elevation needs points of x and y, not an array of shape {xy.shape}")
        seen_from = np.empty(xy.shape[:-1])
        seen_from[...] = z
        return _heights(ground_of(self), xy.reshape(-1, xy.shape[-1]), seen_from.ravel()).reshape(seen_from.shape)[()]

    @property
    def has_slabs(self) -> bool:
        """Whether anything solid has free space under it."""
        return False

    @property
    def has_obstacles(self) -> bool:
        """Whether a route may have to go round anything."""
        return True

    @property
    def survey(self) -> Witness | None:
        """The points that must confirm each foothold, if the terrain was made of a cloud."""
        return None

    @property
    def foot_margin(self) -> float:
        """The distance [m] kept between a foothold and an edge of the map: ``edge_margin``, and that edge's error."""
        return self.edge_margin

    @property
    def detail(self) -> float:
        """A spacing of samples [m] that misses no feature; infinite for a plane."""
        return math.inf

    @property
    def bounds(self) -> Array:
        """The lowest and highest x and y (2, 2) [m] at which the ground may be known."""
        return np.array([[-math.inf, -math.inf], [math.inf, math.inf]])


@dataclass(frozen=True, eq=False, kw_only=True)
class SmoothTerrain(Terrain):
    """Ground with two derivatives everywhere, on which the flow can move a foothold directly."""

    @property
    def has_obstacles(self) -> bool:
        return bool(self.keepout)


#: Not on the terrain itself, whose copies and pickles would then hold a second, writable map.
_GROUNDS: WeakKeyDictionary[Terrain, Ground] = WeakKeyDictionary()


def ground_of(terrain: Terrain) -> Ground:
    """Return a terrain packed for the kernels."""
    if (ground := _GROUNDS.get(terrain)) is None:
        ground = _GROUNDS[terrain] = terrain._as_ground()
    return ground


@kernel
def _heights(ground: Ground, xy: Floats2, z: Floats1) -> Array:
    heights = np.empty(len(xy))
    for i in each(len(xy)):
        heights[i] = height_at(ground, xy[i, 0], xy[i, 1], z[i])
    return heights
