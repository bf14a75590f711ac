import pickle
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import SHARED, needs_shared, outside_failures, refused, trip

import legged_aghf as la
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.model.scenario import FreeGoal


@pytest.mark.parametrize("name", ["go2_far", "go2_stairs", "go2_pronk", "biped_low_step", "monoped_hop"])
def test_a_plan_can_be_stopped_anywhere(solved, name):
    scenario, plan = solved(name)
    for t in np.linspace(0, min(plan.duration, 5), 9):
        stop, joined = la.plan_stop(scenario, plan, t), plan.sample(t)
        np.testing.assert_allclose([*stop.feet[0], *stop.forces[0]], [*joined.feet, *joined.forces], atol=1e-6)
        np.testing.assert_allclose([stop.velocity[-1], stop.angular_velocity[-1]], 0, atol=2e-3)
        assert stop.sample(stop.duration).contact.all()
        assert stop.duration < 1.5
        assert np.linalg.norm(stop.position[-1] - stop.position[0]) < 0.45


def test_a_trot_stops_on_the_feet_that_it_has_and_a_fast_one_steps(solved):
    scenario, plan = solved("go2_far")
    assert {len(phases) for phases in la.plan_stop(scenario, plan, 3.0).stance} == {1}
    fast = replace(scenario, speed=1.3, duration=None)
    assert {len(phases) for phases in la.plan_stop(fast, la.plan(fast), 3.0).stance} == {2}


def test_no_stop_is_on_unknown_ground(solved):
    scenario, plan = solved("go2_far")
    landing = plan.stance[0][4, 0]
    x = plan.sample(landing).feet[0, 0]
    ending = replace(scenario, terrain=la.Boxes([la.Box([x - 0.05, 99], hole=True)]))
    assert la.plan_stop(ending, plan, landing - 0.3).feet[..., 0].max() < x - 0.05
    with refused("infeasible", "no stop was found"):
        la.plan_stop(ending, plan, landing - 0.1)


def test_bad_arguments_are_named(solved):
    scenario, plan = solved("go2_far")
    with refused("invalid", "NaN"):
        la.plan_stop(scenario, plan, np.nan)
    with refused("invalid", "another robot"):
        la.plan_stop(solved("monoped_hop")[0], plan, 1.0)
    with refused("invalid", "takes a Scenario"):
        la.plan_stop(plan, scenario, 1.0)
    with refused("cancelled"):
        la.plan_stop(scenario, plan, 1.0, cancel=lambda: True)


@needs_shared
def test_the_independent_checker_passes_a_stop(solved, tmp_path):
    scenario, plan = solved("go2_far")
    stop = la.plan_stop(scenario, plan, plan.stance[0][4, 0] + 0.01)
    start = {"position": stop.position[0], "velocity": stop.velocity[0], "angular_velocity": stop.angular_velocity[0]}
    start = {
        key: value.tolist() for key, value in (start | {"rpy": plan.state_at(plan.stance[0][4, 0] + 0.01).rpy}).items()
    }
    goal = {"position": stop.position[-1, :2].tolist(), "yaw": float(stop.state_at(stop.duration).rpy[2])}
    gait = {"stance": {leg: phases.tolist() for leg, phases in zip(stop.legs, stop.stance, strict=True)}}
    document = {"robot": str(SHARED / "robots" / "go2.yaml"), "terrain": {"type": "flat"}, "gait": gait}
    (tmp_path / "stop.yaml").write_text(
        yaml.safe_dump(document | {"duration": stop.duration, "start": start, "goal": goal})
    )
    assert outside_failures(tmp_path / "stop.yaml", stop, tmp_path) == []


@pytest.mark.parametrize("side", [-1, 1])
def test_a_stop_beside_a_wall_leans_away_from_it(solved, side):
    scenario, plan = solved("go2_far")
    wall = la.Box([-9, 9], sorted([side * 0.19, side * 2.0]), height=1.0)
    free, beside = (la.plan_stop(replace(scenario, terrain=la.Boxes(boxes)), plan, 3.0) for boxes in ([], [wall]))
    assert {len(phases) for phases in beside.stance} == {1}
    assert 0.005 < side * (free.position[-1, 1] - beside.position[-1, 1]) < 0.04


@pytest.mark.parametrize(
    ("radius", "weight", "short_by"), [(np.inf, 0, (0.1, 0.6)), (0.03, 0, (0.02, 0.03)), (np.inf, 500, (0, 0.02))]
)
def test_a_free_goal_is_a_region_or_a_cost(radius, weight, short_by):
    plan = la.plan(trip(goal=FreeGoal([0.6, 0], radius=radius, weight=weight), gait=la.Gait("trot", 1)))
    assert short_by[0] < 0.6 - plan.position[-1, 0] <= short_by[1]


@pytest.mark.parametrize("t", [0.6, 1.1, 1.7])
def test_a_stop_keeps_the_constraints_of_its_plan_at_their_own_times(t):
    scenario = trip(goal=(2.5, 0))
    duck = la.Constraint("duck", lambda s: s.position[:, 2] - 0.25, during=(0.5, 3.0))
    nod = la.Constraint("nod", lambda s: 0.08 * np.sin(np.pi * (s.time - 0.3) / 3) - s.rpy[:, 1], during=(0.5, 3.0))
    plan = la.plan(scenario, constraints=[duck, nod])
    copied = pickle.loads(pickle.dumps(plan))
    for stop in (la.plan_stop(scenario, plan, t), la.plan_stop(scenario, copied, t, constraints=[duck, nod])):
        bound = stop.time + t < 3.0
        pitch = angles(quaternion_matrix(stop.orientation))[bound, 1]
        assert stop.position[bound, 2].max() < 0.251
        assert (pitch > 0.08 * np.sin(np.pi * (stop.time[bound] + t - 0.3) / 3) - 0.002).all()
