"""A refusal or a poor warm start costs a bounded number of flow steps. The benchmarks time them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from benchmarks import refusals
from benchmarks.stopwatch import moved_goal
from legged_aghf.tasks import progress
from legged_aghf.tasks.attempts import WARM_STEPS


@pytest.mark.parametrize("name", refusals.CASES)
def test_a_refusal_takes_at_most_five_times_the_steps_of_a_hard_solve(name):
    make, (_, hard, impossible) = refusals.CASES[name]
    with pytest.raises(la.PlanningError, match=r"^infeasible") as refusal:
        la.plan(make(impossible))
    assert refusal.value.stats["flow_steps"] <= 5 * la.plan(make(hard)).stats["flow_steps"]


def test_a_warm_start_that_is_slow_gives_way_to_a_cold_one(solved):
    scenario, first = solved("go2_trot")
    noise = np.random.default_rng(0).normal(size=first.feet.shape)
    poor = replace(first, feet=first.feet + (1, 1, 0) * noise, forces=first.forces + 3000 * noise)
    attempts = []
    plan = la.plan(scenario, warm_start=poor, on_progress=lambda now: attempts.append(now.attempt))
    assert attempts == [1] * WARM_STEPS + [2] * first.stats["flow_steps"]
    np.testing.assert_array_equal(plan.forces, first.forces)


def test_a_plan_whose_footholds_would_slide_up_a_wave_is_no_warm_start():
    scenario = trip(terrain=la.Sinusoid(0.05, 0.9), goal=(1.5, 0))
    first = la.plan(scenario)
    near, far = moved_goal(scenario, 0.01), moved_goal(scenario, 0.25)
    assert la.plan(near, warm_start=first).stats["flow_steps"] < la.plan(near).stats["flow_steps"]
    np.testing.assert_array_equal(la.plan(far, warm_start=first).forces, la.plan(far).forces)


def test_a_duration_that_friction_rules_out_is_refused_without_a_step_of_the_flow():
    with pytest.raises(la.PlanningError, match=r"^infeasible: friction of legs LF.* t = 0 to 3 s.* 0\.02") as refusal:
        la.plan(trip(terrain=la.Flat(friction=0.02), goal=(1.2, 0), duration=3))
    assert refusal.value.stats["flow_steps"] == 0


@pytest.mark.parametrize(("friction", "speed"), [(0.1, 0.0), (0.05, 0.4)])
def test_the_bound_on_friction_lets_a_slippery_trip_pass_that_has_a_plan(friction, speed):
    start, goal = (la.State([x, 0], velocity=[speed, 0, 0]) for x in (0, 1.2))
    assert la.plan(trip(terrain=la.Flat(friction=friction), start=start, goal=goal, duration=3)).duration == 3


def test_a_start_whose_thigh_cannot_get_out_of_a_wall_is_a_bad_start():
    wall = la.Boxes([la.Box([-1, 0.6], [0.14, 2], height=0.6)])
    with refused("bad_start", "thigh", "move or turn it"):
        la.plan(trip(terrain=wall, goal=(1.5, 0)))


def test_via_is_not_advised_where_it_is_not_allowed():
    with pytest.raises(la.PlanningError) as caught:
        la.plan(trip("hopper1", la.Boxes([la.Box([0.8, 1.2], height=3.0)]), "hop", goal=(2, 0)))
    assert caught.value.status == "infeasible"
    assert "via" not in caught.value.message


def test_the_clock_changes_no_attempt_and_running_out_of_time_is_a_timeout(monkeypatch):
    wall = la.Boxes([la.Box(x=[0.8, 9], height=0.42)], friction=0.7)

    def refusal(budget):
        steps = []  # each takes a second on the planner's clock
        monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: float(len(steps))))
        with pytest.raises(la.PlanningError) as caught:
            la.plan(trip(terrain=wall, goal=(1.6, 0), solver=la.Solver(time_budget=budget)), on_progress=steps.append)
        return caught.value.status, [step.attempt for step in steps]

    status, attempts = refusal(3000)
    assert status == "infeasible" and attempts[-1] > 1
    assert refusal(len(attempts)) == (status, attempts)
    assert refusal(attempts.count(1) + 1)[0] == "timeout"


@pytest.mark.parametrize("x", [1.58, 1.62])
def test_a_refusal_at_a_high_step_names_that_step_wherever_the_goal_is(x):
    with refused("infeasible", "no way was found to step 0.42 m up"):
        la.plan(trip(la.load_robot("go2"), la.Boxes([la.Box(x=[0.8, 9], height=0.42)], friction=0.7), goal=(x, 0)))
