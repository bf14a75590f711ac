"""Nav2's grids on topics, and a simulated Go2 in a building that the node knows only as a cloud."""

import numpy as np
import pytest
from helpers import require
from ros_helpers import pause, planner, solve

from legged_aghf.ros.runtime import latched

OccupancyGrid = require("nav_msgs.msg").OccupancyGrid


def grid(x, value=100):
    """Return a grid of 10 cm cells, with a block of 0.2 x 1 m across the x axis, among unknown cells."""
    message, values = OccupancyGrid(), np.full((10, 4), -1, np.int8)
    values[:, :2] = value
    message.header.frame_id, message.data = "odom", values.ravel().tolist()
    message.info.resolution, message.info.width, message.info.height = 0.1, 4, 10
    message.info.origin.position.x, message.info.origin.position.y = x, -0.5
    return message


def test_walls_and_keep_out_zones_lie_over_the_terrain_and_a_bad_grid_is_refused():
    with planner() as client:
        walls, mask = (client.create_publisher(OccupancyGrid, topic, latched()) for topic in ("occupancy", "keepout"))
        client.send(walls, grid(1.0, 80))
        client.send(mask, grid(3.0))
        pause(client, 1.0)
        position = solve(client, 4.0, 0.0).position
        for x in (1.1, 3.1):
            assert np.abs(position[np.abs(position[:, 0] - x) < 0.1, 1]).min() > 0.65
        assert "keep-out zone" in client.outcome(client.send_goal(3.1, 0))["message"]
        assert "occupancy grid" in client.outcome(client.send_goal(1.1, 0))["message"]
        broken = grid(1.0)
        broken.info.width = 5
        client.send(walls, broken)
        client.wait("the refusal", lambda: [status for status in client.statuses if "40 values" in status["message"]])


@pytest.mark.slow
def test_the_simulated_go2_crawls_under_a_duct_and_climbs_to_the_floor_above():
    require("mujoco")
    from benchmarks.rig import rig

    with rig(scenario="go2_building") as loop:
        loop.run(1.0)
        goal = loop.client.goal_message(0.0, 0.0, -1.57)
        goal.pose.position.z = 1.12
        assert loop.client.outcome(loop.client.send(loop.client.goals, goal))["message"].startswith("solved")
        loop.run_out(seconds=60)
        track = np.array(loop.robot.track)
        assert not (loop.robot.fell or loop.robot.collided), loop.errors()
        np.testing.assert_allclose(loop.robot.position, [0, 0, 1.4], atol=0.04)
        assert track[(np.abs(track[:, 1] - 1) < 0.1) & (track[:, 3] < 1), 3].max() < 0.25

        # As RViz sends it, with z = 0, a goal is on the floor that the robot is on.
        assert loop.client.outcome(loop.client.send_goal(0.0, 0.6, -1.57))["message"].startswith("solved")
        loop.run_out()
        np.testing.assert_allclose(loop.robot.position, [0, 0.6, 1.4], atol=0.04)
