"""A foot that the start leaves out begins near its nominal place: the robot is already standing there."""

import cmath
import math

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Linear, Term
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.planar_geometry import as_xy
from legged_aghf.problem.context import Context
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

START_STANCE = Condition(
    "reach from the starting stance", "m", (Advice.MORE_STEPS, Advice.GIVE_FEET), margin=0.02, lazy=True
)
NEAR = 0.25  # leg lengths. More lets a first step go further, from a stance that the robot is less likely to be in
NEAR_ON_WAVES = 0.4  # where the nearest ground that holds may be a crest or a trough
TOLERANCE = 1e-3  # m


def _allowed(scenario: Scenario, stance: tuple[Array, ...]) -> list[tuple[int, complex, float]]:
    """Return the legs that this applies to, each with its nominal place ``x + iy`` and its allowed distance [m]."""
    robot, start = scenario.robot, scenario.start
    # Among edges, the initial guess pins each such foot on the nearest good ground; anywhere, one that never lifts.
    if not isinstance(scenario.terrain, SmoothTerrain) or len(start.feet) == len(robot.legs):
        return []
    near = (NEAR if scenario.terrain.detail == np.inf else NEAR_ON_WAVES) * leg_length(robot)
    com, facing = complex(*start.position.tolist()[:2]), cmath.exp(1j * heading(start))
    speed = math.hypot(*start.velocity.tolist()[:2])  # a moving body leaves its feet
    return [
        (i, com + facing * complex(*leg.nominal.tolist()[:2]), near + speed * phases[0, 1])
        for i, (leg, phases) in enumerate(zip(robot.legs, stance, strict=True))
        if len(phases) > 1 and phases[0, 0] == 0 and leg.name not in start.feet
    ]


def terms(context: Context) -> list[Term]:
    """Return a circle around the nominal place of each foot that the start leaves out."""
    if not context.margins.is_active(START_STANCE) or not (feet := _allowed(context.scenario, context.schedule.stance)):
        return []
    legs, nominal, radius = map(np.array, zip(*feet, strict=True))
    length = leg_length(context.scenario.robot)
    radius = radius / length - context.margins.of(START_STANCE)
    circle = Linear.ball(
        START_STANCE.name, context.index.feet[0, legs, :2], np.ones(len(legs)), np.eye(2) / length, radius
    )
    circle.offset[:, 1:] = as_xy(nominal) / length
    return [circle]


def check(evidence: Evidence) -> list[Violation]:
    """Check the first sample."""
    feet, places = _allowed(evidence.scenario, evidence.plan.stance), evidence.plan.feet[0, :, :2].tolist()
    excess = np.array([abs(complex(*places[leg]) - nominal) - radius for leg, nominal, radius in feet])
    return evidence.worst(START_STANCE, excess, TOLERANCE, ([0] * len(feet), [leg for leg, _, _ in feet]))
