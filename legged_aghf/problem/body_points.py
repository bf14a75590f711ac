"""Points on the robot's capsules, and their derivatives by the variables, for the collision constraints."""

from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats3, IntTable1, Table1, Table2, Value, inlined, table
from legged_aghf.compiled.sites import larger, where
from legged_aghf.compiled.vectors import Matrix, Vector, blend, least_squares, put, times, transposed_times, vector
from legged_aghf.model.body import body_of
from legged_aghf.model.kinematics import Chain, joint_moves
from legged_aghf.model.layout import angles_at, foot_at, position_at
from legged_aghf.model.rotation import attitude
from legged_aghf.model.skeleton import Skeleton, foot_arm, foot_from_hip, hip_of, leg_chain, on_link
from legged_aghf.problem.collisions import instants_of
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.problem.leg_pose import pose_columns


class HeldCapsules(NamedTuple):
    """The capsules (m,) that a constraint applies to, each at one instant as in ``Instants``."""

    capsule: IntTable1
    node: IntTable1
    share: Table1
    bulge: Table2


def held_capsules(context: Context, instant: Array, capsule: Array) -> tuple[HeldCapsules, Array]:
    """Return capsules (m,) at instants (m,), and the columns (m, 18) of the variables that move them.

    Those are the leg's ``pose_columns`` at both ends of the mesh interval. The torso takes those of the first leg.
    """
    instants, leg = instants_of(context), np.maximum(body_of(context.robot).leg[capsule], 0)
    node, share, bulge = instants.node[instant], instants.share[instant], instants.bulge[instant, leg]
    held = HeldCapsules(table(capsule, np.intp), table(node, np.intp), table(share), table(bulge))
    return held, _interval_columns(context)[node, leg]


@prepared
def _interval_columns(grid: Grid) -> Array:
    columns = pose_columns(grid)
    return np.concatenate([columns[:-1], columns[1:]], axis=2)


class Pose(NamedTuple):
    """The pose of the body, and of the leg that carries a capsule, at one instant.

    Attributes:
        position, rotation, axes: the CoM, and the body's ``attitude``.
        hip, arm, chain: the hip in body axes, the ``foot_arm`` in world axes, and the links.
        frame, on_torso: what carries the capsule.
    """

    position: Vector
    rotation: Matrix
    axes: Matrix
    hip: Vector
    arm: Vector
    chain: Chain
    frame: Value
    on_torso: Value


@inlined
def pose_of(skeleton: Skeleton, held: HeldCapsules, states: Floats3, i: Value) -> Pose:
    """Return the pose for capsule i of ``held``, interpolated between the nodes of a curve."""
    capsule, node, share = held.capsule[i], held.node[i], held.share[i]
    leg = larger(skeleton.leg[capsule], 0)
    position = blend(position_at(states, node), position_at(states, node + 1), share)
    rotation, axes = attitude(blend(angles_at(states, node), angles_at(states, node + 1), share))
    foot = blend(foot_at(states, node, leg), foot_at(states, node + 1, leg), share) + vector(held.bulge, i)
    arm = foot_arm(skeleton, leg, position, foot)
    chain = leg_chain(skeleton, leg, foot_from_hip(skeleton, leg, rotation, arm))
    return Pose(
        position, rotation, axes, hip_of(skeleton, leg), arm, chain, skeleton.frame[capsule], skeleton.leg[capsule] < 0
    )


@inlined
def on_axis(skeleton: Skeleton, capsule: Value, share: Value) -> Vector:
    """Return the point a ``share`` along a capsule's axis, in its link's axes."""
    return blend(vector(skeleton.ends, capsule, 0), vector(skeleton.ends, capsule, 1), share)


@inlined
def in_body(pose: Pose, local: Vector) -> Vector:
    """Transform a point from the frame of its link to body axes."""
    return where(pose.on_torso, local, pose.hip + on_link(pose.chain, pose.frame, local))


@inlined
def by_foot(skeleton: Skeleton, pose: Pose, local: Vector, direction: Vector) -> Vector:
    """Return the gradient of ``direction . in_body(pose, local)`` with respect to the foot's world position.

    The gradient with respect to the CoM is its opposite, and that for the angles is ``axes' (gradient x arm)``.
    """
    if not skeleton.linked:
        pull = -local.z * direction
    else:
        chain = pose.chain
        moves = transposed_times(joint_moves(chain, on_link(chain, pose.frame, local)), direction)
        by_joints = Vector(moves.x, moves.y * (pose.frame >= 1), moves.z * (pose.frame >= 2))
        pull = least_squares(joint_moves(chain, chain.foot), by_joints)
    return where(pose.on_torso, 0.0, 1.0) * times(pose.rotation, pull)


@inlined
def put_between(gradient: Vector, share: Value, rows: Floats3, i: Value, before: int, then: int) -> None:
    """Split a gradient at an instant between the interval's two nodes, and write it into rows (m, vectors, 3)."""
    put((1 - share) * gradient, rows, i, before)
    put(share * gradient, rows, i, then)
