"""The simulated Go2 under a real planner, in the faults that need both DDS and physics."""

import numpy as np
import pytest
from loop_helpers import PIT, appearing, assert_stands, rig, set_off, stops

# isort: split
from benchmarks import faults

pytestmark = pytest.mark.slow


def test_it_stands_before_a_pit_and_says_so_once():
    with rig([PIT]) as loop:
        loop.robot.sensor = appearing(loop.robot, [PIT], 1.2)
        stamp = set_off(loop)
        loop.run_out(quiet=3)
        assert_stands(loop)
        assert 0.8 < loop.robot.position[0] < 1.7
        (stop,) = stops(loop)
        assert stop["message"].startswith("solved: a stop, as on the new map")
        (error,) = loop.errors()  # however many maps and retries there have been
        assert "route" in error
        assert len(loop.client.finals(stamp)) == 1


def test_a_stop_request_ends_a_trot_within_40_cm_and_drops_the_goal():
    with rig() as loop:
        set_off(loop)
        before = loop.robot.position
        loop.stop()
        loop.run(1.5)
        assert_stands(loop)
        loop.run(1.0)
        assert np.linalg.norm(loop.robot.position - before) < 0.4
        assert [stop["stop"] for stop in stops(loop)] == ["it was requested"]


def test_while_every_map_is_refused_so_is_every_goal():
    with rig([PIT]) as loop:
        loop.robot.map_frame = "nowhere"
        loop.run(1.5)
        message = loop.client.outcome(loop.client.send_goal(3.4, 0))["message"]
        assert message.startswith("invalid: no map has been read")
        assert "'nowhere'" in message
        assert (len(loop.errors()), loop.robot.plans) == (2, [])
        loop.robot.map_frame = "odom"
        set_off(loop, x=1.0)


def test_odom_that_lags_is_no_start():
    with rig() as loop:
        loop.robot.delay = 0.7
        loop.run(2.0)
        message = loop.client.outcome(loop.client.send_goal(1, 0))["message"]
        assert message.startswith("bad_start: odom is 0.7")
        assert not loop.robot.plans


def test_a_planner_that_restarts_under_a_walking_robot_waits_until_it_stands():
    with rig(speed=0.3) as loop:
        set_off(loop, until=0.1)
        loop.robot.connecting = 50  # the clock waits for the new planner
        simulation, follow = loop.robot.simulation, loop.robot.simulation.follow
        simulation.follow = lambda stop: None  # as if the old planner had crashed, and sent none
        loop.restart_planner()
        loop.run(0.1)
        simulation.follow = follow
        assert "once it stands" in loop.client.outcome(loop.client.send_goal(3.4, 0.5))["message"]
        loop.run_out()
        assert loop.client.outcome(loop.client.send_goal(3.4, 0.5))["start"] == "odom"
        loop.run_out()
        assert_stands(loop, (3.4, 0.5))


def test_a_simulator_that_restarts_does_not_run_the_latched_plan():
    with rig() as loop:
        set_off(loop)
        loop.restart_robot()
        loop.run(3.0)
        assert np.abs(np.array(loop.robot.track)[:, 1:3]).max() < 0.01
        set_off(loop, x=0.8)
        loop.run_out()
        assert_stands(loop, (0.8, 0))


def test_goals_at_20_hz_keep_it_walking_toward_the_newest():
    with rig() as loop:
        loop.run(1.0)
        stamps = []
        for k in range(121):
            stamps.append(loop.client.send_goal(1.0 + 0.02 * k, 0.005 * k))
            loop.run(0.05)
        track = np.array(loop.robot.track)[-400::50]
        assert (np.diff(track[:, 1]) / 0.5 > 0.15).all()
        loop.run_out()
        assert_stands(loop, (3.4, 0.6))
        assert [len(loop.client.finals(stamp)) for stamp in stamps] == [1] * 121
        assert not loop.errors()


@pytest.mark.parametrize(
    "fault", ["SIGKILL", "silent map", "NaN odometry", "odometry jump", "clock step", "moving goal"]
)
def test_it_stands_within_five_seconds_of_a_fault(fault):
    assert faults.episode(fault, np.random.default_rng(0))[0] == "stood"
