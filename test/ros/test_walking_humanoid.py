"""A simulated G1 under the real node."""

import numpy as np
import pytest
from helpers import public_urdf, require, trip, with_pinocchio
from loop_helpers import assert_stands, rig, stops
from ros_helpers import assert_rviz_accepts

import legged_aghf as la
from legged_aghf.ros.markers.painter import Painter
from legged_aghf.ros.messages.trajectories import (
    TOPICS,
    TRACKED_ON_SOLES,
    read_reference,
    reference_from_bytes,
    trajectory_bytes,
)

deserialize_message = require("rclpy.serialization").deserialize_message


def test_the_soles_reach_a_subscriber_and_point_feet_get_no_such_topic(solved):
    scenario, plan = solved("g1_door")
    sent = {
        topic: data
        for topic, data in trajectory_bytes(scenario.robot, plan, "odom").items()
        if topic in TRACKED_ON_SOLES
    }
    decoded = {topic: deserialize_message(data, TOPICS[topic]) for topic, data in sent.items()}
    for reference in (reference_from_bytes(sent, TRACKED_ON_SOLES), read_reference(decoded, TRACKED_ON_SOLES)):
        np.testing.assert_array_equal(reference.soles.orientation, plan.soles.orientation)
        np.testing.assert_array_equal(reference.soles.torque, plan.soles.torque)
    assert "torque_trajectories" not in trajectory_bytes(la.load_robot("go2"), solved("go2_trot")[1], "odom")


@pytest.mark.slow
def test_it_is_stopped_in_mid_stride_and_then_goes_through_a_door_and_up_a_step():
    with rig(robot="g1", scenario="g1_door", gait="walk") as loop:
        loop.run(1.0)
        stamp = loop.client.send_goal(2.8, 0.4)
        assert loop.client.outcome(stamp)["message"].startswith("solved")
        loop.run(
            15,
            lambda: loop.robot.position[0] > 0.4 and not loop.robot.simulation.reference().at(loop.time).contact.all(),
        )
        loop.stop()
        assert loop.client.end(stamp)["message"].startswith("aborted")
        loop.run(1.5)
        assert_stands(loop)
        assert stops(loop) and loop.robot.position[0] < 0.9
        assert loop.client.end(loop.client.send_goal(2.8, 0.4), 180)["message"] == "arrived", loop.errors()
        assert_stands(loop, at=(2.8, 0.4))
        assert loop.robot.position[2] > 0.7


@pytest.mark.slow
def test_it_follows_a_velocity_command():
    with rig(robot="g1", gait="walk") as loop:
        loop.run(1.0)
        loop.drive(0.2, 0.0, 0.1, 7.0)
        loop.run_out()
        assert_stands(loop)
        assert 0.8 < loop.robot.position[0] < 1.7 and 0.4 < loop.robot.track[-1][4] < 0.9, loop.errors()


@pytest.mark.slow
def test_rviz_gets_each_mesh_where_the_urdf_has_it():
    pin, urdf = with_pinocchio(), public_urdf("g1_description/urdf/g1_29dof_rev_1_0.urdf")
    robot = la.load_robot(urdf)
    plan = la.plan(trip(robot, gait="walk", goal=la.State([0.5, 0.2], yaw=0.5)))
    clip, drawings = la.clip(robot, plan, 10), Painter(robot, "odom").playback(plan, 1.5)
    assert_rviz_accepts(markers := [drawing.marker for drawing in drawings if drawing.marker.mesh_resource])
    model = pin.buildModelFromUrdf(str(urdf))
    data, angles = model.createData(), dict(zip(clip.joint_names, clip.qpos[15, 7:], strict=True))
    pin.framesForwardKinematics(model, data, np.array([angles[name] for name in model.names[1:]]))
    base = pin.XYZQUATToSE3(np.append(clip.qpos[15, :3], np.roll(clip.qpos[15, 3:7], -1)))
    for link in ("left_knee_link", "right_ankle_roll_link", "left_elbow_link"):
        (shown,) = (marker.pose.position for marker in markers if f"/{link}." in marker.mesh_resource)
        expected = (base * data.oMf[model.getFrameId(link)]).translation
        np.testing.assert_allclose([shown.x, shown.y, shown.z], expected, atol=2e-3)
