"""Users' own costs and constraints, keyframes and weights."""

import pickle
import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, assert_jacobian, refused, trip
from scipy.spatial.transform import Rotation

import legged_aghf as la
from legged_aghf import cli
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.user_terms import with_user_terms


def rpy(plan):
    return Rotation.from_quat(plan.orientation.copy()).as_euler("xyz")


def printed(example, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    return [[float(word) for word in re.findall(r"-?\d+\.?\d*", line)] for line in capsys.readouterr().out.splitlines()]


def test_the_level_torso_example(capsys):
    (usual,), (level,) = printed("level_torso", capsys)
    assert level < usual / 5


def test_the_crouched_walk_example(capsys):
    first, *ducking, last = (height for _, height in printed("crouched_walk", capsys))
    assert 0.22 < min(ducking) <= max(ducking) <= 0.23 < 0.27 < min(first, last)


def test_the_timed_pose_example(capsys):
    bow, look = printed("timed_pose", capsys)
    assert (bow[1:3], np.abs(look[2:]).tolist()) == ([0.24, 0.3], [0, 0.3])


@pytest.mark.parametrize(
    ("function", "excess"),
    [
        (lambda s: s.forces[..., 2] - 92, lambda p: (p.forces[..., 2] - 92) / 150),
        (lambda s: np.linalg.norm(s.velocity, axis=1) - 0.55, lambda p: np.linalg.norm(p.velocity, axis=1) - 0.55),
        (lambda s: np.abs(s.feet[..., 1]) - 0.12, lambda p: np.abs(p.feet[..., 1]) - 0.12),
        (lambda s: 0.1 - s.rpy[:, 1], lambda p: 0.1 - rpy(p)[:, 1]),
        (lambda s: s.position[:, 0] - 0.2 * s.time**2, lambda p: p.position[:, 0] - 0.2 * p.time**2),
    ],
    ids=["forces", "velocity", "feet", "rpy", "time"],
)
def test_a_constraint_that_binds_holds_on_every_sample(function, excess):
    scenario = trip(goal=(1, 0))
    assert excess(la.plan(scenario)).max() > 0.005
    assert excess(la.plan(scenario, constraints=[la.Constraint("mine", function)])).max() < 1e-3


def test_a_span_is_kept_to_its_ends_and_one_after_the_plan_holds_for_its_last_sample():
    for during in ((0.5012, 0.5013), (0.7, 0.7), (50, np.inf)):
        plan = la.plan(trip(), constraints=[la.Constraint("low", lambda s: s.position[:, 2] - 0.25, during=during)])
        assert max(plan.sample(min(t, 99)).position[2] for t in during) < 0.2503 < 0.27 < plan.position[0, 2]


def test_a_cost_applies_only_during_its_span():
    plan = la.plan(trip(goal=(2, 0)), costs=[la.Cost("lean", lambda s: s.rpy[:, 0] - 0.2, 500, during=(2, 3))])
    np.testing.assert_allclose(np.interp([0.5, 2.5], plan.time, rpy(plan)[:, 0]), [0, 0.2], atol=0.02)


def test_yaw_does_not_wrap_under_a_users_function():
    scenario = trip(start=la.State([0, 0], yaw=3.0), goal=la.State([0, 0], yaw=-3.0))
    assert la.plan(scenario, constraints=[la.Constraint("past", lambda s: 2.9 - s.rpy[:, 2])])


def test_the_derivatives_of_a_users_function_are_right():
    cost = la.Cost("all", lambda s: np.sin(s.rpy) * s.forces[:, 0] + s.feet[:, 1] ** 2 * s.velocity + s.position)
    context, posed = with_user_terms(Problem(trip()), [cost], []).transcribe(initial_guess(trip()))
    assert_jacobian(posed.terms[-1], context.curve.array)


def test_a_refusal_names_the_constraint_and_offers_an_attempt_that_is_no_plan(tmp_path):
    with pytest.raises(la.PlanningError, match=r"^infeasible: the constraint 'crawl' is violated") as caught:
        la.plan(trip(), constraints=[la.Constraint("crawl", lambda s: s.position[:, 2] - 0.05, during=(0.8, 1.0))])
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.message, error.failure.cause) == (caught.value.message, "constraint")
    assert 0.8 <= error.failure.time <= 1.0 and 0 < error.failure.place[0] < 0.6
    attempt = replace(error.attempt, stats={})
    assert attempt.status == "infeasible" and attempt.sample(0.9).position[2] < 0.2
    attempt.save(tmp_path / "attempt.json")
    with refused("invalid", "'infeasible'"):
        la.Plan.load(tmp_path / "attempt.json")
    with refused("invalid", "failed attempt"):
        attempt.save(tmp_path / "attempt.csv")
    with refused("invalid", "failed verification"):
        la.plan_stop(trip(), attempt, 0.5)


def test_the_command_writes_an_attempt_only_when_asked_and_never_as_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ends = "start: {position: [0, 0]}\ngoal: {position: [3, 0]}"
    (tmp_path / "far.yaml").write_text(f"robot: go2\nterrain: {{type: flat}}\ngait: {{name: trot, cycles: 1}}\n{ends}")
    assert cli.main(["plan", "far.yaml", "--out", "plan.json", "--attempt", "attempt.png"]) == 1
    assert sorted(file.name for file in tmp_path.iterdir()) == ["attempt.png", "far.yaml"]


@pytest.mark.parametrize("kind", [la.Cost, la.Constraint])
@pytest.mark.parametrize(
    ("function", "word"),
    [
        (lambda s: s.height, "AttributeError"),
        (lambda s: np.sqrt(s.position[:, 0] - 0.3), "NaN"),
        (lambda s: s.feet, "shape"),
        (lambda s: np.diff(s.time), "shape"),
        (lambda s: 1.0, "shape"),
        (lambda s: None, "real numbers"),
        (lambda s: s.position[:, 2] > 0.3, "real numbers"),
        (lambda s: s.position - s.position[0], "its own instant"),
    ],
    ids=range(8),
)
def test_a_faulty_function_is_invalid_by_name(kind, function, word):
    with refused("invalid", "'mine'", word):
        la.plan(trip(), **{"costs" if kind is la.Cost else "constraints": [kind("mine", function)]})


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: la.Cost("a", 3), "function"),
        (lambda: la.Cost("a", len, weight=-1), "weight"),
        (lambda: la.Constraint("a", len, during=(2, 1)), "during"),
        (lambda: la.Constraint("a", len, during=1.0), "during"),
        (lambda: la.plan(trip(), costs=[la.Constraint("a", len)]), "must be a Cost"),
        (lambda: la.plan(trip(), constraints=[la.Constraint("a", len)] * 2), "name of its own"),
        (lambda: la.Keyframe(1.0), "at least one"),
        (lambda: trip(keyframes=[la.Keyframe(1.0, z=0.2)]), "give a duration"),
        (lambda: trip(duration=2, keyframes=[la.Keyframe(1.0, z=0.2)] * 2), "merge"),
        (lambda: trip("hopper1", gait="hop", duration=2, keyframes=[la.Keyframe(1.0, yaw=0.2)]), "planar"),
        (lambda: la.Weights(attitude=-1), "attitude"),
    ],
    ids=range(11),
)
def test_a_malformed_term_is_invalid(make, word):
    with refused("invalid", word):
        make()


def test_a_file_gives_keyframes_and_weights(tmp_path):
    ends = "start: {position: [0, 0]}\ngoal: {position: [1.5, 0]}\nduration: 5\n"
    more = "keyframes: [{time: 2.345, x: 0.6, y: 0.4, yaw: 6.5}]\nweights: {attitude: 3}"
    (tmp_path / "a.yaml").write_text("robot: go2\nterrain: {type: flat}\ngait: trot\n" + ends + more)
    scenario = la.load_scenario(tmp_path / "a.yaml")
    plan = la.plan(scenario)
    assert scenario.weights == la.Weights(attitude=3)
    np.testing.assert_allclose(plan.sample(2.345).position[:2], [0.6, 0.4], atol=5e-4)
    assert np.interp(2.345, plan.time, rpy(plan)[:, 2]) == pytest.approx(6.5 - 2 * np.pi, abs=2e-3)


def test_a_keyframe_out_of_reach_is_blamed():
    with refused("infeasible", "keyframe"):
        la.plan(trip(duration=2, keyframes=[la.Keyframe(1.0, z=0.9)]))


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("attitude", lambda plan: np.abs(rpy(plan)[:, :2]).max()),
        ("angular_rate", lambda plan: np.abs(plan.angular_velocity[:, :2]).max()),
        ("force_rate", lambda plan: np.square(np.gradient(plan.forces, plan.time, axis=0)).mean()),
        ("acceleration", lambda plan: np.square(np.gradient(plan.velocity, plan.time, axis=0)).mean()),
    ],
)
def test_a_larger_weight_makes_its_cost_smaller(name, size):
    usual, weighted = (la.plan(trip(weights=la.Weights(**{name: factor}))) for factor in (1, 30))
    assert size(weighted) < 0.9 * size(usual)


def test_a_function_whose_rows_depend_on_each_other_is_invalid():
    with refused("invalid", "smooth"):
        la.plan(trip(), costs=[la.Cost("smooth", lambda s: s.position - s.position.mean(axis=0))])


def test_a_hinge_is_kept_as_a_constraint():
    low = la.Constraint("low", lambda s: np.maximum(s.position[:, 2] - 0.25, 0.0), during=(0.5, None))
    plan = la.plan(trip(), constraints=[low])
    assert plan.position[plan.time >= 0.5, 2].max() < 0.251
