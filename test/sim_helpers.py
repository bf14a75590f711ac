"""Walk a plan in the simulator."""

import numpy as np
from helpers import require

from legged_aghf.sim.reference import Reference
from legged_aghf.sim.simulation import Simulation

require("mujoco")


def walk(scenario, plan):
    """Return the simulated CoM's greatest distance from the plan, and the body's greatest tilt."""
    simulation, errors, tilts = Simulation(scenario), [], []
    simulation.follow(Reference.of(plan, stamp=0.3))
    while simulation.time < plan.duration + 1.0:
        simulation.advance(0.01)
        errors.append(np.linalg.norm(simulation.data.subtree_com[1] - plan.sample(simulation.time - 0.3).position))
        tilts.append(np.arccos(min(simulation.measure()[0].rotation[2, 2], 1.0)))
    return max(errors), max(tilts)
