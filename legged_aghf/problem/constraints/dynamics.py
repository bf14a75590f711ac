"""The rigid body's equations of motion, as residuals on each mesh interval.

Forces are linear in time and a loaded foot stands still, so the CoM is a cubic and the torque a quartic. Both are
integrated exactly. Only the orientation in 3D needs a rule: R and E are taken at the middle of the interval.
"""

from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Floats4, Value, inlined, kernel
from legged_aghf.compiled.sites import after, each
from legged_aghf.compiled.vectors import (
    IDENTITY,
    UP,
    Matrix,
    Vector,
    cross,
    dot,
    matrix_at,
    put,
    scaled,
    times,
    transposed_times,
)
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.layout import (
    angles_at,
    as_states,
    foot_at,
    force_at,
    legs_of,
    momentum_at,
    on_point_contacts,
    position_at,
)
from legged_aghf.model.robot import has_soles, inverse_inertia
from legged_aghf.model.rotation import GRAVITY, attitude
from legged_aghf.model.soles import COUPLE_POINTS, UNIT_COUPLES
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.problem.durations import Dilated
from legged_aghf.problem.torques import EARLY, PLAIN, Interval, coasting, interval_from, mean_torque
from legged_aghf.verification import replay

check = replay.check


def terms(context: Context) -> list[Term]:
    """Return Newton's and Euler's laws on every mesh interval."""
    if (dilation := context.dilation) is None:
        return [*_translation(context), _rotation(context)]
    (velocity, position), forces = _translation(context), 2 * len(context.robot.legs)
    return [
        Dilated(velocity, dilation.repeat(3), np.array([0, 0] + [1] * forces), 1),
        Dilated(position, dilation.repeat(3), np.array([0, 0, 1] + [2] * forces), 2),
        DilatedRotation(context, dilation),
    ]


@prepared
def _translation(grid: Grid) -> tuple[Linear, Linear]:
    """Return Newton's law, integrated over each interval once for the velocity and twice for the position."""
    index, units, mass = grid.index, grid.units, grid.robot.mass
    h, speed = grid.schedule.steps[:, None], units.length / units.time
    weight, p, v = h / units.time, index.position, index.velocity
    before, after = index.forces[:-1].swapaxes(0, 1), index.forces[1:].swapaxes(0, 1)  # each leg's, at both ends

    # (v1 - v0) / h - (f0 + f1) / 2m = g
    scale = units.time / speed
    pushes: list[tuple[Array, Array | float]] = [(force, -scale / (2 * mass)) for force in (*before, *after)]
    change = (v[:-1], -scale / h), (v[1:], scale / h)
    velocity = Linear.rows("velocity", Kind.ZERO, weight, *change, *pushes, offset=scale * GRAVITY)

    # (p1 - p0) / h - v0 - h (f0 / 3 + f1 / 6) / m = h g / 2
    scale = 1 / speed
    pushes = [(force, -scale * h * (1 / 3) / mass) for force in before]
    pushes += [(force, -scale * h * (1 / 6) / mass) for force in after]
    move = (p[:-1], -scale / h), (p[1:], scale / h), (v[:-1], -scale)
    position = Linear.rows("position", Kind.ZERO, weight, *move, *pushes, offset=scale * h * GRAVITY / 2)
    return velocity, position


@prepared
def _rotation(grid: Grid) -> Term:
    """Return Euler's law in world axes, ``dL/dt = sum((foot - p) x f)``, and ``d(angles)/dt`` as L asks for it."""
    return RotationOnSoles(grid) if has_soles(grid.robot) else Rotation(grid)


class Rotation(Term):
    """The residuals of the rotational dynamics on each interval: in mean torque, then in angular velocity."""

    def __init__(self, grid: Grid) -> None:
        robot, index, units = grid.robot, grid.index, grid.units
        now, then = slice(None, -1), slice(1, None)
        body = [
            index.position[now],
            index.velocity[now],
            index.angles[now],
            index.angles[then],
            index.momentum[now],
            index.momentum[then],
        ]
        columns = np.concatenate(
            [index.forces[now], index.forces[then], index.feet[now], np.stack(body, axis=1)], axis=1
        )
        super().__init__("rotation", Kind.ZERO, columns.reshape(len(columns), -1), grid.schedule.steps / units.time)
        self.mass, self.h, self.inverse_inertia = robot.mass, grid.schedule.steps, inverse_inertia(robot)
        self.per_torque, self.per_rate = units.time**2 / units.inertia, units.time

    def residual(self, curve: Array) -> Array:
        return _mismatches(
            on_point_contacts(curve), self.h, self.mass, self.inverse_inertia, self.per_torque, self.per_rate
        )

    def jacobian(self, curve: Array, sites: Array) -> Array:
        rows = _derivatives(
            on_point_contacts(curve), self.h, self.mass, self.inverse_inertia, self.per_torque, self.per_rate
        )
        return rows if len(sites) == len(rows) else rows[sites]


class RotationOnSoles(Rotation):
    """The same residuals with the soles' torques, which the kernels see as forces on four more feet."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        torques, self.legs = grid.index.torques.reshape(len(grid.weight), -1), len(grid.robot.legs)
        self.columns = np.hstack([self.columns, torques[:-1], torques[1:]])

    def jacobian(self, curve: Array, sites: Array) -> Array:
        rows, count = super().jacobian(curve, sites), 3 * (self.legs + len(COUPLE_POINTS))
        *by_contacts, by_body = np.split(rows, [count, 2 * count, 3 * count], axis=2)
        real, unit_couples = 3 * self.legs, UNIT_COUPLES.reshape(3, -1).T
        by_torques = [np.tile(by_forces[..., real:] @ unit_couples, self.legs) for by_forces in by_contacts[:2]]
        return np.concatenate([*(each[..., :real] for each in by_contacts), by_body, *by_torques], axis=2)


class DilatedRotation(Rotation):
    """The same residuals on intervals that are each stretched by the variable in the column ``dilation``."""

    def __init__(self, grid: Grid, dilation: Array) -> None:
        super().__init__(grid)
        self.dilation, self.columns = dilation, np.column_stack([self.columns, dilation])
        self.constants = self.mass, self.inverse_inertia, self.per_torque, self.per_rate

    def residual(self, curve: Array, extra: float = 0.0) -> Array:
        return _mismatches(as_states(curve), self.h * (curve.take(self.dilation) + extra), *self.constants)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        rows = _derivatives(as_states(curve), self.h * curve.take(self.dilation), *self.constants)
        by_dilation = (self.residual(curve, 1e-5) - self.residual(curve, -1e-5)) / 2e-5
        return np.concatenate([rows, by_dilation[..., None]], axis=2)[sites]


class _Turning(NamedTuple):
    """The body's ``attitude`` at the middle of an interval, the ``rate`` of its angles, and its mean ``momentum``."""

    rotation: Matrix
    axes: Matrix
    rate: Vector
    momentum: Vector


@inlined
def _turning(states: Floats3, i: Value, interval: Interval) -> _Turning:
    first, last = angles_at(states, i), angles_at(states, after(i))
    rotation, axes = attitude(0.5 * (first + last))
    momentum = momentum_at(states, i) + interval.h * mean_torque(interval, EARLY)
    return _Turning(rotation, axes, (last - first) / interval.h, momentum)


@kernel
def _mismatches(
    states: Floats3, steps: Floats1, mass: float, inverse_inertia: Floats2, per_torque: float, per_rate: float
) -> Array:
    residuals, inverse = np.empty((len(steps), 2, 3)), matrix_at(inverse_inertia)
    for i in each(len(steps)):
        interval = interval_from(states, i, steps[i], mass)
        rotation, axes, rate, momentum = _turning(states, i, interval)
        change = (momentum_at(states, after(i)) - momentum_at(states, i)) / interval.h
        put(per_torque * (change - mean_torque(interval, PLAIN)), residuals, i, 0)
        omega = transposed_times(rotation, times(axes, rate)) - times(inverse, transposed_times(rotation, momentum))
        put(per_rate * omega, residuals, i, 1)
    return residuals.reshape(-1, 6)


@kernel
def _derivatives(
    states: Floats3, steps: Floats1, mass: float, inverse_inertia: Floats2, per_torque: float, per_rate: float
) -> Array:
    legs, inverse = legs_of(states), matrix_at(inverse_inertia)
    rows = np.zeros((len(steps), 6, 3 * legs + 6, 3))  # its vectors are in the order of the columns
    position, velocity, angles, momenta = 3 * legs, 3 * legs + 1, 3 * legs + 2, 3 * legs + 4
    for i in each(len(steps)):
        interval = interval_from(states, i, steps[i], mass)
        h, (rotation, axes, rate, momentum) = interval.h, _turning(states, i, interval)
        # The gradients of the angular velocity's residuals by the momentum, and of the torque's by the torque.
        omegas = Matrix(times(rotation, inverse.x), times(rotation, inverse.y), times(rotation, inverse.z))
        omegas, torques = scaled(-per_rate, omegas), scaled(-per_torque, IDENTITY)

        # Each mean torque is a lever, crossed with any one of the forces, the feet, the CoM and its velocity.
        for mean, first, per_mean in ((PLAIN, 0, torques), (EARLY, 3, scaled(h, omegas))):
            before, then, push = interval.before.force, interval.then.force, mean.push * h**2 / mass
            early, late = push * then - coasting(interval, mean.before), -push * before - coasting(interval, mean.then)
            for leg in range(legs):
                arm = foot_at(states, i, leg) - position_at(states, i)
                load = mean.before.arm * force_at(states, i, leg) + mean.then.arm * force_at(states, after(i), leg)
                _put_lever(mean.before.arm * arm + early, per_mean, rows, i, first, leg)
                _put_lever(mean.then.arm * arm + late, per_mean, rows, i, first, legs + leg)
                _put_lever(-load, per_mean, rows, i, first, 2 * legs + leg)
            _put_lever(mean.before.arm * before + mean.then.arm * then, per_mean, rows, i, first, position)
            _put_lever(h * (mean.before.drift * before + mean.then.drift * then), per_mean, rows, i, first, velocity)

        omega = times(axes, rate)
        for k, (body_axis, by_momentum) in enumerate(
            ((rotation.x, omegas.x), (rotation.y, omegas.y), (rotation.z, omegas.z))
        ):
            rows[i, k, momenta, k], rows[i, k, momenta + 1, k] = -per_torque / h, per_torque / h
            put(by_momentum, rows, i, 3 + k, momenta)
            by_roll, by_pitch = dot(cross(body_axis, omega), axes.x), rate.z * dot(cross(body_axis, UP), axes.y)
            by_middle = per_rate * Vector(by_roll, by_pitch, 0.0) + transposed_times(axes, cross(by_momentum, momentum))
            by_step = per_rate / h * transposed_times(axes, body_axis)
            put(0.5 * by_middle - by_step, rows, i, 3 + k, angles)
            put(0.5 * by_middle + by_step, rows, i, 3 + k, angles + 1)
    return rows.reshape(len(steps), 6, -1)


@inlined
def _put_lever(lever: Vector, per_torque: Matrix, rows: Floats4, i: Value, first: int, column: int) -> None:
    """Write three residuals' derivatives by v, given their gradients by the torque ``lever x v``."""
    put(cross(per_torque.x, lever), rows, i, first, column)
    put(cross(per_torque.y, lever), rows, i, first + 1, column)
    put(cross(per_torque.z, lever), rows, i, first + 2, column)
