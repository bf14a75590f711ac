"""Joining the current plan when the map has changed under it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.starts import start_on_plan
from legged_aghf.executive.world import SECOND


@pytest.fixture(scope="module")
def current():
    scenario = trip(terrain=la.HeightMap(np.zeros((100, 200)), 0.02), goal=(1.2, 0))
    return Current(Goal("1.000000000", scenario.goal), scenario, la.plan(scenario), stamp=0)


def start_on(current, terrain, now):
    now = round(now * SECOND)
    return start_on_plan(current, terrain, current.scenario.gait, now, now + SECOND // 5)


@pytest.mark.parametrize("shift", [-0.015, 0.015])
def test_a_wavering_map_breaks_neither_the_plan_nor_a_join(current, shift):
    terrain = la.HeightMap(shift + np.random.default_rng(0).normal(0, 0.003, (100, 200)), 0.02)
    assert current.conflict(terrain, SECOND // 2) is None
    for now in np.linspace(0.5, 1.0, 6):
        start = start_on(current, terrain, now)
        plan = la.plan(replace(current.scenario, terrain=terrain, start=start.state), warm_start=current.plan)
        np.testing.assert_allclose(plan.feet[0], current.plan.sample(start.stamp / SECOND).feet, atol=1e-6)
        np.testing.assert_allclose(plan.feet[-1, :, 2], shift, atol=0.01)


@pytest.mark.parametrize("warning", [0.05, 0.25])
def test_a_hole_under_a_step_that_cannot_be_changed_is_an_error(current, warning):
    landing = current.plan.stance[0][2, 0]
    x, y, _ = current.plan.sample(landing).feet[0]
    hole = la.Boxes([la.Box([x - 0.05, x + 0.05], [y - 0.05, y + 0.05], hole=True)])
    assert start_on(current, hole, landing - 0.6).source == "plan"
    with refused("infeasible", "before another can take over", "leg LF"):
        start_on(current, hole, landing - warning)


@pytest.mark.parametrize("height", [-0.03, 0.02])
def test_a_join_in_mid_swing_takes_a_small_shift_of_smooth_ground(height):
    scenario = trip(goal=(1.5, 0))
    plan = la.plan(scenario)
    start = plan.state_at(plan.stance[0][2, 0] - 0.1)
    assert la.plan(replace(scenario, terrain=la.Flat(height), start=start), plan).feet[-1, 0, 2] == pytest.approx(
        height
    )
