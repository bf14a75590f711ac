"""A foothold is on the ground, clear of edges, and not too steep."""

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.ground import over_ground
from legged_aghf.planning.conditions import Condition, Remedy, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.terrain.footholds import STEEPEST

ON_GROUND = Condition("ground contact", "m", "move the given feet onto known ground")
EDGE_MARGIN = Condition("edge margin", "m", "lower edge_margin or move the given feet")
STEEPNESS = Condition("foothold steepness", "rad", "choose gentler ground", remedy=Remedy.LEVEL_FOOTHOLDS)
HEIGHT_SHARE, ROUGHNESS_SHARE = 0.9, 0.95  # of the terrain's height tolerance


def terms(context: Context) -> list[Term]:
    """Return that each foothold whose height is free lies on the ground. Edges are left to ``steps/footholds.py``."""
    stances, times = context.schedule.stances, context.schedule.times
    moving = context.free.feet[stances.first, stances.leg, 2]
    landing, leg = stances.first[moving], stances.leg[moving]  # no slip carries that node's height through the stance
    weight = (times[stances.last[moving]] - times[landing]) / context.units.time
    columns = context.index.feet[landing, leg]
    return [over_ground(context, "contact", Kind.ZERO, columns, weight, context.footholds.position[moving])]


def check(evidence: Evidence) -> list[Violation]:
    """Check each foothold that is still to be stepped on."""
    ground, stances, tolerance = evidence.stance_ground, evidence.stances, evidence.terrain.height_tolerance
    judged, allowed = ground.judged, evidence.map_drift * ground.inherited
    at = stances.first[judged], stances.leg[judged]
    gap = np.where(np.isnan(ground.depth), np.inf, np.abs(ground.depth))
    return [
        *evidence.worst(ON_GROUND, (gap - allowed)[judged], HEIGHT_SHARE * tolerance, at),
        *evidence.worst(EDGE_MARGIN, (ground.roughness - allowed)[judged], ROUGHNESS_SHARE * tolerance, at),
        *evidence.worst(STEEPNESS, np.arctan(norm(ground.gradient[judged])) - STEEPEST, 0.0, at),
    ]
