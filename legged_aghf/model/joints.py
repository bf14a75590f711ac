"""A robot's joint conventions and limits, packed into arrays for the kernels, in the order of ``joint_names``."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from legged_aghf.compiled.kernels import Floats2, IntTable1, Table1, Value, inlined, table
from legged_aghf.compiled.vectors import Vector
from legged_aghf.model.links import conventions, joint_limits, speed_limits
from legged_aghf.model.robot import Robot


class Joints(NamedTuple):
    """Each field but ``ends`` is (joints,). A limit that is not given is infinite.

    Attributes:
        ends: (legs + 1,) leg i has the joints from ``ends[i]`` up to ``ends[i + 1]``.
        sign, zero: as in ``Joint``.
        low, high, torque, speed: the limits [rad], [N m], [rad/s].
    """

    ends: IntTable1
    sign: Table1
    zero: Table1
    low: Table1
    high: Table1
    torque: Table1
    speed: Table1


@lru_cache(maxsize=16)
def joints_of(robot: Robot) -> Joints:
    """Return the joints of a robot that has links."""
    legs = [leg.mechanism for leg in robot.legs if leg.mechanism]
    columns = [np.column_stack([*conventions(own), *joint_limits(own), speed_limits(own)]) for own in legs]
    return Joints(table(np.cumsum([0, *map(len, columns)]), np.intp), *map(table, np.vstack(columns).T))


@inlined
def straight_angles(joints: Joints, leg: int, angles: Floats2, i: Value) -> Vector:
    """Convert one leg's URDF angles, from (n, joints), to angles that are zero when it hangs straight down."""
    first, knee = joints.ends[leg], joints.ends[leg + 1] - 1
    abduction = joints.sign[first] * (angles[i, first] - joints.zero[first]) * (knee - first == 2)
    hip = joints.sign[knee - 1] * (angles[i, knee - 1] - joints.zero[knee - 1])
    return Vector(abduction, hip, joints.sign[knee] * (angles[i, knee] - joints.zero[knee]))
