"""An example controller for point feet, meant to be copied: it needs NumPy and a sample of the published topics.

Stance feet push with the planned forces plus a share of a PD wrench on the body. Swing feet follow their paths by
Cartesian PD, and after a push they step toward the capture point. Both act through the leg Jacobians. Everything is in
world axes and SI units.
"""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array

BODY_FREQUENCY, TURN_FREQUENCY = 12.0, 18.0  # rad/s
FOOT_STIFFNESS, FOOT_DAMPING = 90.0, 1.7  # N/m and N s/m, per kg of robot
# Along the ground, the body is pulled back from at most so many metres, and by at most so many m/s^2. With more it
# fights a push until it rolls over.
MOST_PULL, MOST_CORRECTION = 0.02, 4.5
STEP_FREE = 0.025  # m that the body, or its capture point, may be off the plan before the feet step after it
CAPTURE = 1.25  # times the capture point's offset. At 1, a pushed robot would never slow down
#: A plan must be within this many metres of the robot; a second of its velocity or a radian counts as ``AS_METRES``.
NEAR, AS_METRES = 0.15, (0.1, 0.3)


@dataclass(frozen=True)
class Motion:
    """The CoM's ``position`` and ``velocity``, the body's ``rotation`` (3, 3) and ``spin``, and feet (legs, 3).

    ``soles`` (legs, 3, 3) are the rotations of any flat feet.
    """

    position: Array
    velocity: Array
    rotation: Array
    spin: Array
    feet: Array
    foot_velocities: Array
    soles: Array | None = None


@dataclass(frozen=True)
class Target:
    """The plan at one instant: its motion, the ground's ``forces``, ``contact`` and the feet's ``accelerations``.

    Flat feet also have the ground's ``torques``, and their angular velocities, each (legs, 3).
    """

    motion: Motion
    forces: Array
    contact: Array
    accelerations: Array | float = 0.0
    torques: Array | None = None
    sole_spins: Array | float = 0.0


def turn_between(first: Array, second: Array) -> Array:
    """Return the small turn (..., 3) [rad] that takes rotations (..., 3, 3) to others."""
    turn = second @ first.swapaxes(-1, -2)
    return 0.5 * (turn - turn.swapaxes(-1, -2))[..., [2, 0, 1], [1, 2, 0]]


def mismatch(planned: Motion, actual: Motion) -> float:
    """Return how far [m] a plan is from a robot, or from the plan before it. Reject it if both are over ``NEAR``."""
    angle = np.arccos(np.clip((np.trace(planned.rotation.T @ actual.rotation) - 1) / 2, -1, 1))
    speed = np.linalg.norm(planned.velocity - actual.velocity)
    return float(np.linalg.norm(planned.position - actual.position) + np.dot(AS_METRES, (speed, angle)))


def _beyond(vector: Array, limit: float) -> Array:
    """Return the part of a vector's x and y that is past a length."""
    level = vector * (1, 1, 0)
    return level * max(1 - limit / max(float(np.linalg.norm(level)), 1e-9), 0.0)


def _skew(vectors: Array) -> Array:
    return np.cross(np.eye(3), vectors[..., None, :])


def track(
    mass: float, inertia: Array, friction: float, target: Target, actual: Motion, jacobians: Array, bias: Array
) -> Array:
    """Return joint torques (legs, 3) [N m].

    Args:
        jacobians: (legs, 3, 3) each foot's velocity per joint rate.
        bias: (legs, 3) the torques that move the legs' own mass, from inverse dynamics. Gravity and Coriolis terms
            are enough for a walk. A leap falls short without the planned accelerations too.
    """
    wanted, down = target.motion, target.contact
    tilt = turn_between(actual.rotation, wanted.rotation)
    off, drift = actual.position - wanted.position, actual.velocity - wanted.velocity
    acceleration = -BODY_FREQUENCY * (BODY_FREQUENCY * (off - _beyond(off, MOST_PULL)) + 2 * drift)
    acceleration -= _beyond(acceleration, MOST_CORRECTION)
    turning = TURN_FREQUENCY * (TURN_FREQUENCY * tilt + 2 * (wanted.spin - actual.spin))
    wrench = np.concatenate([mass * acceleration, actual.rotation @ inertia @ actual.rotation.T @ turning])

    # Share the wrench by damped least squares: two feet cannot turn the body about the line between them.
    arms = actual.feet - actual.position
    scale = np.repeat([1.0, 2.0 / np.linalg.norm(arms[0])], 3)
    effect = np.vstack([np.tile(np.eye(3), len(arms)), np.hstack(list(_skew(arms)))]) * down.repeat(3) * scale[:, None]
    extra = effect.T @ np.linalg.solve(effect @ effect.T + 0.05 * np.eye(6), scale * wrench)
    forces = target.forces + extra.reshape(-1, 3)
    forces[:, 2] = np.maximum(forces[:, 2], 0.0)
    planned_lean = np.hypot(*target.forces.T[:2]) / np.maximum(target.forces[:, 2], 1e-9)  # large on a slope
    grip = np.maximum(friction, planned_lean) * forces[:, 2]
    forces[:, :2] *= np.minimum(1.0, grip / np.maximum(np.hypot(*forces.T[:2]), 1e-9))[:, None]

    capture = CAPTURE * np.sqrt(np.abs(arms[:, 2]).max() / 9.81) * drift
    aim = wanted.feet + down.any() * (_beyond(off, STEP_FREE) + _beyond(capture, STEP_FREE))  # but not in flight
    spring = np.where(down[:, None], -forces, mass * FOOT_STIFFNESS * (aim - actual.feet))
    damper = mass * FOOT_DAMPING * (wanted.foot_velocities - actual.foot_velocities)  # in stance, against slipping
    return np.einsum("lij,li->lj", jacobians, spring + damper) + bias
