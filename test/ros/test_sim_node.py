"""The simulated robot, which hears only the planner's topics."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from helpers import broken_packages, environment, require
from PIL import Image
from ros_helpers import assert_joins, collect, planner, solve

# isort: split
from nav_msgs.msg import Odometry

import legged_aghf as la
from legged_aghf.ros.harness.client import node_process
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.inputs import read_odometry
from legged_aghf.sim.reference import as_followed

require("mujoco")


def test_the_robot_walks_through_a_change_of_goal():
    with (
        planner(use_sim_time=True, lead_time=0.3) as client,
        node_process("sim_node", client.get_namespace(), client.log) as robot,
    ):
        odometry = collect(client, Odometry, "odom", 1000)
        client.wait("the robot to stand", lambda: odometry and client.now() > 2)
        first = solve(client, 2.8, 0)
        assert first.stamp < 1000  # simulated time
        client.wait("mid-motion", lambda: client.now() > first.stamp + 0.5)
        assert client.end(client.send_goal(0.8, 1.0, np.pi / 2), 300)["message"] == "arrived"
        arrived = client.now()
        client.wait("the robot to settle", lambda: client.now() > arrived + 0.5)
    assert not any("stop" in status for status in client.statuses)
    for old, new in itertools.pairwise(client.references):
        assert_joins(old, new)
    walk = as_followed(client.references)
    assert robot.returncode == 0
    go2 = la.load_robot("go2")
    for message in odometry:
        state, t = read_odometry(message, go2), nanoseconds(message.header.stamp) / 1e9
        assert np.linalg.norm(state.position - walk.at(t).motion.position) < 0.05
        assert np.abs(state.rpy[:2]).max() < 0.3
    np.testing.assert_allclose([*state.position[:2], state.rpy[2]], [0.8, 1.0, np.pi / 2], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "hidden", "said"),
    [
        ("go2_rooms", "none", "simulated robot stayed"),
        ("paper_two_leg", "none", "over DDS"),
        ("paper_one_leg", "rclpy", "without ROS"),
    ],
)
def test_the_demo_draws_what_it_got(tmp_path, scenario, hidden, said):
    script = f"import sys; sys.modules[{hidden!r}] = None; from legged_aghf.ros.demo import main; sys.exit(main())"
    run = subprocess.run(
        [sys.executable, "-c", script, scenario],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert run.returncode == 0, run.stderr
    assert said in run.stdout
    with Image.open(tmp_path / "out" / "demo.gif") as animation:
        assert animation.n_frames > 40


def test_a_demo_whose_child_dies_says_so_without_waiting(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os, sys\nif '__ns:=/' in sys.orig_argv: os._exit(7)")
    run = subprocess.run(
        [sys.executable, "-m", "legged_aghf.ros.demo"],
        cwd=tmp_path,
        env=broken_packages(tmp_path),
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert run.returncode == 1
    assert run.stderr.startswith("error: planner_node ended with status 7")
