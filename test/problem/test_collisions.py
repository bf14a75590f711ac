"""The whole body: it is verified, the flow adapts to it, and a refusal names the link."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import NARROW, refused, trip, with_joints

import legged_aghf as la
from legged_aghf.problem.problem import Problem
from legged_aghf.verification.verdict import broken

WALL = la.Boxes([la.Box([1.27, 2], height=1)])


def faults(scenario, plan):
    return {violation.name: violation for violation in broken(Problem(scenario).verify(plan))}


@pytest.mark.parametrize(("robot", "height"), [("go2", 0.75), ("hyq", 2.0)])
def test_a_post_beside_the_centre_line_is_found_in_the_torso(robot, height):
    scenario = trip(robot, goal=(2, 0))
    post = la.Boxes([la.Box([1, 1.002], [0.01, 0.012], height=height)])
    found = faults(replace(scenario, terrain=post), la.plan(scenario))["ground collision"]
    assert found.part == "torso"
    assert str(found).startswith("the torso goes into the ground")
    np.testing.assert_allclose(found.place, (1, 0.01), atol=0.1)


def test_a_step_under_a_knee_is_found_with_its_leg(solved):
    scenario, plan = solved("go2_trot")
    x, y, _ = plan.feet[0, 2]
    block = la.Boxes([la.Box([x - 0.2, x - 0.08], [y - 0.05, y + 0.05], height=0.12)])
    found = faults(replace(scenario, terrain=block), plan)["ground collision"]
    assert (found.part, found.leg) == ("calf", "LH")


def test_feet_in_one_place_are_found(solved):
    scenario, plan = solved("go2_trot")
    feet = plan.feet.copy()
    feet[100, 0] = feet[100, 1]
    found = faults(scenario, replace(plan, feet=feet))["leg collision"]
    assert (found.leg, "leg RF" in found.other) == ("LF", True)


@pytest.mark.parametrize("gait", ["walk", la.Gait("walk", 3)])
def test_a_narrow_biped_steps_aside_without_crossing_its_legs(gait):
    plan = la.plan(trip(NARROW, gait=gait, goal=(0, 0.7)))
    assert np.linalg.norm(plan.feet[:, 0] - plan.feet[:, 1], axis=1).min() > 0.035
    assert (plan.feet[:, 0, 1] > plan.feet[:, 1, 1]).all()


def test_legs_that_share_a_hip_can_still_walk():
    legs = [replace(leg, hip=[0, 0, -0.03]) for leg in NARROW.legs]
    assert la.plan(trip(replace(NARROW, legs=legs), gait="walk")).position[-1, 0] == pytest.approx(0.6)


def test_going_down_steps_the_calves_keep_room_for_a_controller():
    from sim_helpers import walk

    steps = la.Boxes([la.Box([-9, 1.1 - 0.3 * i], height=0.12 * (i + 1)) for i in range(3)], friction=0.7)
    scenario = trip(terrain=steps, goal=(1.7, 0))
    assert walk(scenario, la.plan(scenario))[0] < 0.04


@pytest.mark.parametrize(
    ("ends", "status", "words"),
    [
        ({"goal": (1, 0)}, "bad_goal", ("torso",)),
        ({"start": (1, 0)}, "bad_start", ("torso",)),
        ({"goal": la.State([0.5, 0], feet={"LF": [0.7, 0.01], "RF": [0.7, -0.01]})}, "bad_goal", ("leg LF", "leg RF")),
    ],
)
def test_an_end_that_collides_is_refused_by_its_part(ends, status, words):
    with refused(status, *words):
        la.plan(trip(terrain=WALL, **ends))


def test_a_goal_just_short_of_the_wall_is_planned():
    assert la.plan(trip(terrain=WALL, goal=(0.88, 0))).position[-1, 0] == pytest.approx(0.88)


def test_slow_joints_get_longer_swings_and_given_times_are_kept_or_refused():
    free = la.plan(trip())
    limit = 0.7 * np.abs(free.joints.velocity).max()
    slow = la.plan(trip(with_joints(max_speed=limit)))
    assert np.abs(slow.joints.velocity).max() <= limit
    assert slow.duration > 1.1 * free.duration
    with refused("infeasible", "joint speed of leg"):
        la.plan(trip(with_joints(max_speed=1.0), gait=la.Gait("trot", 3), duration=free.duration))


def test_the_starts_feet_are_near_their_nominal_places():
    nominal = np.array([leg.nominal[:2] for leg in la.load_robot("go2").legs])
    np.testing.assert_allclose(la.plan(trip(gait="stand", goal=(0.08, 0))).feet[0, :, :2], nominal, atol=1e-9)
    assert (
        np.linalg.norm(la.plan(trip(gait=la.Gait("trot", 1), goal=(0.45, 0))).feet[0, :, :2] - nominal, axis=1).max()
        < 0.08
    )
    with refused("infeasible", "reach"):
        la.plan(trip(gait="stand", goal=(0.5, 0)))
