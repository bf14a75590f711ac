"""Samples at many times, and clips for MuJoCo."""

import numpy as np
import pytest
from helpers import public_urdf, refused, require, trip, with_pinocchio

import legged_aghf as la
from legged_aghf import cli


@pytest.mark.parametrize("name", ["go2_turn", "paper_one_leg", "g1_door"])
def test_an_array_of_times_gives_what_each_time_does(solved, name):
    plan, times = solved(name)[1], [0.3, -1.0, 0.7777, 99.0, 0.0]
    together = plan.sample(times)
    for k, alone in enumerate(map(plan.sample, times)):
        for part in ("time", "position", "orientation", "velocity", "angular_velocity", "feet", "forces", "contact"):
            np.testing.assert_allclose(getattr(together, part)[k], getattr(alone, part), atol=1e-12)
        if plan.joints:
            np.testing.assert_allclose(together.joints.torque[k], alone.joints.torque, atol=1e-12)
    assert plan.sample([]).feet.shape == (0, len(plan.legs), 3)
    for bad in ([0.0, np.nan], [[0.0]], ["soon"]):
        with refused("invalid", "sample times"):
            plan.sample(bad)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("urdf", "gait"), [("go2_description/urdf/go2.urdf", "trot"), ("g1_description/urdf/g1_29dof_rev_1_0.urdf", "walk")]
)
def test_a_clip_poses_the_public_urdf_on_the_plans_feet(urdf, gait):
    pin = with_pinocchio()
    robot, model = (
        la.load_robot(public_urdf(urdf)),
        pin.buildModelFromUrdf(str(public_urdf(urdf)), pin.JointModelFreeFlyer()),
    )
    plan = la.plan(trip(robot, la.Slope([0.1, 0.05]), gait, goal=la.State([0.6, 0.3], yaw=0.8)))
    clip, data = la.clip(robot, plan, 50), model.createData()
    assert sorted(clip.joint_names) == sorted(model.names[2:])
    order = [7 + clip.joint_names.index(name) for name in model.names[2:]]
    for qpos, feet in zip(clip.qpos, plan.sample(clip.time).feet, strict=True):
        pin.framesForwardKinematics(model, data, qpos[[0, 1, 2, 4, 5, 6, 3, *order]])
        for leg, foot in zip(robot.legs, feet, strict=True):
            if leg.chain:
                posed = data.oMi[model.getJointId(leg.chain.joints[-1].name)].act(np.array([0, 0, -leg.chain.ankle]))
            else:
                posed = data.oMf[model.getFrameId(f"{leg.name}_foot")].translation - [0, 0, leg.links.foot_radius]
            np.testing.assert_allclose(posed, foot, atol=2e-3)


def test_mujoco_finds_the_clips_velocities_in_its_positions(solved):
    mujoco = require("mujoco")
    scenario, plan = solved("go2_turn")
    joints = '<body><joint/><geom size="1"/></body>' * 12
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco><worldbody><body><freejoint/><geom size="1"/>{joints}</body></worldbody></mujoco>'
    )
    clip = la.clip(scenario.robot, plan, 200)
    found = np.zeros((len(clip.time) - 2, model.nv))
    for velocity, before, after in zip(found, clip.qpos, clip.qpos[2:], strict=False):
        mujoco.mj_differentiatePos(model, velocity, 0.01, before, after)
    np.testing.assert_allclose(found[:, :6], clip.qvel[1:-1, :6], atol=8e-3)  # what verification allows the spin
    assert np.abs(found - clip.qvel[1:-1])[:, 6:].mean() < 0.03 * np.abs(found[:, 6:]).mean()


def test_the_command_writes_a_clip_that_needs_no_pickle(tmp_path, capsys):
    assert cli.main(["plan", "go2_trot", "--out", str(tmp_path / "clip.npz"), "--rate", "50"]) == 0
    with np.load(tmp_path / "clip.npz") as saved:
        np.testing.assert_allclose(saved["time"], np.arange(129) / 50)
        assert (saved["qpos"].shape, saved["qvel"].shape, saved["contacts"].shape) == ((129, 19), (129, 18), (129, 4))
        assert saved["joint_names"][0] == "FL_hip_joint"
    for words in (["a.npz"], ["a.json", "--rate", "50"], ["a.npz", "--rate", "0"], ["a.npz", "--rate", "nan"]):
        assert cli.main(["plan", "go2_trot", "--out", str(tmp_path / words[0]), *words[1:]]) == 2
        assert "rate" in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["clip.npz"]


def test_no_clip_is_made_for_another_robot_or_of_a_failed_attempt(solved):
    with refused("invalid", "hyq"):
        la.clip(la.load_robot("hyq"), solved("go2_trot")[1], 50)
    with pytest.raises(la.PlanningError) as caught:
        la.plan(trip(gait="stand"))
    with refused("invalid", "verification"):
        la.clip(la.load_robot("go2"), caught.value.attempt, 50)


def test_a_robot_cannot_be_changed_in_place():
    with pytest.raises(ValueError, match="read-only"):
        la.load_robot("go2").legs[0].nominal[2] -= 0.05


def test_a_robot_without_links_has_no_clip(solved):
    scenario, plan = solved("monoped_hop")
    with refused("invalid", "no links"):
        la.clip(scenario.robot, plan, 50)
