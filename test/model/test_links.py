from dataclasses import replace
from importlib.metadata import files
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import refused, require

import legged_aghf as la
from legged_aghf.model import kinematics


@pytest.fixture(scope="module")
def urdf():
    """Go2's own URDF in MuJoCo, without its meshes and with a floating base."""
    mujoco = require("mujoco")
    require("cmeel")  # comes with example-robot-data
    root = ElementTree.parse(
        next(file for file in files("example-robot-data") if file.name == "go2.urdf").locate()
    ).getroot()
    for link in root.findall("link"):
        for shape in [*link.findall("visual"), *link.findall("collision")]:
            link.remove(shape)
    root.append(ElementTree.fromstring('<mujoco><compiler fusestatic="false" balanceinertia="true"/></mujoco>'))
    root.append(ElementTree.fromstring('<link name="world"/>'))
    root.append(
        ElementTree.fromstring('<joint name="free" type="floating"><parent link="world"/><child link="base"/></joint>')
    )
    return mujoco, root, mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))


def test_the_go2_preset_has_the_urdfs_limits(urdf):
    limits = {joint.get("name"): joint.find("limit") for joint in urdf[1].findall("joint")}
    for joint in (joint for leg in la.load_robot("go2").legs for joint in leg.links.joints):
        assert [*joint.range, joint.max_torque] == [
            float(limits[joint.name].get(key)) for key in ("lower", "upper", "effort")
        ]


def test_planned_angles_rates_and_torques_agree_with_the_urdf(urdf, solved):
    (mujoco, _, model), (scenario, plan) = urdf, solved("go2_stairs")
    data, joints = mujoco.MjData(model), [model.joint(name) for name in plan.joints.names]
    dofs = [joint.dofadr[0] for joint in joints]
    for k in range(0, len(plan.time), 37):
        data.qpos[3:7], offset = np.roll(plan.orientation[k], 1), np.zeros(3)
        mujoco.mju_rotVecQuat(offset, scenario.robot.com_offset.copy(), data.qpos[3:7])
        data.qpos[:3] = plan.position[k] - offset
        data.qpos[[joint.qposadr[0] for joint in joints]] = plan.joints.position[k]
        mujoco.mj_forward(model, data)
        torque = np.zeros(model.nv)
        for i, prefix in enumerate(("FL", "FR", "RL", "RR")):
            foot, jacobian = data.body(f"{prefix}_foot"), np.zeros((3, model.nv))
            mujoco.mj_jacBody(model, data, jacobian, None, foot.id)
            np.testing.assert_allclose(foot.xpos - (0, 0, 0.02), plan.feet[k, i], atol=1e-6)
            torque -= jacobian.T @ plan.forces[k, i]
        np.testing.assert_allclose(torque[dofs], plan.joints.torque[k], atol=1e-4)
    turned = np.cumsum(np.diff(plan.time)[:, None] * (plan.joints.velocity[1:] + plan.joints.velocity[:-1]) / 2, axis=0)
    np.testing.assert_allclose(plan.joints.position[0] + turned, plan.joints.position[1:], atol=0.04)


@pytest.mark.parametrize("robot", ["go2", "hopper1"])
def test_kinematics_invert_and_differentiate(robot):
    rng = np.random.default_rng(0)
    for links in (leg.links for leg in la.load_robot(robot).legs):
        angles, direction = rng.uniform(-0.5, 0.5, (20, len(links.joints))), rng.normal(size=len(links.joints))
        angles[:, -1] += -1 if links.knee == "backward" else 1
        foot, jacobian = kinematics.forward(links, angles)[:, -1], kinematics.jacobian(links, angles)
        np.testing.assert_allclose(kinematics.inverse(links, foot), angles, atol=1e-9)
        moved = angles + 1e-7 * direction
        np.testing.assert_allclose(
            (kinematics.forward(links, moved)[:, -1] - foot) / 1e-7, jacobian @ direction, atol=1e-5
        )
        bend = np.einsum("mijc,j->mci", kinematics.hessian(links, angles), direction)
        np.testing.assert_allclose((kinematics.jacobian(links, moved) - jacobian) / 1e-7, bend, atol=1e-5)


def with_knee(scenario, **limits):
    legs = [
        replace(leg, links=replace(leg.links, joints=[*leg.links.joints[:-1], replace(leg.links.joints[-1], **limits)]))
        for leg in scenario.robot.legs
    ]
    return replace(scenario, robot=replace(scenario.robot, legs=legs))


def test_joint_limits_shape_the_plan_or_refuse_it(solved):
    scenario, free = solved("go2_trot")
    assert np.abs(free.joints.torque[:, 2::3]).max() > 12.5
    assert np.abs(la.plan(with_knee(scenario, max_torque=12.5)).joints.torque[:, 2::3]).max() < 12.52
    assert free.joints.position[:, 2::3].min() < -1.95
    assert la.plan(with_knee(scenario, range=[-1.95, -0.9])).joints.position[:, 2::3].min() > -1.952
    with refused("infeasible", "joint torque of leg"):
        la.plan(with_knee(scenario, max_torque=2.0))
