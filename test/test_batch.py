"""Many scenarios at once."""

import csv
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ROOT, command, environment, refused

import legged_aghf as la
from legged_aghf.files.scenario_file import find_file


def write(path, x=0.4, gait="trot"):
    path.parent.mkdir(exist_ok=True, parents=True)
    ends = f"start: {{position: [0, 0]}}, goal: {{position: [{x}, 0]}}"
    path.write_text(f"{{robot: go2, terrain: {{type: flat}}, gait: {gait}, {ends}}}")
    return path


def statuses(*arguments):
    with ThreadPoolExecutor(2) as executor:
        return [outcome.status for outcome in la.plan_many(*arguments, executor=executor)]


def test_a_refusal_loses_nothing_else_and_a_second_run_does_only_what_is_missing(tmp_path):
    write(tmp_path / "in" / "a.yaml"), write(tmp_path / "in" / "b.yaml", gait="stand")
    (tmp_path / "in" / "c.yaml").write_text("robot: [")
    run = command("plan", "in", "go2_trot", "--out", "out", "--rate", "30", cwd=tmp_path)
    assert run.returncode == 2 and not run.stderr
    assert "2 solved" in run.stdout and "infeasible" in run.stdout
    assert sorted(os.listdir(tmp_path / "out")) == [".inputs", "a.npz", "go2_trot.npz", "outcomes.csv"]
    write(tmp_path / "in" / "b.yaml"), write(tmp_path / "in" / "c.yaml")
    assert command("plan", "in", "--out", "out", "--rate", "30", "--jobs", "1", cwd=tmp_path).returncode == 0
    with open(tmp_path / "out" / "outcomes.csv") as table:
        assert [row["status"] for row in csv.DictReader(table)] == ["kept", "solved", "solved"]


def test_an_edited_scenario_another_rate_and_a_damaged_clip_are_done_again(tmp_path):
    files, out = [write(tmp_path / f"{name}.yaml") for name in "abc"], tmp_path / "out"
    assert statuses(files, out, 30) == ["solved"] * 3
    os.utime(write(files[0], 0.5), (0, 0))
    os.utime(files[2])
    (out / "b.npz").write_text("damaged")
    assert statuses(files, out, 30) == ["solved", "solved", "kept"]
    assert statuses(files[:1], out, 50) == ["solved"]
    assert np.load(out / "a.npz")["time"][1] == 0.02


def test_a_changed_map_or_robot_is_planned_again_and_a_refusal_leaves_no_old_plan(tmp_path):
    file, out, robot = write(tmp_path / "a.yaml"), tmp_path / "out", tmp_path / "r.yaml"
    ground = "{type: heightmap, file: m.npy, resolution: 0.1}"
    file.write_text(file.read_text().replace("{type: flat}", ground).replace("go2", "r.yaml"))
    robot.write_text(find_file("robot", "go2", tmp_path).read_text())
    for height, status in [(0.0, "solved"), (0.0, "kept"), (0.1, "solved")]:
        np.save(tmp_path / "m.npy", np.full((30, 30), height))
        assert statuses([file], out) == [status]
    robot.write_text(re.sub(r"(?m)^mass: .*", "mass: 17", robot.read_text()))
    assert statuses([file], out) == ["solved"]
    robot.unlink()
    assert statuses([file], out) == ["invalid"]
    assert not (out / "a.json").exists()
    (out / "a.json").write_text("the user's own")
    assert statuses([file], out) == ["invalid"]
    assert (out / "a.json").exists()


def test_a_full_stdout_is_an_error_with_no_traceback():
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "legged_aghf", "plan", "go2_trot"]
        run = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, env=environment())
    assert (run.returncode, run.stderr) == (2, "error: invalid: cannot write the output: No space left on device\n")


def test_scenarios_of_one_name_do_not_overwrite_each_other(tmp_path):
    write(tmp_path / "in" / "near" / "a.yaml", 0.3), write(tmp_path / "in" / "far" / "a.yaml", 0.9)
    assert statuses([tmp_path / "in", tmp_path / "none.yaml"], tmp_path / "out") == ["solved", "solved", "invalid"]
    assert la.Plan.load(tmp_path / "out" / "far" / "a.json").position[-1, 0] == pytest.approx(0.9, abs=1e-3)
    write(tmp_path / "in" / "far" / "a.yml")
    with refused("invalid", "one file"):
        statuses([tmp_path / "in"], tmp_path / "out")


def test_a_worker_that_crashes_costs_one_scenario(tmp_path, monkeypatch):
    plan = la.plan
    monkeypatch.setattr("legged_aghf.batch.plan", lambda each: plan(each) if each.goal.position[0] < 1 else 1 / 0)
    assert statuses([write(tmp_path / "a.yaml", 2), write(tmp_path / "b.yaml")], tmp_path) == ["crashed", "solved"]


@pytest.mark.slow
def test_the_example_makes_its_clips(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples" / "many_clips.py"], cwd=tmp_path, env=environment(), check=True)
    assert len(list(tmp_path.glob("clips/*.npz"))) == 12
