"""A robot's legs and capsules, packed into arrays for the kernels. Lengths are in metres, in body axes."""

from typing import NamedTuple

from legged_aghf.compiled.kernels import IntTable1, Table2, Table3, Value, inlined
from legged_aghf.compiled.sites import where
from legged_aghf.compiled.vectors import ZERO, Matrix, Vector, times, transposed_times, vector
from legged_aghf.model.kinematics import Chain, Dimensions, chain_of, configuration_for


class Skeleton(NamedTuple):
    """A robot's geometry as one argument of a kernel. ``body.skeleton_of`` makes it.

    Attributes:
        linked: whether the legs have links. One that has none is the line from its hip to its foot.
        legs: (legs, 10) each one's hip, the radius of its foot, and its ``Dimensions``.
        ends, leg, frame: as in ``Body``.
        first: (legs + 1,) leg i has the capsules from ``first[i]`` up to ``first[i + 1]``.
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
    """Return the vector from the CoM to a foot's centre, which is above its ``contact`` point, in world axes."""
    return Vector(contact.x - position.x, contact.y - position.y, contact.z + skeleton.legs[leg, 3] - position.z)


@inlined
def foot_from_hip(skeleton: Skeleton, leg: Value, rotation: Matrix, arm: Vector) -> Vector:
    """Return a foot's centre in body axes from its hip, given the body's rotation and the ``foot_arm``."""
    return transposed_times(rotation, arm) - hip_of(skeleton, leg)


@inlined
def leg_chain(skeleton: Skeleton, leg: Value, foot: Vector) -> Chain:
    """Return the posed leg whose foot is at ``foot``. A leg with no links is a straight line from hip to foot."""
    if not skeleton.linked:
        line = Matrix(ZERO, ZERO, -foot)
        return Chain(ZERO, ZERO, foot, line, line, line)
    dimensions = dimensions_at(skeleton, leg)
    return chain_of(dimensions, configuration_for(dimensions, foot))


@inlined
def on_link(chain: Chain, frame: Value, local: Vector) -> Vector:
    """Transform a point from the frame of a leg's link (0 hip, 1 thigh, 2 calf) to body axes from the hip."""
    origin = where(frame == 2, chain.knee, where(frame == 1, chain.top, ZERO))
    return origin + times(
        where(frame == 2, chain.calf_axes, where(frame == 1, chain.thigh_axes, chain.hip_axes)), local
    )
