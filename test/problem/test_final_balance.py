from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.problem.problem import Problem
from legged_aghf.verification.verdict import broken


def test_a_goal_on_the_brink_is_refused_and_one_a_little_back_is_not():
    brink = la.Boxes([la.Box([1, 3], hole=True)])
    with refused("bad_goal", "tip over"):
        la.plan(trip(terrain=brink, goal=(1, 0)))
    assert la.plan(trip(terrain=brink, goal=(0.85, 0))).feet[-1, :, 0].max() > 0.9


def test_a_last_stance_beside_the_com_is_found(solved):
    scenario, plan = solved("go2_turn")
    feet = plan.feet.copy()
    feet[-1, :, 0] += 0.2
    assert "balance at the goal" in {fault.name for fault in broken(Problem(scenario).verify(replace(plan, feet=feet)))}


def net_wrench(robot, plan):
    """Return the last sample's net force, in weights, and its net moment, in weights times metres."""
    forces = plan.forces[-1] / (9.81 * robot.mass)
    return [*(forces.sum(axis=0) - (0, 0, 1)), *np.cross(plan.feet[-1] - plan.position[-1], forces).sum(axis=0)]


@pytest.mark.parametrize(
    "name", ["hyq_bound", "go2_pronk", "go2_stairs", "monoped_hop", "biped_low_step", "planar_walk_slope"]
)
def test_a_plan_and_its_stop_end_in_balance(solved, name):
    scenario, plan = solved(name)
    np.testing.assert_allclose(net_wrench(scenario.robot, plan), 0, atol=1e-3)
    if len(plan.legs) > 2:
        np.testing.assert_allclose(net_wrench(scenario.robot, la.plan_stop(scenario, plan, 1.0)), 0, atol=1e-3)


def test_feet_that_cannot_hold_the_robot_do_not_cost_it_its_plan(solved):
    scenario, _ = solved("paper_one_leg")
    goal = la.State([1.4, 0, 0.75], feet={"leg1": [1.5, 0]})
    assert np.abs(net_wrench(scenario.robot, la.plan(replace(scenario, goal=goal)))).max() > 0.01


def test_a_quadruped_with_given_stance_times_must_end_in_balance_too():
    stance = {"LF": [[0, 1]], "RF": [[0, 1]], "LH": [[0, 0.9]], "RH": [[0, 0.9]]}
    with refused("infeasible"):
        la.plan(trip(gait=la.Gait(stance=stance), goal=(0, 0), duration=1.0))
