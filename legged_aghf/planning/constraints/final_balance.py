"""A robot that ends at rest on three feet or more can stay there: its CoM is over its support polygon."""

import numpy as np

from legged_aghf.flow.terms import Term
from legged_aghf.plane import outside_polygon
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.planning.steps.ends import must_balance

FINAL_BALANCE = Condition("balance at the goal", "m", "move the goal to where the feet can stand around it")


def terms(context: Context) -> list[Term]:
    """Return nothing: the costs of posture and acceleration count many times over at a goal that is at rest."""
    return []


def check(evidence: Evidence) -> list[Violation]:
    """Check the last sample."""
    plan = evidence.plan
    if not must_balance(evidence.scenario):
        return []
    beyond = outside_polygon(plan.position[-1, :2], plan.feet[-1, :, :2])
    return evidence.worst(FINAL_BALANCE, np.array([beyond]), 0.0, (np.array([-1]), None))
