"""No foot moves faster than ``max_foot_speed``."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Remedy, Violation
from legged_aghf.planning.evidence import Evidence

FOOT_SPEED = Condition(
    "foot speed",
    "m/s",
    "lengthen the swings or take more steps",
    margin=0.1,
    lazy=True,
    remedy=Remedy.PIN_FOOTHOLDS | Remedy.SLOW_DOWN,
)
TOLERANCE = 5e-3  # of the limit


def terms(context: Context) -> list[Term]:
    """Return a bound on a swinging foot's mean speed over each mesh interval."""
    limit, schedule, feet = context.scenario.robot.max_foot_speed, context.schedule, context.index.feet
    if limit is None or not context.margins.is_active(FOOT_SPEED):
        return []
    node, leg = np.nonzero(~schedule.planted & ~schedule.committed[:-1])
    columns = np.column_stack([feet[node, leg], feet[node + 1, leg]])
    speed = np.hstack([-np.eye(3), np.eye(3)]) / (limit * schedule.steps[node, None, None])
    return [Linear.ball(FOOT_SPEED.name, columns, context.weight[node], speed, 1 - context.margins.of(FOOT_SPEED))]


def check(evidence: Evidence) -> list[Violation]:
    """Check every interval between samples."""
    if (limit := evidence.robot.max_foot_speed) is None:
        return []
    speed = norm(np.diff(evidence.plan.feet, axis=0)) / np.diff(evidence.plan.time)[:, None]
    (found,) = evidence.worst(FOOT_SPEED, speed - limit, TOLERANCE * limit, scale=limit)
    return [replace(found, history=(evidence.plan.time[:-1], speed.max(axis=1) / limit - 1) if found.broken else None)]
