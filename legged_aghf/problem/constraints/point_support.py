"""On a cloud, the points themselves confirm each foothold. The search for footholds sees to that, and not the flow."""

import numpy as np

from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Term
from legged_aghf.model.rotation import angles
from legged_aghf.model.sole_ground import outline_of
from legged_aghf.problem.context import Context
from legged_aghf.terrain.clouds.survey import LENIENCY
from legged_aghf.terrain.sole_patches import sole_is_confirmed
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

CONFIRMED = Condition("support by the cloud's points", "", ("use a denser cloud", Advice.MOVE_FEET))


def terms(context: Context) -> list[Term]:
    """Return no term."""
    return []


def check(evidence: Evidence) -> list[Violation]:
    """Check each foothold that this plan has chosen, or was given."""
    terrain, plan = evidence.terrain, evidence.plan
    if terrain.survey is None:
        return []
    ground = evidence.stance_ground
    chosen = ground.judged & ~ground.inherited
    sample, leg = evidence.stances.first[chosen], evidence.stances.leg[chosen]
    feet, gradient = plan.feet[sample, leg], ground.gradient[chosen]
    if plan.soles:
        yaw = angles(evidence.sole_rotations[sample, leg])[:, 2]
        outlines = np.array([outline_of(each) for each in evidence.robot.legs])[leg]
        is_borne = sole_is_confirmed(terrain, feet, gradient, yaw, outlines, LENIENCY)
    else:
        is_borne = terrain.survey.bears(feet, gradient, LENIENCY)
    return evidence.worst(CONFIRMED, np.where(is_borne, 0.0, np.inf), 0.0, (sample, leg))
