"""An optional package that is present but broken costs only its own feature."""

import subprocess
import sys

import pytest
from helpers import broken_packages, require

from legged_aghf.compiled.loading import working_numba

PLAN_TWICE = """
import legged_aghf as la
from legged_aghf import compiled
print([la.plan(la.load_scenario("go2_trot")).duration for _ in range(2)], compiled.load())
"""


def run(script, env):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env, timeout=300)


def test_planning_goes_on_with_one_warning_for_each(tmp_path):
    done = run(PLAN_TWICE, broken_packages(tmp_path, "numba", "threadpoolctl") | {"LEGGED_AGHF_NUMBA": "1"})
    assert done.stdout == "[2.56, 2.56] False\n", done.stderr
    assert [line.split()[:2] for line in done.stderr.splitlines()] == [
        ["warning:", "numba"],
        ["warning:", "threadpoolctl"],
    ]


def test_the_simulation_is_refused_with_advice_that_works_under_pep_668(tmp_path):
    script = """
import legged_aghf as la
from legged_aghf.sim.simulation import Simulation
try:
    Simulation(la.load_scenario("go2_trot"))
except la.PlanningError as error:
    print(error)
"""
    done = run(script, broken_packages(tmp_path, "mujoco"))
    assert "venv/bin/pip install mujoco" in done.stdout
    assert done.stderr.count("mujoco is installed but does not work (AttributeError") == 1


@pytest.mark.parametrize(("machine", "version", "is_used"), [("x86_64", "0.55.1", True), ("aarch64", "0.58.1", False)])
def test_a_numba_that_can_abort_on_arm_is_left_out(monkeypatch, caplog, machine, version, is_used):
    monkeypatch.setattr(require("numba"), "__version__", version)
    monkeypatch.setattr("platform.machine", lambda: machine)
    assert (working_numba("so it is slow") is not None) == is_used
    assert ("0.59 or newer" in caplog.text) != is_used


def test_there_is_advice_for_a_node_without_numba(tmp_path):
    script = "from legged_aghf import compiled; compiled.load(); print(compiled.what_is_lacking())"
    assert "install python3-numba" in run(script, broken_packages(tmp_path, "numba") | {"LEGGED_AGHF_NUMBA": ""}).stdout
