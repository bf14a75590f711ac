"""A foot's force only pushes, and stays inside the round friction cone: ``|f_t| <= friction f_n``."""

import math

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Bools1, Floats2, Floats3, Ints1, Ints2, Value, inlined, kernel
from legged_aghf.compiled.sites import each, those
from legged_aghf.compiled.vectors import IDENTITY, Vector, dot, magnitude, put, vector
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.problem.context import Context
from legged_aghf.problem.height_terms import curved_ground
from legged_aghf.terrain.packed import Surface, surface_bend, surface_slope, upward_normal
from legged_aghf.terrain.shapes import spare_friction
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

FRICTION = Condition("friction", "N", (Advice.MORE_TIME, Advice.MORE_STEPS, Advice.CHECK_FRICTION), margin=0.08)
PUSH_ONLY = Condition("push-only contact", "N")
#: The cone is checked this many times the terrain's normal tolerance wider; more on a map that is newer than the plan.
WIDER, WIDER_ON_LIVE_MAP = 0.5, 4.0
ENOUGH_TO_SPARE = 0.3  # of the friction, beyond what standing needs. With less, the margin shrinks in proportion
#: The share of the friction that a leap may use, however narrow the margins get: a slip at take-off pitches the body.
LEAP_GRIP = 0.8
#: Of the friction coefficient itself, so much is left over after landing, for a controller to brake the legs' momentum.
#: With 0.14, a simulated Go2 tips over in one of ten long leaps on slippery ground.
BRAKING_RESERVE = 0.19
WIDEST = 1.55  # rad; just short of a half space


def terms(context: Context) -> list[Term]:
    """Return the cone for each loaded foot at each node. Forces are linear, so it then holds between nodes too."""
    schedule, index, terrain = context.schedule, context.index, context.scenario.terrain
    node, leg = (schedule.loaded & context.free.forces[..., 2]).nonzero()
    margin = context.margins.of(FRICTION) * min(spare_friction(terrain) / ENOUGH_TO_SPARE, 1.0)
    friction, unit = terrain.friction * (1 - margin), context.units.force
    columns, weight = index.forces[node, leg], context.weight[node]
    if surface := curved_ground(terrain):
        columns = np.concatenate([columns, index.feet[node, leg, :2]], axis=1)
        return [ConeOnCurvedGround(columns, weight, surface, friction, unit)]
    rows = _cones_on_planes(context.footholds.gradient, schedule.stances.index[node, leg], friction, unit)
    if len(schedule.leaps):
        landing_grip = np.clip(1 - BRAKING_RESERVE / terrain.friction, 0.1, LEAP_GRIP)
        grip = np.where(schedule.landing_nodes, landing_grip, np.where(schedule.leap_nodes, LEAP_GRIP, 1.0))
        rows[:, 0] *= np.minimum(grip / (1 - margin), 1.0)[node, None]
    return [Linear(FRICTION.name, Kind.CONE, columns, weight, rows, np.zeros(rows.shape[:2]))]


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample of every stance, about the normal of the raw ground."""
    ground, terrain = evidence.stance_ground, evidence.terrain
    vouched_for = ground.roughness <= terrain.height_tolerance  # elsewhere a measured foot is taken to stand level
    gradient, judged = np.where(vouched_for[:, None], ground.gradient, 0.0), ground.judged | (not evidence.live)
    allowance = terrain.normal_tolerance * (WIDER_ON_LIVE_MAP if evidence.live else WIDER)
    friction = math.tan(min(math.atan(terrain.friction) + allowance, WIDEST))
    sliding, pulling = _outside_cones(evidence.plan.forces, evidence.stances.index, judged, gradient, friction)
    return [
        *evidence.worst(FRICTION, sliding, evidence.force_tolerance),
        *evidence.worst(PUSH_ONLY, pulling, evidence.force_tolerance),
    ]


@kernel
def _outside_cones(
    forces: Floats3, stances: Ints2, judged: Bools1, gradient: Floats2, friction: float
) -> tuple[Array, Array]:
    """Return by how much (n, legs) [N] each checked force leaves the friction cone, and by how much it pulls."""
    sliding, pulling = np.full(stances.shape, -np.inf), np.full(stances.shape, -np.inf)
    for leg in range(stances.shape[1]):
        for every in each(len(stances)):
            for down in those(every, stances[every, leg] >= 0):
                for i in those(down, judged[stances[down, leg]]):
                    force, stance = vector(forces, i, leg), stances[i, leg]
                    normal = upward_normal(gradient[stance, 0], gradient[stance, 1])
                    pressing = dot(force, normal)
                    sliding[i, leg] = magnitude(force - pressing * normal) - friction * pressing
                    pulling[i, leg] = -pressing
    return sliding, pulling


@inlined
def _put_cone(normal: Vector, friction: float, unit: float, rows: Floats3, i: Value) -> None:
    """Write the matrix (4, 3) that maps a force to friction times its normal part, and to its tangential part."""
    put(friction / unit * normal, rows, i, 0)
    for k, axis in enumerate(IDENTITY):
        put((axis - normal[k] * normal) / unit, rows, i, 1 + k)


@kernel
def _cones_on_planes(gradient: Floats2, stances: Ints1, friction: float, unit: float) -> Array:
    rows = np.empty((len(stances), 4, 3))
    for i in each(len(stances)):
        _put_cone(upward_normal(gradient[stances[i], 0], gradient[stances[i], 1]), friction, unit, rows, i)
    return rows


class ConeOnCurvedGround(Term):
    """The friction cone about the normal under the foot; ``columns`` (m, 5) are the force and the foot's x and y."""

    def __init__(self, columns: Array, weight: Array, surface: Surface, friction: float, unit: float) -> None:
        super().__init__(FRICTION.name, Kind.CONE, columns, weight)
        self.surface, self.friction, self.unit = surface, friction, unit

    def residual(self, curve: Array) -> Array:
        return _cone_residuals(self.surface, curve.take(self.columns), self.friction, self.unit)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return _cone_derivatives(self.surface, curve.take(self.columns), sites, self.friction, self.unit)


@kernel
def _cone_residuals(surface: Surface, values: Floats2, friction: float, unit: float) -> Array:
    residuals = np.empty((len(values), 4))
    for i in each(len(values)):
        force, normal = vector(values, i) / unit, upward_normal(surface_slope(surface, values[i, 3]), surface.slope_y)
        pressing = dot(force, normal)
        residuals[i, 0] = friction * pressing
        residuals[i, 1], residuals[i, 2], residuals[i, 3] = force - pressing * normal
    return residuals


@kernel
def _cone_derivatives(surface: Surface, values: Floats2, sites: Ints1, friction: float, unit: float) -> Array:
    rows = np.zeros((len(sites), 4, 5))
    for i in each(len(sites)):
        force, x = vector(values, sites[i]) / unit, values[sites[i], 3]
        normal = upward_normal(surface_slope(surface, x), surface.slope_y)
        _put_cone(normal, friction, unit, rows, i)
        tipping = normal.z * surface_bend(surface, x) * (normal.x * normal - IDENTITY.x)  # of the normal, by x
        rows[i, 0, 3] = friction * dot(force, tipping)
        rows[i, 1, 3], rows[i, 2, 3], rows[i, 3, 3] = -dot(force, tipping) * normal - dot(force, normal) * tipping
    return rows
