"""A swing peaks at least ``swing_height`` above the higher of its footholds."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats3, Ints1, kernel
from legged_aghf.compiled.sites import each, larger, parts, raise_to, spread, where
from legged_aghf.flow.terms import Term
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

SWING_HEIGHT = Condition("swing height", "m")
TOLERANCE = 3e-3  # m


def terms(context: Context) -> list[Term]:
    """Return nothing: a swing's shape has that height, and ``foot_clearance`` keeps the foot on or over it."""
    return []


def check(evidence: Evidence) -> list[Violation]:
    """Check each swing that has both a liftoff and a landing."""
    swings = evidence.swings
    lifts = _lifts(evidence.plan.feet, swings.leg, swings.first, swings.last)
    return evidence.worst(SWING_HEIGHT, evidence.robot.swing_height - lifts, TOLERANCE, (swings.first, swings.leg))


@kernel
def _lifts(feet: Floats3, legs: Ints1, first: Ints1, last: Ints1) -> Array:
    """Return how far (swings,) [m] each swing peaks above its higher foothold; infinite if the plan cuts it short."""
    lifts = np.full(len(legs), -np.inf)
    for i in each(len(legs)):
        higher, samples = larger(feet[first[i], legs[i], 2], feet[last[i], legs[i], 2]), last[i] - first[i]
        for k in parts(samples):
            own, level = spread((i, higher), samples)
            raise_to(lifts, own, feet[first[own] + k, legs[own], 2] - level)
        lifts[i] = where((first[i] > 0) & (last[i] < len(feet) - 1), lifts[i], np.inf)
    return lifts
