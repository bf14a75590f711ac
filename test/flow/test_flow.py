from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian, require

import legged_aghf as la
from benchmarks.contenders import posed_problem
from examples import unicycle
from legged_aghf import compiled
from legged_aghf.flow import affine, solver
from legged_aghf.flow.action import Action, Problem
from legged_aghf.flow.penalties import SHARP, quadratic_model, weigh
from legged_aghf.flow.terms import Kind, Linear
from legged_aghf.problem.paper import run_paper_flow


def test_the_unicycle_parks_without_sliding():
    errors = []
    for penalty in (1e2, 1e3):
        curves, path = unicycle.park(penalty)
        errors.append(affine.planning_error(unicycle.TIMES, curves[-1], path))
    assert errors[1] < errors[0] / 5
    np.testing.assert_allclose(path[-1], (0, 1, 0), atol=0.02)
    assert np.ptp(path[:, 0]) > 0.3  # it drives back and forth


def test_the_jacobian_holds_under_a_state_dependent_metric_and_drift():
    def drift(x):
        return np.sin(x), np.cos(x)[:, :, None] * np.eye(3)

    term = affine.ActuatedSpeed(affine.AffineSystem(drift, unicycle.coframe, 2), unicycle.TIMES, np.array([5.0, 1, 1]))
    assert_jacobian(term, np.random.default_rng(0).normal(size=(len(unicycle.TIMES), 3)))


@pytest.mark.parametrize("cone", [False, True])
@pytest.mark.parametrize("alpha", [SHARP, 3.0])
def test_penalties_have_the_slope_that_the_flow_uses(cone, alpha):
    r, dual, direction = np.random.default_rng(0).normal(size=(3, 50, 4))

    def penalties(r):
        return np.array([weigh(r, dual, weight, True, cone, alpha)[1] / 2 for weight in np.eye(50)])

    def model(r):
        errors, root = quadratic_model(r, dual, np.arange(50), cone, alpha, 0.0)
        return np.einsum("mqi,mq->mi", root, errors), root

    gradient, root = model(r)
    ahead, behind = (penalties(r + h * direction) for h in (1e-6, -1e-6))
    np.testing.assert_allclose((gradient * direction).sum(axis=1), (ahead - behind) / 2e-6, atol=1e-6)
    if alpha == SHARP:
        change = (model(r + 1e-7 * direction)[0] - gradient) / 1e-7
        np.testing.assert_allclose(np.einsum("mqi,mqj,mj->mi", root, root, direction), change, atol=1e-4)


@pytest.mark.parametrize("cone", [False, True])
def test_the_barrier_adds_curvature_where_an_inequality_holds_and_leaves_the_gradient_alone(cone):
    r, sites = 0.01 * np.random.default_rng(0).normal(size=(200, 3)), np.arange(200)
    holds = weigh(r, 0 * r, np.ones(200), True, cone, SHARP)[0] < 0
    (errors, root), (wary_errors, wary_root) = (quadratic_model(r, 0 * r, sites, cone, SHARP, w) for w in (0.0, 0.002))
    np.testing.assert_allclose(np.einsum("mqi,mq->mi", wary_root, wary_errors), np.einsum("mqi,mq->mi", root, errors))
    assert holds.any()
    assert not root[holds].any()
    assert wary_root[holds].any(axis=(1, 2)).mean() > 0.9


def test_a_string_over_an_obstacle_keeps_its_pins_and_frees_its_other_end():
    index, free = np.arange(21), np.ones((21, 1), bool)
    free[0] = False
    stretch = Linear.rows("stretch", Kind.COST, 1.0, (index[:-1], -1.0), (index[1:], 1.0))
    obstacle = Linear.rows("obstacle", Kind.BELOW, 1.0, (index[10:11], -1.0), offset=-1.0)
    settings = solver.FlowSettings(slack=1e-9, settled=1e-12)
    result = solver.run(Problem([stretch, obstacle], free, np.ones((21, 1))), np.zeros((21, 1)), settings)
    assert result.converged
    np.testing.assert_allclose(result.curve[:, 0], np.minimum(index / 10, 1), atol=1e-5)


@pytest.mark.parametrize("name", ["paper_two_leg", "go2_turn"])
def test_numba_and_numpy_take_the_same_step(name, monkeypatch):
    require("numba")
    posed, found = posed_problem(la.load_scenario(name)), []
    for flag in "01":
        monkeypatch.setenv("LEGGED_AGHF_NUMBA", flag)
        assert compiled.load() == (flag == "1")
        action = Action(replace(posed.problem, prepared={}), posed.context.curve.array, 200.0, 1e4, None)
        gradient = action.linearise(action.weighed(action.start), 20.0)
        matrix = action.matrix[: action.band.size, : action.band.width].copy()
        assert action.band.factor(action.matrix)
        found.append((matrix, gradient, action.band.solve(action.matrix, gradient)))
    for plain, fast in zip(*found, strict=True):
        np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-8 * np.abs(plain).max())


def test_the_papers_planning_error_falls_along_s_and_as_lambda_grows():
    runs = [
        run_paper_flow(la.load_scenario("paper_two_leg"), la.PaperFlow(penalty)) for penalty in (1e4, 1e5, 1e6, 1e7)
    ]
    errors = np.array([run.error[-1] for run in runs])
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < errors[0] / 30
    assert all(run.error[-1] < run.error[0] / 3 for run in runs)


def test_the_papers_flow_gives_a_verified_plan_once_lambda_is_large():
    scenario = replace(la.load_scenario("paper_one_leg"), solver=la.Solver(600, 0.03, la.PaperFlow(1e10)))
    assert la.plan(scenario).stats["planning_error"] < 0.01


def test_the_papers_flow_stops_at_s_max():
    run = run_paper_flow(la.load_scenario("paper_one_leg"), la.PaperFlow(s_max=0.01))
    assert run.s[-1] == pytest.approx(0.01)
