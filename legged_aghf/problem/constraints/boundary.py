"""The plan begins at the start, and ends at the goal or within the region of a ``FreeGoal``."""

import math

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.model.levels import least_headroom, level_of
from legged_aghf.model.rotation import matrix, wrap
from legged_aghf.model.scenario import FreeGoal, heading
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

TOLERANCES = {"position": (5e-4, "m"), "orientation": (2e-3, "rad"), "velocity": (2e-3, "m/s")}
CONDITIONS = {
    end: [(Condition(f"{end} {what}", unit), tolerance) for what, (tolerance, unit) in TOLERANCES.items()]
    for end in ("start", "goal")
}
GOAL_REGION = Condition("goal region", "m", (Advice.MOVE_GOAL,), margin=0.01, lazy=True)
FLOOR = Condition("level", "m", ("give a named gait, so that the route may leave the straight line",))


def terms(context: Context) -> list[Term]:
    """Return the region of a free goal. All other boundary values are pinned in ``variables.py``."""
    goal, length = context.scenario.goal, context.units.length
    if not isinstance(goal, FreeGoal) or not context.margins.is_active(GOAL_REGION):
        return []
    columns, scale = context.final_pose()
    radius = goal.radius / length - context.margins.of(GOAL_REGION)
    region = Linear.ball(GOAL_REGION.name, columns[None], np.ones(1), np.diag(scale), radius)
    region.offset[0, 1:] = scale * context.base.pose[-1]
    return [region]


def check(evidence: Evidence) -> list[Violation]:
    """Compare the first and the last sample with everything that the scenario gives for them."""
    plan, scenario, found = evidence.plan, evidence.scenario, []
    for end, state, k in (("start", scenario.start, 0), ("goal", scenario.goal, -1)):
        places = [(plan.position[k], state.position)]
        places += [(plan.feet[k, plan.legs.index(leg)], place) for leg, place in state.feet.items()]
        rotation, moved = evidence.rotation[k], _largest_error(places)
        if state.rpy is None:
            turned = abs(wrap(math.atan2(rotation[1, 0], rotation[0, 0]) - heading(state)))
        else:
            turned = _largest_error([(rotation.ravel(), matrix(state.rpy).ravel())])
        if end == "goal" and isinstance(state, FreeGoal):
            away = math.hypot(math.dist(plan.position[k, :2], state.position), turned * evidence.scales["m"])
            found += evidence.worst(GOAL_REGION, np.array([away - state.radius]), 0.0, ([k], None))
            moved = turned = 0.0
        elif scenario.terrain.has_slabs and len(state.position) == 2:
            off = abs(plan.feet[k, :, 2].mean() - level_of(scenario.robot, scenario.terrain, state))
            found += evidence.worst(FLOOR, np.array([off]), least_headroom(scenario.robot), ([k], None))
        speeds = [(plan.velocity[k], state.velocity), (plan.angular_velocity[k], state.angular_velocity)]
        for (condition, tolerance), error in zip(CONDITIONS[end], (moved, turned, _largest_error(speeds)), strict=True):
            found.append(Violation(condition, error, tolerance, error, plan.time.item(k)))
    return found


def _largest_error(pairs: list[tuple[Array, Array]]) -> float:
    """Return the largest difference in pairs of planned and given values, or NaN. A given position may lack its z."""
    errors = [abs(a - b) for planned, given in pairs for a, b in zip(planned.tolist(), given.tolist(), strict=False)]
    return math.nan if math.isnan(sum(errors)) else max(errors)
