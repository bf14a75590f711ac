"""Replay a plan's forces, with nothing but its samples, and measure how far the body drifts from the plan."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Ints1, Value, inlined, kernel
from legged_aghf.compiled.sites import after, each
from legged_aghf.compiled.vectors import ZERO, Vector, carry_vector, cross, dot, magnitude, matrix_at, put, vector
from legged_aghf.model.plan import Plan, point_contacts
from legged_aghf.model.robot import Robot, inverse_inertia
from legged_aghf.model.rotation import FALL, in_world_axes, quaternion_matrix
from legged_aghf.verification.conditions import Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

WINDOW = 0.5  # s. A free 3D body amplifies any error without bound, so its rotation is replayed in windows.
FEEDBACK_PASSES = 3  # each takes in one more order of that amplification
NEARLY = 0.5  # of a tolerance. The next run of the flow may well double an error
#: What ``drift`` returns, in order, with the tolerance of each.
TOLERANCES = {
    Condition("replayed position", "m", remedy=Remedy.TIGHTEN_DYNAMICS): 5e-4,
    Condition("replayed velocity", "m/s", remedy=Remedy.TIGHTEN_DYNAMICS): 5e-4,
    Condition("replayed orientation", "rad", remedy=Remedy.TIGHTEN_DYNAMICS | Remedy.REFINE_MESH): 2e-3,
    Condition("replayed spin", "rad/s", remedy=Remedy.TIGHTEN_DYNAMICS): 8e-3,
}


def check(evidence: Evidence) -> list[Violation]:
    """Check the equations of motion."""
    errors = zip(TOLERANCES.items(), drift(evidence.robot, evidence.plan, evidence.rotation), strict=True)
    return [found for (condition, limit), error in errors for found in evidence.worst(condition, error, limit)]


def drifting_times(robot: Robot, plan: Plan) -> Array:
    """Return the times (m,) [s] of the samples in every window in which the replayed rotation is nearly too far off."""
    errors = np.array(drift(robot, plan, quaternion_matrix(plan.orientation))).T / list(TOLERANCES.values())
    ends = plan.time[~(errors[:, 2:].max(axis=1) < NEARLY)]
    return plan.time[np.append(ends, np.inf)[ends.searchsorted(plan.time)] <= plan.time + WINDOW]


def drift(robot: Robot, plan: Plan, rotation: Array) -> tuple[Array, Array, Array, Array]:
    """Return the replay's errors (n,) in position [m], velocity [m/s], orientation [rad] and angular velocity [rad/s].

    ``rotation`` (n, 3, 3) is the plan's orientation. The last two errors are linearised, so they hold while small.
    """
    t, omega = plan.time, plan.angular_velocity
    position, velocity, errors = _replay_com(t, plan.forces, robot.mass, plan.position, plan.velocity)
    # A window starts from the plan's own state, so in 3D the drift of the CoM before it does not count.
    position, velocity = (position, velocity) if robot.planar else (plan.position, plan.velocity)
    since = np.zeros(len(t), np.intp) if robot.planar else t.searchsorted(t - WINDOW - 0.01)
    momentum, torque, surplus = _replay_momentum(
        t, *point_contacts(plan), position, velocity, rotation, omega, robot.inertia
    )
    passes = 0 if robot.planar else FEEDBACK_PASSES
    return *errors, *_replay_turning(
        t, since, rotation, omega, momentum, torque, surplus, inverse_inertia(robot), passes
    )


@kernel
def _replay_com(
    t: Floats1, forces: Floats3, mass: float, planned: Floats2, planned_velocity: Floats2
) -> tuple[Array, Array, Array]:
    """Integrate the forces. Returns the CoM and its velocity (n, 3), and their errors (2, n) against the plan."""
    (acceleration, position, velocity), errors = np.empty((3, len(t), 3)), np.empty((2, len(t)))
    for i in each(len(t)):
        force = ZERO
        for leg in range(forces.shape[1]):
            force = force + vector(forces, i, leg)
        put(force / mass + FALL, acceleration, i)
    put(vector(planned, 0), position, 0)
    put(vector(planned_velocity, 0), velocity, 0)
    for i in each(len(t) - 1):
        h, before, then = t[after(i)] - t[i], vector(acceleration, i), vector(acceleration, after(i))
        carry_vector(velocity, i, h / 2 * (before + then))
        carry_vector(position, i, h * (vector(velocity, i) + h * (before / 3.0 + then / 6.0)))
    for i in each(len(t)):
        errors[0, i] = magnitude(vector(position, i) - vector(planned, i))
        errors[1, i] = magnitude(vector(velocity, i) - vector(planned_velocity, i))
    return position, velocity, errors


@kernel
def _replay_momentum(
    t: Floats1,
    feet: Floats3,
    forces: Floats3,
    position: Floats2,
    velocity: Floats2,
    rotation: Floats3,
    omega: Floats2,
    inertia: Floats2,
) -> tuple[Array, Array, Array]:
    """Return the plan's angular momentum (n, 3), the torque, and the torque's integral less the momentum's change."""
    momentum, torques, surplus = np.zeros((3, len(t), 3))
    for i in each(len(t)):
        put(in_world_axes(matrix_at(inertia), matrix_at(rotation, i), vector(omega, i)), momentum, i)
        torque = ZERO
        for leg in range(feet.shape[1]):
            torque = torque + cross(vector(feet, i, leg) - vector(position, i), vector(forces, i, leg))
        put(torque, torques, i)
    for i in each(len(t) - 1):  # by Simpson's rule
        j, middle = after(i), ZERO
        h = t[j] - t[i]
        com = 0.5 * (vector(position, i) + vector(position, j)) + h / 8 * (vector(velocity, i) - vector(velocity, j))
        for leg in range(feet.shape[1]):
            arm = 0.5 * (vector(feet, i, leg) + vector(feet, j, leg)) - com
            middle = middle + cross(arm, 0.5 * (vector(forces, i, leg) + vector(forces, j, leg)))
        impulse = h / 6 * (vector(torques, i) + 4.0 * middle + vector(torques, j))
        carry_vector(surplus, i, impulse - (vector(momentum, j) - vector(momentum, i)))
    return momentum, torques, surplus


@inlined
def _in_window(sums: Floats2, since: Ints1, i: Value) -> Vector:
    return vector(sums, i) - vector(sums, since[i])


@kernel
def _replay_turning(
    t: Floats1,
    since: Ints1,
    rotations: Floats3,
    omega: Floats2,
    momentum: Floats2,
    torque: Floats2,
    surplus: Floats2,
    inverse_inertia: Floats2,
    passes: int,
) -> Array:
    """Return the errors (2, n) in orientation and angular velocity, each accumulated from the sample ``since``."""
    (omega_error, omega_rate, own, feedback, fed), inverse = np.zeros((5, len(t), 3)), matrix_at(inverse_inertia)
    for i in each(len(t)):
        rotation, gyroscopic = matrix_at(rotations, i), cross(vector(omega, i), vector(momentum, i))
        put(in_world_axes(inverse, rotation, _in_window(surplus, since, i)), omega_error, i)
        put(in_world_axes(inverse, rotation, vector(torque, i) - gyroscopic), omega_rate, i)
    for i in each(len(t) - 1):
        j = after(i)
        h, before, then = t[j] - t[i], matrix_at(rotations, i), matrix_at(rotations, j)
        omegas = vector(omega, i) + vector(omega, j) + vector(omega_error, i) + vector(omega_error, j)
        replayed = h / 2 * omegas + h**2 / 12 * (vector(omega_rate, i) - vector(omega_rate, j))
        sine = 0.5 * (cross(before.x, then.x) + cross(before.y, then.y) + cross(before.z, then.z))
        carry_vector(own, i, replayed - (1 + dot(sine, sine) / 6) * sine)
    # A body that is turned a little has a turned inertia, and so spins differently: much so if that is lopsided.
    for _ in range(passes):
        for i in each(len(t)):
            error = _in_window(own, since, i) + _in_window(fed, since, i)
            turned = in_world_axes(inverse, matrix_at(rotations, i), cross(error, vector(momentum, i)))
            put(cross(error, vector(omega, i)) - turned, feedback, i)
        for i in each(len(t) - 1):
            carry_vector(fed, i, (t[after(i)] - t[i]) * vector(feedback, after(i)))
    errors = np.empty((2, len(t)))
    for i in each(len(t)):
        errors[0, i] = magnitude(_in_window(own, since, i) + _in_window(fed, since, i))
        errors[1, i] = magnitude(vector(omega_error, i) + vector(feedback, i))
    return errors
