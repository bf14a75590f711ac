"""Progress, waypoints and planning without driving, over real DDS."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, environment, require
from ros_helpers import call, pause, planner, solve

# isort: split
from nav_msgs.msg import Path
from nav_msgs.srv import GetPlan
from std_srvs.srv import Trigger


def test_a_goal_arrives_a_stopped_one_is_aborted_and_so_is_a_malformed_one():
    with planner() as client:
        stamp = client.send_waypoints((0.5, 0), (0.9, 0.2))
        end = client.end(stamp)
        assert client.life(stamp) == ["planning", "walking", "arrived"]
        assert (float(end["distance_remaining"]), float(end["time_remaining"]), end["waypoint"]) == (0, 0, "1")
        (plan,) = client.references
        assert client.now() > plan.stamp + plan.time[-1]

        stamp = client.send_goal(9, 0)
        client.wait("the walk", lambda: "walking" in client.life(stamp))
        assert call(client, Trigger, "stop", Trigger.Request()).message == "stopping"
        assert client.end(stamp)["message"] == "aborted: the robot was stopped, as it was requested"
        assert len(client.finals(stamp)) == 1

        stamp = client.send(client.waypoints, Path())
        assert "no waypoints" in client.end(stamp)["message"]
        assert client.outcome(stamp)["message"].startswith("invalid")
        assert "NaN" in client.end(client.send_waypoints((1, 0), (np.nan, 0)))["message"]


def test_get_plan_plans_from_a_start_or_from_the_robot_and_drives_nothing():
    with planner() as client:
        request = GetPlan.Request(goal=client.goal_message(1.5, 0.5))

        def ends():
            poses = call(client, GetPlan, "get_plan", request).plan.poses
            return [(pose.pose.position.x, pose.pose.position.y) for pose in poses[:1] + poses[-1:]]

        np.testing.assert_allclose(ends(), [(0, 0), (1.5, 0.5)], atol=1e-4)
        request.start = client.goal_message(3, 1)
        np.testing.assert_allclose(ends(), [(3, 1), (1.5, 0.5)], atol=1e-4)
        pause(client, 0.3)
        assert (client.references, client.statuses, client.progress) == ([], [], [])
        request.goal = client.goal_message(900, 0)
        assert ends() == []
        (status,) = client.wait("the reason", lambda: client.statuses)
        assert (status["topic"], status["goal_stamp"], "limit" in status["message"]) == ("get_plan", "", True)


@pytest.mark.slow
def test_a_goal_is_aborted_when_the_node_ends():
    with planner() as client:
        solve(client, 9, 0)
        client.process.send_signal(signal.SIGINT)
        assert "shutting down" in client.end(client.progress[0]["goal_stamp"], 15)["message"]


@pytest.mark.slow
def test_the_example_patrols_two_floors_with_the_simulated_go2():
    require("mujoco")
    from benchmarks.rig import rig

    script = ROOT / "examples" / "patrol.py"
    assert script.read_text().partition('"""\n\n')[2] in (ROOT / "docs" / "walkthroughs.md").read_text()
    with rig(scenario="go2_building") as loop:
        loop.run(1.0)
        line = [sys.executable, str(script), "--ros-args", "-r", f"__ns:={loop.namespace}"]
        with subprocess.Popen(line, stdout=loop.log, stderr=loop.log, env=environment()) as patrol:
            try:
                loop.run(150, lambda: patrol.poll() is not None)
            finally:
                patrol.kill()
        assert patrol.returncode == 0, loop.client.progress[-1:]
        assert not (loop.robot.fell or loop.robot.collided), loop.errors()
        track = np.array(loop.robot.track)[:, 1:4] - (0, 0, 0.28)
        waypoints = [(2.4, 0, 0), (3.6, -0.4, 0), (4.4, 1, 0), (1, 1.8, 1.12), (0.6, 0, 1.12), (-0.5, 0.4, 1.12)]
        off = np.linalg.norm(track - np.array(waypoints)[:, None], axis=2)
        assert off.min(axis=1).max() < 0.25
        assert (np.diff(off.argmin(axis=1)) > 0).all()
        assert loop.client.life(loop.client.progress[0]["goal_stamp"]) == ["planning", "walking", "arrived"]


@pytest.mark.slow
@pytest.mark.parametrize("way", [[(2, -3.5), (2, 4)], [(6, 0.1), (-3, 0.1)]], ids=["crossing", "head on"])
def test_the_simulated_go2_stands_for_a_person_and_goes_on(way):
    require("mujoco")
    from benchmarks.people import Person, nearest_while_walking
    from benchmarks.rig import rig, with_people

    with rig() as loop:
        loop.run(1.0)
        stamp = loop.client.send_goal(3.4, 0)
        loop.run(20, lambda: loop.robot.plans)
        person = Person(way, 1.0, loop.time)
        loop.robot.sensor = with_people(loop.robot, [person], loop.robot.sensor)
        loop.run(40, lambda: loop.client.life(stamp)[-1] in ("arrived", "aborted"))
        assert loop.client.life(stamp)[-3:] == ["waiting", "walking", "arrived"], loop.client.progress[-1]
        assert nearest_while_walking(person, np.array(loop.robot.track)) > 0.2
        assert not (loop.robot.fell or loop.robot.collided)
