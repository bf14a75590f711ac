"""A foot that the start leaves out begins near its nominal place: the robot is already standing there."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.model.robot import leg_length, per_leg
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.plane import turned
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.terrain.base import SmoothTerrain

START_STANCE = Condition(
    "reach from the starting stance", "m", "take more steps, or give the start's feet", margin=0.02, lazy=True
)
NEAR = 0.25  # leg lengths. More lets a first step go further, from a stance that the robot is less likely to be in
NEAR_ON_WAVES = 0.4  # where the nearest ground that holds may be a crest or a trough
TOLERANCE = 1e-3  # m


def _allowed(scenario: Scenario, stance: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """Return the legs (m,) that this holds for, their nominal places (m, 2), and how far (m,) from them they may be."""
    robot, start = scenario.robot, scenario.start
    legs = [
        i
        for i, (leg, phases) in enumerate(zip(robot.legs, stance, strict=True))
        if len(phases) > 1 and phases[0, 0] == 0 and leg.name not in start.feet
    ]
    # Among edges, steps/footholds.py pins each such foot on the nearest good ground; anywhere, one that never lifts.
    legs = legs if isinstance(scenario.terrain, SmoothTerrain) else []
    nominal = start.position[:2] + turned(per_leg(robot, "nominal")[legs, :2], heading(start))
    passing = norm(start.velocity[:2]) * np.array([stance[i][0, 1] for i in legs])  # a moving body leaves its feet
    near = NEAR if np.isinf(scenario.terrain.detail) else NEAR_ON_WAVES
    return np.array(legs, int), nominal, near * leg_length(robot) + passing


def terms(context: Context) -> list[Term]:
    """Return a circle around each such foot's nominal place."""
    if not context.margins.is_active(START_STANCE):
        return []
    legs, nominal, radius = _allowed(context.scenario, context.schedule.stance)
    length = leg_length(context.scenario.robot)
    radius = radius / length - context.margins.of(START_STANCE)
    circle = Linear.ball(
        START_STANCE.name, context.index.feet[0, legs, :2], np.ones(len(legs)), np.eye(2) / length, radius
    )
    circle.offset[:, 1:] = nominal / length
    return [circle]


def check(evidence: Evidence) -> list[Violation]:
    """Check the first sample."""
    legs, nominal, radius = _allowed(evidence.scenario, evidence.plan.stance)
    return evidence.worst(
        START_STANCE, norm(evidence.plan.feet[0, legs, :2] - nominal) - radius, TOLERANCE, (0 * legs, legs)
    )
