"""Six-joint legs as functions of the variables: their angles at the collision instants, and the derivatives of those.

A leg's pose has 12 variables: the foot, the sole's angles, the CoM and the body's angles. Between two nodes it is
interpolated, so a term at an instant reads 24 columns.
"""

import numpy as np

from legged_aghf.arrays import Array, apply, apply_transposed, cross
from legged_aghf.model.body import body_of
from legged_aghf.model.chains import PosedChain, on_links, solve_rates
from legged_aghf.model.robot import Leg
from legged_aghf.model.rotation import angle_axes, matrix
from legged_aghf.problem.collisions import instants_of
from legged_aghf.problem.context import Context

FOOT, SOLE, COM, ANGLES = (slice(first, first + 3) for first in range(0, 12, 3))


class ChainPoses:
    """One leg at every instant, for the curve that was last asked about.

    Attributes:
        columns: (instants, 24) the pose's variables at both ends of each instant's mesh interval.
        values, angles, rotation: (instants, 12) the pose; the joint angles (instants, 6); and the body's rotation.
    """

    def __init__(self, context: Context, number: int) -> None:
        index, instants = context.index, instants_of(context)
        self.leg: Leg = context.robot.legs[number]
        assert self.leg.chain
        self.chain, self.share, self.bulge = self.leg.chain, instants.share[:, None], instants.bulge[:, number]
        at_nodes = np.hstack([index.feet[:, number], index.soles[:, number], index.position, index.angles])
        self.columns = np.hstack([at_nodes[instants.node], at_nodes[instants.node + 1]])
        self.curve: Array | None = None
        self.angles: Array = instants.angles[:, number]

    def at(self, curve: Array) -> "ChainPoses":
        """Solve the inverse kinematics on a curve, starting from the last solution."""
        if curve is not self.curve:
            ends = curve.take(self.columns)
            self.values = ends[:, :12] + self.share * (ends[:, 12:] - ends[:, :12])
            self.values[:, FOOT] += self.bulge
            self.rotation = matrix(self.values[:, ANGLES])
            foot = apply_transposed(self.rotation, self.values[:, FOOT] - self.values[:, COM]) - self.leg.hip
            sole = self.rotation.swapaxes(1, 2) @ matrix(self.values[:, SOLE])
            is_stuck = np.abs(self.angles - self.chain.standing).max(axis=1, keepdims=True) > 2.0  # on another branch
            start = np.where(is_stuck | np.isnan(self.angles), self.chain.standing, self.angles)
            self.curve, self.angles = curve, self.chain.inverse(foot, sole, start)
        return self

    def derivatives(self, instant: Array) -> tuple[PosedChain, Array]:
        """Return the leg at some instants (m,), and the derivatives (m, 6, 12) of its angles by the pose."""
        values, posed = self.values[instant], self.chain.forward(self.angles[instant])
        axes, arm = angle_axes(values[:, ANGLES]), values[:, FOOT] - values[:, COM]
        twists = np.zeros((len(instant), 2, 3, 12))  # of the foot relative to the body, in world axes
        twists[:, 0, :, FOOT], twists[:, 0, :, COM] = np.eye(3), -np.eye(3)
        twists[:, 0, :, ANGLES] = cross(arm[:, None], axes.swapaxes(1, 2)).swapaxes(1, 2)
        twists[:, 1, :, SOLE], twists[:, 1, :, ANGLES] = angle_axes(values[:, SOLE]), -axes
        in_body = self.rotation[instant, None].swapaxes(2, 3) @ twists
        return posed, solve_rates(posed.jacobian(), in_body.reshape(-1, 6, 12))

    def by_nodes(self, instant: Array, derivatives: Array, share: Array | None = None) -> Array:
        """Split derivatives (m, r, 12) at some instants between the two nodes of their intervals (m, r, 24)."""
        share = (self.share[instant] if share is None else share)[..., None]
        return np.concatenate([(1 - share) * derivatives, share * derivatives], axis=2)


def chain_poses(context: Context, number: int) -> ChainPoses:
    """Return a leg's poses, which all terms of a context share."""
    if (key := f"chain {number}") not in context.shared:
        context.shared[key] = ChainPoses(context, number)
    return context.shared[key]


class ChainPoints:
    """Points on the capsules (m,) of a robot with six-joint legs, each at one instant (m,).

    Attributes:
        columns: (m, 24) the variables that move each. The torso takes those of the first leg.
    """

    def __init__(self, context: Context, instant: Array, capsule: Array) -> None:
        body = body_of(context.robot)
        self.instant, self.ends, self.link, self.leg = (
            instant,
            body.ends[capsule],
            body.frame[capsule],
            body.leg[capsule],
        )
        self.poses = [chain_poses(context, number) for number in range(len(context.robot.legs))]
        self.columns = np.array([poses.columns for poses in self.poses])[np.maximum(self.leg, 0), instant]

    def _local(self, along: Array, sites: Array) -> Array:
        ends = self.ends[sites]
        return ends[:, 0] + along[:, None] * (ends[:, 1] - ends[:, 0])

    def positions(self, curve: Array, along: Array) -> Array:
        """Return the points (m, 3) [m] in world axes that lie a share ``along`` (m,) each capsule's axis."""
        points = self._local(along, np.arange(len(along)))
        for number, poses in enumerate(self.poses):
            if len(own := np.flatnonzero(self.leg == number)):
                instants, place = np.unique(self.instant[own], return_inverse=True)
                posed = PosedChain(*(part[place] for part in poses.chain.forward(poses.at(curve).angles[instants])))
                points[own] = poses.leg.hip + on_links(posed, self.link[own], points[own])
        body = self.poses[0].at(curve)
        return body.values[self.instant, COM] + apply(body.rotation[self.instant], points)

    def gradients(self, curve: Array, along: Array, sites: Array, directions: Array) -> Array:
        """Return the derivatives (sites, 1, 24) of how far some points are along their ``directions`` (sites, 3)."""
        points, instant, rows = self._local(along[sites], sites), self.instant[sites], np.zeros((len(sites), 12))
        body = self.poses[0].at(curve)
        for number, poses in enumerate(self.poses):
            if len(own := np.flatnonzero(self.leg[sites] == number)):
                (posed, by_pose), link = poses.at(curve).derivatives(instant[own]), self.link[sites[own]]
                from_hip, way = (
                    on_links(posed, link, points[own]),
                    apply_transposed(body.rotation[instant[own]], directions[own]),
                )
                by_joints = (cross(posed.axes, from_hip[:, None] - posed.origins) * way[:, None]).sum(axis=2)
                rows[own] = apply_transposed(by_pose, by_joints * (np.arange(6) <= link[:, None]))
                points[own] = poses.leg.hip + from_hip
        rows[:, COM] += directions
        turning = cross(apply(body.rotation[instant], points), directions)
        rows[:, ANGLES] += apply_transposed(angle_axes(body.values[instant, ANGLES]), turning)
        return body.by_nodes(instant, rows[:, None])
