"""Goals and measurements, from messages to checked states in each message's own frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf.arrays import Array, cross, norm
from legged_aghf.errors import invalid
from legged_aghf.executive.world import SECOND
from legged_aghf.limits import numbers
from legged_aghf.model.leg_kinematics import foot_pose
from legged_aghf.model.placement import SAME_PLACE, Placement
from legged_aghf.model.robot import Robot
from legged_aghf.model.rotation import angles, matrix, quaternion_matrix
from legged_aghf.model.scenario import State
from legged_aghf.ros.messages.basic import nanoseconds, to_array


def _vector(what: str, message: Any) -> Array:
    return numbers(what, to_array(message), (3,))


def read_rotation(what: str, quaternion: Any) -> Array:
    """Return the rotation matrix (3, 3) of a quaternion of any length; all zeros is no rotation."""
    xyzw = numbers(what, to_array(quaternion), (4,))
    return quaternion_matrix(xyzw) if norm(xyzw) > 1e-12 else np.eye(3)


def read_angles(what: str, quaternion: Any) -> Array:
    """Return the roll, pitch and yaw (3,) [rad] of that rotation."""
    return angles(read_rotation(what, quaternion))


def read_goal_pose(message: PoseStamped) -> State:
    """Return a goal at rest at the pose's x, y and yaw. A z other than 0 is its level."""
    position, yaw = (
        _vector("the goal's position", message.pose.position),
        read_angles("the goal's orientation", message.pose.orientation)[2],
    )
    return State(position[:2], yaw=yaw, level=position[2] or None)


def read_goal_state(message: MultiDOFJointTrajectory) -> tuple[State, float | None]:
    """Return a full goal, and its duration [s] if one is asked for."""
    if len(message.points) != 1 or len(message.points[0].transforms) != 1 or len(message.points[0].velocities) > 1:
        raise invalid("goal_state needs exactly one point, with one transform and at most one velocity")
    point = message.points[0]
    pose = point.transforms[0]
    state = State(
        _vector("the goal's position", pose.translation), read_angles("the goal's orientation", pose.rotation)
    )
    for twist in point.velocities:
        state = replace(
            state,
            velocity=_vector("the goal's velocity", twist.linear),
            angular_velocity=_vector("the goal's spin", twist.angular),
        )
    return state, nanoseconds(point.time_from_start) / SECOND or None


def read_twist(twist: Twist) -> Array:
    """Return the rates (3,) of x, y [m/s] and yaw [rad/s] that a velocity command asks for."""
    return np.append(_vector("the velocity", twist.linear)[:2], _vector("the angular velocity", twist.angular)[2])


def read_odometry(message: Odometry, robot: Robot, base: Placement = SAME_PLACE) -> State:
    """Return the CoM's state. The message has its child frame's pose and own twist; ``base`` is the base link in it."""
    pose, twist, com = message.pose.pose, message.twist.twist, base.points(robot.com_offset)
    rotation, spin = read_rotation("odom's orientation", pose.orientation), _vector("odom's spin", twist.angular)
    position = _vector("odom's position", pose.position) + rotation @ com
    velocity = _vector("odom's velocity", twist.linear) + cross(spin, com)
    return State(position, angles(rotation @ base.rotation), None, rotation @ velocity, rotation @ spin)


def with_feet(robot: Robot, body: State, joints: Mapping[str, float]) -> State:
    """Return a measured body with its feet's contact points, and any soles' yaws, for every joint's angle [rad]."""
    assert body.rpy is not None
    rotation, feet, yaws = matrix(body.rpy), {}, {}
    for leg in robot.legs:
        if leg.mechanism:
            own = np.array([joints[joint.name] for joint in leg.mechanism.joints])
            feet[leg.name], last_link = foot_pose(leg, body.position, rotation, own)
            if leg.sole:
                yaws[leg.name] = float(angles(last_link)[2])
    return replace(body, feet=feet, foot_yaws=yaws)
