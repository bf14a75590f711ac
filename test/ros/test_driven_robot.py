"""The simulated Go2 under a joystick, toward a goal beyond its map, and from its first stance."""

from dataclasses import replace

import numpy as np
import pytest
from loop_helpers import assert_stands, rig, set_off, stops
from ros_helpers import set_parameter

# isort: split
from geometry_msgs.msg import TwistStamped

pytestmark = pytest.mark.slow


def rates(loop, seconds):
    """Return the mean rates of x, y and yaw of late."""
    before, now = np.array(loop.robot.track)[[-round(100 * seconds) - 1, -1]]
    return (now - before)[[1, 2, 4]] / seconds


def test_it_holds_a_velocity_side_steps_turns_and_stops_on_silence():
    with rig() as loop:
        loop.run(0.5)
        for twist in ((0.4, 0, 0), (0, 0.15, 0), (0, 0, 0.5)):
            loop.drive(*twist, seconds=3.5)
            np.testing.assert_allclose(rates(loop, 2), twist, atol=0.1 * max(twist))
        loop.run(2.0)
        assert_stands(loop)
        assert [stop["stop"] for stop in stops(loop)] == ["cmd_vel is silent"]
        assert len(loop.client.statuses) == 2


def test_a_goal_and_a_velocity_replace_each_other():
    with rig() as loop:
        stamp, stamped = set_off(loop), loop.client.create_publisher(TwistStamped, "cmd_vel_stamped", 1)
        command = TwistStamped()
        command.twist.linear.y = 0.15
        for _ in range(30):
            loop.client.send(stamped, command)
            loop.run(0.1)
        np.testing.assert_allclose(rates(loop, 1), (0, 0.15, 0), atol=0.03)
        loop.client.send_goal(1.5, 0)
        loop.run_out()
        assert_stands(loop, (1.5, 0))
        assert (len(loop.client.finals(stamp)), stops(loop), loop.errors()) == (1, [], [])
        command.twist.linear.x = float("nan")
        loop.client.send(stamped, command)
        assert "NaN" in loop.client.wait("the refusal", loop.errors)[0]


def test_with_a_forward_sensor_it_needs_blind_radius_and_explores_to_a_goal_beyond_the_map():
    with rig(explore=True) as loop:

        def camera(points):
            ahead, aside = (points[:, :2] - loop.robot.position[:2]).T
            return points[(ahead > 0.5) & (ahead < 2.2) & (np.abs(aside) < ahead)]

        loop.robot.sensor = camera
        loop.run(1.0)
        assert "blind_radius" in loop.client.outcome(loop.client.send_goal(4, 0))["message"]
        assert set_parameter(loop.client, "blind_radius", 0.8).successful
        stamp = set_off(loop, x=4.0)
        loop.run_out()
        assert_stands(loop, (4, 0))
        assert "edge of the map" in loop.client.finals(stamp)[0]["message"]
        assert (len(loop.client.finals(stamp)), len(loop.errors()), stops(loop)) == (1, 1, [])


def lie_down(simulation):
    """Have the controller hold the body at the height at which the legs fold up."""
    (standing,) = simulation.references
    simulation.references = [replace(standing, position=standing.position * (1, 1, 0) + (0, 0, 0.09))]


def test_a_robot_that_lies_down_stands_up_and_walks():
    with rig() as loop:
        lie_down(loop.robot.simulation)
        loop.run(1.5)
        assert loop.robot.position[2] < 0.13
        set_off(loop, x=1.0, until=0.1)
        loop.robot.fell, loop.robot.collided = False, ""  # it lay on the ground
        loop.run_out()
        assert_stands(loop, (1, 0))
        assert not loop.errors()
