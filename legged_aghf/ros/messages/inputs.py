"""Goals and measurements, from messages to checked states."""

from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory
from transforms3d.euler import quat2euler

from legged_aghf.arrays import Array, cross, norm
from legged_aghf.errors import invalid
from legged_aghf.limits import numbers
from legged_aghf.model import links as kinematics
from legged_aghf.model.robot import Robot, joint_names
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import State
from legged_aghf.pilot.current import SECOND
from legged_aghf.ros.messages.basic import nanoseconds, to_array


def check_frame(what: str, header: Any, frame_id: str) -> None:
    """Raise ``invalid`` unless a message is in ``frame_id``. An empty frame is read as that one."""
    if header.frame_id.lstrip("/") not in ("", frame_id.lstrip("/")):
        raise invalid(
            f"{what} is in frame {header.frame_id[:60]!r}, but frame_id is {frame_id!r}; the planner transforms nothing"
        )


def _vector(what: str, message: Any) -> Array:
    return numbers(what, to_array(message), (3,))


def read_angles(what: str, quaternion: Any) -> Array:
    """Return roll, pitch and yaw [rad] of a quaternion of any length; all zeros is no rotation."""
    xyzw = numbers(what, to_array(quaternion), (4,))
    return np.array(quat2euler(np.roll(xyzw, 1) / norm(xyzw))) if norm(xyzw) > 1e-12 else np.zeros(3)


def read_goal_pose(message: PoseStamped, frame_id: str) -> tuple[State, None]:
    """Return a goal at rest at the pose's x, y and yaw, and no duration."""
    check_frame("the goal", message.header, frame_id)
    position = _vector("the goal's position", message.pose.position)
    return State(position[:2], yaw=read_angles("the goal's orientation", message.pose.orientation)[2]), None


def read_goal_state(message: MultiDOFJointTrajectory, frame_id: str) -> tuple[State, float | None]:
    """Return a full goal, and its duration [s] if one is asked for."""
    check_frame("the goal", message.header, frame_id)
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


def read_odometry(message: Odometry, robot: Robot, frame_id: str) -> State:
    """Return the CoM's state in world axes, from the base link's pose and its twist in its own axes."""
    check_frame("odom", message.header, frame_id)
    pose, twist = message.pose.pose, message.twist.twist
    rpy, spin = read_angles("odom's orientation", pose.orientation), _vector("odom's angular velocity", twist.angular)
    turn, velocity = matrix(rpy), _vector("odom's velocity", twist.linear) + cross(spin, robot.com_offset)
    position = _vector("odom's position", pose.position) + turn @ robot.com_offset
    return State(position, rpy, None, turn @ velocity, turn @ spin)


def read_feet(message: JointState, robot: Robot, body: State) -> dict[str, Array]:
    """Return the feet's contact points (3,) in world axes, for the legs whose joints are all in the message."""
    if len(message.position) != len(message.name) and set(message.name) & set(joint_names(robot)):
        raise invalid(f"joint_states has {len(message.name)} names but {len(message.position)} positions")
    measured, feet = dict(zip(message.name, message.position, strict=False)), {}
    assert body.rpy is not None
    for leg in robot.legs:
        if leg.links and all(joint.name in measured for joint in leg.links.joints):
            angles = [
                numbers(f"the position of {joint.name} in joint_states", measured[joint.name], ())
                for joint in leg.links.joints
            ]
            centre = body.position + matrix(body.rpy) @ (leg.hip + kinematics.forward(leg.links, np.array(angles))[-1])
            feet[leg.name] = centre - (0.0, 0.0, leg.links.foot_radius)
    return feet
