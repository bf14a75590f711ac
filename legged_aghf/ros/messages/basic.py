"""Times and vectors."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from std_msgs.msg import Header

from legged_aghf.arrays import Array
from legged_aghf.executive.world import SECOND
from legged_aghf.model.rotation import quaternion
from legged_aghf.model.scenario import State, heading


def nanoseconds(stamp: Any) -> int:
    """Return a Time or Duration message in nanoseconds."""
    return stamp.sec * SECOND + stamp.nanosec


def time_message(instant: int, kind: Any = Time) -> Any:
    """Return nanoseconds as a Time message, or as another ``kind`` with the same fields."""
    return kind(sec=instant // SECOND, nanosec=instant % SECOND)


def from_xyz(kind: Any, values: Any) -> Any:
    """Return a Vector3, Point or Quaternion. Only Python floats may enter a float64 field: an int is corrupted."""
    return kind(**dict(zip("xyzw", map(float, values), strict=False)))


def to_array(message: Any) -> Array:
    """Return a Vector3 or Point as (3,), or a Quaternion as x y z w."""
    return np.array([getattr(message, axis) for axis in "xyzw" if hasattr(message, axis)])


def pose_message(state: State, instant: int, frame_id: str) -> PoseStamped:
    """Return a state's CoM and orientation at an ``instant`` [ns]. If it has no height, z is 0."""
    rpy = np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy
    pose = Pose(position=from_xyz(Point, state.position), orientation=from_xyz(Quaternion, quaternion(rpy)))
    return PoseStamped(header=Header(stamp=time_message(instant), frame_id=frame_id), pose=pose)
