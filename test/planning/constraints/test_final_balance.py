from dataclasses import replace

from helpers import refused, trip

import legged_aghf as la
from legged_aghf.planning.result.verdict import broken, verify


def test_a_goal_on_the_brink_is_refused_and_one_a_little_back_is_not():
    brink = la.Boxes([la.Box([1, 3], hole=True)])
    with refused("bad_goal", "tip over"):
        la.plan(trip(terrain=brink, goal=(1, 0)))
    assert la.plan(trip(terrain=brink, goal=(0.85, 0))).feet[-1, :, 0].max() > 0.9


def test_a_last_stance_beside_the_com_is_found(solved):
    scenario, plan = solved("go2_turn")
    feet = plan.feet.copy()
    feet[-1, :, 0] += 0.2
    assert "balance at the goal" in {fault.name for fault in broken(verify(scenario, replace(plan, feet=feet)))}
