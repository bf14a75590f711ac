"""A foot stays within its leg's ``reach`` of the hip, and ``min_foot_drop`` below it."""

import numpy as np

from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.flow.terms import Kind, Sites, Term
from legged_aghf.model.robot import Robot, per_leg
from legged_aghf.model.rotation import matrices, matrix
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.kinematics import in_body_axes, pose_columns
from legged_aghf.planning.conditions import Condition, Remedy, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.planning.layout import Parts

REACH = Condition("reach", "m", "take more steps or bring the goal nearer", margin=0.04)
LEAST_REACH = Condition(
    "least reach", "m", "choose lower obstacles or shorter flights", margin=0.04, remedy=Remedy.PIN_FOOTHOLDS
)
FOOT_DROP = Condition(
    "foot drop",
    "m",
    "choose lower obstacles, or lower swing_height or min_foot_drop",
    margin=0.04,
    remedy=Remedy.PIN_FOOTHOLDS,
)
TOLERANCE = 1e-3  # m
NO_LIMIT = -1e3  # m: a least reach or drop that never binds


def terms(context: Context) -> list[Term]:
    """Return the three limits for every leg at every node."""
    margins = context.margins_at_nodes(REACH, LEAST_REACH, FOOT_DROP) * context.units.length
    return [RangeOfMotion(context.scenario.robot, context.index, context.weight, margins, context.units.length)]


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample."""
    plan, robot = evidence.plan, evidence.robot
    from_hip = (plan.feet - plan.position[:, None]) @ evidence.turn - per_leg(robot, "hip")
    length, (shortest, longest) = norm(from_hip), per_leg(robot, "reach").T
    found = evidence.worst(REACH, length - longest, TOLERANCE) + evidence.worst(
        LEAST_REACH, shortest - length, TOLERANCE
    )
    if robot.min_foot_drop is not None:
        found += evidence.worst(FOOT_DROP, from_hip[..., 2] + robot.min_foot_drop, TOLERANCE)
    return found


class RangeOfMotion(Term):
    """Residuals of the longest reach, the shortest, and the drop. ``margins`` (nodes, 3) [m] tighten them."""

    def __init__(self, robot: Robot, index: Parts, weight: Array, margins: Array, unit: float) -> None:
        super().__init__(
            "range of motion", Kind.BELOW, pose_columns(index).reshape(-1, 9), weight.repeat(len(robot.legs))
        )
        self.hips, self.unit = per_leg(robot, "hip"), unit
        shortest, longest = per_leg(robot, "reach").T
        drop = np.full(len(longest), NO_LIMIT if robot.min_foot_drop is None else robot.min_foot_drop)
        self.offsets = np.column_stack([-longest, np.where(shortest > 0, shortest, NO_LIMIT), drop]) + margins[:, None]

    def residual(self, curve: Array) -> Array:
        parts = Parts(curve)
        rows = (parts.feet - parts.position[:, None]) @ matrix(parts.angles) - self.hips
        rows[..., 0] = norm(rows)  # x and y make way for the length and its opposite; z is the third row as it is
        rows[..., 1] = -rows[..., 0]
        return (rows + self.offsets).reshape(-1, 3) / self.unit

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        values = curve.take(self.columns[sites])
        foot, rows = in_body_axes(matrices(values[:, 6:])[0], values[:, :3] - values[:, 3:6])
        foot -= self.hips[np.arange(len(self.columns))[sites] % len(self.hips)]
        rows[:, 0] = apply_transposed(rows, foot / np.maximum(norm(foot), 1e-9)[:, None])
        rows[:, 1] = -rows[:, 0]
        return rows / self.unit
