"""Robots from the public URDFs of example-robot-data, and from small ones written here."""

import functools
import re

import numpy as np
import pytest
from helpers import command, public_urdf, refused, trip, urdf_text, with_pinocchio

import legged_aghf as la
from legged_aghf import cli
from legged_aghf.files.scenario_file import robot_from_fields
from legged_aghf.files.urdf.importer import import_file, import_text
from legged_aghf.files.urdf.solids import MeshFinder
from legged_aghf.model.rotation import quaternion_matrix

pin = with_pinocchio()

QUADRUPEDS = [
    "a1_description/urdf/a1.urdf",
    "anymal_b_simple_description/robots/anymal.urdf",
    "anymal_b_simple_description/robots/anymal-kinova.urdf",
    "anymal_c_simple_description/urdf/anymal.urdf",
    "b1_description/urdf/b1.urdf",
    "b1_description/urdf/b1-z1.urdf",
    "go1_description/urdf/go1.urdf",
    "go2_description/urdf/go2.urdf",
    "hyq_description/robots/hyq_no_sensors.urdf",
    "laikago_description/urdf/laikago.urdf",
    "solo_description/robots/solo12.urdf",
]


@functools.cache
def imported(name):
    return la.load_robot(public_urdf(name))


def assert_angles_place_the_feet(model, robot, plan, foot_frames):
    """Pose the URDF itself by the plan's angles: each foot's frame must stay on the ball around the planned foot."""
    data, q = model.createData(), pin.neutral(model)
    columns = [model.joints[model.getJointId(name)].idx_q for name in plan.joints.names]
    for k in range(0, len(plan.time), 23):
        q[columns], rotation = plan.joints.position[k], quaternion_matrix(plan.orientation[k])
        pin.framesForwardKinematics(model, data, q)
        assert (model.lowerPositionLimit[columns] <= q[columns]).all()
        assert (q[columns] <= model.upperPositionLimit[columns]).all()
        for leg, foot, frame in zip(robot.legs, plan.feet[k], foot_frames, strict=True):
            theirs = plan.position[k] + rotation @ (data.oMf[model.getFrameId(frame)].translation - robot.com_offset)
            off_centre = np.linalg.norm(theirs - foot - (0, 0, leg.links.foot_radius))
            assert off_centre < (0.024 if "anymal" in robot.name else 1e-3)  # ANYmal's frame is 23 mm from its ball


@pytest.mark.slow
@pytest.mark.parametrize("name", QUADRUPEDS)
def test_every_public_quadruped_trots_on_its_own_angles(name):
    robot, model = imported(name), pin.buildModelFromUrdf(str(public_urdf(name)))
    plan = la.plan(trip(robot, goal=la.State([1, 0.2], yaw=0.4)))
    assert robot.mass == pytest.approx(sum(part.mass for part in model.inertias))
    frames = [next(f.name for f in model.frames if f.name.lower() == f"{leg}_foot".lower()) for leg in plan.legs]
    assert_angles_place_the_feet(model, robot, plan, frames)


@pytest.mark.slow
@pytest.mark.parametrize("name", [QUADRUPEDS[7], QUADRUPEDS[1], QUADRUPEDS[3]])
def test_an_imported_robot_walks_in_the_simulator(name):
    from sim_helpers import walk

    scenario = trip(imported(name), la.Boxes([la.Box([0.9, 9], height=0.08)]), goal=(1.8, 0.2))
    assert walk(scenario, la.plan(scenario))[0] < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g1_description/urdf/g1_29dof_rev_1_0.urdf", "talos_data/robots/talos_reduced.urdf"])
def test_a_humanoid_gets_soles_bent_knees_and_held_arms_and_walks_in_the_simulator(name):
    from sim_helpers import walk

    robot = imported(name)
    assert [len(leg.chain.joints) for leg in robot.legs] == [6, 6]
    assert all(0.1 < np.ptp(leg.sole.x) < 0.25 for leg in robot.legs) and len(robot.held) > 10
    scenario = trip(robot, gait="walk", goal=(0.5, 0.1))
    assert walk(scenario, la.plan(scenario))[0] < 0.03


def test_knees_point_as_the_urdf_shows_and_placeholder_limits_are_left_out():
    anymal, hyq, solo = (imported(QUADRUPEDS[i]) for i in (1, 8, 10))
    for robot in (anymal, hyq, solo):
        assert [leg.links.knee for leg in robot.legs] == ["backward"] * 2 + ["forward"] * 2
    assert (hyq.legs[0].links.joints[0].sign, hyq.legs[0].links.drop_offset) == (-1, pytest.approx(0.08))
    assert {(j.range, j.max_torque, j.max_speed) for j in solo.legs[0].links.joints} == {(None, None, None)}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("solo_description/robots/solo.urdf", ("FL_KFE", "2 joints")),
        ("icub_description/robots/icub_reduced.urdf", ("r_knee", "face along the x axis")),
        ("centauro_description/urdf/centauro.urdf", ("wheel",)),
    ],
)
def test_a_leg_that_cannot_be_modelled_is_refused_by_name(name, words):
    with refused("invalid", *words):
        la.load_robot(public_urdf(name))


@pytest.mark.slow
def test_the_written_file_is_commented_and_plans_without_pinocchio(tmp_path):
    (tmp_path / "dog.urdf").write_text(urdf_text())
    assert command("robot", "dog.urdf", "--out", "dog.yaml", cwd=tmp_path).returncode == 0
    assert re.search(r"^com_offset: .* # ", (tmp_path / "dog.yaml").read_text(), re.MULTILINE)
    ends = "start: {position: [0, 0]}, goal: {position: [1, 0]}"
    (tmp_path / "pinocchio.py").write_text("raise ModuleNotFoundError(name='pinocchio')")
    for robot, code, said in (("dog.yaml", 0, "solved"), ("dog.urdf", 2, "extra 'urdf'")):
        (tmp_path / "s.yaml").write_text(f"{{robot: {robot}, terrain: {{type: flat}}, gait: trot, {ends}}}")
        run = command("plan", "s.yaml", cwd=tmp_path)
        assert (run.returncode, said in run.stdout + run.stderr) == (code, True), run.stderr


def test_axes_that_are_turned_or_reversed_give_the_urdfs_own_angles():
    text = urdf_text(hip_rpy="0.3 0 0", knee_rpy="0 -1 0").replace('<axis xyz="0 1 0"/>', '<axis xyz="0 -1 0"/>')
    robot = robot_from_fields(import_text(text))
    plan = la.plan(trip(robot))
    assert_angles_place_the_feet(pin.buildModelFromXML(text), robot, plan, [f"{leg}_foot" for leg in plan.legs])
    with refused("invalid", "slanted"):
        import_text(urdf_text(knee_rpy="0.03 0 0"))


def test_flags_choose_the_feet_and_the_pose(tmp_path, capsys):
    (tmp_path / "dog.urdf").write_text(urdf_text())
    line = ["robot", str(tmp_path / "dog.urdf"), "--out", str(tmp_path / "dog.yaml")]
    assert cli.main([*line, "--feet", "LF_foot", "RF_foot", "--pose", "LF_hip=-0.5", "LF_knee=1.0"]) == 0
    left, right = la.load_robot(tmp_path / "dog.yaml").legs
    assert (left.name, left.links.knee, right.links.knee) == ("LF", "forward", "backward")
    assert left.hip[2] - left.nominal[2] == pytest.approx(0.4 * np.cos(0.5) + 0.02, abs=1e-4)
    for flags, word in (
        (["--feet", "LF_fot"], "LF_foot"),
        (["--pose", "LF_knee"], "JOINT=ANGLE"),
        (["--pose", "LF_knee=9"], "range"),
    ):
        assert cli.main([*line, *flags]) == 2
        assert word in capsys.readouterr().err


def test_a_xacro_is_expanded(tmp_path):
    macros = '<robot name="dog" xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:property name="m" value="4"/>'
    (tmp_path / "dog.xacro").write_text(
        urdf_text().replace('<robot name="dog">', macros).replace('value="6"', 'value="${2*m}"')
    )
    assert la.load_robot(tmp_path / "dog.xacro").mass == pytest.approx(8 + 12 * 0.3)


def test_a_xacro_takes_arguments(tmp_path, capsys):
    opening = '<robot name="dog" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    text = urdf_text().replace('<robot name="dog">', opening).replace('value="6"', 'value="$(arg MASS)"')
    (tmp_path / "dog.xacro").write_text(text)
    line = ["robot", str(tmp_path / "dog.xacro"), "--out", str(tmp_path / "dog.yaml")]
    assert cli.main(line) == 2
    assert "MASS:=VALUE" in capsys.readouterr().err
    assert cli.main([*line, "MASS:=9"]) == 0
    assert la.load_robot(tmp_path / "dog.yaml").mass == pytest.approx(9 + 12 * 0.3)


def test_a_knee_whose_direction_is_a_guess_is_named(caplog):
    import_text(urdf_text().replace('lower="-3" upper="3"', 'lower="-3" upper="1.5"'))
    assert "guess" not in caplog.text
    import_text(urdf_text())
    assert "it is a guess: LF_knee backward" in caplog.text


def test_missing_meshes_give_estimated_shapes_and_a_warning(tmp_path, caplog):
    (tmp_path / "go2.urdf").write_text(public_urdf(QUADRUPEDS[7]).read_text())
    robot = la.load_robot(tmp_path / "go2.urdf")
    assert "sizes are estimated" in caplog.text
    assert robot.legs[0].links.foot_radius == pytest.approx(0.022, abs=0.002)
    assert {shape.link for shape in robot.legs[0].links.shapes} == {"thigh", "calf", "foot"}
    assert la.plan(trip(robot)).joints


def test_the_capsules_hold_the_urdfs_box():
    robot = robot_from_fields(import_text(urdf_text()))
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
    points = points / np.abs(points).max(axis=1, keepdims=True) * (0.2, 0.08, 0.05) - robot.com_offset
    outside = np.inf
    for shape in robot.shapes:
        axis = np.linspace(shape.start, shape.end, 200)
        outside = np.minimum(outside, np.linalg.norm(points[:, None] - axis, axis=2).min(axis=1) - shape.radius)
        assert (np.abs(axis + robot.com_offset) + shape.radius < np.array([0.2, 0.08, 0.05]) + 0.03).all()
    assert outside.max() < 1e-3


def test_a_message_can_name_only_meshes_inside_installed_packages(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    (tmp_path / "share" / "dog").mkdir(parents=True)
    for name in ("secret.stl", "share/dog/body.stl", "share/dog/key.txt"):
        (tmp_path / name).touch()
    finder = MeshFinder(None)
    assert finder.find("package://dog/body.stl") == tmp_path / "share/dog/body.stl"
    for name in ("package://dog/../../secret.stl", "package://dog/key.txt", f"package://{tmp_path}/secret.stl"):
        assert finder.find(name) is None
    assert finder.find(f"file://{tmp_path}/secret.stl") is finder.find(f"{tmp_path}/secret.stl") is None
    with refused("invalid", "xacro"):
        import_text('<robot xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:include filename="secret.stl"/></robot>')


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("<robot", "not valid XML"),
        ("<sdf/>", "not a URDF"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><robot/>', "entities"),
        ('<robot name="a"><link name="b"/></robot>', "no moving joint"),
        (urdf_text().replace('<parent link="base"/>', '<parent link="none"/>'), "not a valid URDF"),
        (urdf_text().replace('radius="0.02"', 'radius="wide"'), "radius"),
        (urdf_text().replace('radius="0.02"', 'radius="-0.02"'), "negative size"),
        (urdf_text().replace('lower="-3" upper="3"', 'lower="3" upper="-3"'), "above its upper"),
        (re.sub("<inertial>.*?</inertial>", "", urdf_text()), "no mass"),
        (urdf_text().replace('xyz="0 0 -0.2"', 'xyz="0 0 1e300"'), "xyz"),
        (urdf_text().replace('ixy="0"', 'ixy="1e300"'), "ixy"),
    ],
    ids=range(11),
)
def test_a_bad_urdf_is_refused_by_name(tmp_path, text, word):
    (tmp_path / "bad.urdf").write_text(text)
    with refused("invalid", "bad.urdf", word):
        import_file(tmp_path / "bad.urdf")


def test_a_footprint_under_the_base_link_does_not_move_the_com():
    text = public_urdf("go2_description/urdf/go2.urdf").read_text()
    ends = '<parent link="base_footprint"/><child link="base"/><origin xyz="0 0 0.32"/>'
    footprint = f'<link name="base_footprint"/><joint name="up" type="fixed">{ends}</joint></robot>'
    assert import_text(text.replace("</robot>", footprint)) == import_text(text)


def test_a_knee_that_mimics_another_joint_is_refused():
    text = public_urdf("go2_description/urdf/go2.urdf").read_text()
    with refused("invalid", "FL_calf_joint", "mimic"):
        import_text(re.sub(r'(<joint\s+name="FL_calf_joint"\s+type[^>]*>)', r'\1<mimic joint="FL_thigh_joint"/>', text))
