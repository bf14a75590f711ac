"""Leaps: when they are offered, what is refused, and that they land."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian, refused, require, trip

import legged_aghf as la
from legged_aghf.initial_guess.route.finder import find_leaps
from legged_aghf.initial_guess.route.search import Experience
from legged_aghf.initial_guess.strategy import FOR_LEAPS
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.model.leg_momentum import attitude_drift
from legged_aghf.model.robot import pendulum_time, per_leg
from legged_aghf.problem.constraints import landing, overrun
from legged_aghf.problem.durations import with_free_durations
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks.attempts import _leaping_guess
from legged_aghf.verification.evidence import Evidence


def leaps_in(scenario, plan):
    contacts = ContactSchedule.from_stance(plan.stance, plan.duration)
    return [contacts.sequence[first : last + 1] for first, _, last in contacts.leaps(pendulum_time(scenario.robot))]


def over(*boxes, goal=(3, 0), **more):
    return trip(terrain=la.Boxes(boxes, friction=0.7), goal=goal, leaps=True, **more)


def test_a_leap_leaves_by_the_hind_feet_and_lands_on_the_front_ones(solved):
    (phases,) = leaps_in(*solved("go2_leap"))
    assert phases.astype(int).tolist() == [[1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 1]]


def test_without_leaps_the_refusal_offers_them_and_no_warm_start_smuggles_one_in(solved):
    scenario, plan = solved("go2_leap")
    with refused("infeasible", "gap", "set leaps: true"):
        la.plan(replace(scenario, leaps=False), warm_start=plan)


def test_a_gap_that_no_leap_crosses_is_refused_without_that_advice():
    with pytest.raises(la.PlanningError, match="no leap crosses it") as caught:
        la.plan(over(la.Box([1, 2.2], hole=True), goal=(3.5, 0)))
    assert "leaps: true" not in caught.value.message


@pytest.mark.parametrize("hole", [la.Box([1, 1.2], hole=True), la.Box([1, 1.7], [-0.6, 0.6], hole=True)])
def test_it_does_not_leap_what_it_can_step_over_or_walk_round(hole):
    assert leaps_in(over(hole), la.plan(over(hole))) == []


def test_a_leap_is_square_to_a_slanted_edge():
    scenario = over(la.Box([1.2, 1.9], hole=True), goal=(3.2, 1.5))
    ((leap,),) = find_leaps(scenario, Experience(), lambda: None)
    assert abs(np.sin(leap.take_off[2])) < 0.06


def test_every_jacobian_with_free_durations_matches_finite_differences():
    scenario = la.load_scenario("go2_leap")
    guess = _leaping_guess(scenario, find_leaps(scenario, Experience(), lambda: None), FOR_LEAPS[0])
    context, posed = Problem(scenario).transcribe(with_free_durations(guess))
    curve = context.curve.array + 0.002 * np.random.default_rng(1).normal(size=context.curve.array.shape)
    assert {"clock", "crouch", "foot speed", "joint speeds of LF"} <= {term.name for term in posed.terms}
    for term in posed.terms:
        nodes = term.columns // curve.shape[1]
        assert np.ptp(nodes, axis=1).max(initial=0) <= 1, f"{term.name} would widen the band"
        if "collision" not in term.name:  # a distance to boxes has kinks
            assert_jacobian(term, curve)


def test_legs_that_swing_forward_pitch_the_nose_down_unless_a_foot_is_on_the_ground():
    go2, time = la.load_robot("go2"), np.linspace(0, 1, 101)
    feet = per_leg(go2, "nominal") + np.clip(time, 0, 0.2)[:, None, None] * [0.5, 0, 0]
    motion = go2, time, np.zeros((101, 3)), np.tile(np.eye(3), (101, 1, 1)), feet
    flying, standing = (attitude_drift(*motion, np.full(100, grounded))[-1] for grounded in (False, True))
    assert 0.03 < flying[1] < 0.1
    np.testing.assert_allclose([*flying[::2], *standing], 0, atol=1e-3)


def test_a_leap_fails_verification_on_a_robot_with_heavy_calves(solved):
    scenario, plan = solved("go2_leap")
    legs = []
    for leg in scenario.robot.legs:
        *upper, knee = leg.links.joints
        legs.append(replace(leg, links=replace(leg.links, joints=[*upper, replace(knee, mass=0.8)])))
    checks = Problem(replace(scenario, robot=replace(scenario.robot, legs=legs))).verify(plan)
    assert landing.DRIFT in {check.condition for check in checks if check.broken}


def test_a_landing_that_runs_over_its_front_feet_fails_verification(solved):
    scenario, plan = solved("go2_leap")
    (room,) = overrun.check(Evidence(scenario, plan))
    assert not room.broken
    further = plan.position + (0.01 - room.excess) * np.eye(3)[0]
    (room,) = overrun.check(Evidence(scenario, replace(plan, position=further)))
    assert room.broken
    assert room.excess == pytest.approx(0.01, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "friction"), [(0.61, 0.46), (0.74, 0.5), (0.83, 0.53), (0.86, 0.57)])
def test_a_long_leap_on_slippery_ground_lands_or_is_refused(gap, friction):
    require("mujoco")
    from benchmarks.leaps import _solved, crossing, tracking_error

    plan = _solved(scenario := crossing(gap, 0.0, friction=friction))
    assert plan is None or np.isfinite(tracking_error(scenario, plan))


@pytest.mark.slow
def test_two_gaps_take_two_leaps():
    scenario = over(la.Box([1, 1.65], hole=True), la.Box([3.2, 3.85], hole=True), goal=(4.9, 0))
    assert len(leaps_in(scenario, la.plan(scenario))) == 2


@pytest.mark.slow
def test_guessed_stance_times_are_mended():
    require("mujoco")
    from benchmarks.leaps import _solved, from_guessed_times

    assert sum(_solved(from_guessed_times(seed)) is not None for seed in range(10)) >= 9


@pytest.mark.slow
def test_a_leap_with_no_step_before_or_after_it_begins_and_ends_within_its_feet():
    require("mujoco")
    from benchmarks.leaps import from_guessed_times, tracking_error

    plan = la.plan(scenario := from_guessed_times(0))
    ahead = (plan.feet[..., 0] - plan.position[:, :1])[[0, -1]]
    assert (ahead.max(axis=1) > 0.05).all()
    assert (ahead.min(axis=1) < -0.05).all()
    start = replace(scenario.start, feet=dict(zip(plan.legs, plan.feet[0, :, :2], strict=True)))
    assert tracking_error(replace(scenario, start=start), plan) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "rise", "slant"), [(0.75, 0, 0.4), (0.6, 0.15, 0), (0, -0.4, 0)])
def test_the_example_controller_lands_it(gap, rise, slant):
    require("mujoco")
    from benchmarks.leaps import crossing, tracking_error

    scenario = crossing(gap, rise, slant)
    assert tracking_error(scenario, la.plan(scenario)) < 0.06
