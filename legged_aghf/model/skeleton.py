"""A robot's legs and capsules as one argument of a kernel. Lengths are in metres, in body axes."""

from typing import NamedTuple

from legged_aghf.compiled.kernels import IntTable1, Table2, Table3, Value, inlined
from legged_aghf.compiled.sites import where
from legged_aghf.compiled.vectors import ZERO, Matrix, Vector, times, transposed_times, vector
from legged_aghf.model.kinematics import Chain, Dimensions, bend_to, chain_of


class Skeleton(NamedTuple):
    """``body.skeleton_of`` makes it.

    Attributes:
        linked: whether the legs have links. One that has none is the line from its hip to its foot.
        legs: (legs, 10) each one's hip, the radius of its foot, and its ``Dimensions``.
        ends, leg, frame: as in ``Body``.
        first: (legs + 1,) the capsule with which each leg's begin, and the last leg's end.
    """

    linked: bool
    legs: Table2
    ends: Table3
    leg: IntTable1
    frame: IntTable1
    first: IntTable1


@inlined
def hip_of(skeleton: Skeleton, leg: Value) -> Vector:
    """Return a leg's hip, from the CoM."""
    return vector(skeleton.legs, leg)


@inlined
def dimensions_at(skeleton: Skeleton, leg: Value) -> Dimensions:
    """Return the lengths of a leg's links."""
    legs = skeleton.legs
    return Dimensions(legs[leg, 4], legs[leg, 5], legs[leg, 6], legs[leg, 7], legs[leg, 8], legs[leg, 9])


@inlined
def foot_arm(skeleton: Skeleton, leg: Value, position: Vector, contact: Vector) -> Vector:
    """Return the way from the CoM to the centre of a foot that is over its ``contact`` point, all in world axes."""
    return Vector(contact.x - position.x, contact.y - position.y, contact.z + skeleton.legs[leg, 3] - position.z)


@inlined
def foot_from_hip(skeleton: Skeleton, leg: Value, turn: Matrix, arm: Vector) -> Vector:
    """Return the foot's centre from its hip, for the body's rotation and the ``foot_arm``."""
    return transposed_times(turn, arm) - hip_of(skeleton, leg)


@inlined
def leg_chain(skeleton: Skeleton, leg: Value, foot: Vector) -> Chain:
    """Return a leg with its foot's centre there. With no links, each frame's -z is the way from hip to foot."""
    if not skeleton.linked:
        line = Matrix(ZERO, ZERO, -foot)
        return Chain(ZERO, ZERO, foot, line, line, line)
    dimensions = dimensions_at(skeleton, leg)
    return chain_of(dimensions, bend_to(dimensions, foot))


@inlined
def on_link(chain: Chain, frame: Value, local: Vector) -> Vector:
    """Return from the hip a point that is given in one of a leg's three frames."""
    origin = where(frame == 2, chain.knee, where(frame == 1, chain.top, ZERO))
    return origin + times(
        where(frame == 2, chain.calf_axes, where(frame == 1, chain.thigh_axes, chain.hip_axes)), local
    )
