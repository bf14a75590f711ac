"""The acceptance cases under their own checkers, which here call the command in this process."""

import contextlib
import importlib
import io
import re
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest
from helpers import SHARED, needs_shared, public_urdf, require, with_pinocchio

import legged_aghf as la
from legged_aghf import cli

pytestmark = needs_shared
SCENARIOS = sorted(SHARED.glob("scenarios/*/*.yaml"))
FOLDERS = "body", "urdf", "ground", "routes", "leaps", "hard", "building", "clouds", "small_things", "humanoid"
COURSES = [file for folder in FOLDERS for file in SHARED.glob(f"courses/{folder}/*.yaml")]
GO2_COURSES = [
    file for file in SHARED.glob("courses/body/*.yaml") if re.match(r"(?s)# (?!expect).*robot: go2", file.read_text())
]


def run_here(line, **options):
    """Do what ``subprocess.run`` would with a line of Python: the planner's command, or a tool's file."""
    words = [str(word) for word in line[1:] if word != "-B"]
    out, err, argv = io.StringIO(), io.StringIO(), sys.argv
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            sys.argv = words
            code = cli.main(words[2:]) if words[0] == "-m" else runpy.run_path(words[0])["main"]()
        finally:
            sys.argv = argv
    return subprocess.CompletedProcess(line, code, out.getvalue(), err.getvalue())


@pytest.fixture
def tool(monkeypatch):
    """Return a function that imports one of the tools."""
    monkeypatch.syspath_prepend(SHARED / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    here = SimpleNamespace(run=run_here, TimeoutExpired=subprocess.TimeoutExpired)

    def load(name):
        for runner in ("run_scenarios", name):
            monkeypatch.setattr(importlib.import_module(runner), "subprocess", here)
        return sys.modules[name]

    return load


def named(file):
    return f"{file.parent.name}/{file.stem}"


@pytest.mark.parametrize("scenario", SCENARIOS, ids=named)
def test_a_scenario_passes(tool, scenario, tmp_path):
    assert tool("run_scenarios").faults(scenario, tmp_path / "plan.json") == []


@pytest.mark.slow
@pytest.mark.parametrize("course", sorted(COURSES), ids=named)
def test_a_course_passes(tool, course, tmp_path):
    with_pinocchio()
    assert tool("run_courses").faults(course, tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize("course", sorted(SHARED.glob("courses/humanoid/*stairs*.yaml")), ids=named)
def test_a_humanoid_takes_stairs_without_numba_too(tool, course, tmp_path, monkeypatch):
    with_pinocchio()
    monkeypatch.setenv("LEGGED_AGHF_NUMBA", "0")  # as the command plans. These are the most sensitive to rounding
    assert tool("run_courses").faults(course, tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize("course", sorted(GO2_COURSES), ids=named)
def test_the_public_go2_walks_a_body_course_within_3_cm(tool, course, tmp_path):
    with_pinocchio()  # as a mark of the newest libraries, which the walker needs
    require("mujoco")
    la.plan(la.load_scenario(course)).save(tmp_path / "plan.json")
    urdf = public_urdf("go2_description/urdf/go2.urdf")
    run = run_here([sys.executable, SHARED / "tools" / "walk_plan.py", course, tmp_path / "plan.json", "--urdf", urdf])
    assert run.returncode == 0, run.stdout + run.stderr
    assert float(re.search(r"worst CoM error (\S+)", run.stdout)[1]) < 0.03
