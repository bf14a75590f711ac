"""Set-up is kept between solves, within bounds, and never changes a result."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from helpers import trip

import legged_aghf as la
from legged_aghf.cache import MOST_ENTRIES, Cache


def test_a_shelf_drops_what_was_used_longest_ago():
    shelf = Cache(10, len)
    first = shelf.get("a", list, range(4))
    shelf.get("b", list, range(4))
    assert shelf.get("a", list, range(4)) is first
    shelf.get("c", list, range(4))
    assert list(shelf.entries) == ["a", "c"]
    assert len(shelf.get("too large", list, range(11))) == 11
    assert "too large" not in shelf.entries
    for key in range(100):
        shelf.get(key, list)
    assert len(shelf.entries) == MOST_ENTRIES


def variants(robot):
    """Return problems with one robot and the same contact times, which differ in all else."""
    base = trip(robot, gait=la.Gait("trot", 3), duration=2.0)
    return [
        base,
        replace(base, goal=la.State([0.4, 0.2], yaw=0.4)),
        replace(base, terrain=la.Flat(0.5, friction=0.25)),
        replace(base, terrain=la.Slope([0.2, 0.1])),
        replace(base, terrain=la.Sinusoid(0.02, 0.9)),
        replace(base, terrain=la.Boxes([la.Box([0.4, 9], height=0.05)]), goal=la.State([0.7, 0])),
        replace(base, start=la.State([0, 0, 0.25], velocity=[0.1, 0, 0], feet={"LF": [0.22, 0.15]})),
        replace(base, goal=la.State([0.6, 0], velocity=[0.2, 0, 0])),
    ]


def alone():
    """Return the forces of each variant's plan, for a copy of the robot that nothing has been kept for."""
    go2 = la.load_robot("go2")
    return [la.plan(variants(replace(go2))[i]).forces for i in range(len(variants(go2)))]


def test_a_plan_does_not_depend_on_the_solves_before_it():
    problems, expected = variants(la.load_robot("go2")), alone()
    for i in np.random.default_rng(0).permutation(3 * len(problems)) % len(problems):
        np.testing.assert_array_equal(la.plan(problems[i]).forces, expected[i])


def test_nor_on_those_beside_it():
    problems, expected = variants(la.load_robot("go2")), alone()
    with ThreadPoolExecutor(4) as pool:
        for plan, forces in zip(pool.map(la.plan, 4 * problems), 4 * expected, strict=True):
            np.testing.assert_array_equal(plan.forces, forces)


def test_each_call_runs_the_flow_and_returns_arrays_of_its_own():
    scenario, steps = trip(), []
    first = la.plan(scenario, on_progress=steps.append)
    arrays = [first.time, first.position, first.feet, first.forces, *first.stance, steps[0].time]
    expected = np.concatenate(arrays, axis=None)
    for array in arrays:
        if array.flags.writeable:
            array += 1.0
    second = la.plan(scenario, on_progress=steps.append)
    assert len(steps) == 2 * first.stats["flow_steps"]
    arrays = [second.time, second.position, second.feet, second.forces, *second.stance, steps[-1].time]
    np.testing.assert_array_equal(np.concatenate(arrays, axis=None), expected)


def test_a_map_is_not_kept_alive():
    terrain = la.HeightMap(np.zeros((100, 100)), 0.04)
    heights = weakref.ref(terrain.heights)
    la.plan(trip(terrain=terrain))
    del terrain
    gc.collect()
    assert heights() is None
