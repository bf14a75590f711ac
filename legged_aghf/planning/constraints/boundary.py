"""The plan begins at the start and ends at the goal."""

import numpy as np

from legged_aghf.flow.terms import Term
from legged_aghf.model.rotation import angles, matrix, wrap
from legged_aghf.model.scenario import heading
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence

TOLERANCES = {"position": (5e-4, "m"), "orientation": (2e-3, "rad"), "velocity": (2e-3, "m/s")}


def terms(context: Context) -> list[Term]:
    """Return nothing: ``action/pins.py`` fixes these values."""
    return []


def check(evidence: Evidence) -> list[Violation]:
    """Compare the first and the last sample with all that the scenario gives for them."""
    plan, scenario, found = evidence.plan, evidence.scenario, []
    for end, state, k in (("start", scenario.start, 0), ("goal", scenario.goal, -1)):
        places = [plan.position[k, : len(state.position)] - state.position]
        places += [plan.feet[k, plan.legs.index(leg), : len(place)] - place for leg, place in state.feet.items()]
        turn = evidence.turn[k]
        turned = wrap(angles(turn)[2] - heading(state)) if state.rpy is None else matrix(state.rpy) - turn
        speeds = [plan.velocity[k] - state.velocity, plan.angular_velocity[k] - state.angular_velocity]
        errors = {"position": np.concatenate(places), "orientation": turned, "velocity": speeds}
        for what, (tolerance, unit) in TOLERANCES.items():
            error = float(np.abs(errors[what]).max())
            found.append(Violation(Condition(f"{end} {what}", unit), error, tolerance, error, float(plan.time[k])))
    return found
