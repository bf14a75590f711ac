"""No foot's force exceeds ``max_force``."""

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

FORCE_LIMIT = Condition("force limit", "N", (Advice.MORE_FEET, "raise max_force"), margin=0.03, lazy=True)


def terms(context: Context) -> list[Term]:
    """Return a bound on each loaded foot's force at each node."""
    limit = context.scenario.robot.max_force
    if limit is None or not context.margins.is_active(FORCE_LIMIT):
        return []
    node, leg = np.nonzero(context.schedule.loaded)
    columns, radius = context.index.forces[node, leg], 1 - context.margins_at_nodes(FORCE_LIMIT)[node, 0]
    return [Linear.ball(FORCE_LIMIT.name, columns, context.weight[node], np.eye(3) / limit, radius)]


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample."""
    if (limit := evidence.robot.max_force) is None:
        return []
    return evidence.worst(FORCE_LIMIT, norm(evidence.plan.forces) - limit, evidence.force_tolerance, scale=limit)
