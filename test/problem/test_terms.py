from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian

import legged_aghf as la
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.initial_guess.route.finder import find_route
from legged_aghf.problem.constraints import CONSTRAINTS
from legged_aghf.problem.paper import paper_guess, paper_problem
from legged_aghf.problem.problem import Problem
from legged_aghf.verification.conditions import Condition, Margins

EVERY_CONDITION = frozenset(
    value for module in CONSTRAINTS for value in vars(module).values() if isinstance(value, Condition)
)


@pytest.mark.parametrize("name", ["paper_two_leg", "go2_turn", "anymal_waves", "hexapod_tripod", "go2_stairs"])
@pytest.mark.parametrize("paper", [None, la.PaperFlow()])
def test_every_jacobian_matches_finite_differences(name, paper):
    scenario = replace(la.load_scenario(name), solver=la.Solver(paper=paper))
    problem, make_guess = (paper_problem(scenario), paper_guess) if paper else (Problem(scenario), initial_guess)
    guess = replace(make_guess(scenario, find_route(scenario)), margins=Margins(activated=EVERY_CONDITION))
    context, posed = problem.transcribe(guess)
    curve = context.curve.array + 0.01 * np.random.default_rng(1).normal(size=guess.curve.shape)
    assert {"rotation", "range of motion", "friction", "no slip"} <= {term.name for term in posed.terms}
    for term in posed.terms:
        assert_jacobian(term, curve)
