"""Replay a plan's forces, with nothing but its samples, and measure how far the body drifts from the plan."""

import numpy as np

from legged_aghf.arrays import LEVI_CIVITA, Array, accumulate, apply, apply_transposed, cross, norm
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, inverse_inertia
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.planning.conditions import Condition, Remedy, Violation
from legged_aghf.planning.evidence import Evidence

WINDOW = 0.5  # s. A free 3D body amplifies any error without bound, so its rotation is replayed in windows.
FEEDBACK_PASSES = 3  # each takes in one more order of that amplification
#: What ``drift`` returns, in order, with the tolerance of each.
TOLERANCES = {
    Condition("replayed position", "m", remedy=Remedy.TIGHTEN_DYNAMICS): 5e-4,
    Condition("replayed velocity", "m/s", remedy=Remedy.TIGHTEN_DYNAMICS): 5e-4,
    Condition("replayed orientation", "rad", remedy=Remedy.TIGHTEN_DYNAMICS | Remedy.REFINE_MESH): 2e-3,
    Condition("replayed spin", "rad/s", remedy=Remedy.TIGHTEN_DYNAMICS): 8e-3,
}


def check(evidence: Evidence) -> list[Violation]:
    """Check the equations of motion."""
    errors = zip(TOLERANCES.items(), drift(evidence.robot, evidence.plan, evidence.turn), strict=True)
    return [found for (condition, limit), error in errors for found in evidence.worst(condition, norm(error), limit)]


def drift(robot: Robot, plan: Plan, turn: Array) -> tuple[Array, Array, Array, Array]:
    """Return the replay's errors (n, 3) in position [m], velocity [m/s], orientation [rad] and spin [rad/s].

    ``turn`` (n, 3, 3) is the plan's orientation. The last two errors are to first order in their own size.
    """
    t, h = plan.time, np.diff(plan.time)[:, None]
    total = plan.forces.sum(axis=1)
    before, after = total[:-1] / robot.mass + GRAVITY, total[1:] / robot.mass + GRAVITY
    velocity = plan.velocity[0] + accumulate(h * (before + after) / 2)
    position = plan.position[0] + accumulate(h * velocity[:-1] + h**2 * (before / 3 + after / 6))
    position_error, velocity_error = position - plan.position, velocity - plan.velocity

    since = np.zeros(len(t), int) if robot.planar else t.searchsorted(np.maximum(t - WINDOW - 0.01, 0.0))

    def in_window(steps: Array) -> Array:
        sums = accumulate(steps)
        return sums - sums[since]

    # A window starts from the plan's own state, so in 3D the drift of the CoM before it does not count.
    position, velocity = (position, velocity) if robot.planar else (plan.position, plan.velocity)
    arms = plan.feet - position[:, None]
    torque = cross(arms, plan.forces).sum(axis=1)
    bulge = (h * (velocity[:-1] - velocity[1:]) / 8)[:, None]
    middle = cross((arms[:-1] + arms[1:]) / 2 - bulge, (plan.forces[:-1] + plan.forces[1:]) / 2).sum(axis=1)
    momentum = apply(turn, apply_transposed(turn, plan.angular_velocity) @ robot.inertia)
    to_spin = turn @ inverse_inertia(robot) @ turn.swapaxes(1, 2)
    spin_error = apply(to_spin, in_window(h * (torque[:-1] + 4 * middle + torque[1:]) / 6 - np.diff(momentum, axis=0)))

    spin = plan.angular_velocity
    spin_rate = apply(to_spin, torque - cross(spin, momentum))
    replayed = (
        h * (spin[:-1] + spin[1:] + spin_error[:-1] + spin_error[1:]) / 2 + h**2 * (spin_rate[:-1] - spin_rate[1:]) / 12
    )
    sine = (turn[1:] @ turn[:-1].swapaxes(1, 2)).reshape(-1, 9) @ (-0.5 * LEVI_CIVITA.reshape(3, 9).T)
    listed = sine * (1 + (sine**2).sum(axis=1, keepdims=True) / 6)
    own = error = in_window(replayed - listed)
    # A body that is turned a little has a turned inertia, and so spins differently: much so if that is lopsided.
    for _ in range(0 if robot.planar else FEEDBACK_PASSES):
        feedback = cross(error, spin) - apply(to_spin, cross(error, momentum))
        error = own + in_window(h * feedback[1:])
    return position_error, velocity_error, error, spin_error + (0.0 if robot.planar else feedback)
