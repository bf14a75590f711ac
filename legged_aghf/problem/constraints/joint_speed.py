"""No joint turns faster than its ``max_speed``."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.joints import joints_of
from legged_aghf.model.links import speed_limits
from legged_aghf.model.robot import Leg
from legged_aghf.problem.context import Context
from legged_aghf.problem.leg_pose import joint_angles, joint_derivatives, pose_columns
from legged_aghf.verification.conditions import Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

JOINT_SPEED = Condition(
    "joint speed",
    "of its limit",
    (Advice.MORE_TIME, "lower swing_height"),
    margin=0.1,
    lazy=True,
    remedy=Remedy.SLOW_DOWN,
)


def terms(context: Context) -> list[Term]:
    """Return a bound on each joint's mean speed over each interval. It is needed only where the times are given."""
    if not context.margins.is_active(JOINT_SPEED):
        return []
    legs = enumerate(context.scenario.robot.legs)
    return [JointSpeeds(context, leg, i) for i, leg in legs if leg.links and np.isfinite(speed_limits(leg.links)).any()]


def check(evidence: Evidence) -> list[Violation]:
    """Check every interval between samples, which bounds the plan's own rates too."""
    plan = evidence.plan
    if plan.joints is None:
        return []
    joints = joints_of(evidence.robot)
    excess = np.abs(np.diff(plan.joints.position, axis=0)) / np.diff(plan.time)[:, None] / joints.speed - 1
    sample, joint = divmod(int(excess.argmax()), len(joints.speed))
    leg = joints.ends.searchsorted([joint], "right") - 1
    (found,) = evidence.worst(JOINT_SPEED, excess[sample, joint : joint + 1], 0.0, ([sample], leg))
    return [replace(found, history=(plan.time[:-1], excess.max(axis=1))) if found.broken else found]


class JointSpeeds(Term):
    """One leg's mean joint speeds against their limits, in both directions, on each interval that may change."""

    def __init__(self, context: Context, leg: Leg, number: int) -> None:
        assert leg.links
        node, poses = np.flatnonzero(~context.schedule.committed[:-1, number]), pose_columns(context)[:, number]
        super().__init__(
            f"joint speeds of {leg.name}", Kind.BELOW, np.hstack([poses[node], poses[node + 1]]), context.weight[node]
        )
        self.leg, self.most = leg, 1 - context.margins.of(JOINT_SPEED)
        self.per_angle = 1 / (context.schedule.steps[node, None] * speed_limits(leg.links))

    def residual(self, curve: Array) -> Array:
        values = curve.take(self.columns)
        speed = (joint_angles(self.leg, values[:, 9:]) - joint_angles(self.leg, values[:, :9])) * self.per_angle
        return np.hstack([speed, -speed]) - self.most

    def jacobian(self, curve: Array, sites: Array) -> Array:
        values = curve.take(self.columns[sites])
        before, after = joint_derivatives(self.leg, values[:, :9]), joint_derivatives(self.leg, values[:, 9:])
        rows = np.concatenate([-before, after], axis=2) * self.per_angle[sites, :, None]
        return np.concatenate([rows, -rows], axis=1)
