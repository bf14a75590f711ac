"""The CoM stays ``body_clearance`` over the ground below it."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.problem.context import Context, fade
from legged_aghf.problem.height_terms import curved_ground, over_ground
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

BODY_CLEARANCE = Condition("body clearance", "m", (Advice.VIA, "lower body_clearance"), margin=0.03)
TOLERANCE = 1e-3  # m
PROBES = 8  # of ground with edges, in each mesh interval
BOTTOMLESS = 1e3  # m: how far down unknown ground is taken to be


def terms(context: Context) -> list[Term]:
    """Return a lower bound on the CoM's height at every node."""
    margin = context.units.length * context.margins.of(BODY_CLEARANCE) * fade(context)[:, 0]
    clearance, lowest = context.robot.body_clearance + margin, context.curve.position.copy()
    if not curved_ground(context.scenario.terrain):  # there, the term reads the ground itself
        lowest[:, 2] = _ground_under_body(context) + clearance
    columns = context.index.position
    return [over_ground(context, BODY_CLEARANCE.name, Kind.BELOW, columns, context.weight, lowest, clearance)]


def _ground_under_body(context: Context) -> Array:
    """Return the ground's height (nodes,) [m] under the CoM; where it has edges, the highest near each node."""
    position, terrain = context.curve.position, context.scenario.terrain
    under = terrain.elevation(position, position[:, 2])
    if isinstance(terrain, SmoothTerrain):
        return under
    probes = position[:-1] + (np.arange(PROBES) / PROBES)[:, None, None] * np.diff(position, axis=0)
    probed = terrain.elevation(probes, probes[..., 2])
    highest = np.fmax.reduce(probed)
    under[1:-1] = np.fmax(highest[:-1], highest[1:])
    return np.where(np.isnan(under), position[:, 2] - BOTTOMLESS, under)


def check(evidence: Evidence) -> list[Violation]:
    """Check the CoM's height over the ground along its whole path, between the samples too."""
    sample = np.arange(len(evidence.plan.time) - 1)
    sample = sample if evidence.whole else sample[evidence.looks_at(sample)]
    depth = evidence.depth_along(evidence.plan.position[:, None], sample, np.zeros(len(sample), np.intp))
    excess = depth + (evidence.robot.body_clearance - evidence.map_drift * evidence.live)
    return evidence.worst(BODY_CLEARANCE, excess, TOLERANCE, (sample, None))
