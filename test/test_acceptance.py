import re
import subprocess
import sys

import pytest
from helpers import SHARED, environment, needs_shared, public_urdf, require, with_pinocchio

import legged_aghf as la


@needs_shared
def test_every_acceptance_case_passes():
    run = subprocess.run(
        [sys.executable, SHARED / "tools" / "run_scenarios.py"], capture_output=True, text=True, env=environment()
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("ok  ") == len(list((SHARED / "scenarios").rglob("*.yaml")))


@needs_shared
@pytest.mark.parametrize("folder", ["body", "urdf", "ground", "routes"])
def test_every_course_passes(folder):
    with_pinocchio()
    courses = SHARED / "courses" / folder
    line = [sys.executable, SHARED / "tools" / "run_courses.py", courses]
    run = subprocess.run(line, capture_output=True, text=True, env=environment())
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("ok  ") == len(list(courses.glob("*.yaml")))


GO2_COURSES = [
    file
    for file in sorted(SHARED.glob("courses/body/*.yaml"))
    if re.match(r"(?s)# (?!expect).*robot: go2", file.read_text())
]


@pytest.mark.parametrize("course", GO2_COURSES, ids=lambda file: file.stem)
def test_the_public_go2_walks_every_body_course_within_3_cm(course, tmp_path):
    with_pinocchio()  # as a mark of the newest libraries, which the walker needs
    require("mujoco")
    la.plan(la.load_scenario(course)).save(tmp_path / "plan.json")
    urdf = public_urdf("go2_description/urdf/go2.urdf")
    line = [sys.executable, "-B", SHARED / "tools" / "walk_plan.py", course, tmp_path / "plan.json", "--urdf", urdf]
    run = subprocess.run(line, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert float(re.search(r"worst CoM error (\S+)", run.stdout)[1]) < 0.03
