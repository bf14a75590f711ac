import numpy as np
import pytest
from helpers import require

import legged_aghf as la
from benchmarks.contenders import posed_problem
from legged_aghf.planning.result.sampling import sample_plan
from legged_aghf.planning.result.verdict import verify

casadi = require("casadi")

from benchmarks.peers import Peer  # noqa: E402
from benchmarks.symbolic import residual  # noqa: E402


@pytest.mark.parametrize("name", ["paper_two_leg", "anymal_waves"])
def test_the_peers_are_given_the_planners_own_residuals(name):
    posed = posed_problem(la.load_scenario(name))
    curve = posed.context.curve.array + 0.05 * np.random.default_rng(0).normal(size=posed.context.curve.array.shape)
    for term in posed.problem.terms:
        for site in range(0, len(term.columns), 11):
            theirs = residual(term, site, casadi.DM(curve.take(term.columns[site])))
            np.testing.assert_allclose(
                casadi.DM(theirs).full().ravel(), term.residual(curve)[site], atol=1e-8, err_msg=term.name
            )


@pytest.mark.parametrize("peer", ["ipopt", "fatrop"])
def test_the_flow_finds_the_cost_that_a_peer_finds(solved, peer):
    scenario, plan = solved("paper_one_leg")
    posed = posed_problem(scenario)
    curve, _, cost = Peer(peer, posed, None).solve()
    assert plan.stats["cost"] == pytest.approx(cost, rel=0.01)
    assert not any(check.broken for check in verify(scenario, sample_plan(posed.context, curve)))
