"""A plan as trajectory messages, and those messages as a controller's reference. docs/ros.md defines them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Transform, Twist, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import (
    JointTrajectory,
    JointTrajectoryPoint,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

from legged_aghf.arrays import Array, apply, apply_transposed, cross
from legged_aghf.model.plan import Plan, contact_onward, foot_velocities
from legged_aghf.model.robot import Robot, inverse_inertia
from legged_aghf.model.rotation import GRAVITY, quaternion_matrix
from legged_aghf.pilot.current import SECOND
from legged_aghf.ros.messages.basic import each_xyz, from_xyz, nanoseconds, time_message, to_array
from legged_aghf.sim.reference import Reference

#: What a controller needs, by topic under the planner's name.
TRACKED = {
    "com_trajectory": MultiDOFJointTrajectory,
    "foot_trajectories": MultiDOFJointTrajectory,
    "force_trajectories": JointTrajectory,
    "contact_schedule": JointTrajectory,
}
TOPICS = TRACKED | {"joint_trajectory": JointTrajectory, "path": Path}
PATH_POSES = 200


def _accelerations(robot: Robot, plan: Plan) -> tuple[Array, Array]:
    turn = quaternion_matrix(plan.orientation)
    spin = apply_transposed(turn, plan.angular_velocity)
    torque = apply_transposed(turn, cross(plan.feet - plan.position[:, None], plan.forces).sum(axis=1))
    angular = apply(turn, (torque - cross(spin, spin @ robot.inertia)) @ inverse_inertia(robot))
    return plan.forces.sum(axis=1) / robot.mass + GRAVITY, angular


def _com(robot: Robot, plan: Plan, times: list[Duration]) -> list[MultiDOFJointTrajectoryPoint]:
    turns = [from_xyz(Quaternion, q) for q in plan.orientation]
    vectors = [
        each_xyz(Vector3, values)
        for values in (plan.position, plan.velocity, plan.angular_velocity, *_accelerations(robot, plan))
    ]
    return [
        MultiDOFJointTrajectoryPoint(
            transforms=[Transform(translation=p, rotation=q)],
            velocities=[Twist(linear=v, angular=w)],
            accelerations=[Twist(linear=a, angular=dw)],
            time_from_start=t,
        )
        for t, q, p, v, w, a, dw in zip(times, turns, *vectors, strict=True)
    ]


def _feet(plan: Plan, times: list[Duration]) -> list[MultiDOFJointTrajectoryPoint]:
    upright, still, legs = Quaternion(w=1.0), Vector3(), len(plan.legs)
    places = [Transform(translation=p, rotation=upright) for p in each_xyz(Vector3, plan.feet)]
    speeds = [Twist(linear=v, angular=still) for v in each_xyz(Vector3, foot_velocities(plan))]
    return [
        MultiDOFJointTrajectoryPoint(
            transforms=places[legs * k : legs * (k + 1)],
            velocities=speeds[legs * k : legs * (k + 1)],
            time_from_start=t,
        )
        for k, t in enumerate(times)
    ]


def _table(times: list[Duration], **fields: Array) -> list[JointTrajectoryPoint]:
    rows = zip(
        times, *(values.astype(float).reshape(len(times), -1).tolist() for values in fields.values()), strict=True
    )
    return [JointTrajectoryPoint(time_from_start=t, **dict(zip(fields, row, strict=True))) for t, *row in rows]


def plan_messages(robot: Robot, plan: Plan, header: Header, joint_effort: bool = True) -> Iterator[tuple[str, Any]]:
    """Yield each topic's name and message. They all share ``header``, so its stamp can still be set afterwards."""
    times, legs = [time_message(round(t * SECOND), Duration) for t in plan.time.tolist()], list(plan.legs)
    yield "com_trajectory", MultiDOFJointTrajectory(header=header, joint_names=["com"], points=_com(robot, plan, times))
    yield "foot_trajectories", MultiDOFJointTrajectory(header=header, joint_names=legs, points=_feet(plan, times))
    axes = [f"{leg}/{axis}" for leg in legs for axis in "xyz"]
    yield (
        "force_trajectories",
        JointTrajectory(header=header, joint_names=axes, points=_table(times, effort=plan.forces)),
    )
    contact = contact_onward(plan)
    switches = np.unique([0, *(1 + np.flatnonzero((contact[1:] != contact[:-1]).any(axis=1))), len(times) - 1])
    yield (
        "contact_schedule",
        JointTrajectory(
            header=header, joint_names=legs, points=_table([times[k] for k in switches], positions=contact[switches])
        ),
    )
    if joints := plan.joints:
        effort = {"effort": joints.torque} if joint_effort else {}
        points = _table(times, positions=joints.position, velocities=joints.velocity, **effort)
        yield "joint_trajectory", JointTrajectory(header=header, joint_names=list(joints.names), points=points)
    shown = np.unique(np.linspace(0, len(times) - 1, PATH_POSES).astype(int))
    poses = [
        Pose(position=from_xyz(Point, plan.position[k]), orientation=from_xyz(Quaternion, plan.orientation[k]))
        for k in shown
    ]
    yield "path", Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses])


def read_reference(messages: Mapping[str, Any]) -> Reference | None:
    """Return the plan in the latest message of each ``TRACKED`` topic; None until they all share one stamp."""
    if len(messages) < len(TRACKED) or len({nanoseconds(message.header.stamp) for message in messages.values()}) > 1:
        return None
    com, feet, forces, schedule = (messages[topic].points for topic in TRACKED)
    time, switches = (np.array([nanoseconds(point.time_from_start) for point in points]) for points in (com, schedule))
    body = [
        (p.transforms[0].translation, p.transforms[0].rotation, p.velocities[0].linear, p.velocities[0].angular)
        for p in com
    ]
    position, orientation, velocity, spin = (
        np.array([to_array(value) for value in column]) for column in zip(*body, strict=True)
    )
    places = np.array([[to_array(leg.translation) for leg in point.transforms] for point in feet])
    speeds = np.array([[to_array(leg.linear) for leg in point.velocities] for point in feet])
    pushes = np.array([point.effort for point in forces]).reshape(places.shape)
    contact = np.array([point.positions for point in schedule])[switches.searchsorted(time, "right") - 1] > 0.5
    stamp = nanoseconds(messages["com_trajectory"].header.stamp) / SECOND
    return Reference(stamp, time / SECOND, position, orientation, velocity, spin, places, speeds, pushes, contact)
