"""Rank the constraints that a plan violates, and turn the worst ones into the reason for a refusal."""

import numpy as np

from legged_aghf.arrays import interpolate
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.model.plan import Plan
from legged_aghf.verification.conditions import Violation

MOST_CAUSES = 3  # that a refusal names
#: Violations are ranked by their relative size, capped at these values. A foot that is far out of reach also makes
#: forces and speeds huge, so those have a lower cap than lengths, which are nearer to the real cause.
RANK_CAP, RANK_CAP_OF_LENGTH = 0.2, 3.0
GENERAL_ADVICE = Advice.MORE_TIME, Advice.MORE_STEPS, Advice.MORE_FEET


def broken(violations: list[Violation]) -> list[Violation]:
    """Return the violations that exceed their tolerance."""
    return [violation for violation in violations if violation.broken]


def severity(violations: list[Violation]) -> float:
    """Return the largest violation, in normalised units."""
    return float(np.nan_to_num([violation.relative for violation in violations], nan=1e9, posinf=1e9).max())


def _rank(violation: Violation) -> tuple[bool, float]:
    condition = violation.condition
    return condition.from_user, min(violation.relative, RANK_CAP_OF_LENGTH if condition.unit == "m" else RANK_CAP)


def causes(violations: list[Violation]) -> list[Violation]:
    """Return the few violations that best explain a failure: the user's own first, and a mere symptom only if alone."""
    ranked = sorted(violations, key=_rank, reverse=True)
    return [violation for violation in ranked if violation.condition.advice][:MOST_CAUSES] or ranked[:1]


def failure_of(violations: list[Violation], attempt: Plan) -> Failure:
    """Return the failure of an attempt, with the place, the time and the advice of its worst violation."""
    worst, *others = causes(violations)
    x, y = worst.place or interpolate(attempt.time, attempt.position[:, :2], worst.time).tolist()
    detail, advice = "; ".join(map(str, [worst, *others])), worst.condition.advice or GENERAL_ADVICE
    return Failure(Cause.CONSTRAINT, detail, worst.name, advice, (float(x), float(y)), time=worst.time, leg=worst.leg)
