import json

import numpy as np
import pytest
import yaml
from helpers import refused
from jsonschema import Draft7Validator

import legged_aghf as la
from legged_aghf.files.document import DATA, schema
from legged_aghf.files.scenario_file import shipped

CLEAN = """# 20 °C, café
robot: go2
terrain: {type: flat, height: 0.001, friction: 0.7}
gait: trot
start: {position: [0, 0], feet: {LF: [0.2, 0.14]}}
goal: {position: [0.5, 0]}
solver: {time_budget: 2000000.0}
"""
ROBOT = shipped("robot")["biped"].read_text()


def load(folder, content, loader=la.load_scenario):
    (folder / "file.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return loader(folder / "file.yaml")


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.001", "1e-3").replace("2000000.0", "2e6"),
        CLEAN.replace("go2", "Go2")
        .replace("trot", "TROT")
        .replace("flat", "Flat")
        .replace("LF", "lf")
        .replace("gait", "Gait"),
        CLEAN.replace(": ", ":\t"),
        f"---\nformat: 1\n{CLEAN}...\n",
        json.dumps(yaml.safe_load(CLEAN)),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert repr(load(tmp_path, content)) == repr(load(tmp_path, CLEAN))


def test_paths_may_hold_a_tilde_spaces_and_backslashes(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my robots").mkdir()
    (tmp_path / "my robots" / "a b.yaml").write_text(ROBOT)
    for path in ("~/my robots/a b.yaml", "my robots\\a b.yaml"):
        load(tmp_path, CLEAN.replace("go2", path).replace("trot", "walk").replace("LF", "L"))
        assert la.load_scenario("~/file.yaml").robot.name == "biped"


def test_names_that_yaml_would_read_as_values_stay_text_and_anchors_merge(tmp_path):
    text = (
        ROBOT.replace("- {name: L,", "- &left {name: on,")
        .replace("{name: R,", "{<<: *left, name: 1,")
        .replace("-0.2, -0.65], reach: [0.4, 0.85]", "-0.2, -0.65]")
    )
    robot = load(tmp_path, text, la.load_robot)
    assert [leg.name for leg in robot.legs] == ["on", "1"]
    assert np.array_equal(robot.legs[1].reach, [0.4, 0.85])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("friction", "fricton", ("file.yaml:3", "terrain", "did you mean 'friction'")),
        ("height", "amplitude", ("amplitude", "height")),
        ("gait: trot", "gait: trot\nGAIT: walk", ("file.yaml:5", "repeated", "line 4")),
        ("gait: trot\n", "", ("'gait' is missing",)),
        ("gait: trot", "gait: {name: trot, cycles: 2.5}", ("gait.cycles", "whole number")),
        ("gait: trot", "gait: [trot]", ("a gait's name",)),
        ("gait: trot", "gait: trot\nduration: .inf", ("duration", "finite")),
        ("gait: trot", "gait: trot\nduration: 1e5", ("duration", "limit")),
        ("gait: trot", "gait: trot\nduration: 1,5", ("decimals with a point",)),
        ("gait: trot", "gait: {stance: {LF: [[0, 1]]}}", ("duration",)),
        ("gait: trot", "gait: {stance: {LF: [[0, 1]]}}\nduration: 1", ("RF",)),
        ("gait: trot", "gait: {stance: {LF: [[0, 2]], RF: [], LH: [], RH: []}}\nduration: 1", ("past the duration",)),
        ("gait: trot", "gait: {stance: {LF: [[0.5, 0.2]]}}\nduration: 1", ("must rise",)),
        ("gait: trot", "gait: trot\nformat: 2", ("format 1",)),
        ("flat", "flta", ("did you mean 'flat'",)),
        ("go2", "go3", ("did you mean 'go2'",)),
        ("go2", "none.yaml", ("no such file",)),
        ("go2", "!!python/object/apply:os.getcwd []", ("tag",)),
        ("LF", "LX", ("leg", "LF")),
        ("[0.5, 0]", "[0.5]", ("goal.position", "at least 2")),
        ("[0.5, 0]", "[0.5, .nan]", ("goal", "finite")),
        ("[0.5, 0]", "[0.5, 0], yaw: 1, rpy: [0, 0, 1]", ("not both",)),
        ("[0.5, 0]", "[0.5, 0", ("not valid YAML",)),
        (CLEAN, "# nothing", ("empty",)),
        (CLEAN, "- 1", ("a mapping",)),
        (CLEAN, f"{CLEAN}---\n{CLEAN}", ("several",)),
    ],
)
def test_a_bad_scenario_is_refused_by_name(tmp_path, old, new, words):
    with refused("invalid", *words):
        load(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass: 20.0", "mass: 0", ("mass", "positive")),
        ("[1.209, 5.583, 6.056]", "[[1, 2, 0], [2, 1, 0], [0, 0, 1]]", ("positive definite",)),
        ("[1.209, 5.583, 6.056]", "[[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]", ("symmetric",)),
        ("0.2, -0.65]", "0.2, -1.65]", ("nominal foot of leg L", "reach")),
        ("name: R", "name: l", ("name of its own",)),
        ("max_tilt: 0.7", "max_tilt: 40", ("radians",)),
        ("max_force: 1000", "max_force: 10", ("weight",)),
        ("name: biped", "name: biped\nplanar: yes", ("planar", "y = 0")),
        ("hip: [0, 0.1, 0]", "hips: [0, 0.1, 0]", ("legs[0]", "'hip'")),
    ],
)
def test_a_bad_robot_is_refused_by_name(tmp_path, old, new, words):
    with refused("invalid", *words):
        load(tmp_path, ROBOT.replace(old, new), la.load_robot)


def test_a_name_in_a_legacy_code_page_is_not_guessed(tmp_path):
    with refused("invalid", "UTF-8"):
        load(tmp_path, ROBOT.replace("name: biped", "name: bipède").encode("cp1252"), la.load_robot)


def test_every_shipped_file_loads_and_suits_an_editors_validator():
    Draft7Validator.check_schema(schema())
    for name, path in shipped("scenario").items():
        Draft7Validator(schema()).validate(yaml.safe_load(path.read_text()))
        assert la.load_scenario(name).robot.name in shipped("robot")
    reference = json.loads((DATA / "robot.schema.json").read_text())["allOf"][0]["$ref"]
    assert reference == "scenario.schema.json#/definitions/robot"
    assert [la.load_robot(name).name for name in shipped("robot")] == list(shipped("robot"))
