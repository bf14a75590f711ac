"""What is set in the environment before DDS starts."""

import os
from types import SimpleNamespace

import pytest

from legged_aghf.ros import heartbeat
from legged_aghf.ros.harness import loopback

PROFILES = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


@pytest.fixture
def variables(monkeypatch):
    """Stand in for the environment, so that nothing here reaches a real node."""
    stand_in = SimpleNamespace(environ={}, path=os.path, getpid=os.getpid)
    for module in (heartbeat, loopback):
        monkeypatch.setattr(module, "os", stand_in)
    return stand_in.environ


def test_loopback_forgets_the_robots_network_card(variables):
    variables.update(CYCLONEDDS_URI='<NetworkInterface name="robot0"/>', ROS_DISCOVERY_SERVER="robot:11811")
    loopback.stay_on_loopback()
    assert set(variables) == {"ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_DOMAIN_ID"}


@pytest.mark.parametrize(
    ("middleware", "loaded", "expected"),
    [
        ("rmw_fastrtps_cpp", {"libfastrtps"}, {PROFILES[1]: "fastdds2.xml"}),
        ("rmw_fastrtps_cpp", {"libfastdds"}, {PROFILES[0]: "fastdds3.xml"}),
        ("rmw_cyclonedds_cpp", {"libddsc", "libfastrtps"}, {}),
    ],
)
def test_the_heartbeat_is_set_for_the_middleware_in_use(variables, monkeypatch, middleware, loaded, expected):
    monkeypatch.setattr(heartbeat, "_loaded_libraries", lambda: loaded)
    heartbeat.quicken_heartbeats(middleware)
    assert {name: os.path.basename(file) for name, file in variables.items()} == expected


def test_a_users_own_profiles_are_left_alone(variables, monkeypatch):
    monkeypatch.setattr(heartbeat, "_loaded_libraries", lambda: {"libfastdds"})
    variables[PROFILES[1]] = "mine.xml"
    heartbeat.quicken_heartbeats("rmw_fastrtps_cpp")
    assert variables == {PROFILES[1]: "mine.xml"}
