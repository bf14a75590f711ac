"""Contact times that the flow chooses, and speeds that the usual steps do not give."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip, with_joints

import legged_aghf as la
from legged_aghf import cli
from legged_aghf.model.contacts import ContactSchedule


def optimised(scenario, what):
    return replace(scenario, gait=replace(scenario.gait, optimise=what))


def sequence(plan):
    return ContactSchedule.from_stance(plan.stance, plan.duration).sequence


def peak_force(plan):
    return np.linalg.norm(plan.forces.sum(axis=1), axis=1).max()


@pytest.mark.parametrize("name", ["paper_one_leg", "paper_two_leg"])
def test_given_times_stay_exact_unless_they_are_handed_to_the_flow(name):
    scenario = la.load_scenario(name)
    fixed, free = la.plan(scenario), la.plan(optimised(scenario, "phases"))
    np.testing.assert_allclose(np.concatenate(fixed.stance), np.concatenate(list(scenario.gait.stance.values())))
    assert free.duration == pytest.approx(scenario.duration, abs=1e-9)
    np.testing.assert_array_equal(sequence(free), sequence(fixed))
    assert peak_force(free) < 0.75 * peak_force(fixed)


def test_a_duration_that_is_far_too_short_is_lengthened_if_it_is_free():
    hasty = trip(gait=la.Gait("trot", cycles=3), goal=(0.8, 0), duration=0.6)
    with refused("infeasible"):
        la.plan(hasty)
    assert la.plan(optimised(hasty, "duration")).duration > 0.8


def test_the_papers_own_flow_has_no_free_timing():
    scenario = replace(la.load_scenario("paper_one_leg"), solver=la.Solver(paper=la.PaperFlow()))
    with refused("invalid", "fixed contact times"):
        la.plan(optimised(scenario, "phases"))


def test_slow_joints_get_slow_steps():
    plan = la.plan(trip(with_joints(max_speed=2.0)))
    assert np.abs(plan.joints.velocity).max() <= 2.0


def test_a_trot_flies_only_with_leaps_and_says_what_limits_it(tmp_path):
    fast = trip(terrain=la.Flat(friction=0.7), goal=(8, 0), speed=3.0)
    grounded, flying = la.plan(fast), la.plan(replace(fast, leaps=True))
    assert sequence(grounded).any(axis=1).all()
    assert not sequence(flying).any(axis=1).all()
    assert 1.7 < grounded.stats["speed"] < flying.stats["speed"] - 0.2
    assert f"reaches {grounded.stats['speed']:.2f} m/s of the 3 m/s" in grounded.warnings[0]
    assert "leaps" in grounded.warnings[0]
    assert "max_foot_speed" in flying.warnings[0]
    flying.save(tmp_path / "plan.json")
    assert la.Plan.load(tmp_path / "plan.json").warnings == flying.warnings


def test_a_speed_that_is_reached_draws_no_warning():
    plan = la.plan(trip(goal=(4, 0), speed=1.0))
    assert (plan.warnings, plan.stats["speed"]) == ((), pytest.approx(1.0, rel=0.2))


def test_the_command_warns_of_a_way_too_short_for_its_speed(tmp_path, capsys):
    text = (
        "{robot: go2, terrain: {type: flat}, gait: trot, speed: 2, start: {position: [0, 0]}, goal: {position: [1, 0]}}"
    )
    (tmp_path / "short.yaml").write_text(text)
    assert cli.main(["plan", str(tmp_path / "short.yaml")]) == 0
    assert "too short to speed up" in capsys.readouterr().err


def test_a_gallop_lands_one_foot_at_a_time_and_flies():
    phases = sequence(la.plan(trip(gait="gallop", goal=(2, 0))))
    assert (np.diff(phases.astype(int), axis=0) > 0).sum(axis=1).max() == 1
    assert not phases.any(axis=1).all()
