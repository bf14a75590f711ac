"""A large cloud updates the ground near the robot at once, and all of it a little later."""

import os
import sys

import numpy as np
import pytest

import legged_aghf as la
from legged_aghf.terrain.clouds import stream
from legged_aghf.terrain.clouds.conversion import ground_in_cloud
from legged_aghf.terrain.clouds.runs import HEIGHT_BITS, Runs

HERE, NEAR_BOX, FAR_BOX = np.zeros(3), (1.5, 0.0), (5.0, 0.0)


@pytest.fixture(autouse=True)
def small_clouds_count_as_large(monkeypatch):
    monkeypatch.setattr(stream, "LARGE", 1000)


def cloud(*boxes, on_a_grid=False, roof=None):
    random = np.random.default_rng(len(boxes))
    xy = np.mgrid[-1:6:0.04, -1:1:0.04].reshape(2, -1).T if on_a_grid else random.uniform((-1, -1), (6, 1), (40000, 2))
    points = np.column_stack([xy, random.normal(0, 0.002, len(xy))])
    for box in boxes:
        points[(np.abs(xy - box) < 0.3).all(axis=1), 2] += 0.15
    return points if roof is None else np.vstack([points, points[(np.abs(xy - roof) < 0.5).all(axis=1)] + (0, 0, 0.6)])


def heights(ground):
    return ground.elevation(np.array([NEAR_BOX, FAR_BOX])).tolist()


def finished(clouds):
    clouds.job.exception()
    return clouds.improved()


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_near_ground_is_new_at_once_and_far_ground_follows(on_a_grid):
    clouds = stream.CloudStream()
    clouds.ground(cloud(on_a_grid=on_a_grid), None, HERE)
    points = cloud(NEAR_BOX, FAR_BOX, on_a_grid=on_a_grid)
    assert heights(clouds.ground(points, None, HERE)) == pytest.approx([0.15, 0.0], abs=0.01)
    np.testing.assert_array_equal(finished(clouds).heights, ground_in_cloud(points, None, HERE).heights)
    assert clouds.improved() is None


def test_an_older_whole_cloud_does_not_hide_what_a_newer_one_showed_nearby():
    clouds = stream.CloudStream()
    clouds.ground(cloud(), None, HERE)
    clouds.ground(cloud(FAR_BOX), None, HERE)
    clouds.job.exception()
    assert heights(clouds.ground(cloud(NEAR_BOX), None, HERE)) == pytest.approx([0.15, 0.15], abs=0.01)
    assert heights(finished(clouds)) == pytest.approx([0.15, 0.0], abs=0.01)


def test_a_new_roof_near_the_robot_is_a_slab_at_once():
    clouds = stream.CloudStream()
    clouds.ground(cloud(), None, HERE)
    ground = clouds.ground(cloud(roof=NEAR_BOX), None, HERE)
    levels = [ground.elevation(np.array(NEAR_BOX), z) for z in (0.3, 1.0)]
    assert levels == pytest.approx([0.0, 0.6], abs=0.02)


def test_a_large_cloud_that_has_become_too_noisy_is_refused_once_it_is_read_whole():
    clouds = stream.CloudStream()
    clouds.ground(cloud(), None, HERE)
    with pytest.raises(la.PlanningError, match="too noisy"):
        clouds.ground(cloud() * (1, 1, 20), None, HERE)
        finished(clouds)


@pytest.mark.parametrize("cells", [50, 5000])  # a table of all cells is made only if they are few
def test_a_key_is_held_by_the_first_run_that_reaches_up_to_it(cells):
    random = np.random.default_rng(cells)
    keys = (random.integers(2, cells, 400) << HEIGHT_BITS) + random.integers(1000, 9000, 400)
    runs, probes = Runs.of(np.sort(keys[:100])), np.append(keys, [0, (cells + 9) << HEIGHT_BITS])
    expected = [min(np.count_nonzero(runs.tops < key), len(runs.tops) - 1) for key in probes]
    assert runs.holding(probes).tolist() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only there has a thread its own priority")
def test_far_ground_yields_the_processor_and_near_ground_does_not():
    before = os.nice(0)
    assert stream.CloudStream().pool.submit(os.nice, 0).result() == min(before + stream.NICENESS, 19)
    assert os.nice(0) == before


def test_a_bad_large_cloud_is_refused_as_a_small_one_is():
    clouds = stream.CloudStream()
    clouds.ground(cloud(), None, HERE)
    with pytest.raises(la.PlanningError, match="finite points"):
        clouds.ground(np.full((2000, 3), np.nan), None, HERE)
