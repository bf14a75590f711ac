"""A foot in stance stands still, and a foot in swing carries no force."""

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence

NO_SLIP = Condition("no slip", "m")
NO_FORCE = Condition("no force in swing", "N")
SLIP_TOLERANCE = 1e-7  # m from one sample to the next


def terms(context: Context) -> list[Term]:
    """Return that a planted foot's velocity is zero. Swing forces are pinned, and need no term."""
    units, feet = context.units, context.index.feet
    node, leg = np.nonzero(context.schedule.planted)
    h, per_speed = context.schedule.steps[node, None], 1 / (units.length / units.time)
    velocity = (feet[node, leg], -per_speed / h), (feet[node + 1, leg], per_speed / h)
    return [Linear.rows(NO_SLIP.name, Kind.ZERO, h / units.time, *velocity)]


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample; a landing and a liftoff count as swing."""
    plan = evidence.plan
    return [
        *evidence.worst(NO_SLIP, norm(np.diff(plan.feet, axis=0)) * evidence.planted, SLIP_TOLERANCE),
        *evidence.worst(NO_FORCE, norm(plan.forces) * (evidence.swings.index >= 0), 0.0),
    ]
