"""The paper's last steps: extract the control from a curve, integrate it, and measure the planning error."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Out3, kernel
from legged_aghf.compiled.sites import after, each
from legged_aghf.compiled.vectors import carry_vector, matrix_at, put, vector
from legged_aghf.flow import affine
from legged_aghf.model.layout import (
    ANGLES,
    MOMENTUM,
    POSITION,
    VELOCITY,
    Parts,
    Units,
    angles_at,
    legs_of,
    momentum_at,
    on_point_contacts,
)
from legged_aghf.model.robot import Robot, has_soles, inverse_inertia
from legged_aghf.model.rotation import angle_rates, attitude, in_world_axes
from legged_aghf.problem.torques import EARLY, PLAIN, interval_from, mean_torque, speedup, travel


def extract_control(times: Array, curve: Array) -> tuple[Array, Array]:
    """Return the paper's controls on each interval: the rates (intervals, legs, 3) of the forces and of the feet."""
    rates = Parts(np.diff(curve, axis=0) / np.diff(times)[:, None])
    return rates.forces, rates.feet


def integrated_path(robot: Robot, times: Array, curve: Array) -> Array:
    """Return the states (nodes, states) that the extracted control drives the body through from the curve's start.

    This is exact for a planar body. In 3D the map from momentum to angle rates is taken along the curve.
    """
    path = curve.copy()  # forces and feet are linear between the nodes, so their rates lead back to them
    states = on_point_contacts(path)
    _integrate(states, times[1:] - times[:-1], robot.mass, inverse_inertia(robot))
    if has_soles(robot):  # those states were a copy
        parts, integrated = Parts(path), Parts(states.reshape(len(path), -1))
        for key in ("angles", "momentum", "position", "velocity"):
            getattr(parts, key)[:] = getattr(integrated, key)
    return path


@kernel
def _integrate(path: Out3, steps: Floats1, mass: float, inverse_inertia: Floats2) -> None:
    """Overwrite the base's states in ``path`` with the integral of its dynamics, from the first node on."""
    legs, inverse, changes = legs_of(path), matrix_at(inverse_inertia), np.empty((len(steps), 3))
    for i in each(len(steps)):
        carry_vector(path[:, VELOCITY + legs], i, speedup(interval_from(path, i, steps[i], mass)))
    for i in each(len(steps)):
        carry_vector(path[:, POSITION + legs], i, travel(interval_from(path, i, steps[i], mass)))
    for i in each(len(steps)):
        interval = interval_from(path, i, steps[i], mass)
        carry_vector(path[:, MOMENTUM], i, interval.h * mean_torque(interval, PLAIN))
        rotation, axes = attitude(0.5 * (angles_at(path, i) + angles_at(path, after(i))))
        omega = in_world_axes(inverse, rotation, momentum_at(path, i) + interval.h * mean_torque(interval, EARLY))
        put(interval.h * angle_rates(axes, omega), changes, i)
    for i in each(len(steps)):
        carry_vector(path[:, ANGLES], i, vector(changes, i))


def planning_error(robot: Robot, times: Array, curve: Array) -> float:
    """Return the paper's e [SI units times s], with angular momentum read as its angular rate."""
    unit = Units.paper(robot).of_states(len(robot.legs), has_soles(robot))
    return affine.planning_error(times, curve / unit, integrated_path(robot, times, curve) / unit)
