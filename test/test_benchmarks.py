import shutil
import subprocess

import numpy as np
import pytest
from helpers import require, trip

import legged_aghf as la
from benchmarks import chart, replans
from benchmarks.contenders import posed_problem
from benchmarks.race import Runner, race
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.sampling import sample_plan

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


@pytest.mark.parametrize("name", ["paper_one_leg", "monoped_hop"])  # on one foot, the final balance has a spare row
@pytest.mark.parametrize("peer", ["ipopt", "fatrop"])
def test_the_flow_finds_the_cost_that_a_peer_finds(solved, peer, name):
    scenario, plan = solved(name)
    posed = posed_problem(scenario)
    curve, _, cost = Peer(peer, posed, None).solve()
    assert plan.stats["cost"] == pytest.approx(cost, rel=0.01)
    assert not any(check.broken for check in Problem(scenario).verify(sample_plan(posed.context, curve)))


def test_a_compiled_peer_serves_the_same_problem_again_and_no_other(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    robot, gait = la.load_robot("hopper1"), la.Gait("stand")
    coarse = {"gait": gait, "duration": 0.6, "solver": la.Solver(mesh_step=0.2)}
    near, far = (posed_problem(trip(robot, goal=(x, 0), **coarse)) for x in (0.01, 0.02))
    for posed, libraries in ((near, 1), (near, 1), (far, 2), (near, 2)):
        cost = Peer("ipopt", posed, tmp_path).solve()[2]
        assert cost == pytest.approx(Peer("ipopt", posed, None).solve()[2])
        assert len(list(tmp_path.iterdir())) == libraries


COUNTER = """
import json, os, sys
def turn():
    with open(sys.argv[1], "a") as log:
        log.write(os.environ["NAME"])
    return os.path.getsize(sys.argv[1])
print("a banner")
print(json.dumps({"first": turn()}), flush=True)
for _ in sys.stdin:
    print(json.dumps({"time": turn(), "steps": 7}), flush=True)
"""


def test_runners_take_turns_and_every_turn_counts(tmp_path):
    runners = {name: Runner(["-c", COUNTER, tmp_path / "log"], {"NAME": name}) for name in "ab"}
    figures = race(runners, heats=1, turns=3)
    assert (tmp_path / "log").read_text() == "abababab"
    assert figures["a"] == pytest.approx({"first": 1, "time": (3 * 5 * 7) ** (1 / 3), "steps": 7})
    assert figures["b"] == pytest.approx({"first": 2, "time": (4 * 6 * 8) ** (1 / 3), "steps": 7})
    with pytest.raises(subprocess.CalledProcessError):
        race(runners | {"broken": Runner(["-c", "raise SystemExit(1)"])})


def test_the_replans_are_warm(solved):
    scenario, cold = solved("go2_trot")
    walked = replans.walk(scenario, walks=1)
    assert len(walked.times) == replans.REPLANS
    assert np.median(walked.steps) < cold.stats["flow_steps"]


def test_the_times_are_drawn(tmp_path):
    chart.draw({"case": {"flow": 0.001, "peer": 0.01}}, tmp_path / "speed.png")
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")
