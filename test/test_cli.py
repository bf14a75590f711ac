import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, command, environment, refused
from PIL import Image

import legged_aghf as la
from legged_aghf import cli
from legged_aghf.files.scenario_file import shipped

ODD = "=$\\frac{a$,1"


@pytest.fixture(autouse=True)
def _keep_the_numba_setting(monkeypatch):
    monkeypatch.setenv("LEGGED_AGHF_NUMBA", "0")


def test_version_help_and_list():
    assert command("--version").stdout == f"legged-aghf {la.__version__}\n"
    assert f"<version>{la.__version__}</version>" in (ROOT / "package.xml").read_text()
    assert "plan" in command("--help").stdout
    assert command().returncode == 2
    assert all(word in command("list").stdout for word in ("hexapod", "tripod", "paper_two_leg"))


def test_plan_writes_a_table_and_pictures_in_which_names_stay_plain(tmp_path):
    (tmp_path / "r.yaml").write_text(
        shipped("robot")["biped"]
        .read_text()
        .replace("name: L", f"name: '{ODD}'")
        .replace("name: biped", f"name: '{ODD}'")
    )
    (tmp_path / "s.yaml").write_text(
        shipped("scenario")["biped_low_step"].read_text().replace("robot: biped", "robot: r.yaml")
    )
    run = command("plan", "s.yaml", "--out", "p.csv", "--plot", "p.png", "--animate", "p.gif", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    with open(tmp_path / "p.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert all(name[0].isalpha() for name in header)
    forces = np.array(rows, float)[:, header.index(f"leg/{ODD}/force/z")]
    np.testing.assert_allclose(forces, la.plan(la.load_scenario(tmp_path / "s.yaml")).forces[:, 0, 2], atol=1e-3)
    with Image.open(tmp_path / "p.gif") as animation, Image.open(tmp_path / "p.png") as picture:
        assert animation.n_frames > 40
        assert np.asarray(picture.convert("L")).std() > 10


def test_paper_draws_its_figures(tmp_path):
    assert cli.main(["paper", "--out", str(tmp_path / "figures")]) == 0
    assert len(list((tmp_path / "figures").glob("*.png"))) == 10


@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [
        (["far.yaml"], "infeasible", 1),
        (["none.yaml"], "invalid", 2),
        (["go2_trot", "--plot", "nowhere/p.png"], "invalid", 2),
        (["go2_trot", "--animate", "p.mp4"], "invalid", 2),
    ],
)
def test_a_failed_run_leaves_an_earlier_plan_whole(tmp_path, monkeypatch, capsys, arguments, status, code):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "far.yaml").write_text(shipped("scenario")["go2_turn"].read_text().replace("trot", "stand"))
    (tmp_path / "p.json").write_text("earlier")
    assert cli.main(["plan", *arguments, "--out", "p.json"]) == code
    assert capsys.readouterr().err.startswith(f"error: {status}: ")
    assert (tmp_path / "p.json").read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["far.yaml", "p.json"]


def test_a_picture_that_fails_loses_neither_the_plan_nor_the_other_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("legged_aghf.viz.figures.plot", lambda *_: 1 / 0)
    assert cli.main(["plan", "go2_in_place", "--out", "p.json", "--plot", "p.png", "--animate", "p.gif"]) == 2
    assert "--plot p.png could not be drawn (ZeroDivisionError" in capsys.readouterr().err
    assert sorted(os.listdir(tmp_path)) == ["p.gif", "p.json"]
    assert la.Plan.load("p.json").joints


def test_a_full_disk_leaves_an_earlier_plan_whole(solved, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.json").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with refused("invalid", "No space"):
        solved("go2_trot")[1].save(tmp_path / "p.json")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"format": 2}, "format"),
        ({"time": [0, 1]}, "position"),
        ({"legs": [{}]}, "missing"),
        ({"body": 3}, "not a JSON plan"),
    ],
)
def test_a_bad_plan_file_is_refused_by_name(solved, tmp_path, change, word):
    solved("paper_one_leg")[1].save(tmp_path / "p.json")
    (tmp_path / "p.json").write_text(json.dumps(json.loads((tmp_path / "p.json").read_text()) | change))
    with refused("invalid", word):
        la.Plan.load(tmp_path / "p.json")


def test_everything_outside_ros_works_without_ros_or_any_extra():
    script = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["rclpy", "builtin_interfaces", "geometry_msgs", "std_msgs"]))
sys.modules.update(dict.fromkeys(["numba", "mujoco", "threadpoolctl"]))
import legged_aghf
for module in pkgutil.walk_packages(legged_aghf.__path__, "legged_aghf."):
    if not module.name.startswith(("legged_aghf.ros.", "legged_aghf.__main__")):
        importlib.import_module(module.name)
print(legged_aghf.plan(legged_aghf.load_scenario("go2_trot")).duration)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment(LEGGED_AGHF_NUMBA="1")
    )
    assert run.stdout == "2.56\n", run.stderr
