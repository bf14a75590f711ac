"""The first guess of a biped's CoM on soles: it sways as an inverted pendulum, and sinks where its legs need reach."""

import numpy as np
from scipy.linalg import solve_banded

from legged_aghf.arrays import Array, apply, norm
from legged_aghf.initial_guess.footholds import Footholds
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.model.rotation import GRAVITY, matrix
from legged_aghf.model.scenario import Scenario
from legged_aghf.planar_geometry import turned

#: How far a leg stretches, from its standing length (0) to its reach (1). A straighter knee must turn very fast as its
#: foot lifts or lands.
STRETCH = 0.5


def swaying_com(scenario: Scenario, schedule: Schedule, base: BaseReference, footholds: Footholds) -> Array:
    """Return the CoM's x and y (nodes, 2) [m] that keep the centre of pressure in the middle of the supporting sole.

    It solves the linear inverted pendulum, ``x - x'' height / g = centre of pressure``, from the start to the goal.
    """
    robot, times, steps = scenario.robot, schedule.times, schedule.steps
    assert footholds.soles is not None
    centres = np.array([leg.sole.centre for leg in robot.legs if leg.sole])[schedule.stances.leg]
    centres = (footholds.position + apply(matrix(footholds.soles), centres))[:, :2]
    on_one_foot = 1 + np.flatnonzero(schedule.loaded[1:-1].sum(axis=1) == 1)
    supporting = schedule.stances.index[on_one_foot, schedule.loaded[on_one_foot].argmax(axis=1)]
    known = np.vstack([scenario.start.position[:2], centres[supporting], base.pose[-1, :2]])
    known_times = np.concatenate([times[:1], times[on_one_foot], times[-1:]])
    pressure = np.column_stack([np.interp(times, known_times, values) for values in known.T])

    stiffness = per_leg(robot, "nominal")[:, 2].mean() / GRAVITY[2] / schedule.shares[1:-1]
    diagonals = np.zeros((3, len(times)))
    diagonals[0, 2:], diagonals[2, :-2] = -stiffness / steps[1:], -stiffness / steps[:-1]
    diagonals[1] = 1.0
    diagonals[1, 1:-1] -= diagonals[0, 2:] + diagonals[2, :-2]
    return solve_banded((1, 1), diagonals, pressure, check_finite=False)


def highest_com(robot: Robot, schedule: Schedule, com: Array, yaw: Array, footholds: Footholds) -> Array:
    """Return the greatest height (nodes,) [m] of a CoM (nodes, 2) at which no standing leg is stretched too far."""
    hips, feet = per_leg(robot, "hip"), footholds.position[schedule.stances.index]
    longest = leg_length(robot) + STRETCH * (per_leg(robot, "reach")[:, 1] - leg_length(robot))
    sideways = norm(com[:, None] + turned(hips[:, :2], yaw[:, None]) - feet[..., :2])
    heights = feet[..., 2] - hips[:, 2] + np.sqrt(np.maximum(longest**2 - sideways**2, longest**2 / 4))
    return np.where(schedule.down, heights, np.inf).min(axis=1)
