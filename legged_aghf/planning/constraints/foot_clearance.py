"""A swinging foot stays over the ground."""

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.ground import curved_ground, over_ground, over_planes
from legged_aghf.planning.conditions import Condition, Remedy, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.terrain.base import SmoothTerrain

FOOT_CLEARANCE = Condition(
    "foot clearance",
    "m",
    "steer round the obstacle with via, or move the goal",
    margin=0.04,  # only for the paper's flow, whose swings have no shape to clear the ground
    remedy=Remedy.PIN_FOOTHOLDS | Remedy.STRAIGHTEN_SWINGS,
)
#: The floor's height over a swing's shape, in leg lengths. On smooth ground it is a little lower, and costs nothing.
#: Among edges a limit often presses a swing down, and a floor a hair above the shape is seen by the first step.
SMOOTH_FLOOR, EDGED_FLOOR = -2e-3, 1e-7
TOLERANCE_SHARE = 0.8  # of the terrain's height tolerance
LEAVING = 2.0  # a foot that stood under the map's ground has this many times that depth to get out


def terms(context: Context) -> list[Term]:
    """Return a floor under each swing: its own shape, which ``steps/swings.py`` has cleared against the ground."""
    terrain, length = context.scenario.terrain, context.units.length
    node, leg = np.nonzero(~context.schedule.down & context.free.feet[..., 2])
    lift = SMOOTH_FLOOR if isinstance(terrain, SmoothTerrain) else EDGED_FLOOR
    floor = context.curve.feet[node, leg] + (0.0, 0.0, lift * length)
    sites = context.index.feet[node, leg], context.weight[node]
    if curved_ground(terrain) and context.footholds.pinned.all():
        return [over_planes("swing floor", Kind.BELOW, *sites, floor, np.zeros((len(floor), 2)), length)]
    return [over_ground(context, "swing floor", Kind.BELOW, *sites, floor)]


def check(evidence: Evidence) -> list[Violation]:
    """Follow each swinging foot from sample to sample."""
    plan, ground, begins = evidence.plan, evidence.stance_ground, evidence.plan.time[:-1, None]
    sample, leg = np.nonzero(~evidence.planted & (begins >= evidence.since) & (begins < evidence.until))

    # Where the map puts a standing or an inherited foothold under the ground, the next swing starts that deep.
    liftoff = evidence.swings.first[evidence.swings.index[sample, leg]]
    sunk = np.fmax(ground.depth, 0.0) * (ground.stands | ground.inherited)
    start_depth = np.append(sunk, 0.0)[evidence.stances.index[liftoff, leg]]
    leaving = norm(plan.feet[sample, leg] - plan.feet[liftoff, leg]) < LEAVING * start_depth
    inherited = plan.time[sample] < evidence.inherited_until[leg] - 2e-6
    allowed = np.maximum(start_depth * leaving, evidence.map_drift * inherited)

    k, depth = evidence.depth_along(plan.feet[sample, leg], plan.feet[sample + 1, leg])
    tolerance = TOLERANCE_SHARE * evidence.terrain.height_tolerance
    return evidence.worst(FOOT_CLEARANCE, depth - allowed[k], tolerance, (sample[k], leg[k]))
