"""No foot moves faster than ``max_foot_speed``."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats3, kernel
from legged_aghf.compiled.sites import after, each
from legged_aghf.compiled.vectors import magnitude, vector
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.problem.context import Context
from legged_aghf.problem.durations import Dilated
from legged_aghf.verification.conditions import Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

FOOT_SPEED = Condition(
    "foot speed",
    "m/s",
    (Advice.MORE_TIME, Advice.MORE_STEPS),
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
    bound = Linear.ball(FOOT_SPEED.name, columns, context.weight[node], speed, 1 - context.margins.of(FOOT_SPEED))
    return [bound if context.dilation is None else Dilated(bound, context.dilation[node], np.zeros(6, int), 1)]


def check(evidence: Evidence) -> list[Violation]:
    """Check every interval between samples."""
    if (limit := evidence.robot.max_foot_speed) is None:
        return []
    excess = _speeds(evidence.plan.time, evidence.plan.feet) - limit
    return evidence.worst(FOOT_SPEED, excess, TOLERANCE * limit, scale=limit)


@kernel
def _speeds(t: Floats1, feet: Floats3) -> Array:
    speeds = np.empty((len(t) - 1, feet.shape[1]))
    for leg in range(feet.shape[1]):
        for i in each(len(speeds)):
            speeds[i, leg] = magnitude(vector(feet, after(i), leg) - vector(feet, i, leg)) / (t[after(i)] - t[i])
    return speeds
