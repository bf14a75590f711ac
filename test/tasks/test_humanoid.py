"""A robot on soles, through every task."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian, refused, trip

import legged_aghf as la
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.model.leg_kinematics import foot_pose
from legged_aghf.model.rotation import quaternion_matrix
from legged_aghf.problem.constraints import CONSTRAINTS
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks.velocity import plan_velocity
from legged_aghf.verification.conditions import Condition, Margins

G1 = la.load_robot("g1")
STEP = la.Boxes([la.Box(x=[0.45, 9], height=0.12)])


def walk(terrain=None, goal=(0.8, 0), robot=G1, **more):
    return trip(robot, terrain, "walk", goal=goal, **more)


@pytest.fixture(scope="module")
def climbed():
    return walk(STEP), la.plan(walk(STEP))


def broken(scenario, plan):
    return {check.name for check in Problem(scenario).verify(plan) if check.broken}


def test_the_joints_put_each_sole_where_the_plan_has_it(climbed):
    now = climbed[1].sample(np.linspace(0, climbed[1].duration, 40))
    for k, rotation in enumerate(quaternion_matrix(now.orientation)):
        for i, leg in enumerate(G1.legs):
            foot, sole = foot_pose(leg, now.position[k], rotation, now.joints.position[k, 6 * i : 6 * i + 6])
            np.testing.assert_allclose(foot, now.feet[k, i], atol=1e-3)
            np.testing.assert_allclose(sole, quaternion_matrix(now.soles.orientation[k, i]), atol=5e-3)


def test_no_sole_stands_on_an_edge_and_the_plan_ends_in_balance(climbed):
    plan = climbed[1]
    (back, front), x = G1.legs[0].sole.x, plan.feet[plan.forces.any(axis=2)][:, 0]
    assert ((x + front < 0.45 - 0.03) | (x + back > 0.45 + 0.03)).all()
    moment = np.cross(plan.feet[-1] - plan.position[-1], plan.forces[-1]) + plan.soles.torque[-1]
    np.testing.assert_allclose([moment.sum(axis=0), plan.forces[-1].sum(axis=0) - [0, 0, 9.81 * G1.mass]], 0, atol=0.3)


def test_verification_sees_a_sole_that_tips_spins_or_tilts(climbed):
    scenario, plan = climbed
    loaded = plan.forces[..., 2:] / (9.81 * G1.mass)
    for torque, name in (((8, 0, 0), "centre of pressure"), ((0, 0, 30), "yaw torque")):
        soles = replace(plan.soles, torque=plan.soles.torque + loaded * torque)
        assert name in broken(scenario, replace(plan, soles=soles))
    tilted = replace(plan.soles, orientation=plan.soles.orientation + np.array([0, 0.03, 0, 0]))
    assert {"flat sole", "joint reach"} <= broken(scenario, replace(plan, soles=tilted))


def test_legs_that_are_too_heavy_for_one_rigid_body_are_refused(climbed):
    def heavier(link):
        return replace(link, joint=replace(link.joint, mass=4 * link.joint.mass))

    legs = [replace(leg, chain=replace(leg.chain, links=list(map(heavier, leg.chain.links)))) for leg in G1.legs]
    names = broken(walk(STEP, robot=replace(G1, legs=legs)), climbed[1])
    assert names == {"the true CoM's distance from the plan", "the true centre of pressure's distance from the plan"}


def test_every_jacobian_matches_finite_differences():
    every = frozenset(value for each in CONSTRAINTS for value in vars(each).values() if isinstance(value, Condition))
    scenario = walk(STEP, goal=la.State([0.75, 0.15], yaw=0.3))
    context, posed = Problem(scenario).transcribe(replace(initial_guess(scenario), margins=Margins(activated=every)))
    curve = context.curve.array + 1e-3 * np.random.default_rng(1).normal(size=context.curve.array.shape)
    assert {"joint ranges of left", "joint torques of right", "wrench of left"} <= {term.name for term in posed.terms}
    for term in posed.terms:
        assert_jacobian(term, curve, tolerance=2e-3)


@pytest.mark.parametrize("t", [1.0, 1.25, 1.5, 2.2])
def test_it_stops_and_changes_its_goal_in_mid_stride(t):
    scenario = walk(goal=(1.5, 0))
    first = la.plan(scenario)
    stop = la.plan_stop(scenario, first, t)
    other = la.plan(replace(scenario, start=first.state_at(t), goal=la.State([1.0, 0.6], yaw=0.8)))
    steered = plan_velocity(replace(scenario, start=first.state_at(t)), np.array([0.15, 0.0, 0.2]))
    assert stop.duration < 2.5
    for plan in (stop, other, steered):
        before, after = first.sample(t), plan.sample(0.0)
        np.testing.assert_allclose(after.soles.torque, before.soles.torque, atol=1e-6)
        np.testing.assert_allclose(after.joints.position, before.joints.position, atol=2e-3)
        np.testing.assert_allclose(plan.velocity[-1], 0, atol=2e-3)


def test_its_plan_survives_a_file(climbed, tmp_path):
    climbed[1].save(tmp_path / "plan.json")
    loaded = la.Plan.load(tmp_path / "plan.json")
    np.testing.assert_array_equal(loaded.soles.torque, climbed[1].soles.torque)
    assert loaded.joints.held == G1.held and len(G1.held) == 17


def test_it_does_not_leap_or_run():
    with refused("invalid", "point feet"):
        trip(G1, gait="run")
    with pytest.raises(la.PlanningError) as caught:
        la.plan(walk(la.Boxes([la.Box(x=[0.6, 1.8], hole=True)]), goal=(2.5, 0), leaps=True))
    assert caught.value.status == "infeasible" and "leaps" not in caught.value.message


def test_soles_need_no_joints():
    plan = la.plan(walk(robot=replace(G1, legs=[replace(leg, chain=None) for leg in G1.legs], held={}, shapes=())))
    assert plan.joints is None and np.abs(plan.soles.torque).max() > 1
