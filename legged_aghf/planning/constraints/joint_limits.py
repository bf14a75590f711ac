"""Each joint stays within its range and torque, and the links are long enough to reach the foot."""

import numpy as np

from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.flow.terms import Kind, Sites, Term
from legged_aghf.model import links as kinematics
from legged_aghf.model.robot import Leg, foot_centre
from legged_aghf.model.rotation import matrices
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.kinematics import joint_angles, joint_derivatives, pose_columns
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.planning.layout import Parts

JOINT_RANGE = Condition("joint range", "rad", "take more steps, or choose lower obstacles", margin=0.06, lazy=True)
JOINT_TORQUE = Condition("joint torque", "of its limit", "keep more feet down for longer", margin=0.1, lazy=True)
JOINT_REACH = Condition(
    "joint reach", "m", "take more steps, or shorten reach to what the links allow", margin=0.02, lazy=True
)
CONDITIONS = JOINT_RANGE, JOINT_TORQUE, JOINT_REACH
TOLERANCES = 1e-3, 1e-3, 1e-4  # in each condition's unit
UNLIMITED = 10.0  # rad: a range that never binds
LONGEST = 0.999  # of the links' full length, short of the singularity


def terms(context: Context) -> list[Term]:
    """Return all three limits for every leg at every node, once a plan has broken any of them."""
    if not any(map(context.margins.is_active, CONDITIONS)):
        return []
    margins, legs = context.margins_at_nodes(*CONDITIONS), enumerate(context.scenario.robot.legs)
    return [JointLimits(leg, i, context.index, context.weight, margins) for i, leg in legs if leg.links]


def check(evidence: Evidence) -> list[Violation]:
    """Check the plan's own angles and torques at every sample, and that the angles put each foot in its place."""
    plan, column = evidence.plan, 0
    if plan.joints is None:
        return []
    outside, overload, miss = excesses = np.empty((3, *plan.feet.shape[:2]))
    for i, leg in enumerate(evidence.robot.legs):
        assert leg.links
        ranges, torques = kinematics.joint_limits(leg.links)
        own, column = slice(column, column + len(torques)), column + len(torques)
        q = plan.joints.position[:, own]
        outside[:, i] = np.maximum(q - ranges[:, 1], ranges[:, 0] - q).max(axis=1)
        overload[:, i] = (np.abs(plan.joints.torque[:, own]) / torques).max(axis=1) - 1
        planned = foot_centre(leg, plan.position, evidence.turn, plan.feet[:, i])
        miss[:, i] = norm(kinematics.forward(leg.links, q)[:, -1] - planned)
    return [found for each in zip(CONDITIONS, excesses, TOLERANCES, strict=True) for found in evidence.worst(*each)]


class JointLimits(Term):
    """For one leg at every node: joint angles, torques ``-J'f`` and the links' full length, against their limits.

    ``margins`` (nodes, 3) tighten the range [rad], the torque [share of the limit] and the length [share].
    """

    def __init__(self, leg: Leg, number: int, index: Parts, weight: Array, margins: Array) -> None:
        columns = np.concatenate([pose_columns(index)[:, number], index.forces[:, number]], axis=1)
        super().__init__(f"joints of {leg.name}", Kind.BELOW, columns, weight)
        assert leg.links
        self.leg, self.links = leg, leg.links
        ranges, torques = kinematics.joint_limits(leg.links)
        self.per_torque = 1 / torques
        ranges, bend = np.clip(ranges, -UNLIMITED, UNLIMITED), 2 * np.arccos(LONGEST - np.maximum(margins[:, 2], 0.0))
        low, high = ranges[:, 0] + margins[:, :1], ranges[:, 1] - margins[:, :1]
        knee = self.links.joints[-1]
        if (self.links.knee == "backward") == (knee.sign > 0):
            high[:, -1] = np.minimum(high[:, -1], knee.zero - bend)
        else:
            low[:, -1] = np.maximum(low[:, -1], knee.zero + bend)
        self.offsets = np.concatenate([-high, low, (margins[:, 1:2] - 1).repeat(2 * len(torques), axis=1)], axis=1)

    def _evaluate(self, values: Array) -> tuple[Array, Array, Array, Array]:
        turn = matrices(values[:, 6:9])[0]
        angles = joint_angles(self.leg, values)
        return turn, angles, kinematics.jacobian(self.links, angles), apply_transposed(turn, values[:, None, 9:])

    def residual(self, curve: Array) -> Array:
        _, angles, jacobian, force = self._evaluate(curve.take(self.columns))
        torque = -apply_transposed(jacobian, force[:, 0]) * self.per_torque
        return np.concatenate([angles, -angles, torque, -torque], axis=1) + self.offsets

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        values = curve.take(self.columns[sites])
        turn, angles, jacobian, force = self._evaluate(values)
        transposed, joints = jacobian.swapaxes(1, 2), angles.shape[1]
        d_angles = np.zeros((len(values), joints, 12))
        d_angles[..., :9] = joint_derivatives(self.leg, values)
        d_torque = -np.einsum("mijc,mc->mij", kinematics.hessian(self.links, angles), force[:, 0]) @ d_angles
        d_torque[..., 6:9] -= transposed @ force[:, 1:].swapaxes(1, 2)
        d_torque[..., 9:] -= (turn[:, 0] @ jacobian).swapaxes(1, 2)
        d_torque *= self.per_torque[:, None]
        return np.concatenate([d_angles, -d_angles, d_torque, -d_torque], axis=1)
