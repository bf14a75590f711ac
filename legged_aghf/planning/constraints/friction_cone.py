"""A foot's force only pushes, and stays inside the round friction cone: ``|f_t| <= friction f_n``."""

import numpy as np

from legged_aghf.arrays import Array, apply, dot, norm
from legged_aghf.flow.terms import Kind, Linear, Sites, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.ground import curved_ground
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.footholds import normals

FRICTION = Condition("friction", "N", "allow more time or more steps, or check the terrain's friction", margin=0.08)
PUSH_ONLY = Condition("push-only contact", "N")
#: The cone is checked this many times the terrain's normal tolerance wider; more on a map that is newer than the plan.
WIDER, WIDER_ON_LIVE_MAP = 0.5, 4.0
WIDEST = 1.55  # rad; just short of a half space


def terms(context: Context) -> list[Term]:
    """Return the cone for each loaded foot at each node. Forces are linear, so it then holds between nodes too."""
    schedule, index, terrain = context.schedule, context.index, context.scenario.terrain
    node, leg = np.nonzero(schedule.loaded & context.free.forces[..., 2])
    friction, unit = terrain.friction * (1 - context.margins.of(FRICTION)), context.units.force
    if curved := curved_ground(terrain):
        columns = np.column_stack([index.forces[node, leg], index.feet[node, leg, :2]])
        return [ConeOnCurvedGround(columns, context.weight[node], curved, friction, unit)]
    rows = _cone_rows(normals(context.footholds.gradient[schedule.stances.index[node, leg]]), friction)
    return [Linear(FRICTION.name, Kind.CONE, index.forces[node, leg], context.weight[node], rows / unit)]


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample of every stance, about the normal of the raw ground."""
    ground, terrain, stances = evidence.stance_ground, evidence.terrain, evidence.stances
    vouched_for = ground.roughness <= terrain.height_tolerance  # elsewhere a measured foot is taken to stand level
    normal = normals(np.where(vouched_for[:, None], ground.gradient, 0.0))
    sample, leg = np.nonzero(np.append(ground.judged | (not evidence.live), False)[stances.index])
    force, normal = evidence.plan.forces[sample, leg], normal[stances.index[sample, leg]]

    allowance = terrain.normal_tolerance * (WIDER_ON_LIVE_MAP if evidence.live else WIDER)
    friction = np.tan(min(np.arctan(terrain.friction) + allowance, WIDEST))
    pressing = dot(force, normal)
    sliding = norm(force - pressing[:, None] * normal)
    return [
        *evidence.worst(FRICTION, sliding - friction * pressing, evidence.force_tolerance, (sample, leg)),
        *evidence.worst(PUSH_ONLY, -pressing, evidence.force_tolerance, (sample, leg)),
    ]


def _cone_rows(normal: Array, friction: float) -> Array:
    """Return (m, 4, 3): a force -> friction times its normal part, and its part along the ground."""
    return np.concatenate([friction * normal[:, None], np.eye(3) - normal[:, :, None] * normal[:, None]], axis=1)


class ConeOnCurvedGround(Term):
    """The friction cone about the normal under the foot; ``columns`` (m, 5) are the force and the foot's x and y."""

    def __init__(self, columns: Array, weight: Array, terrain: SmoothTerrain, friction: float, unit: float) -> None:
        super().__init__(FRICTION.name, Kind.CONE, columns, weight)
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
