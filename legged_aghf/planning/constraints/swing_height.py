"""A swing peaks at least ``swing_height`` above the higher of its footholds."""

import numpy as np

from legged_aghf.flow.terms import Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence

SWING_HEIGHT = Condition("swing height", "m")
TOLERANCE = 3e-3  # m


def terms(context: Context) -> list[Term]:
    """Return nothing: a swing's shape has that height, and ``foot_clearance`` keeps the foot on or over it."""
    return []


def check(evidence: Evidence) -> list[Violation]:
    """Check each swing that has both a liftoff and a landing."""
    plan, swings = evidence.plan, evidence.swings
    whole = (swings.first > 0) & (swings.last < len(plan.time) - 1)
    if not whole.any():
        return []
    heights = plan.feet[..., 2].T.ravel()  # leg after leg, so that each swing is one slice
    first, last = ((swings.leg * len(plan.time) + end)[whole] for end in (swings.first, swings.last))
    apex = np.maximum.reduceat(heights, np.column_stack([first, last]).ravel())[::2]
    shortfall = evidence.robot.swing_height - (apex - np.maximum(heights[first], heights[last]))
    return evidence.worst(SWING_HEIGHT, shortfall, TOLERANCE, (swings.first[whole], swings.leg[whole]))
