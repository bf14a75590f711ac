"""Terms that keep a point on or above the ground, for the constraints that need one."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Ints1, kernel
from legged_aghf.compiled.sites import each
from legged_aghf.compiled.vectors import Vector, put
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.problem.context import Context
from legged_aghf.terrain.base import SmoothTerrain, Terrain, ground_of
from legged_aghf.terrain.packed import Surface, surface_height, surface_slope


def curved_ground(terrain: Terrain) -> Surface | None:
    """Return the terrain's surface if it is smooth but no plane."""
    return ground_of(terrain).surface if isinstance(terrain, SmoothTerrain) and terrain.detail < np.inf else None


def over_planes(
    name: str, kind: Kind, columns: Array, weight: Array, points: Array, plane: Surface, unit: float
) -> Term:
    """Return a term for how far points ``columns`` (m, 3) are below planes through ``points`` (m, 3)."""
    down = np.empty((len(points), 1, 3))
    down[:] = row = np.array([plane.slope_x / unit, plane.slope_y / unit, -1 / unit])
    return Linear(name, kind, columns, weight, down, points.dot(row)[:, None])


def over_ground(
    context: Context,
    name: str,
    kind: Kind,
    columns: Array,
    weight: Array,
    points: Array,
    clearance: Array | float = 0.0,
) -> Term:
    """Return a term for how far the points ``columns`` (m, 3) are below the height that they must keep.

    Over curved ground they must keep ``clearance`` [m]. Elsewhere they must be over planes through ``points`` (m, 3),
    which are level where the ground has edges.
    """
    terrain, length = context.scenario.terrain, context.units.length
    if curved := curved_ground(terrain):
        return OverCurvedGround(name, kind, columns, weight, curved, clearance, length)
    return over_planes(name, kind, columns, weight, points, ground_of(terrain).surface, length)


class OverCurvedGround(Term):
    """How far points ``columns`` (m, 3) are below ``clearance`` (m,) [m] over the ground."""

    def __init__(
        self,
        name: str,
        kind: Kind,
        columns: Array,
        weight: Array,
        surface: Surface,
        clearance: Array | float,
        unit: float,
    ) -> None:
        super().__init__(name, kind, columns, weight)
        self.surface, self.clearance, self.unit = surface, np.zeros(len(columns)) + clearance, unit

    def residual(self, curve: Array) -> Array:
        return _depths(self.surface, curve.take(self.columns), self.clearance, self.unit)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return _slopes(self.surface, curve.take(self.columns), sites, self.unit)


@kernel
def _depths(surface: Surface, points: Floats2, clearance: Floats1, unit: float) -> Array:
    depths = np.empty((len(points), 1))
    for i in each(len(points)):
        depths[i, 0] = (surface_height(surface, points[i, 0], points[i, 1]) + clearance[i] - points[i, 2]) / unit
    return depths


@kernel
def _slopes(surface: Surface, points: Floats2, sites: Ints1, unit: float) -> Array:
    rows = np.empty((len(sites), 1, 3))
    for i in each(len(sites)):
        put(Vector(surface_slope(surface, points[sites[i], 0]), surface.slope_y, -1.0) / unit, rows, i, 0)
    return rows
