"""Plots and animations."""

import io
import logging
from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip, with_numpy_2
from PIL import Image

import legged_aghf as la
from legged_aghf.viz import figures, rendering

CORNERS = "v 0 0 0\nv 0.3 0 0\nv 0 0.2 0\nv 0 0 0.2\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"


def labels(figure):
    return [axes.get_ylabel().split("\n")[0] for axes in figure.axes if axes.axison]


def test_a_plot_has_a_legend_a_scale_and_its_charts(solved):
    figure = la.plot(*solved("go2_stairs"))
    assert set(labels(figure)) == {"stance", "force z", "mean speed", "joints"}
    assert {"CoM", "force", "LF"} <= {text.get_text() for text in figure.legends[0].texts}
    assert figure.axes[-1].artists[0].txt_label.get_text().endswith(" m")


def test_a_long_plan_is_summarised_and_seen_from_above(solved):
    figure = la.plot(*solved("go2_far"))
    assert {"height", "y [m]"} <= set(labels(figure)) and "stance" not in labels(figure)


def test_a_wall_hides_what_is_behind_it_and_nothing_else(solved):
    scenario, plan = solved("go2_trot")
    wall = la.Boxes([la.Box(x=[-1, 0.3], y=[-0.35, -0.3], height=0.5)])
    (view,) = figures.layout(scenario.robot, wall, plan, "")[1]
    points = np.array([[0.1, 0, 0.1], [0.1, 0, 0.6], [0.1, -0.4, 0.1], [0.9, 0, 0.1]])
    assert view.is_hidden(points).tolist() == [True, False, False, False]


@pytest.mark.parametrize("name", ["paper_two_leg", "hexapod_tripod", "g1_door"])
def test_a_notebook_shows_a_plan_even_one_from_a_file(solved, name, tmp_path):
    plan = solved(name)[1]
    plan.save(tmp_path / "plan.json")
    whole, charts = (Image.open(io.BytesIO(each._repr_png_())) for each in (plan, la.Plan.load(tmp_path / "plan.json")))
    assert whole.height > charts.height > 200
    assert len(repr(plan)) < 80


def test_a_picture_of_the_wrong_things_is_refused(solved, tmp_path):
    scenario, plan = solved("go2_trot")
    with refused("invalid", "Scenario"):
        la.plot(plan, scenario)
    with refused("invalid", "other names"):
        la.plot(solved("paper_one_leg")[0], plan)
    with refused("invalid", ".gif"):
        la.animate(scenario, plan, tmp_path / "a.mp4")


def with_a_red_mesh(folder):
    (folder / "torso.obj").write_text(CORNERS)
    robot = replace(la.load_robot("go2"), meshes=[la.Mesh(f"file://{folder / 'torso.obj'}", colour=[1, 0, 0])])
    scenario = trip(robot, gait="stand", goal=(0.02, 0), duration=0.3)
    return scenario, la.plan(scenario)


@pytest.mark.parametrize("fault", ["no OpenGL", "not found"])
def test_without_opengl_or_its_mesh_the_robot_is_drawn(tmp_path, monkeypatch, caplog, fault):
    with_numpy_2("trimesh")
    scenario, plan = with_a_red_mesh(tmp_path)
    monkeypatch.setenv("MUJOCO_GL", "disable")
    if fault == "not found":
        (tmp_path / "torso.obj").unlink()
    with caplog.at_level(logging.WARNING):
        la.animate(scenario, plan, tmp_path / "a.gif")
    assert fault in caplog.text
    assert Image.open(tmp_path / "a.gif").size != rendering.SIZE


@pytest.mark.slow
def test_the_robots_own_mesh_is_rendered_in_the_middle(tmp_path, caplog):
    with_numpy_2("trimesh")
    la.animate(*with_a_red_mesh(tmp_path), tmp_path / "a.gif")
    if "no OpenGL" in caplog.text:
        pytest.skip("MuJoCo cannot render here")
    pixels = np.asarray(Image.open(tmp_path / "a.gif").convert("RGB"), int)
    red = np.argwhere(pixels[..., 0] > 2 * pixels[..., 1] + 50)
    assert len(red) > 500
    np.testing.assert_allclose(red.mean(axis=0), np.array(rendering.SIZE[::-1]) / 2, atol=90)
