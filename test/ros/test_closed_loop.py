"""The simulated Go2 under a real planner, in each of the faults that could make it fall."""

import numpy as np
import pytest
from loop_helpers import PIT, WALL, appearing, assert_stands, rig, set_off, stops


@pytest.mark.parametrize("obstacle", [PIT, WALL], ids=["pit", "wall"])
def test_it_stands_before_what_bars_the_way(obstacle):
    with rig([obstacle]) as loop:
        loop.robot.sensor = appearing(loop.robot, [obstacle], 1.2)
        stamp = set_off(loop)
        loop.run_out(quiet=3)
        assert_stands(loop)
        assert 0.8 < loop.robot.position[0] < 1.7
        (stop,) = stops(loop)
        assert stop["message"].startswith("solved: a stop, as on the new map")
        (error,) = loop.errors()  # however many maps and retries there have been
        assert "route" in error
        assert len(loop.client.finals(stamp)) == 1


@pytest.mark.parametrize("obstacle", [PIT, WALL], ids=["pit", "wall"])
def test_it_goes_round_what_leaves_a_way(obstacle):
    boxes = [obstacle | {"y": [-0.4, 0.4]}]
    with rig(boxes) as loop:
        loop.robot.sensor = appearing(loop.robot, boxes, 1.2)
        set_off(loop)
        loop.run_out()
        assert_stands(loop, (3.4, 0))
        assert not loop.errors()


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
        loop.restart_planner()
        loop.run(0.1)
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


@pytest.mark.parametrize("push", [(0, 1, 0), (1, 0, 0), (0, 5, 0)], ids=["aside", "ahead", "over"])
def test_a_push_is_reported_and_is_caught_or_ends_all_plans(push):
    with rig() as loop:
        set_off(loop, x=3.0)
        loop.robot.push(push)
        loop.run_out()
        assert "its plan" in loop.errors()[0]
        if max(push) > 1:
            assert "fallen" in loop.errors()[-1]
            sent = len(loop.robot.plans)
            assert loop.client.outcome(loop.client.send_goal(1, 0))["message"].startswith("bad_start")
            assert len(loop.robot.plans) == sent
        else:
            assert stops(loop)[0]["start"] == "odom"
            assert_stands(loop, (3, 0))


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


def test_ground_that_goes_out_of_sight_raises_no_alarm():
    with rig() as loop:
        loop.run(1.0)
        loop.robot.sensor = lambda points: points[points[:, 0] > loop.robot.position[0] + 0.5]
        set_off(loop, x=2.5)
        loop.run_out()
        assert_stands(loop, (2.5, 0))
        assert (loop.errors(), len(loop.robot.plans)) == ([], 1)


@pytest.mark.parametrize("shift", [-0.03, 0.03])
def test_a_map_that_shifts_is_replanned_through(shift):
    with rig() as loop:
        set_off(loop, x=2.5)
        loop.robot.sensor = lambda points: points + np.array([0, 0, shift])
        loop.run_out()
        assert_stands(loop, (2.5, 0))
        assert (loop.errors(), stops(loop), len(loop.robot.plans)) == ([], [], 2)


def test_the_map_timeout_stops_it_until_maps_come_again():
    with rig(map_timeout=0.6) as loop:
        set_off(loop, x=2.5)
        loop.robot.sensor = lambda points: None
        loop.run_out(quiet=1)
        assert loop.robot.position[0] < 1.3
        assert "map_timeout" in stops(loop)[0]["stop"]
        loop.robot.sensor = lambda points: points
        loop.run_out()
        assert_stands(loop, (2.5, 0))
