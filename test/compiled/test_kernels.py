"""One source gives the same figures compiled and as plain NumPy."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from helpers import NARROW, require, trip, with_joints

import legged_aghf as la
from legged_aghf import compiled
from legged_aghf.compiled.kernels import Kernel
from legged_aghf.flow import banded
from legged_aghf.sim.scan import scan
from legged_aghf.terrain.clouds.conversion import ground_in_cloud

require("numba")

#: Only a compiled band calls these. test_flow.py compares them with LAPACK.
BANDED = {banded.add_rows, banded.add_blocks, banded.factor, banded.solve}
CALLS = 3  # of each kernel that are compared in one solve


def copied(value):
    """Return arguments whose writable arrays are new, and so can be written by a second run."""
    if isinstance(value, tuple) and not hasattr(value, "_fields"):
        return tuple(map(copied, value))
    return copy.deepcopy(value) if isinstance(value, np.ndarray) and value.flags.writeable else value


def numbers(value):
    parts = [numbers(part) for part in value] if isinstance(value, tuple | list) else [np.ravel(value)]
    return np.concatenate([[], *parts]) if value is not None else []


def scenarios():
    xy = np.stack(np.meshgrid(*[0.02 * (np.arange(201) - 100)] * 2), axis=-1)
    step = la.Boxes([la.Box([0.5, 9], height=0.1), la.Box([0.9, 1.0], [-0.3, 0.3], height=1)])
    heights = step.elevation(xy) + np.random.default_rng(0).normal(0, 0.002, xy.shape[:2])
    yield from map(la.load_scenario, ("paper_two_leg", "anymal_waves", "go2_stairs", "hyq_bound"))
    yield trip(with_joints(max_torque=11.0))
    close = [replace(leg, hip=leg.hip * (1, 0.2, 1), nominal=leg.nominal * (1, 0.2, 1)) for leg in NARROW.legs]
    yield trip(replace(NARROW, legs=close), la.Boxes([]), "walk", goal=la.State([0, 0.3], yaw=3.0))  # its legs meet
    yield trip(terrain=la.HeightMap(heights.astype(np.float32), 0.02), goal=(1.6, 0))
    duct = la.Boxes([la.Box([0.6, 0.7], None, 0.5, bottom=0.38), la.Box([1.3, 9], height=0.08)])
    for terrain in (duct, ground_in_cloud(scan(duct, np.array([[-1, -0.7], [2.5, 0.7]]), 0.02, 0.002))):
        yield trip(terrain=terrain, goal=(1.8, 0))
    yield trip(replace(la.load_robot("go2"), max_tilt=0.01, max_force=110.0), goal=la.State([0.3, 0.3], yaw=1.0))


def test_every_kernel_is_compiled_for_its_arguments_and_agrees_with_its_source(monkeypatch):
    monkeypatch.setenv("LEGGED_AGHF_NUMBA", "1")
    assert compiled.load()
    calls, compared = {}, set()

    def both(kernel, *arguments):
        calls[kernel] = calls.get(kernel, 0) + 1
        if kernel in BANDED or calls[kernel] > CALLS:
            return kernel.compiled(*arguments)
        others = copied(arguments)
        expected, found = kernel.source(*others), kernel.compiled(*arguments)
        np.testing.assert_allclose(
            numbers((found, arguments)), numbers((expected, others)), 1e-7, 1e-7, err_msg=kernel.source.__name__
        )
        compared.add(kernel)
        return found

    monkeypatch.setattr(Kernel, "__call__", both)
    for scenario in scenarios():
        calls.clear()
        la.plan(scenario)
    assert [kernel.source.__code__ for kernel in Kernel.every if kernel not in compared | BANDED] == []


def test_a_plan_with_arrays_of_other_types_is_still_stopped(solved):
    scenario, plan = solved("go2_trot")
    single = replace(plan, position=plan.position.astype(np.float32), feet=plan.feet.astype(np.float32))
    assert la.plan_stop(scenario, single, 1.0).duration == pytest.approx(la.plan_stop(scenario, plan, 1.0).duration)
