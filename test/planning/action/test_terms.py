from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian

import legged_aghf as la
from legged_aghf.planning.conditions import Condition, Margins
from legged_aghf.planning.constraints import CONSTRAINTS
from legged_aghf.planning.formulation import TUNED
from legged_aghf.planning.paper import PAPER
from legged_aghf.planning.routes.finder import find_route
from legged_aghf.planning.steps.strategy import USUAL

EVERY_CONDITION = frozenset(
    value for module in CONSTRAINTS.values() for value in vars(module).values() if isinstance(value, Condition)
)


@pytest.mark.parametrize("name", ["paper_two_leg", "go2_turn", "anymal_waves", "hexapod_tripod", "go2_stairs"])
@pytest.mark.parametrize("paper", [None, la.PaperFlow()])
def test_every_jacobian_matches_finite_differences(name, paper):
    scenario = replace(la.load_scenario(name), solver=la.Solver(paper=paper))
    formulation = PAPER if paper else TUNED
    draft = replace(
        formulation.first_draft(scenario, find_route(scenario), USUAL), margins=Margins(activated=EVERY_CONDITION)
    )
    posed = formulation.transcribe(scenario, draft)
    curve = posed.context.curve.array + 0.01 * np.random.default_rng(1).normal(size=draft.curve.shape)
    assert {"rotation", "range of motion", "friction", "no slip"} <= {term.name for term in posed.problem.terms}
    for term in posed.problem.terms:
        assert_jacobian(term, curve)
