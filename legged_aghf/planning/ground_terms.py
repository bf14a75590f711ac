"""Constraints that involve the ground: a point on or over it, and a force inside the friction cone."""

import numpy as np

from legged_aghf.arrays import Array, apply, dot
from legged_aghf.flow.terms import Kind, Linear, Sites, Term
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.footholds import normals


def over_planes(
    name: str, kind: Kind, columns: Array, weight: Array, points: Array, gradient: Array, unit: float
) -> Term:
    """Return how far points ``columns`` (m, 3) are below planes through ``points`` (m, 3) with ``gradient`` (m, 2)."""
    down = np.column_stack([gradient, np.full(len(points), -1.0)]) / unit
    return Linear(name, kind, columns, weight, down[:, None], dot(down, points)[:, None])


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


def _cone_rows(normal: Array, friction: float) -> Array:
    """Return (m, 4, 3): a force -> friction times its normal part, and its part along the ground."""
    return np.concatenate([friction * normal[:, None], np.eye(3) - normal[:, :, None] * normal[:, None]], axis=1)


def cone_on_planes(columns: Array, weight: Array, gradient: Array, friction: float, unit: float) -> Term:
    """Return the round friction cone for forces ``columns`` (m, 3). A force inside it can only push."""
    return Linear("friction", Kind.CONE, columns, weight, _cone_rows(normals(gradient), friction) / unit)


class ConeOnCurvedGround(Term):
    """The friction cone about the normal under the foot; ``columns`` (m, 5) are the force and the foot's x and y."""

    def __init__(self, columns: Array, weight: Array, terrain: SmoothTerrain, friction: float, unit: float) -> None:
        super().__init__("friction", Kind.CONE, columns, weight)
        self.terrain, self.friction, self.unit = terrain, friction, unit

    def residual(self, curve: Array) -> Array:
        values = curve.take(self.columns)
        force, normal = values[:, :3] / self.unit, normals(self.terrain.derivatives(values[:, 3:])[0])
        pressing = dot(force, normal)[:, None]
        return np.concatenate([self.friction * pressing, force - pressing * normal], axis=1)

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        values = curve.take(self.columns[sites])
        gradient, hessian = self.terrain.derivatives(values[:, 3:])
        force, normal = values[:, :3] / self.unit, normals(gradient)
        rows = _cone_rows(normal, self.friction)
        d_normal = -normal[:, 2, None, None] * rows[:, 1:, :2] @ hessian
        d_pressing = apply(d_normal.swapaxes(1, 2), force)[:, None]
        d_sliding = -normal[:, :, None] * d_pressing - dot(force, normal)[:, None, None] * d_normal
        return np.concatenate(
            [rows / self.unit, np.concatenate([self.friction * d_pressing, d_sliding], axis=1)], axis=2
        )
