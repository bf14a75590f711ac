"""The body stays within ``max_tilt`` of upright."""

import numpy as np

from legged_aghf.compiled.sites import clip
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

TILT = Condition("tilt", "rad", (Advice.MORE_FEET, "raise max_tilt"), margin=0.03, lazy=True)
TOLERANCE = 5e-3  # rad


def terms(context: Context) -> list[Term]:
    """Return a bound on the length of (roll, pitch), which the tilt never exceeds."""
    limit = context.scenario.robot.max_tilt
    if limit is None or not context.margins.is_active(TILT):
        return []
    radius = 1 - context.margins_at_nodes(TILT)[:, 0]
    return [Linear.ball(TILT.name, context.index.angles[:, :2], context.weight, np.eye(2) / limit, radius)]


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample."""
    if (limit := evidence.robot.max_tilt) is None:
        return []
    tilt = np.arccos(clip(evidence.rotation[:, 2, 2], -1.0, 1.0))
    return evidence.worst(TILT, tilt - limit, TOLERANCE, scale=limit)
