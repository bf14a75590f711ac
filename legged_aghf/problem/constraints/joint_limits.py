"""Each joint stays within its range and torque, and the links are long enough to reach the foot."""

from functools import partial

import numpy as np

from legged_aghf.arrays import Array, apply_transposed
from legged_aghf.compiled.kernels import Floats2, Floats3, kernel
from legged_aghf.compiled.sites import each, larger
from legged_aghf.compiled.vectors import magnitude, matrix_at, vector
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model import kinematics
from legged_aghf.model.body import skeleton_of
from legged_aghf.model.joints import Joints, joints_of, straight_angles
from legged_aghf.model.kinematics import chain_of, configuration_of
from legged_aghf.model.links import joint_limits
from legged_aghf.model.robot import Leg
from legged_aghf.model.skeleton import Skeleton, dimensions_at, foot_arm, foot_from_hip
from legged_aghf.problem.context import Context, Grid
from legged_aghf.problem.leg_pose import in_body_axes, joint_angles, joint_derivatives, pose_columns
from legged_aghf.problem.screening import where_near
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

JOINT_RANGE = Condition("joint range", "rad", (Advice.MORE_STEPS, Advice.EASIER_GROUND), margin=0.06, lazy=True)
JOINT_TORQUE = Condition("joint torque", "of its limit", (Advice.MORE_FEET,), margin=0.1, lazy=True)
JOINT_REACH = Condition(
    "joint reach", "m", (Advice.MORE_STEPS, "shorten reach to what the links allow"), margin=0.02, lazy=True
)
CONDITIONS = JOINT_RANGE, JOINT_TORQUE, JOINT_REACH
TOLERANCES = 1e-3, 1e-3, 1e-4  # in each condition's unit
LEAP_TORQUE_RESERVE = 0.15  # of the limit, beyond the margin. A controller needs it to accelerate the legs themselves
NEAR_LIMIT = 0.35  # rad, and of the torque. A leg that the first curve keeps further from its limits is left out
UNLIMITED = 10.0  # rad: a range that never binds
LONGEST = 0.999  # of the links' full length, short of the singularity


def terms(context: Context) -> list[Term]:
    """Return all three limits for every leg, once a plan has broken any of them."""
    if not any(map(context.margins.is_active, CONDITIONS)):
        return []
    margins, legs = context.margins_at_nodes(*CONDITIONS), enumerate(context.scenario.robot.legs)
    margins[context.schedule.leap_nodes, CONDITIONS.index(JOINT_TORQUE)] += LEAP_TORQUE_RESERVE
    nodes = np.flatnonzero(context.nodes_for(*CONDITIONS))
    limits = [partial(JointLimits, context, leg, i, margins) for i, leg in legs if leg.links]
    return [where_near(context, of_leg, nodes, nodes, NEAR_LIMIT) for of_leg in limits]


def check(evidence: Evidence) -> list[Violation]:
    """Check the plan's own angles and torques at every sample, and that the angles put each foot in its place."""
    plan, robot = evidence.plan, evidence.robot
    if plan.joints is None or robot.legs[0].links is None:
        return []
    pose = plan.position, evidence.rotation, plan.feet
    excesses = _excesses(skeleton_of(robot), joints_of(robot), plan.joints.position, plan.joints.torque, *pose)
    return [found for one in zip(CONDITIONS, excesses, TOLERANCES, strict=True) for found in evidence.worst(*one)]


@kernel
def _excesses(
    skeleton: Skeleton,
    joints: Joints,
    angles: Floats2,
    torques: Floats2,
    position: Floats2,
    rotation: Floats3,
    feet: Floats3,
) -> Array:
    """Return the excess (3, n, legs) of each of the ``CONDITIONS``."""
    excesses = np.empty((3, len(feet), feet.shape[1]))
    for leg in range(feet.shape[1]):
        for i in each(len(feet)):
            outside, load = -np.inf, 0.0
            for j in range(joints.ends[leg], joints.ends[leg + 1]):
                outside = larger(outside, larger(angles[i, j] - joints.high[j], joints.low[j] - angles[i, j]))
                load = larger(load, abs(torques[i, j]) / joints.torque[j])
            arm = foot_arm(skeleton, leg, vector(position, i), vector(feet, i, leg))
            reached = chain_of(
                dimensions_at(skeleton, leg), configuration_of(straight_angles(joints, leg, angles, i))
            ).foot
            miss = magnitude(reached - foot_from_hip(skeleton, leg, matrix_at(rotation, i), arm))
            excesses[0, i, leg], excesses[1, i, leg], excesses[2, i, leg] = outside, load - 1, miss
    return excesses


class JointLimits(Term):
    """For one leg at some ``nodes``: joint angles, torques ``-J'f`` and the links' full length, against their limits.

    ``margins`` (all nodes, 3) tighten the range [rad], the torque [share of the limit] and the length [share].
    """

    def __init__(self, grid: Grid, leg: Leg, number: int, margins: Array, nodes: Array) -> None:
        columns = np.concatenate([pose_columns(grid)[:, number], grid.index.forces[:, number]], axis=1)
        super().__init__(f"joints of {leg.name}", Kind.BELOW, columns[nodes], grid.weight[nodes])
        assert leg.links
        self.leg, self.links, margins = leg, leg.links, margins[nodes]
        ranges, torques = joint_limits(leg.links)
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
        """Return the angles, J, the force in body axes, and its derivatives by the force and the body's angles."""
        angles = joint_angles(self.leg, values)
        return angles, kinematics.jacobian(self.links, angles), *in_body_axes(values[:, 6:9], values[:, 9:])

    def residual(self, curve: Array) -> Array:
        angles, jacobian, force, _ = self._evaluate(curve.take(self.columns))
        torque = -apply_transposed(jacobian, force) * self.per_torque
        return np.concatenate([angles, -angles, torque, -torque], axis=1) + self.offsets

    def jacobian(self, curve: Array, sites: Array) -> Array:
        values = curve.take(self.columns[sites])
        angles, jacobian, force, d_force = self._evaluate(values)
        transposed, joints = jacobian.swapaxes(1, 2), angles.shape[1]
        d_angles = np.zeros((len(values), joints, 12))
        d_angles[..., :9] = joint_derivatives(self.leg, values)
        d_torque = -np.einsum("mijc,mc->mij", kinematics.hessian(self.links, angles), force) @ d_angles
        d_torque[..., 6:9] -= transposed @ d_force[..., 3:]
        d_torque[..., 9:] -= transposed @ d_force[..., :3]
        d_torque *= self.per_torque[:, None]
        return np.concatenate([d_angles, -d_angles, d_torque, -d_torque], axis=1)
