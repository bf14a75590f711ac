"""The node stops the robot when it is ended, and when it is starved of processor time."""

import signal
import time

import pytest
from ros_helpers import assert_joins, call, pause, planner, solve

# isort: split
from std_srvs.srv import Trigger


def in_mid_walk(client, x):
    walk = solve(client, x, 0)
    client.wait("mid-motion", lambda: client.now() > walk.stamp + 1.0)
    return walk


@pytest.mark.parametrize(
    "number", [signal.SIGINT, *(pytest.param(each, marks=pytest.mark.slow) for each in (signal.SIGTERM, signal.SIGHUP))]
)
def test_a_signal_in_mid_plan_publishes_a_stop(number):
    with planner() as client:
        walk = in_mid_walk(client, 9)
        client.process.send_signal(number)
        client.process.send_signal(number)
        (stop,) = client.wait("the stop", lambda: client.references[1:], 15)
        assert client.process.wait(20) == 0
        assert_joins(walk, stop)
        assert stop.position[-1, 0] < 6 and not stop.velocity[-1].round(3).any()
        assert "shutting down" in client.wait("its status", lambda: client.statuses[2:])[0]["stop"]


@pytest.mark.slow
def test_a_stop_on_stairs_goes_out_with_no_numba_and_a_seventh_of_a_core(monkeypatch):
    monkeypatch.setenv("LEGGED_AGHF_NUMBA", "0")
    with planner(scenario="go2_stairs", speed=0.1) as client:
        walk = in_mid_walk(client, 2.5)
        client.wait("the stairs", lambda: walk.at(client.now()).motion.position[0] > 0.6)

        def starve():
            client.process.send_signal(signal.SIGSTOP)
            time.sleep(0.024)
            client.process.send_signal(signal.SIGCONT)
            time.sleep(0.003)

        timer = client.create_timer(0.001, starve)
        pause(client, 2.0)
        assert call(client, Trigger, "stop", Trigger.Request()).message == "stopping"
        (stop,) = client.wait("the stop", lambda: client.references[1:], 30)
        timer.cancel()
        assert_joins(walk, stop)
        assert stop.position[-1, 0] < 2.0
