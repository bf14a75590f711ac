"""Terms that hold a point on or over the ground, for the constraints that need one."""

import numpy as np

from legged_aghf.arrays import Array, dot
from legged_aghf.flow.terms import Kind, Linear, Sites, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.terrain.base import SmoothTerrain, Terrain


def curved_ground(terrain: Terrain) -> SmoothTerrain | None:
    """Return the terrain if it is smooth but no plane."""
    return terrain if isinstance(terrain, SmoothTerrain) and np.isfinite(terrain.detail) else None


def over_planes(
    name: str, kind: Kind, columns: Array, weight: Array, points: Array, gradient: Array, unit: float
) -> Term:
    """Return how far points ``columns`` (m, 3) are below planes through ``points`` (m, 3) with ``gradient`` (m, 2)."""
    down = np.column_stack([gradient, np.full(len(points), -1.0)]) / unit
    return Linear(name, kind, columns, weight, down[:, None], dot(down, points)[:, None])


def over_ground(
    context: Context,
    name: str,
    kind: Kind,
    columns: Array,
    weight: Array,
    points: Array,
    clearance: Array | float = 0.0,
) -> Term:
    """Return how far points ``columns`` (m, 3) are too low.

    Over curved ground they must keep ``clearance`` [m]. Elsewhere they must be over planes through ``points`` (m, 3),
    which are level where the ground has edges.
    """
    terrain, length = context.scenario.terrain, context.units.length
    if curved := curved_ground(terrain):
        return OverCurvedGround(name, kind, columns, weight, curved, clearance, length)

    gradient = (
        terrain.derivatives(points[:, :2])[0] if isinstance(terrain, SmoothTerrain) else np.zeros((len(points), 2))
    )
    return over_planes(name, kind, columns, weight, points, gradient, length)


class OverCurvedGround(Term):
    """How far points ``columns`` (m, 3) are below ``clearance`` (m,) [m] over the ground."""

    def __init__(
        self,
        name: str,
        kind: Kind,
        columns: Array,
        weight: Array,
        terrain: SmoothTerrain,
        clearance: Array | float,
        unit: float,
    ) -> None:
        super().__init__(name, kind, columns, weight)
        self.terrain, self.clearance, self.unit = terrain, clearance, unit

    def residual(self, curve: Array) -> Array:
        points = curve.take(self.columns)
        return (self.terrain.elevation(points[:, :2]) + self.clearance - points[:, 2])[:, None] / self.unit

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        gradient = self.terrain.derivatives(curve.take(self.columns[sites, :2]))[0]
        return np.column_stack([gradient, np.full(len(gradient), -1.0)])[:, None] / self.unit
