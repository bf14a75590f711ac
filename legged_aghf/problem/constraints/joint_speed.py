"""No joint turns faster than its ``max_speed``."""

from functools import partial

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.joints import joints_of
from legged_aghf.model.links import speed_limits
from legged_aghf.model.robot import Leg
from legged_aghf.problem.collisions import instants_of
from legged_aghf.problem.context import Context
from legged_aghf.problem.leg_pose import joint_angles, joint_derivatives, pose_columns
from legged_aghf.problem.screening import where_near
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
NEAR_LIMIT = 0.35  # of the limit. A swing or a stance is left out if its first curve stays this far under the limit
AT_SAMPLES = 0.25  # of the margin, in the part of a leap where every sample is a node, and nothing lies between


def terms(context: Context) -> list[Term]:
    """Return a bound on each joint's mean speed from each instant to the next."""
    if not context.margins.is_active(JOINT_SPEED):
        return []
    legs = enumerate(context.scenario.robot.legs)
    return [
        _near_limits(context, leg, i) for i, leg in legs if leg.links and np.isfinite(speed_limits(leg.links)).any()
    ]


def _is_split(context: Context, number: int) -> Array:
    """Return whether (instants,) a leg's mesh interval is split there: a swing is fastest between the nodes."""
    schedule, node = context.schedule, instants_of(context).node
    return ~schedule.planted[node, number] & ~schedule.leap_nodes[node]


def _near_limits(context: Context, leg: Leg, number: int) -> Term:
    """Return a leg's term, in each swing and stance that may change and is fast anywhere.

    A foot that is held back in only a part of its swing would catch up, far too fast, in the rest.
    """
    instants, may_change = instants_of(context), context.nodes_for(JOINT_SPEED) & ~context.schedule.committed[:, number]
    begins_span = ((instants.share == 0) | _is_split(context, number)) & (instants.share < 1)
    first = np.flatnonzero(begins_span & may_change[instants.node])
    nodes, phase = instants.node[first], np.diff(context.schedule.planted[:, number], prepend=False).cumsum()
    return where_near(context, partial(JointSpeeds, context, leg, number), first, nodes, NEAR_LIMIT, phase[nodes])


def check(evidence: Evidence) -> list[Violation]:
    """Check every interval between samples, which bounds the plan's own rates too."""
    plan = evidence.plan
    if plan.joints is None:
        return []
    joints = joints_of(evidence.robot)
    angles, steps = plan.joints.position, plan.time[1:] - plan.time[:-1]
    excess = np.abs(angles[1:] - angles[:-1]) / (steps[:, None] * joints.speed) - 1
    sample, joint = divmod(int(excess.argmax()), len(joints.speed))
    leg = joints.ends.searchsorted([joint], "right") - 1
    return evidence.worst(JOINT_SPEED, excess[sample, joint : joint + 1], 0.0, ([sample], leg))


class JointSpeeds(Term):
    """One leg's mean joint speeds against their limits, in both directions, on spans from the instants ``first``."""

    def __init__(self, context: Context, leg: Leg, number: int, first: Array) -> None:
        assert leg.links
        schedule, instants, poses = context.schedule, instants_of(context), pose_columns(context)[:, number]
        node = instants.node[first]
        goes_on = _is_split(context, number)[first] & (instants.node[first + 1] == node)
        self.shares = np.array([instants.share[first], np.where(goes_on, instants.share[first + 1], 1.0)])[..., None]
        bulges = np.array([instants.bulge[first, number], instants.bulge[first + 1, number] * goes_on[:, None]])
        self.bulges, length = np.pad(bulges, ((0, 0), (0, 0), (0, 6))), self.shares[1] - self.shares[0]

        self.dilation = np.empty((len(node), 0), np.intp) if context.dilation is None else context.dilation[node, None]
        columns = np.hstack([poses[node], poses[node + 1], self.dilation])
        super().__init__(f"joint speeds of {leg.name}", Kind.BELOW, columns, context.weight[node] * length[:, 0])
        at_samples = schedule.leap_nodes[node] & ~schedule.planted[node].all(axis=1)
        self.leg, self.most = leg, 1 - context.margins.of(JOINT_SPEED) * np.where(at_samples, AT_SAMPLES, 1.0)[:, None]
        self.per_angle = 1 / (length * schedule.steps[node, None] * speed_limits(leg.links))

    def _poses(self, values: Array, sites: Array | slice) -> Array:
        """Return the leg's pose variables (2, m, 9) at both ends of some sites, whose columns hold ``values``."""
        return values[:, :9] + self.shares[:, sites] * (values[:, 9:18] - values[:, :9]) + self.bulges[:, sites]

    def residual(self, curve: Array) -> Array:
        values = curve.take(self.columns)
        before, after = np.split(joint_angles(self.leg, self._poses(values, slice(None)).reshape(-1, 9)), 2)
        speed = (after - before) * self.per_angle
        return np.hstack([speed, -speed]) - self.most * values[:, 18:].prod(axis=1, keepdims=True)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        poses = self._poses(curve.take(self.columns[sites]), sites)
        before, after = np.split(joint_derivatives(self.leg, poses.reshape(-1, 9)), 2)
        by_last_node = self.shares[1, sites, :, None] * after - self.shares[0, sites, :, None] * before
        rows = np.concatenate([after - before - by_last_node, by_last_node], axis=2) * self.per_angle[sites, :, None]
        by_dilation = -self.most[sites, None] * np.ones((2 * rows.shape[1], self.dilation.shape[1]))
        return np.concatenate([np.concatenate([rows, -rows], axis=1), by_dilation], axis=2)
