"""A foot stays within its leg's ``reach`` of the hip, and ``min_foot_drop`` below it."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats2, Floats3, Ints1, kernel
from legged_aghf.compiled.sites import each, larger
from legged_aghf.compiled.vectors import Vector, cross, magnitude, matrix_at, put, times, transposed_times, vector
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.layout import angles_at, as_states, foot_at, position_at
from legged_aghf.model.robot import per_leg
from legged_aghf.model.rotation import attitude
from legged_aghf.problem.context import Context, Grid, fade, prepared
from legged_aghf.problem.leg_pose import pose_columns
from legged_aghf.verification.conditions import Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

REACH = Condition("reach", "m", (Advice.MORE_STEPS, Advice.NEARER_GOAL), margin=0.04)
LEAST_REACH = Condition(
    "least reach", "m", (Advice.EASIER_GROUND, Advice.MORE_FEET), margin=0.04, remedy=Remedy.PIN_FOOTHOLDS
)
FOOT_DROP = Condition(
    "foot drop",
    "m",
    (Advice.EASIER_GROUND, "lower swing_height or min_foot_drop"),
    margin=0.04,
    remedy=Remedy.PIN_FOOTHOLDS,
)
TOLERANCE = 1e-3  # m
NO_LIMIT = -1e3  # m: a least reach or drop that never binds


def terms(context: Context) -> list[Term]:
    """Return each foot's greatest and least distance from its hip, and its least drop below it, at every node."""
    margins = context.margins
    return [_range_of_motion(context, margins.of(REACH), margins.of(LEAST_REACH), margins.of(FOOT_DROP))]


@prepared
def _range_of_motion(grid: Grid, *margins: float) -> Term:
    return RangeOfMotion(grid, fade(grid) * margins * grid.units.length)


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample."""
    plan, robot = evidence.plan, evidence.robot
    limits = per_leg(robot, "hip"), per_leg(robot, "reach")
    too_long, too_short, height = _excesses(plan.position, evidence.rotation, plan.feet, *limits)
    found = evidence.worst(REACH, too_long, TOLERANCE) + evidence.worst(LEAST_REACH, too_short, TOLERANCE)
    if robot.min_foot_drop is not None:
        found += evidence.worst(FOOT_DROP, height + robot.min_foot_drop, TOLERANCE)
    return found


@kernel
def _excesses(
    position: Floats2, rotation: Floats3, feet: Floats3, hips: Floats2, reach: Floats2
) -> tuple[Array, Array, Array]:
    too_long, too_short, height = np.empty((3, len(feet), len(hips)))
    for leg in range(len(hips)):
        for i in each(len(feet)):
            foot = transposed_times(matrix_at(rotation, i), vector(feet, i, leg) - vector(position, i)) - vector(
                hips, leg
            )
            length = magnitude(foot)
            too_long[i, leg], too_short[i, leg], height[i, leg] = length - reach[leg, 1], reach[leg, 0] - length, foot.z
    return too_long, too_short, height


class RangeOfMotion(Term):
    """By how much each foot is too far from its hip, too near it, and too high, with ``margins`` (nodes, 3) [m]."""

    def __init__(self, grid: Grid, margins: Array) -> None:
        robot = grid.robot
        super().__init__(
            "range of motion", Kind.BELOW, pose_columns(grid).reshape(-1, 9), grid.weight.repeat(len(robot.legs))
        )
        self.hips, self.unit = per_leg(robot, "hip"), grid.units.length
        shortest, longest = per_leg(robot, "reach").T
        drop = np.full(len(longest), NO_LIMIT if robot.min_foot_drop is None else robot.min_foot_drop)
        self.offsets = np.column_stack([-longest, np.where(shortest > 0, shortest, NO_LIMIT), drop]) + margins[:, None]

    def residual(self, curve: Array) -> Array:
        return _residuals(as_states(curve), self.hips, self.offsets, self.unit)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return _derivatives(as_states(curve), self.hips, sites, self.unit)


@kernel
def _residuals(states: Floats3, hips: Floats2, offsets: Floats3, unit: float) -> Array:
    residuals = np.empty(offsets.shape)
    for i in each(len(states)):
        rotation = attitude(angles_at(states, i))[0]
        for leg in range(len(hips)):
            foot = transposed_times(rotation, foot_at(states, i, leg) - position_at(states, i)) - vector(hips, leg)
            length = magnitude(foot)
            put((Vector(length, -length, foot.z) + vector(offsets, i, leg)) / unit, residuals, i, leg)
    return residuals.reshape(-1, 3)


@kernel
def _derivatives(states: Floats3, hips: Floats2, sites: Ints1, unit: float) -> Array:
    rows = np.empty((len(sites), 3, 3, 3))
    for i in each(len(sites)):
        node, leg = divmod(sites[i], len(hips))
        rotation, axes = attitude(angles_at(states, node))
        arm = foot_at(states, node, leg) - position_at(states, node)
        from_hip = arm - times(rotation, vector(hips, leg))
        outward = from_hip / (unit * larger(magnitude(from_hip), 1e-9))
        for row, by_foot in enumerate((outward, -outward, rotation.z / unit)):
            put(by_foot, rows, i, row, 0)
            put(-by_foot, rows, i, row, 1)
            put(transposed_times(axes, cross(by_foot, arm)), rows, i, row, 2)
    return rows.reshape(-1, 3, 9)
