"""Each joint of a six-joint leg stays within its range, speed and torque, and the joints put the sole in its place."""

from collections.abc import Callable

import numpy as np

from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.chains import KNEE, joint_torques, pose_error
from legged_aghf.model.leg_kinematics import sole_in_body
from legged_aghf.model.links import joint_limits, speed_limits
from legged_aghf.model.robot import foot_centre
from legged_aghf.model.rotation import matrix
from legged_aghf.problem.chain_poses import ANGLES, ChainPoses, chain_poses
from legged_aghf.problem.collisions import instants_of
from legged_aghf.problem.constraints.joint_limits import JOINT_RANGE, JOINT_REACH, JOINT_TORQUE, UNLIMITED
from legged_aghf.problem.constraints.joint_speed import JOINT_SPEED
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

LEAST_BEND = 0.35  # rad of the knee. Straighter, a small error in height needs a large and fast change of angle
#: The share of each torque limit that a plan may use. The rest is for the legs' own mass, and for a controller.
USABLE_TORQUE = 0.85
REACH_TOLERANCE = 1e-4  # m, or rad times the leg's length
PROBE = 1e-6  # of each variable, for the torques' derivatives


def terms(context: Context) -> list[Term]:
    """Return the limits that a plan has broken, for every leg."""
    if context.robot.legs[0].chain is None:
        return []
    posed_as: dict[Condition, Callable[[Context, int], Term]] = {
        JOINT_RANGE: _Ranges,
        JOINT_REACH: _Ranges,
        JOINT_SPEED: _Speeds,
        JOINT_TORQUE: _Torques,
    }
    kinds = dict.fromkeys(kind for condition, kind in posed_as.items() if context.margins.is_active(condition))
    return [kind(context, number) for kind in kinds for number in range(len(context.robot.legs))]


def check(evidence: Evidence) -> list[Violation]:
    """Check the plan's own angles and torques at every sample. ``joint_speed`` checks their rates."""
    plan, legs, excesses = evidence.plan, evidence.robot.legs, []
    if plan.joints is None or legs[0].chain is None:
        return []
    for i, (leg, posed) in enumerate(zip(legs, evidence.chains, strict=True)):
        assert leg.chain
        (ranges, most), own = joint_limits(leg.chain), slice(6 * i, 6 * i + 6)
        angles, foot = plan.joints.position[:, own], foot_centre(leg, plan.position, evidence.rotation, plan.feet[:, i])
        error = pose_error(posed, foot, sole_in_body(evidence.rotation, evidence.sole_rotations[:, i]))
        excesses.append(
            [
                np.maximum(angles - ranges[:, 1], ranges[:, 0] - angles).max(axis=1),
                (np.abs(plan.joints.torque[:, own]) / most).max(axis=1) - USABLE_TORQUE,
                norm(error[:, :3]) + evidence.scales["m"] * norm(error[:, 3:]),
            ]
        )
    outside, load, miss = np.transpose(excesses, (1, 2, 0))
    found = evidence.worst(JOINT_RANGE, outside, 0.0) + evidence.worst(JOINT_TORQUE, load, 1e-3)
    return found + evidence.worst(JOINT_REACH, miss, REACH_TOLERANCE)


class _Ranges(Term):
    """One leg's angles against their ranges, at every instant."""

    def __init__(self, context: Context, number: int) -> None:
        self.poses, instants = chain_poses(context, number), instants_of(context)
        super().__init__(f"joint ranges of {self.poses.leg.name}", Kind.BELOW, self.poses.columns, instants.weight)
        margin = instants.between(context.margins_at_nodes(JOINT_RANGE))
        low, high = np.clip(joint_limits(self.poses.chain)[0], -UNLIMITED, UNLIMITED).T
        if self.poses.chain.standing[KNEE] > 0:
            low[KNEE] = max(low[KNEE], LEAST_BEND)
        else:
            high[KNEE] = min(high[KNEE], -LEAST_BEND)
        self.offsets = np.concatenate([-high, low]) + margin

    def residual(self, curve: Array) -> Array:
        angles = self.poses.at(curve).angles
        return np.hstack([angles, -angles]) + self.offsets

    def jacobian(self, curve: Array, sites: Array) -> Array:
        rows = self.poses.by_nodes(sites, self.poses.at(curve).derivatives(sites)[1])
        return np.concatenate([rows, -rows], axis=1)


class _Speeds(Term):
    """One leg's mean joint speeds against their limits, from each instant to the next."""

    def __init__(self, context: Context, number: int) -> None:
        self.poses, instants = chain_poses(context, number), instants_of(context)
        name = f"joint speeds of {self.poses.leg.name}"
        super().__init__(name, Kind.BELOW, self.poses.columns[:-1], instants.weight[:-1])
        self.next_share = np.where(instants.node[1:] == instants.node[:-1], instants.share[1:], 1.0)[:, None]
        self.per_angle = 1 / (
            np.diff(instants.between(context.schedule.times))[:, None] * speed_limits(self.poses.chain)
        )
        self.most = 1 - context.margins.of(JOINT_SPEED)

    def residual(self, curve: Array) -> Array:
        speed = np.diff(self.poses.at(curve).angles, axis=0) * self.per_angle
        return np.hstack([speed, -speed]) - self.most

    def jacobian(self, curve: Array, sites: Array) -> Array:
        poses = self.poses.at(curve)
        before, after = (poses.derivatives(instant)[1] for instant in (sites, sites + 1))
        rows = poses.by_nodes(sites, after, self.next_share[sites]) - poses.by_nodes(sites, before)
        rows *= self.per_angle[sites, :, None]
        return np.concatenate([rows, -rows], axis=1)


class _Torques(Term):
    """One leg's torques against their limits, at each node where its foot is loaded."""

    def __init__(self, context: Context, number: int) -> None:
        self.poses: ChainPoses = chain_poses(context, number)
        instants, index = instants_of(context), context.index
        node = np.flatnonzero(context.schedule.loaded[:, number])
        self.instant = instants.at_nodes[node]
        pose = np.hstack([index.feet[:, number], index.soles[:, number], index.position, index.angles])
        columns = np.hstack([pose, index.forces[:, number], index.torques[:, number]])[node]
        super().__init__(f"joint torques of {self.poses.leg.name}", Kind.BELOW, columns, context.weight[node])
        self.per_torque = 1 / joint_limits(self.poses.chain)[1]
        self.most = USABLE_TORQUE - context.margins_at_nodes(JOINT_TORQUE)[node]

    def _loads(self, angles: Array, values: Array) -> Array:
        rotation = matrix(values[:, ANGLES])
        wrench = (apply_transposed(rotation, values[:, first : first + 3]) for first in (12, 15))
        return joint_torques(self.poses.chain.forward(angles), *wrench) * self.per_torque

    def residual(self, curve: Array) -> Array:
        loads = self._loads(self.poses.at(curve).angles[self.instant], curve.take(self.columns))
        return np.hstack([loads, -loads]) - self.most

    def jacobian(self, curve: Array, sites: Array) -> Array:
        poses, values, count = self.poses.at(curve), curve.take(self.columns[sites]), self.columns.shape[1]
        angles, by_pose = poses.angles[self.instant[sites]], poses.derivatives(self.instant[sites])[1]
        turns = np.pad(by_pose.swapaxes(1, 2), ((0, 0), (0, count - 12), (0, 0)))
        probed = (
            (angles[:, None] + PROBE * turns).reshape(-1, 6),
            (values[:, None] + PROBE * np.eye(count)).reshape(-1, count),
        )
        change = self._loads(*probed).reshape(len(sites), count, 6) - self._loads(angles, values)[:, None]
        rows = change.swapaxes(1, 2) / PROBE
        return np.concatenate([rows, -rows], axis=1)
