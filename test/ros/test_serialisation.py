"""Messages that are written from arrays, against rclpy's own."""

from dataclasses import fields, replace

import numpy as np
import pytest
from helpers import require

require("rclpy")

from builtin_interfaces.msg import Duration  # noqa: E402
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Transform, Twist, Vector3  # noqa: E402
from nav_msgs.msg import Path  # noqa: E402
from rclpy.serialization import deserialize_message, serialize_message  # noqa: E402
from std_msgs.msg import Header  # noqa: E402
from trajectory_msgs.msg import JointTrajectoryPoint, MultiDOFJointTrajectoryPoint  # noqa: E402

import legged_aghf as la  # noqa: E402
from legged_aghf.model.plan import foot_velocities  # noqa: E402
from legged_aghf.ros.messages import cdr, trajectories  # noqa: E402
from legged_aghf.ros.messages.basic import from_xyz, time_message  # noqa: E402
from legged_aghf.ros.messages.trajectories import TOPICS, TRACKED  # noqa: E402

STAMP = 1_700_000_000_123_456_789


def by_hand(robot, plan, frame_id, effort):
    """Return each topic's message, built of Python objects."""
    header, legs = Header(stamp=time_message(STAMP), frame_id=frame_id), list(plan.legs)
    times = [time_message(round(t * 1e9), Duration) for t in plan.time]
    accelerations, speeds, joints = trajectories._accelerations(robot, plan), foot_velocities(plan), plan.joints

    def pose(position, orientation=(0, 0, 0, 1)):
        return Transform(translation=from_xyz(Vector3, position), rotation=from_xyz(Quaternion, orientation))

    def twist(linear, angular=(0, 0, 0)):
        return Twist(linear=from_xyz(Vector3, linear), angular=from_xyz(Vector3, angular))

    def com(k):
        rates = twist(plan.velocity[k], plan.angular_velocity[k]), twist(*(values[k] for values in accelerations))
        return {
            "transforms": [pose(plan.position[k], plan.orientation[k])],
            "velocities": [rates[0]],
            "accelerations": [rates[1]],
        }

    def feet(k):
        return {"transforms": list(map(pose, plan.feet[k])), "velocities": list(map(twist, speeds[k]))}

    def angles(k):
        columns = {"positions": joints.position, "velocities": joints.velocity} | (
            {"effort": joints.torque} if effort else {}
        )
        return {key: values[k].tolist() for key, values in columns.items()}

    rows = {
        "com_trajectory": (["com"], MultiDOFJointTrajectoryPoint, com),
        "foot_trajectories": (legs, MultiDOFJointTrajectoryPoint, feet),
        "force_trajectories": (
            [f"{leg}/{axis}" for leg in legs for axis in "xyz"],
            JointTrajectoryPoint,
            lambda k: {"effort": plan.forces[k].ravel().tolist()},
        ),
        "joint_trajectory": (list(joints.names), JointTrajectoryPoint, angles),
    }
    messages = {
        topic: TOPICS[topic](
            header=header, joint_names=names, points=[kind(time_from_start=t, **row(k)) for k, t in enumerate(times)]
        )
        for topic, (names, kind, row) in rows.items()
    }
    switches = [JointTrajectoryPoint(time_from_start=t, positions=[1.0] * len(legs)) for t in (times[0], times[-1])]
    messages["contact_schedule"] = TOPICS["contact_schedule"](header=header, joint_names=legs, points=switches)
    poses = [
        Pose(position=from_xyz(Point, p), orientation=from_xyz(Quaternion, q))
        for p, q in zip(plan.position, plan.orientation, strict=True)
    ]
    return messages | {"path": Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses])}


def random_plan(rng, legs, joints, samples):
    def values(*shape):
        return rng.normal(size=(samples, *shape))

    time = np.append(0, np.cumsum(rng.uniform(0.3, 0.9, samples - 1)))
    angles = la.JointPlan(joints, values(len(joints)), values(len(joints)), values(len(joints)))
    stance, feet = (np.array([[0, time[-1]]]),) * len(legs), (values(len(legs), 3), values(len(legs), 3))
    return la.Plan(time, values(3), values(4), values(3), values(3), legs, stance, *feet, angles)


@pytest.mark.parametrize("frame_length", range(9))
def test_every_message_equals_rclpys_own_for_every_length_of_names(frame_length):
    rng, robot, frame_id = np.random.default_rng(frame_length), la.load_robot("go2"), "f" * frame_length
    for length in range(1, 10):
        for count, effort in ((1, True), (2, False), (3, True)):
            names = tuple(letter * length for letter in "aé脚"[:count])
            plan = random_plan(rng, names, names[::-1], samples=1 + count)
            written = trajectories.trajectory_bytes(robot, plan, frame_id, effort)
            written = {topic: cdr.restamped(data, STAMP) for topic, data in written.items()}
            written["path"] = trajectories.path_bytes(plan, STAMP, frame_id)
            for topic, message in by_hand(robot, plan, frame_id, effort).items():
                assert deserialize_message(written[topic], TOPICS[topic]) == message
                ours, theirs = (np.frombuffer(data, np.uint8) for data in (written[topic], serialize_message(message)))
                assert ((ours == theirs[: len(ours)]) | (ours == 0)).all()  # rclpy's padding is whatever was in memory


def test_both_readers_give_the_same_reference_and_a_malformed_message_is_an_error(solved):
    scenario, plan = solved("go2_turn")
    written = trajectories.trajectory_bytes(scenario.robot, replace(plan, joints=None), "odom")
    slow = trajectories.read_reference(
        {topic: deserialize_message(written[topic], kind) for topic, kind in TRACKED.items()}
    )
    fast = trajectories.reference_from_bytes(written)
    for entry in fields(slow):
        np.testing.assert_array_equal(getattr(fast, entry.name), getattr(slow, entry.name))
    for damaged in (written["force_trajectories"], written["com_trajectory"][:-99]):
        with pytest.raises(ValueError, match="shape"):
            trajectories.reference_from_bytes(written | {"com_trajectory": damaged})


def test_accelerations_are_the_rates_of_the_twists(solved):
    scenario, plan = solved("go2_turn")
    for sent, values in zip(
        trajectories._accelerations(scenario.robot, plan), (plan.velocity, plan.angular_velocity), strict=True
    ):
        np.testing.assert_allclose(
            (sent[1:] + sent[:-1]) / 2, np.diff(values, axis=0) / np.diff(plan.time)[:, None], atol=0.05
        )
