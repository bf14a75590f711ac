"""The CoM stays ``body_clearance`` over the ground below it."""

import numpy as np

from legged_aghf.arrays import Array, subdivide
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.ground import over_ground
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.terrain.base import SmoothTerrain

BODY_CLEARANCE = Condition(
    "body clearance", "m", "steer round the obstacle with via, or lower body_clearance", margin=0.03
)
TOLERANCE = 1e-3  # m
PROBES = 8  # of ground with edges, in each mesh interval
BOTTOMLESS = 1e3  # m: how far down unknown ground is taken to be


def terms(context: Context) -> list[Term]:
    """Return a floor under the CoM at every node."""
    margin = context.units.length * context.margins_at_nodes(BODY_CLEARANCE)[:, 0]
    clearance = context.scenario.robot.body_clearance + margin
    lowest = np.column_stack([context.curve.position[:, :2], _ground_under_body(context) + clearance])
    columns = context.index.position
    return [over_ground(context, BODY_CLEARANCE.name, Kind.BELOW, columns, context.weight, lowest, clearance)]


def _ground_under_body(context: Context) -> Array:
    """Return the ground's height (nodes,) [m] under the CoM; where it has edges, the highest near each node."""
    position, terrain = context.curve.position, context.scenario.terrain
    xy = position[:, :2]
    under = terrain.elevation(xy)
    if not isinstance(terrain, SmoothTerrain):
        k, u = subdivide(context.schedule.times, np.full(len(xy) - 1, PROBES))
        probed = terrain.elevation(xy[k] + u[:, None] * (xy[k + 1] - xy[k]))
        highest = np.fmax.reduce(probed[:-1].reshape(-1, PROBES), axis=1)
        under[1:-1] = np.fmax(highest[:-1], highest[1:])
    return np.where(np.isnan(under), position[:, 2] - BOTTOMLESS, under)


def check(evidence: Evidence) -> list[Violation]:
    """Follow the CoM from sample to sample."""
    position, sample = evidence.plan.position, evidence.intervals()
    k, depth = evidence.depth_along(position[sample], position[sample + 1])
    excess = depth + evidence.robot.body_clearance - evidence.map_drift * evidence.live
    return evidence.worst(BODY_CLEARANCE, excess, TOLERANCE, (sample[k], None))
