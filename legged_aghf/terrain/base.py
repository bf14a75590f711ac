"""What every terrain offers the planner."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.limits import number, positive, store


@dataclass(frozen=True, eq=False, kw_only=True)
class Terrain(ABC):
    """Ground as a height over the world's x-y plane.

    Attributes:
        friction: Coulomb coefficient.
        edge_margin: distance kept between a foothold and any edge [m].
    """

    friction: float = 0.6
    edge_margin: float = 0.03

    #: How well the height is known [m], and how well the normal [rad].
    height_tolerance: ClassVar[float] = 1e-3
    normal_tolerance: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        store(self, friction=positive("terrain friction", self.friction, 1e-3, 10.0))
        store(self, edge_margin=number("terrain edge_margin", self.edge_margin, 0.0, 1.0))

    @abstractmethod
    def elevation(self, xy: Array) -> Array:
        """Return the raw height (...) [m] at world points (..., 2) [m]; NaN where there is no ground."""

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

    @abstractmethod
    def derivatives(self, xy: Array) -> tuple[Array, Array]:
        """Return the height's gradient (..., 2) and Hessian (..., 2, 2) [1/m] at world points (..., 2)."""
