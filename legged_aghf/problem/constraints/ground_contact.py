"""A foothold is on the ground, clear of edges, and not too steep."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Bools1, Floats1, Floats2, kernel
from legged_aghf.compiled.sites import each, those, where
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.problem.context import Context
from legged_aghf.problem.height_terms import over_ground
from legged_aghf.terrain.footholds import STEEPEST
from legged_aghf.verification.conditions import Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

ON_GROUND = Condition("ground contact", "m", (Advice.MOVE_FEET,))
EDGE_MARGIN = Condition("edge margin", "m", ("lower edge_margin", Advice.MOVE_FEET))
STEEPNESS = Condition("foothold steepness", "rad", (Advice.EASIER_GROUND,), remedy=Remedy.LEVEL_FOOTHOLDS)
HEIGHT_SHARE, ROUGHNESS_SHARE = 0.9, 0.95  # of the terrain's height tolerance


def terms(context: Context) -> list[Term]:
    """Return that each foothold whose height is free lies on the ground. The initial guess keeps it off edges."""
    stances, times = context.schedule.stances, context.schedule.times
    moving = context.free.feet[stances.first, stances.leg, 2]
    if not np.count_nonzero(moving):
        return []
    landing, leg = stances.first[moving], stances.leg[moving]  # no slip carries that node's height through the stance
    weight = (times[stances.last[moving]] - times[landing]) / context.units.time
    columns = context.index.feet[landing, leg]
    return [over_ground(context, "contact", Kind.ZERO, columns, weight, context.footholds.position[moving])]


def check(evidence: Evidence) -> list[Violation]:
    """Check each foothold that is still to be stepped on."""
    ground, stances, tolerance = evidence.stance_ground, evidence.stances, evidence.terrain.height_tolerance
    at = stances.first, stances.leg
    gap, roughness, steepness = _excesses(
        ground.depth, ground.roughness, ground.gradient, ground.judged, ground.inherited, evidence.map_drift
    )
    return [
        *evidence.worst(ON_GROUND, gap, HEIGHT_SHARE * tolerance, at),
        *evidence.worst(EDGE_MARGIN, roughness, ROUGHNESS_SHARE * tolerance, at),
        *evidence.worst(STEEPNESS, steepness, 0.0, at),
    ]


@kernel
def _excesses(
    depth: Floats1, roughness: Floats1, gradient: Floats2, judged: Bools1, inherited: Bools1, map_drift: float
) -> tuple[Array, Array, Array]:
    gap, uneven, steep = np.full((3, len(depth)), -np.inf)
    for every in each(len(depth)):
        for i in those(every, judged[every]):
            gap[i] = where(np.isnan(depth[i]), np.inf, np.abs(depth[i]) - map_drift * inherited[i])
            uneven[i] = roughness[i] - map_drift * inherited[i]
            steep[i] = np.arctan(np.hypot(gradient[i, 0], gradient[i, 1])) - STEEPEST
    return gap, uneven, steep
