"""The paper's last steps: extract the control from a curve, integrate it, and measure the planning error."""

import numpy as np

from legged_aghf.arrays import Array, accumulate, apply_transposed
from legged_aghf.flow import affine
from legged_aghf.model.robot import Robot, inverse_inertia
from legged_aghf.model.rotation import GRAVITY, matrix
from legged_aghf.planning.action.dynamics import mean_torques, vector_scales
from legged_aghf.planning.layout import Parts, Units


def extract_control(times: Array, curve: Array) -> tuple[Array, Array]:
    """Return the paper's controls on each interval: the rates (intervals, legs, 3) of the forces and of the feet."""
    rates = Parts(np.diff(curve, axis=0) / np.diff(times)[:, None])
    return rates.forces, rates.feet


def angle_rates(robot: Robot, angles: Array, momentum: Array) -> Array:
    """Return the rates (m, 3) [rad/s] of roll, pitch and yaw, for an angular momentum (m, 3) in world axes."""
    x, y, z = (apply_transposed(matrix(angles), momentum) @ inverse_inertia(robot)).T
    (cos_roll, cos_pitch), (sin_roll, sin_pitch) = np.cos(angles.T[:2]), np.sin(angles.T[:2])
    yaw = (y * sin_roll + z * cos_roll) / cos_pitch
    return np.array([x + yaw * sin_pitch, y * cos_roll - z * sin_roll, yaw]).T


def advance(robot: Robot, state: Parts, forces: Array, h: Array) -> tuple[Array, Array, Array]:
    """Return the change in position and velocity, and both mean torques, while forces ramp to ``forces`` in ``h``."""
    before, after = (f.sum(axis=1) / robot.mass + GRAVITY for f in (state.forces, forces))
    body = np.stack([0 * before, state.velocity, 0 * before + GRAVITY], axis=1)
    vectors = np.concatenate([state.forces, forces, state.feet - state.position[:, None], body], axis=1)
    torques = mean_torques(vectors * vector_scales(len(robot.legs), robot.mass, h), robot.mass, h)[0]
    h = h[:, None]
    return h * state.velocity + h**2 * (before / 3 + after / 6), h * (before + after) / 2, torques


def integrated_path(robot: Robot, times: Array, curve: Array) -> Array:
    """Return the states (nodes, states) that the extracted control drives the body through from the curve's start.

    This is exact for a planar body. In 3D the map from momentum to angle rates is taken along the curve.
    """
    path, h = Parts(curve.copy()), np.diff(times)
    for states, rates in zip((path.forces, path.feet), extract_control(times, curve), strict=True):
        states[:] = states[0] + accumulate(rates * h[:, None, None])
    acceleration = path.forces.sum(axis=1) / robot.mass + GRAVITY
    path.velocity[:] = path.velocity[0] + accumulate(h[:, None] * (acceleration[:-1] + acceleration[1:]) / 2)
    moves = h[:, None] * (path.velocity[:-1] + h[:, None] * (acceleration[:-1] / 3 + acceleration[1:] / 6))
    path.position[:] = path.position[0] + accumulate(moves)
    torques, h = advance(robot, Parts(path.array[:-1]), path.forces[1:], h)[2], h[:, None]
    path.momentum[:] = path.momentum[0] + accumulate(h * torques[:, 0])
    rates = angle_rates(robot, (path.angles[:-1] + path.angles[1:]) / 2, path.momentum[:-1] + h * torques[:, 1])
    path.angles[:] = path.angles[0] + accumulate(h * rates)
    return path.array


def planning_error(robot: Robot, times: Array, curve: Array) -> float:
    """Return the paper's e [SI units times s], with angular momentum read as its angular rate."""
    unit = Units.paper(robot).of_states(len(robot.legs))
    return affine.planning_error(times, curve / unit, integrated_path(robot, times, curve) / unit)
