"""Judge a plan by its samples alone, against the raw ground, and word a refusal."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning import constraints
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.evidence import MAP_SHIFT, Evidence
from legged_aghf.planning.result import replay

MOST_CAUSES = 3  # that a refusal names
#: A curve that is far out of reach also strains forces and speeds without bound, so those count for at most this.
MOST_BLAME = 0.2
MOST_BLAME_OF_LENGTH = 3.0  # leg lengths; of those past this, the first constraint listed is named
GENERAL_ADVICE = "allow more time or more steps, or keep more feet down"


def verify(scenario: Scenario, plan: Plan) -> list[Violation]:
    """Return the worst point of every condition, broken or not. docs/method.md lists the tolerances."""
    evidence = Evidence(scenario, plan)
    return replay.check(evidence) + constraints.check(evidence)


def verify_under_way(
    scenario: Scenario, plan: Plan, since: float, until: Array | float, drift: float = MAP_SHIFT
) -> list[Violation]:
    """Return what a plan breaks on a newer map, from ``since`` to ``until`` [s], which may be one time per leg."""
    evidence = Evidence(scenario, plan, since, until, live=True, drift=drift, hasty=True)
    with np.errstate(all="ignore"):
        return broken(constraints.check(evidence, constraints.OF_THE_GROUND))


def broken(violations: list[Violation]) -> list[Violation]:
    """Return those that are past their tolerance."""
    return [violation for violation in violations if violation.broken]


def severity(violations: list[Violation]) -> float:
    """Return the largest excess, in the robot's own scale."""
    return float(np.nan_to_num([violation.relative for violation in violations], nan=1e9, posinf=1e9).max())


def _blame(violation: Violation) -> float:
    return min(violation.relative, MOST_BLAME_OF_LENGTH if violation.condition.unit == "m" else MOST_BLAME)


def causes(violations: list[Violation]) -> list[Violation]:
    """Return the few violations that are most to blame. A failed replay is only a symptom, so it comes last."""
    ranked = sorted(violations, key=_blame, reverse=True)
    return [violation for violation in ranked if violation.condition.advice][:MOST_CAUSES] or ranked[:1]


def explain(violations: list[Violation], advise: bool = True) -> str:
    """Name the causes, and what to try."""
    worst = causes(violations)
    return "; ".join(map(str, worst)) + f". To get a plan, {worst[0].condition.advice or GENERAL_ADVICE}" * advise
