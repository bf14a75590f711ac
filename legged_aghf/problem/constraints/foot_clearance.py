"""A swinging foot stays over the ground."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.problem.context import Context
from legged_aghf.problem.height_terms import curved_ground, over_ground, over_planes
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.terrain.packed import Surface
from legged_aghf.verification.conditions import WALL, Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

FOOT_CLEARANCE = Condition(
    "foot clearance",
    "m",
    (Advice.VIA, Advice.MOVE_GOAL),
    margin=0.04,  # only for the paper's flow, whose swings have no shape to clear the ground
    remedy=Remedy.PIN_FOOTHOLDS | Remedy.STRAIGHTEN_SWINGS,
)
#: The floor's height over a swing's shape, in leg lengths. On smooth ground it is a little lower, and costs nothing.
#: Among edges a limit often presses a swing down, and a floor a hair above the shape is seen by the first step.
SMOOTH_FLOOR, EDGED_FLOOR = -2e-3, 1e-7
TOLERANCE_SHARE = 0.8  # of the terrain's height tolerance
WALL_DEPTH = 1.0  # leg lengths. A foot this far under the ground's top has gone into it from the side
LEAVING = 2.0  # a foot that stood under the map's ground has this many times that depth to get out


def terms(context: Context) -> list[Term]:
    """Return a lower bound on each swinging foot: its swing shape, which already clears the ground."""
    terrain, length = context.scenario.terrain, context.units.length
    node, leg = (~context.schedule.down & context.free.feet[..., 2]).nonzero()
    columns, weight = context.index.feet[node, leg], context.weight[node]
    floor = context.curve.array.take(columns)
    floor[:, 2] += (SMOOTH_FLOOR if isinstance(terrain, SmoothTerrain) else EDGED_FLOOR) * length
    if curved_ground(terrain) and context.footholds.pinned.all():
        return [over_planes("swing floor", Kind.BELOW, columns, weight, floor, Surface(), length)]
    return [over_ground(context, "swing floor", Kind.BELOW, columns, weight, floor)]


def check(evidence: Evidence) -> list[Violation]:
    """Check each swinging foot's height over the ground along its whole path, between the samples too."""
    sample, leg = evidence.contacts.airborne
    if not evidence.whole:
        looked_at = evidence.looks_at(sample, leg)
        sample, leg = sample[looked_at], leg[looked_at]
    excess = evidence.depth_along(evidence.plan.feet, sample, leg) - _allowed_depth(evidence, sample, leg)
    found = evidence.worst(FOOT_CLEARANCE, excess, TOLERANCE_SHARE * evidence.terrain.height_tolerance, (sample, leg))
    if found and found[0].relative > WALL_DEPTH:
        x, y, _ = evidence.plan.feet[sample[excess.argmax()], leg[excess.argmax()]].tolist()
        return [replace(found[0], part="foot", place=(x, y), other=WALL)]
    return found


def _allowed_depth(evidence: Evidence, sample: Array, leg: Array) -> Array | float:
    """Return how far (m,) [m] swinging feet may be under the map's surface, to allow for the map's own error."""
    plan, allowed = evidence.plan, 0.0
    if evidence.inherits:
        allowed = evidence.map_drift * (plan.time[sample] < evidence.inherited_until[leg] - 2e-6)
    if evidence.sunk is None:
        return allowed
    # Where the map puts a standing or an inherited foothold under the ground, the next swing starts that deep.
    liftoff = evidence.swings.first[evidence.swings.index[sample, leg]]
    start_depth = evidence.sunk[evidence.stances.index[liftoff, leg]]
    leaving = norm(plan.feet[sample, leg] - plan.feet[liftoff, leg]) < LEAVING * start_depth
    return np.maximum(start_depth * leaving, allowed)
