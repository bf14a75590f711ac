"""A plan as trajectory messages, and those messages as a controller's reference. docs/ros.md defines them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from legged_aghf.arrays import Array, apply, apply_transposed, cross
from legged_aghf.executive.world import SECOND
from legged_aghf.model.plan import Plan, SolePlan, contact_onward, contacts, foot_velocities, point_contacts
from legged_aghf.model.robot import Robot, has_soles, inverse_inertia
from legged_aghf.model.rotation import GRAVITY, quaternion_matrix
from legged_aghf.ros.messages import cdr
from legged_aghf.ros.messages.basic import nanoseconds, to_array
from legged_aghf.sim.reference import Reference

#: What a controller needs, by topic under the planner's name.
TRACKED = {
    "com_trajectory": MultiDOFJointTrajectory,
    "foot_trajectories": MultiDOFJointTrajectory,
    "force_trajectories": JointTrajectory,
    "contact_schedule": JointTrajectory,
}
#: A controller of a robot on soles needs their torques too.
TRACKED_ON_SOLES = TRACKED | {"torque_trajectories": JointTrajectory}
TOPICS = TRACKED_ON_SOLES | {"joint_trajectory": JointTrajectory, "path": Path}
PATH_POSES = 200


def tracked_topics(robot: Robot) -> dict[str, Any]:
    """Return the topics that a controller of this robot needs, with their types."""
    return TRACKED_ON_SOLES if has_soles(robot) else TRACKED


def _accelerations(robot: Robot, plan: Plan) -> tuple[Array, Array]:
    rotation = quaternion_matrix(plan.orientation)
    spin = apply_transposed(rotation, plan.angular_velocity)
    points, forces = point_contacts(plan)
    torque = apply_transposed(rotation, cross(points - plan.position[:, None], forces).sum(axis=1))
    angular = apply(rotation, (torque - cross(spin, spin @ robot.inertia)) @ inverse_inertia(robot))
    return plan.forces.sum(axis=1) / robot.mass + GRAVITY, angular


def _sole_spins(plan: Plan) -> Array:
    """Return the soles' angular velocities (n, legs, 3) [rad/s]; zero in stance."""
    assert plan.soles
    rotations = quaternion_matrix(plan.soles.orientation)
    spins = np.gradient(rotations, plan.time, axis=0) @ rotations.swapaxes(2, 3)
    return spins[..., [2, 0, 1], [1, 2, 0]] * ~contacts(plan.stance, plan.time)[..., None]


def _multi_dof(names: list[str], times: Array, poses: Array, *twists: Array) -> tuple[bytes, list[cdr.Field]]:
    """Return the names and the fields of a MultiDOFJointTrajectory: poses (n, names, 7), velocities, accelerations."""
    fields: list[cdr.Field] = []
    for values in (poses, *twists):
        fields += [cdr.count(len(names)), values.astype("<f8").reshape(len(times), -1)]
    return cdr.texts(names), [*fields, *[cdr.count(0)] * (2 - len(twists)), times]


def _table(names: Sequence[str], times: Array, **columns: Array) -> tuple[bytes, list[cdr.Field]]:
    """Return the names and the fields of a JointTrajectory."""
    fields: list[cdr.Field] = []
    for key in ("positions", "velocities", "accelerations", "effort"):
        values = columns.get(key, np.empty((len(times), 0))).astype("<f8").reshape(len(times), -1)
        fields += [cdr.count(values.shape[1]), values]
    return cdr.texts(names), [*fields, times]


def trajectory_bytes(robot: Robot, plan: Plan, frame_id: str, joint_effort: bool = True) -> dict[str, bytes]:
    """Return the serialised message of each topic but ``path``, with a stamp of zero."""
    times, legs, contact = cdr.durations(plan.time), list(plan.legs), contact_onward(plan)
    switches = np.unique([0, *(1 + np.flatnonzero((contact[1:] != contact[:-1]).any(axis=1))), len(times) - 1])
    body = (plan.position, plan.orientation), (plan.velocity, plan.angular_velocity), _accelerations(robot, plan)
    places, speeds = np.zeros((*contact.shape, 7)), np.zeros((*contact.shape, 6))
    places[..., :3], places[..., 6], speeds[..., :3] = plan.feet, 1.0, foot_velocities(plan)
    if plan.soles:
        places[..., 3:], speeds[..., 3:] = plan.soles.orientation, _sole_spins(plan)
    axes = [f"{leg}/{axis}" for leg in legs for axis in "xyz"]
    parts = {
        "com_trajectory": _multi_dof(["com"], times, *map(np.hstack, body)),
        "foot_trajectories": _multi_dof(legs, times, places, speeds),
        "force_trajectories": _table(axes, times, effort=plan.forces),
        "contact_schedule": _table(legs, times[switches], positions=contact[switches]),
    }
    if plan.soles:
        parts["torque_trajectories"] = _table(axes, times, effort=plan.soles.torque)
    if joints := plan.joints:
        effort = {"effort": joints.torque} if joint_effort else {}
        parts["joint_trajectory"] = _table(
            joints.names, times, positions=joints.position, velocities=joints.velocity, **effort
        )
    return {topic: cdr.message(cdr.header(0, frame_id) + names, fields) for topic, (names, fields) in parts.items()}


def path_bytes(plan: Plan, stamp: int, frame_id: str) -> bytes:
    """Return the serialised Path of the CoM, with a stamp [ns]."""
    shown, header = np.unique(np.linspace(0, len(plan.time) - 1, PATH_POSES).astype(int)), cdr.header(stamp, frame_id)
    return cdr.message(header, [header, np.hstack([plan.position[shown], plan.orientation[shown]]).astype("<f8")])


def read_reference(messages: Mapping[str, Any], topics: Collection[str] = TRACKED) -> Reference | None:
    """Return the plan in the latest message of each of the tracked ``topics``; None until they all share one stamp."""
    if len(messages) < len(topics) or len({nanoseconds(message.header.stamp) for message in messages.values()}) > 1:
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
    soles = None
    if "torque_trajectories" in messages:
        turns = np.array([[to_array(leg.rotation) for leg in point.transforms] for point in feet])
        torques = np.array([point.effort for point in messages["torque_trajectories"].points])
        soles = SolePlan(turns, torques.reshape(places.shape))
    legs = places, speeds, pushes, contact, soles
    return Reference(stamp, time / SECOND, position, orientation, velocity, spin, *legs)


def reference_from_bytes(messages: Mapping[str, bytes], topics: Collection[str] = TRACKED) -> Reference | None:
    """Return what ``read_reference`` does, far faster, from serialised messages. Raises ``ValueError``."""
    if len(messages) < len(topics) or len({cdr.stamp_of(data) for data in messages.values()}) > 1:
        return None
    one = cdr.durations(np.zeros(1))
    shapes: list[Callable[[int], list[cdr.Field]]] = [
        lambda _: _multi_dof([""], one, np.zeros(7), np.zeros(6), np.zeros(6))[1],
        lambda legs: _multi_dof([""] * legs, one, np.zeros((legs, 7)), np.zeros((legs, 6)))[1],
        lambda axes: _table([], one, effort=np.zeros(axes))[1],
        lambda legs: _table([], one, positions=np.zeros(legs))[1],
    ]
    (poses, twists, _, times), (places, speeds, _), (pushes, _), (down, switches) = (
        cdr.read(messages[topic], shape) for topic, shape in zip(TRACKED, shapes, strict=True)
    )
    time, switches = (pairs @ np.array([SECOND, 1]) for pairs in (times, switches))
    body = poses[:, :3], poses[:, 3:], twists[:, :3], twists[:, 3:]
    feet, speeds, pushes = (
        values.reshape(len(time), down.shape[1], -1)[..., :3] for values in (places, speeds, pushes)
    )
    contact, stamp = down[switches.searchsorted(time, "right") - 1] > 0.5, cdr.stamp_of(messages["com_trajectory"])
    soles = None
    if "torque_trajectories" in messages:
        torques = cdr.read(messages["torque_trajectories"], shapes[2])[0]
        soles = SolePlan(places.reshape(len(time), down.shape[1], -1)[..., 3:], torques.reshape(feet.shape))
    return Reference(stamp / SECOND, time / SECOND, *body, feet, speeds, pushes, contact, soles)
