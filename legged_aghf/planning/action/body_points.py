"""Points of the body as functions of the curve, between its nodes too, for the constraints on collisions."""

from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats3, IntTable1, Table1, Table2, Value, inlined, table
from legged_aghf.compiled.sites import larger, where
from legged_aghf.compiled.vectors import (
    ZERO,
    Matrix,
    Vector,
    blend,
    least_squares,
    put,
    times,
    transposed_times,
    vector,
)
from legged_aghf.model.body import body_of
from legged_aghf.model.kinematics import Chain, joint_moves
from legged_aghf.model.rotation import attitude
from legged_aghf.model.skeleton import Skeleton, foot_arm, foot_from_hip, hip_of, leg_chain, on_link
from legged_aghf.planning.action.context import Context, Grid, prepared
from legged_aghf.planning.action.instants import instants_of
from legged_aghf.planning.action.kinematics import pose_columns
from legged_aghf.planning.layout import angles_at, foot_at, position_at


class HeldCapsules(NamedTuple):
    """Some capsules (m,) of the body, each at an instant that is given by the fields of ``Instants``."""

    capsule: IntTable1
    node: IntTable1
    share: Table1
    bulge: Table2


def held_capsules(context: Context, instant: Array, capsule: Array) -> tuple[HeldCapsules, Array]:
    """Return capsules (m,) at instants (m,), and their columns (m, 18): ``pose_columns`` at both ends of the interval.

    The torso takes the columns of the first leg.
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
    """A capsule's leg at its instant.

    Attributes:
        position, turn, axes: the CoM, and the body's ``attitude``.
        hip, arm, chain: the hip in body axes, the ``foot_arm`` in world axes, and the links.
        frame, on_torso: what carries the capsule.
    """

    position: Vector
    turn: Matrix
    axes: Matrix
    hip: Vector
    arm: Vector
    chain: Chain
    frame: Value
    on_torso: Value


@inlined
def pose_of(skeleton: Skeleton, held: HeldCapsules, states: Floats3, i: Value) -> Pose:
    """Return the pose of a held capsule on a curve."""
    capsule, node, share = held.capsule[i], held.node[i], held.share[i]
    leg = larger(skeleton.leg[capsule], 0)
    position = blend(position_at(states, node), position_at(states, node + 1), share)
    turn, axes = attitude(blend(angles_at(states, node), angles_at(states, node + 1), share))
    foot = blend(foot_at(states, node, leg), foot_at(states, node + 1, leg), share) + vector(held.bulge, i)
    arm = foot_arm(skeleton, leg, position, foot)
    chain = leg_chain(skeleton, leg, foot_from_hip(skeleton, leg, turn, arm))
    return Pose(
        position, turn, axes, hip_of(skeleton, leg), arm, chain, skeleton.frame[capsule], skeleton.leg[capsule] < 0
    )


@inlined
def along_capsule(skeleton: Skeleton, capsule: Value, share: Value) -> Vector:
    """Return the point a ``share`` along a capsule's axis, in its link's axes."""
    return blend(vector(skeleton.ends, capsule, 0), vector(skeleton.ends, capsule, 1), share)


@inlined
def in_body(pose: Pose, local: Vector) -> Vector:
    """Return in body axes a point that is given in the link's."""
    return where(pose.on_torso, local, pose.hip + on_link(pose.chain, pose.frame, local))


@inlined
def by_foot(skeleton: Skeleton, pose: Pose, local: Vector, direction: Vector) -> Vector:
    """Return the gradient of ``direction . in_body(pose, local)`` by the foot's place in the world.

    That by the CoM is its opposite, and that by the angles is ``axes' (gradient x arm)``.
    """
    if not skeleton.linked:
        pull = -local.z * direction
    else:
        chain = pose.chain
        moves = transposed_times(joint_moves(chain, on_link(chain, pose.frame, local)), direction)
        by_joints = Vector(moves.x, moves.y * (pose.frame >= 1), moves.z * (pose.frame >= 2))
        pull = least_squares(joint_moves(chain, chain.foot), by_joints)
    return where(pose.on_torso, ZERO, times(pose.turn, pull))


@inlined
def put_between(gradient: Vector, share: Value, rows: Floats3, i: Value, before: int, then: int) -> None:
    """Share out a gradient at an instant, between the vectors ``before`` and ``then`` of rows (m, vectors, 3)."""
    put((1 - share) * gradient, rows, i, before)
    put(share * gradient, rows, i, then)
