"""What the tests with a simulated robot in the loop share."""

import numpy as np
from helpers import require

require("rclpy")
require("mujoco")

from benchmarks.rig import appearing, rig  # noqa: E402, F401

PIT = {"x": [2.0, 2.8], "hole": True}


def set_off(loop, x=3.4, y=0.0, until=0.5):
    """Send a goal, and wait until the robot is in full stride."""
    loop.run(1.0)
    stamp = loop.client.send_goal(x, y)
    assert loop.client.outcome(stamp)["message"].startswith("solved")
    loop.run(10, lambda: loop.robot.position[0] > until)
    return stamp


def stops(loop):
    return [status for status in loop.client.statuses if "stop" in status]


def assert_stands(loop, at=None):
    assert not (loop.robot.fell or loop.robot.collided), loop.client.statuses
    assert loop.robot.speed < 0.02, loop.client.statuses
    if at is not None:
        np.testing.assert_allclose(loop.robot.position[:2], at, atol=0.04, err_msg=str(loop.client.statuses))
