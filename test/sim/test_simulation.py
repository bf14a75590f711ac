import numpy as np
import pytest
from helpers import refused, trip
from sim_helpers import walk

import legged_aghf as la
from legged_aghf.sim.reference import Reference
from legged_aghf.sim.simulation import Simulation


@pytest.mark.parametrize("name", ["go2_trot", "go2_turn", "go2_stairs", "go2_gap", "go2_leap"])
def test_the_simulated_go2_walks_the_plan(solved, name):
    error, tilt = walk(*solved(name))
    assert error < 0.05
    assert tilt < 0.6


def test_it_walks_on_a_height_field_too():
    scenario = trip(terrain=la.Slope([0.1, 0.15]))
    assert walk(scenario, la.plan(scenario))[0] < 0.05


def test_the_model_is_the_robot_files():
    scenario = trip()
    simulation = Simulation(scenario)
    model = simulation.model
    assert model.body_mass.sum() == pytest.approx(scenario.robot.mass)
    assert model.body_mass[2:].sum() > 8
    np.testing.assert_allclose(simulation.data.subtree_com[1], simulation.data.qpos[:3], atol=2e-3)
    np.testing.assert_allclose(model.actuator_ctrlrange[:3, 1], [23.7, 23.7, 45.43])
    np.testing.assert_allclose(model.jnt_range[3], [-2.7227, -0.83776])
    with refused("invalid", "links"):
        Simulation(trip("anymal"))


@pytest.mark.parametrize("late", [1.0, 60.0])
def test_a_controller_that_starts_late_rejects_the_latched_plan(solved, late):
    scenario, plan = solved("go2_trot")
    simulation = Simulation(scenario)
    simulation.follow(Reference.of(plan, stamp=-late))
    simulation.advance(1.0)
    assert len(simulation.rejected) == 1
    assert np.abs(simulation.data.qpos[:2]).max() < 0.01
