"""The plan begins at the start and ends at the goal."""

import math

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Term
from legged_aghf.model.rotation import matrix, wrap
from legged_aghf.model.scenario import heading
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence

TOLERANCES = {"position": (5e-4, "m"), "orientation": (2e-3, "rad"), "velocity": (2e-3, "m/s")}
CONDITIONS = {
    end: [(Condition(f"{end} {what}", unit), tolerance) for what, (tolerance, unit) in TOLERANCES.items()]
    for end in ("start", "goal")
}


def terms(context: Context) -> list[Term]:
    """Return nothing: ``action/pins.py`` fixes these values."""
    return []


def check(evidence: Evidence) -> list[Violation]:
    """Compare the first and the last sample with all that the scenario gives for them."""
    plan, scenario, found = evidence.plan, evidence.scenario, []
    for end, state, k in (("start", scenario.start, 0), ("goal", scenario.goal, -1)):
        places = [(plan.position[k], state.position)]
        places += [(plan.feet[k, plan.legs.index(leg)], place) for leg, place in state.feet.items()]
        turn = evidence.turn[k]
        if state.rpy is None:
            turned = abs(wrap(math.atan2(turn[1, 0], turn[0, 0]) - heading(state)))
        else:
            turned = _furthest([(turn.ravel(), matrix(state.rpy).ravel())])
        speeds = [(plan.velocity[k], state.velocity), (plan.angular_velocity[k], state.angular_velocity)]
        for (condition, tolerance), error in zip(
            CONDITIONS[end], (_furthest(places), turned, _furthest(speeds)), strict=True
        ):
            found.append(Violation(condition, error, tolerance, error, plan.time.item(k)))
    return found


def _furthest(pairs: list[tuple[Array, Array]]) -> float:
    """Return the greatest difference between planned values and as many of them as are given; NaN if any is."""
    errors = [abs(a - b) for planned, given in pairs for a, b in zip(planned.tolist(), given.tolist(), strict=False)]
    return math.nan if math.isnan(sum(errors)) else max(errors)
