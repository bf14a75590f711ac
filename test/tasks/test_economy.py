"""Each run of the flow is given only the work that it needs: its sites, its nodes and its constraints."""

from dataclasses import replace

import numpy as np
from helpers import trip, with_joints

import legged_aghf as la
from legged_aghf.flow.solver import Result
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.model.robot import leg_length
from legged_aghf.problem.constraints.ground_collision import GRAZING, GROUND_COLLISION, spheres_of
from legged_aghf.problem.constraints.joint_limits import JOINT_TORQUE, JointLimits
from legged_aghf.problem.constraints.joint_speed import JOINT_SPEED, JointSpeeds
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks.refinement import anticipating, refine
from legged_aghf.verification.conditions import Margins, Violation
from legged_aghf.verification.verdict import broken


def nodes_with_joint_limits(robot):
    """Return at which nodes (legs, nodes) a trot's joint limits are posed, and where its feet are down."""
    scenario = trip(robot)
    guess = replace(initial_guess(scenario), margins=Margins(activated=frozenset({JOINT_TORQUE})))
    context, posed = Problem(scenario).transcribe(guess)
    nodes = [term.columns[:, 0] // guess.curve.shape[1] for term in posed.terms if isinstance(term, JointLimits)]
    return np.array([np.isin(np.arange(len(guess.curve)), own) for own in nodes]), context.schedule.down.T


def test_a_limit_is_posed_only_where_the_first_curve_comes_near_it():
    assert not nodes_with_joint_limits("go2")[0].any()
    posed, down = nodes_with_joint_limits(with_joints(max_torque=14.0))
    assert posed.any(axis=1).all()
    assert not (posed & ~down).any()


def test_a_speed_limit_is_posed_over_the_whole_of_a_fast_swing_and_not_in_a_slow_stance():
    scenario = trip(with_joints(max_speed=9.0))
    guess = replace(initial_guess(scenario), margins=Margins(activated=frozenset({JOINT_SPEED})))
    context, posed = Problem(scenario).transcribe(guess)
    term = next(term for term in posed.terms if isinstance(term, JointSpeeds))
    nodes, swinging = term.columns[:, 0] // guess.curve.shape[1], ~context.schedule.planted[:, 0]
    swings = context.schedule.swings.index[: len(swinging), 0]
    assert len(nodes)
    assert set(nodes) == set(np.flatnonzero(swinging & np.isin(swings, swings[nodes])))


def with_thicker_calves(extra):
    go2 = la.load_robot("go2")

    def thicker(links):
        shapes = [replace(shape, radius=shape.radius + extra * (shape.link == "calf")) for shape in links.shapes]
        return replace(links, shapes=shapes)

    return replace(go2, legs=[replace(leg, links=thicker(leg.links)) for leg in go2.legs])


def test_a_grazing_calf_is_constrained_in_every_stance_once_a_plan_has_collided():
    go2 = la.load_robot("go2")
    scenario = trip(with_thicker_calves(spheres_of(go2)[2].min() - 0.1 * GRAZING * leg_length(go2)), goal=(0.3, 0))
    guess = replace(initial_guess(scenario), margins=Margins(activated=frozenset({GROUND_COLLISION})))
    context, posed = Problem(scenario).transcribe(guess)
    term = next(term for term in posed.terms if term.name == GROUND_COLLISION.name)
    standing = context.index.feet[:-1, :, 2][context.schedule.planted]
    assert np.isin(standing, term.columns).all()


def test_a_torque_near_its_limit_in_a_coarse_run_is_posed_in_the_fine_one():
    scenario = trip()
    for excess, expected in ((-0.15, True), (-0.6, False)):
        guess = anticipating(scenario, initial_guess(scenario), [Violation(JOINT_TORQUE, excess, 1e-3, excess, 1.0)])
        assert guess.margins.is_active(JOINT_TORQUE) == expected
        assert not guess.free_timing


def test_the_mesh_is_refined_only_where_the_replay_drifts():
    scenario = trip(goal=(2, 0))
    plan, guess = la.plan(scenario), initial_guess(scenario)
    middle = plan.duration / 2
    spin = plan.angular_velocity + 0.05 * (np.abs(plan.time - middle) < 0.1)[:, None]
    drifting = replace(plan, angular_velocity=spin)
    faults, run = broken(Problem(scenario).verify(drifting)), Result(guess.curve, 5, 1.0, 1.0, 1e-6, True)
    before, after = guess.schedule.times, refine(scenario, guess, drifting, faults, [run]).schedule.times

    def nodes(times, near):
        return np.count_nonzero((np.abs(times - middle) < 1.4) == near)

    assert nodes(after, near=True) > 1.2 * nodes(before, near=True)
    assert nodes(after, near=False) == nodes(before, near=False) > 0
