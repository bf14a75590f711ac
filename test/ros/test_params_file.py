import pytest
import yaml

from legged_aghf.ros.params_file import file_without, launch_values

FILE = """
/**:
  ros__parameters: {frame_id: world, gait: walk, lead_time: 1e-1}
legged_planner:
  ros__parameters: {robot: hyq, gait: pace}
dog:
  legged_planner:
    ros__parameters: {robot: anymal}
/*/other:
  ros__parameters: {frame_id: wrong}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "p.yaml").write_text(FILE)
    return str(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"frame_id": "world", "robot": "hyq"}),
        ({"namespace": "dog"}, {"frame_id": "world", "robot": "anymal"}),
        ({"ros_namespace": "/dog", "frame_id": "map"}, {"frame_id": "map", "robot": "anymal"}),
        ({"namespace": "/cat", "robot": ""}, {"frame_id": "world"}),
    ],
)
def test_values_come_from_the_arguments_and_then_from_the_planners_sections(file, given, expected):
    assert launch_values({"params_file": file, **given}, ("frame_id", "robot")) == expected


def test_no_section_keeps_a_value_that_an_argument_gives(file):
    assert file_without(file, ("friction",)) == file
    with open(file_without(file, ("gait",))) as copy:
        text = copy.read()
    assert "gait" not in text
    assert "lead_time: 1e-1" in text  # ROS reads this as a number, and PyYAML would not
    assert yaml.safe_load(text)["legged_planner"] == {"ros__parameters": {"robot": "hyq"}}


def test_a_missing_file_is_named():
    with pytest.raises(RuntimeError, match="cannot read params_file nowhere"):
        launch_values({"params_file": "nowhere"}, ())
