"""The rigid body's equations of motion, as residuals on each mesh interval.

Forces are linear in time and a loaded foot stands still, so the CoM is a cubic and the torque a quartic. Both are
integrated exactly. Only the orientation in 3D needs a rule: R and E are taken at the middle of the interval.
"""

import functools

import numpy as np

from legged_aghf.arrays import LEVI_CIVITA, Array, apply, apply_transposed
from legged_aghf.flow.terms import Kind, Linear, Sites, Term
from legged_aghf.model.robot import inverse_inertia
from legged_aghf.model.rotation import GRAVITY, matrices
from legged_aghf.planning.action.context import Context

_CROSS = LEVI_CIVITA.reshape(3, 9).T.copy()  # outer product of a and b -> a x b
_SKEW = -LEVI_CIVITA.reshape(3, 9)  # a -> the matrix of a x


def translation(context: Context) -> list[Term]:
    """Return Newton's law, integrated over each interval once for the velocity and twice for the position."""
    index, units, mass = context.index, context.units, context.scenario.robot.mass
    h, speed = context.schedule.steps[:, None], units.length / units.time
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
    return [velocity, position]


@functools.cache
def _torque_form(legs: int) -> Array:
    """Return the antisymmetric C (2, vectors, vectors) with which a mean torque is ``sum((C X) x X) / 2``.

    X stacks ``h^2 f / m`` at the start and at the end of an interval, the feet, p, ``h v`` and ``h^2 g``; the result
    is in units of ``m / h^2``. The first mean is plain. The second has the weight ``1 - t / h``, for the angle.
    """
    form = np.zeros((2, 3 * legs + 3, 3 * legs + 3))
    before, after, feet = np.arange(3 * legs).reshape(3, legs)
    for forces, arm, drift, fall in (
        (before, (1 / 2, 1 / 3), (1 / 6, 1 / 12), (1 / 24, 1 / 60)),
        (after, (1 / 2, 1 / 6), (1 / 3, 1 / 12), (1 / 8, 1 / 40)),
    ):
        form[:, feet, forces] = np.array(arm)[:, None]
        form[:, -3:, forces] = -np.array([arm, drift, fall]).T[:, :, None]
    form[:, :legs, legs : 2 * legs] = -np.array([1 / 12, 1 / 60])[:, None, None]
    return form.swapaxes(1, 2) - form


def vector_scales(legs: int, mass: float, h: Array) -> Array:
    """Return the factors (m, vectors, 1) that turn forces, feet, p, v and g into X, for intervals ``h`` (m,) [s]."""
    scales = np.ones((len(h), 3 * legs + 3, 1))
    scales[:, : 2 * legs, 0], scales[:, -2, 0], scales[:, -1, 0] = (h**2 / mass)[:, None], h, h**2
    return scales


def mean_torques(vectors: Array, mass: float, h: Array) -> tuple[Array, Array]:
    """Return both mean torques (m, 2, 3) [N m] for X (m, vectors, 3), and C X (m, 2, vectors, 3) in the same units."""
    form = _torque_form(vectors.shape[1] // 3 - 1)
    levers = (form.reshape(-1, form.shape[2]) @ vectors).reshape(len(h), 2, -1, 3) * (mass / h**2)[:, None, None, None]
    outer = levers.swapaxes(2, 3) @ vectors[:, None]
    return (outer.reshape(-1, 9) @ (0.5 * _CROSS)).reshape(-1, 2, 3), levers


class Rotation(Term):
    """Euler's law in world axes, ``dL/dt = sum((foot - p) x f)``, and ``E d(angles)/dt = inv(I) R' L``."""

    def __init__(self, context: Context) -> None:
        robot, schedule, index, units = context.scenario.robot, context.schedule, context.index, context.units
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
        super().__init__("rotation", Kind.ZERO, columns.reshape(len(columns), -1), schedule.steps / units.time)
        self.mass, self.h, self.inverse_inertia = robot.mass, schedule.steps, inverse_inertia(robot)
        self.scales = vector_scales(len(robot.legs), robot.mass, self.h)
        self.per_torque, self.per_rate = units.time**2 / units.inertia, units.time
        # The last curve evaluated, and what its Jacobian shares with its residuals.
        self._evaluated: tuple[Array, ...] = (np.empty(0),)

    def residual(self, curve: Array) -> Array:
        # Vectors, in the order of the columns: ..., p, v, the angles at both ends (-4, -3), the momenta (-2, -1).
        values, h = curve.take(self.columns).reshape(len(self.h), -1, 3), self.h[:, None]
        vectors = values[:, :-3] * self.scales
        vectors[:, -1] = self.scales[:, -1] * GRAVITY
        torques, levers = mean_torques(vectors, self.mass, self.h)
        turn, rates = matrices(0.5 * (values[:, -4] + values[:, -3]))
        rate, momentum = (values[:, -3] - values[:, -4]) / h, values[:, -2] + h * torques[:, 1]
        # The mismatch in body spin, then its derivatives by the middle angles.
        spin = apply(rates, rate[:, None]) - apply_transposed(turn, momentum[:, None]) @ self.inverse_inertia
        self._evaluated = curve, levers, turn[:, 0], rates[:, 0], spin
        return np.concatenate(
            [self.per_torque * ((values[:, -1] - values[:, -2]) / h - torques[:, 0]), self.per_rate * spin[:, 0]],
            axis=1,
        )

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        if self._evaluated[0] is not curve:
            self.residual(curve)
        _, levers, turn, rates, spin = self._evaluated
        count, h = len(self.h), self.h[:, None, None]
        levers = (levers * self.scales[:, None])[:, :, :-1]
        to_spin = -self.per_rate * self.inverse_inertia @ turn.swapaxes(1, 2)
        out = np.zeros((count, 2, 3, levers.shape[2] + 4, 3))
        # Row i of "a x" is e_i x a, so each block is the lever times a table.
        out[:, 0, :, :-4] = (
            (levers[:, 0].reshape(-1, 3) @ (-self.per_torque * _SKEW)).reshape(count, -1, 3, 3).swapaxes(1, 2)
        )
        out[:, 1, :, :-4] = levers[:, 1, None] @ ((h * to_spin).reshape(-1, 3) @ -_SKEW).reshape(count, 3, 3, 3)
        by_middle, by_step = 0.5 * self.per_rate * spin[:, 1:].swapaxes(1, 2), self.per_rate * rates / h
        out[:, 1, :, -4], out[:, 1, :, -3], out[:, 1, :, -2] = by_middle - by_step, by_middle + by_step, to_spin
        out[:, 0, :, -1] = self.per_torque / h * np.eye(3)
        out[:, 0, :, -2] = -out[:, 0, :, -1]
        return out.reshape(count, 6, -1)[sites]
