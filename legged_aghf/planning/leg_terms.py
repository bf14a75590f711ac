"""Constraints on a leg: where its foot can be, and what its joints can do."""

import numpy as np

from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.flow.terms import Kind, Sites, Term
from legged_aghf.model import links as kinematics
from legged_aghf.model.robot import Leg, Robot, foot_centre, per_leg
from legged_aghf.model.rotation import matrices, matrix
from legged_aghf.planning.layout import Parts


def _pose_columns(index: Parts) -> Array:
    """Return (nodes, legs, 9): each foot, the CoM and the angles."""
    body = np.concatenate([index.position, index.angles], axis=1)[:, None]
    return np.concatenate([index.feet, body.repeat(index.feet.shape[1], axis=1)], axis=2)


def _in_body_axes(turn: Array, arm: Array) -> tuple[Array, Array]:
    """Return ``R' arm`` (m, 3) for ``arm = foot - CoM``, and its derivatives (m, 3, 9) by ``_pose_columns``."""
    turned, back = apply_transposed(turn, arm[:, None]), turn[:, 0].swapaxes(1, 2)
    return turned[:, 0], np.concatenate([back, -back, turned[:, 1:].swapaxes(1, 2)], axis=2)


class Workspace(Term):
    """At every node and leg: the longest reach, the shortest reach, and the least drop of the foot under its hip.

    ``margins`` (nodes, 3) [m] tighten the three.
    """

    def __init__(self, robot: Robot, index: Parts, weight: Array, margins: Array, unit: float) -> None:
        super().__init__("workspace", Kind.BELOW, _pose_columns(index).reshape(-1, 9), weight.repeat(len(robot.legs)))
        self.hips, self.unit, (shortest, longest) = per_leg(robot, "hip"), unit, per_leg(robot, "reach").T
        drop = np.full(len(longest), -1e3 if robot.min_foot_drop is None else robot.min_foot_drop)
        self.offsets = np.column_stack([-longest, np.where(shortest > 0, shortest, -1e3), drop]) + margins[:, None]

    def residual(self, curve: Array) -> Array:
        parts = Parts(curve)
        out = (parts.feet - parts.position[:, None]) @ matrix(parts.angles) - self.hips
        out[..., 0] = norm(out)
        out[..., 1] = -out[..., 0]
        return (out + self.offsets).reshape(-1, 3) / self.unit

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        values = curve.take(self.columns[sites])
        foot, out = _in_body_axes(matrices(values[:, 6:])[0], values[:, :3] - values[:, 3:6])
        foot -= self.hips[np.arange(len(self.columns))[sites] % len(self.hips)]
        out[:, 0] = apply_transposed(out, foot / np.maximum(norm(foot), 1e-9)[:, None])
        out[:, 1] = -out[:, 0]
        return out / self.unit


class JointLimits(Term):
    """For one leg at every node: joint angles, torques ``-J'f`` and the links' full length, against their limits.

    ``margins`` (nodes, 3) tighten the range [rad], the torque [share of the limit] and the length [share].
    """

    def __init__(self, leg: Leg, number: int, index: Parts, weight: Array, margins: Array) -> None:
        columns = np.concatenate([_pose_columns(index)[:, number], index.forces[:, number]], axis=1)
        super().__init__(f"joints of {leg.name}", Kind.BELOW, columns, weight)
        assert leg.links
        self.leg, self.links = leg, leg.links
        ranges, torques = kinematics.joint_limits(leg.links)
        self.per_torque = 1 / torques
        ranges, bend = np.clip(ranges, -10.0, 10.0), 2 * np.arccos(0.999 - np.maximum(margins[:, 2], 0.0))
        low, high = ranges[:, 0] + margins[:, :1], ranges[:, 1] - margins[:, :1]
        if self.links.knee == "backward":
            high[:, -1] = np.minimum(high[:, -1], -bend)
        else:
            low[:, -1] = np.maximum(low[:, -1], bend)
        self.offsets = np.concatenate([-high, low, (margins[:, 1:2] - 1).repeat(2 * len(torques), axis=1)], axis=1)

    def _evaluate(self, values: Array) -> tuple[Array, Array, Array, Array]:
        turn = matrices(values[:, 6:9])[0]
        angles = kinematics.inverse(self.links, foot_centre(self.leg, values[:, 3:6], turn[:, 0], values[:, :3]))
        return turn, angles, kinematics.jacobian(self.links, angles), apply_transposed(turn, values[:, None, 9:])

    def residual(self, curve: Array) -> Array:
        _, angles, jacobian, force = self._evaluate(curve.take(self.columns))
        torque = -apply_transposed(jacobian, force[:, 0]) * self.per_torque
        return np.concatenate([angles, -angles, torque, -torque], axis=1) + self.offsets

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        values = curve.take(self.columns[sites])
        turn, angles, jacobian, force = self._evaluate(values)
        d_foot = _in_body_axes(turn, values[:, :3] - values[:, 3:6] + (0.0, 0.0, self.links.foot_radius))[1]
        transposed, joints = jacobian.swapaxes(1, 2), angles.shape[1]
        d_angles = np.zeros((len(values), joints, 12))
        d_angles[..., :9] = np.linalg.solve(transposed @ jacobian + 1e-12 * np.eye(joints), transposed @ d_foot)
        d_torque = -np.einsum("mijc,mc->mij", kinematics.hessian(self.links, angles), force[:, 0]) @ d_angles
        d_torque[..., 6:9] -= transposed @ force[:, 1:].swapaxes(1, 2)
        d_torque[..., 9:] -= (turn[:, 0] @ jacobian).swapaxes(1, 2)
        d_torque *= self.per_torque[:, None]
        return np.concatenate([d_angles, -d_angles, d_torque, -d_torque], axis=1)
