"""Verification must catch each way in which a plan can be wrong."""

from dataclasses import replace

import numpy as np
import pytest

import legged_aghf as la
from legged_aghf.problem.problem import Problem


def broken(scenario, plan):
    return {check.name: check for check in Problem(scenario).verify(plan) if check.broken}


def nudged(plan, key, where, change):
    values = getattr(plan, key).copy()
    values[where] += change
    return replace(plan, **{key: values})


def test_a_solved_plan_passes(solved):
    assert not broken(*solved("go2_trot"))


@pytest.mark.parametrize(
    ("key", "where", "change", "name"),
    [
        ("forces", np.s_[10, 0, 2], 5.0, "replayed position"),
        ("forces", np.s_[10, 0, 0], 100.0, "friction"),
        ("forces", np.s_[10, 0, 2], -100.0, "push-only contact"),
        ("forces", np.s_[40, 0, 2], 1e-3, "no force in swing"),
        ("forces", np.s_[10, 0, 2], 400.0, "force limit"),
        ("feet", np.s_[10, 0, 0], 1e-3, "no slip"),
        ("feet", np.s_[:, 0, 2], 0.003, "ground contact"),
        ("feet", np.s_[40, 0, 2], -0.1, "foot clearance"),
        ("feet", np.s_[40, 0, 2], 0.15, "foot drop"),
        ("feet", np.s_[40, 0, 0], 0.5, "reach"),
        ("feet", np.s_[40, 0, 0], 0.06, "foot speed"),
        ("feet", np.s_[40:55, 0, 2], -0.02, "swing height"),
        ("position", np.s_[100, 2], -0.2, "body clearance"),
        ("position", np.s_[:, 0], 0.002, "goal position"),
        ("orientation", np.s_[100:, 0], 0.003, "replayed orientation"),
        ("orientation", np.s_[100, 0], 0.5, "tilt"),
        ("angular_velocity", np.s_[100, 1], 0.02, "replayed spin"),
        ("velocity", np.s_[100, 1], np.nan, "replayed velocity"),
    ],
)
def test_a_fault_is_found(solved, key, where, change, name):
    scenario, plan = solved("go2_trot")
    assert name in broken(scenario, nudged(plan, key, where, change))


def test_an_obstacle_between_two_samples_is_found_with_its_leg_and_time(solved):
    scenario, plan = solved("go2_trot")
    k = plan.time.searchsorted(0.9)
    x, y = plan.feet[k : k + 2, 0, :2].mean(axis=0)
    post = la.Boxes([la.Box([x - 5e-4, x + 5e-4], [y - 0.05, y + 0.05], height=0.1)])
    check = broken(replace(scenario, terrain=post), plan)["foot clearance"]
    assert check.leg in ("LF", "LH")
    assert abs(plan.sample(check.time).feet[plan.legs.index(check.leg), 0] - x) < 0.03


def test_a_foothold_near_an_edge_is_found(solved):
    scenario, plan = solved("go2_trot")
    x = plan.feet[-1, 0, 0]
    assert "edge margin" in broken(replace(scenario, terrain=la.Boxes([la.Box([x + 0.02, 9], hole=True)])), plan)
